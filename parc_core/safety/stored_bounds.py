"""Keeping calibrated bounds on disk. A calibration takes seconds, and most of a minute on a Raspberry Pi."""

from __future__ import annotations

import hashlib
import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from parc_core.exceptions import InputError
from parc_core.files.sealed import SealedFormat
from parc_core.files.text import DATA, read_text
from parc_core.motion.model import MotionModel
from parc_core.safety.bound import TrackingBound
from parc_core.safety.calibration import calibrate

SHIPPED = DATA / "bounds"
"""The presets' bounds, which `make bounds` writes."""

_FORMAT = SealedFormat("tracking bound", version=1)
# All that a calibration's result depends on. A bound is of no use once any of it has changed.
_SOURCES = (
    "arrays.py",
    *sorted(f"motion/{path.name}" for path in (DATA.parent / "motion").glob("*.py")),
    "perception/encoders.py",
    "poses.py",
    "robots/datasheet.py",
    "robots/differential_drive.py",
    "robots/turtlebot3/controller.py",
    "robots/turtlebot3/drive.py",
    "safety/bound.py",
    "safety/calibration.py",
    "safety/reference.py",
    "safety/trials.py",
    "tracking/calibrate.py",
)


@lru_cache(maxsize=8)
def bound_of(motion: MotionModel) -> TrackingBound:
    """Return a drive's bound: the shipped one, or the cached one, or else a new one, which is cached."""
    name = file_name(motion)
    cache = _cache_folder()
    for folder in (SHIPPED, cache):
        with suppress(InputError):
            stored = _FORMAT.read(folder / name)
            if stored["name"] == name:
                return TrackingBound(np.array(stored["at_rest"]), np.array(stored["growth"]))
    bound = calibrate(motion)
    with suppress(InputError, OSError):  # Without a cache, only time is lost.
        cache.mkdir(parents=True, exist_ok=True)
        values = {"at_rest": bound.at_rest.tolist(), "growth": bound.growth.tolist()}
        _FORMAT.write(cache / name, {"name": name, **values})
    return bound


def file_name(motion: MotionModel) -> str:
    """Return the name under which this code stores the bound of a drive."""
    texts = [repr(motion), *(read_text(DATA.parent / source) for source in _SOURCES)]
    return f"{hashlib.sha256(''.join(texts).encode()).hexdigest()[:16]}.bound.json"


def _cache_folder() -> Path:
    if folder := os.environ.get("PARC_CACHE"):
        return Path(folder)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "parc")
