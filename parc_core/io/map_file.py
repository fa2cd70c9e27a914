"""Nav2 map files: a YAML description and an image."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.io.fields import read_yaml
from parc_core.world.occupancy import OccupancyMap, check_size
from parc_core.world.scenario import check_radians

# Map savers write 205 for unknown, and image editors and JPEG shift that. Nav2 loads it as free at
# a free_thresh of 0.25.
_UNKNOWN_GREY = 205
_GREY_SHIFT = 15
_TRUTH = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}


def load_map(path: str | os.PathLike[str], unknown_is_free: bool = False) -> OccupancyMap:
    """Read a Nav2 map. Unknown cells and the world beyond its edge are blocked, unless told otherwise.

    A cell between the two thresholds is unknown. Raises InputError, naming the file and key.
    """
    file = Path(path)
    required = ("image", "resolution", "origin", "occupied_thresh", "free_thresh")
    entries = read_yaml(file).mapping(required, ("negate", "mode"), others=True)
    mode = entries["mode"].choice(("trinary", "scale", "raw")) if "mode" in entries else "trinary"
    negate = "negate" in entries and _TRUTH[entries["negate"].choice(tuple(_TRUTH))]
    occupied = entries["occupied_thresh"].number()
    free = entries["free_thresh"].number()
    if not 0 <= free <= occupied < 1:
        raise entries["free_thresh"].error("expected 0 <= free_thresh <= occupied_thresh < 1")
    origin = entries["origin"].numbers(3)
    resolution = entries["resolution"].number()
    with entries["origin"].blamed():
        check_radians(origin[2], "yaw")
    image = file.parent / entries["image"].text()
    with entries["image"].blamed():
        shades, transparent = _read_image(image)

    grey = np.arange(256)
    chance = grey / 255 if negate else 1 - grey / 255
    if mode == "raw":
        chance = grey / 100
    is_occupied = (chance > occupied) & (chance <= 1)
    is_free = (chance < free) | (chance == 0)
    if mode == "trinary":
        is_free &= np.abs((255 - grey if negate else grey) - _UNKNOWN_GREY) > _GREY_SHIFT
    blocked = (is_occupied if unknown_is_free else ~is_free)[shades]
    unknown = None
    if not unknown_is_free:
        unknown = (~is_free & ~is_occupied)[shades]
        if transparent is not None:
            unknown |= transparent & ~blocked
            blocked |= transparent
        unknown = unknown[::-1] if unknown.any() else None
    with entries["resolution"].blamed():
        return OccupancyMap(blocked[::-1], resolution, origin, unknown_is_free, unknown)


def _read_image(path: Path) -> tuple[Array, Array | None]:
    """Return an image's shades from 0 to 255, top row first, and which pixels are not opaque."""
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=("PPM", "PNG", "BMP", "JPEG")) as image:
                check_size(*image.size)
                image.load()  # numpy 1.21 would swallow the error of a truncated file.
                if image.mode.startswith("I"):
                    return np.round(np.asarray(image) / 257).astype(np.uint8), None
                if image.mode == "L" and "transparency" not in image.info:
                    return np.asarray(image), None
                pixels = np.asarray(image.convert("RGBA"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
    shades = (pixels[..., :3].sum(axis=2, dtype=np.uint16) + 1) // 3
    return shades.astype(np.uint8), pixels[..., 3] < 255
