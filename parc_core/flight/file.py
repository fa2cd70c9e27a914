"""The flight file: a ZIP archive of a summary, which every later release reads, and of a tape for replay."""

from __future__ import annotations

import hashlib
import json
import zipfile
import zlib
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.files.text import replacing
from parc_core.version import read_version

FORMAT_VERSION = 1

MAX_BYTES = 400_000_000
"""The most that a flight may unpack to."""

_FORMAT = "parc flight"
_SUMMARY, _TAPE, _ARRAYS = "flight.json", "tape.json", "arrays.bin"


@dataclass(frozen=True)
class Event:
    """A change of status. The pose is in the odometry's frame."""

    time: float
    state: str
    sentence: str
    cause: str | None
    pose: tuple[float, ...]


@dataclass(frozen=True)
class Blockage:
    """What held the robot up, in the odometry's frame."""

    x: float
    y: float
    name: str
    unseen_for: float | None  # s since the lidar last met it, if it ever had
    width: float | None  # m of the opening that it leaves
    gap: float  # m from the robot's body


@dataclass(frozen=True, eq=False)
class Tape:
    """The loop's state at first and each call since, which only the same code can replay."""

    code: str
    content: dict[str, Any]
    arrays: bytes


@dataclass(frozen=True, eq=False)
class Flight:
    """The last minute or so of a Navigator. Points are in the odometry's frame."""

    timeline: list[Event]
    track: Array  # (N, 4): the stamp and the pose of each reading
    footprint: Array  # (N, 2), about the robot
    view: dict[str, Array]  # at the end
    blockage: Blockage | None
    budget: dict[str, float]  # m on each side of the robot in a door, by item
    tape: Tape | str  # or why there is none
    release: str = field(default_factory=read_version)


@cache
def code_digest() -> str:
    """Return a digest of the library's source."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).resolve().parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def write_flight(flight: Flight, path: Path) -> None:
    """Write a flight atomically, or raise InputError."""
    tape = flight.tape
    summary = {
        "format": _FORMAT,
        "version": FORMAT_VERSION,
        "release": flight.release,
        "timeline": [asdict(event) for event in flight.timeline],
        "blockage": flight.blockage and asdict(flight.blockage),
        "budget": flight.budget,
        "footprint": flight.footprint.tolist(),
        "track": flight.track.tolist(),
        "view": {name: points.round(4).tolist() for name, points in flight.view.items()},
        "tape": {"code": tape.code} if isinstance(tape, Tape) else {"missing": tape},
    }
    with (
        replacing(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(_SUMMARY, json.dumps(summary))
        if isinstance(tape, Tape):
            archive.writestr(_TAPE, json.dumps(tape.content))
            archive.writestr(_ARRAYS, tape.arrays)


def read_flight(path: Path) -> Flight:
    """Read a flight, or raise InputError."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"it unpacks to more than the limit of {MAX_BYTES / 1e6:g} MB")
            return _flight(archive)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{path}: this is not a PARC flight, or it is truncated ({error})"
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{path}: the flight is damaged ({error!r})") from None


def _flight(archive: zipfile.ZipFile) -> Flight:
    summary = json.loads(archive.read(_SUMMARY)) if _SUMMARY in archive.namelist() else None
    if not isinstance(summary, dict) or summary.get("format") != _FORMAT:
        raise InputError("this is not a PARC flight")
    if summary.get("version") != FORMAT_VERSION:
        raise InputError(
            f"the flight has format version {summary.get('version')!r} and this release reads "
            f"{FORMAT_VERSION}"
        )
    tape: Tape | str
    if "code" in summary["tape"]:
        content = json.loads(archive.read(_TAPE))
        tape = Tape(str(summary["tape"]["code"]), content, archive.read(_ARRAYS))
    else:
        tape = str(summary["tape"]["missing"])
    return Flight(
        [_event(**event) for event in summary["timeline"]],
        _rows(summary["track"], 4),
        _rows(summary["footprint"], 2),
        {name: _rows(points, 2) for name, points in summary["view"].items()},
        summary["blockage"] and _blockage(**summary["blockage"]),
        {item: float(metres) for item, metres in summary["budget"].items()},
        tape,
        str(summary["release"]),
    )


def _event(time: Any, state: Any, sentence: Any, cause: Any, pose: Any) -> Event:
    place = tuple(_rows(pose, 3)[0].tolist())
    return Event(float(time), str(state), str(sentence), cause and str(cause), place)


def _blockage(x: Any, y: Any, name: Any, unseen_for: Any, width: Any, gap: Any) -> Blockage:
    unseen_for, width = (None if each is None else float(each) for each in (unseen_for, width))
    return Blockage(float(x), float(y), str(name), unseen_for, width, float(gap))


def _rows(values: Any, width: int) -> Array:
    return np.array(values, dtype=float).reshape(-1, width)
