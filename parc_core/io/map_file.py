"""Nav2's maps and masks: a YAML description and an image."""

from __future__ import annotations

import logging
import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.io.fields import Field, read_yaml
from parc_core.world.occupancy import OccupancyMap, check_size
from parc_core.world.scenario import check_radians
from parc_core.world.speed_mask import SpeedMask

_log = logging.getLogger(__name__)

# Map savers write 205 for unknown, and image editors and JPEG shift that. Nav2 loads it as free at
# a free_thresh of 0.25.
_UNKNOWN_GREY = 205
_GREY_SHIFT = 15
_TRUTH = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}


@dataclass(frozen=True, eq=False)
class _Picture:
    """A map file as it stands. Its tables give a value for each of the 256 shades."""

    shades: Array  # bottom row first
    transparent: Array | None
    darkness: Array  # a table, from 0 to 1, after any negation
    mode: str
    free: float
    occupied: float
    origin: list[float]
    resolution: Field

    @property
    def chance(self) -> Array:
        """The table of how likely a cell is to be occupied. Over 1 it is unknown."""
        return np.arange(256) / 100 if self.mode == "raw" else self.darkness


def load_map(path: str | os.PathLike[str], unknown_is_free: bool = False) -> OccupancyMap:
    """Read a Nav2 map. Unknown cells and the world beyond its edge are blocked, unless told otherwise.

    A cell between the two thresholds is unknown. Raises InputError, naming the file and key.
    """
    picture = _read_picture(Path(path))
    chance = picture.chance
    is_occupied = ((chance > picture.occupied) & (chance <= 1)) | (chance == 1)
    is_free = (chance < picture.free) | (chance == 0)
    if picture.mode == "trinary":
        is_free &= np.abs(np.rint(255 * (1 - picture.darkness)) - _UNKNOWN_GREY) > _GREY_SHIFT
    is_free &= ~is_occupied
    blocked = (is_occupied if unknown_is_free else ~is_free)[picture.shades]
    unknown = None
    if not unknown_is_free:
        unknown = (~is_free & ~is_occupied)[picture.shades]
        if picture.transparent is not None:
            unknown |= picture.transparent & ~blocked
            blocked |= picture.transparent
        unknown = unknown if unknown.any() else None
    resolution = picture.resolution.number()
    with picture.resolution.blamed():
        return OccupancyMap(blocked, resolution, picture.origin, unknown_is_free, unknown)


def load_speed_mask(
    path: str | os.PathLike[str],
    base: float = 100.0,
    multiplier: float = -1.0,
    is_percentage: bool = True,
) -> SpeedMask:
    """Read one of Nav2's speed masks. By default a cell that is 30% dark takes 30% off the speed.

    The other arguments are those of its filter's information. Raises InputError, naming the file and key.
    """
    picture = _read_picture(Path(path))
    if picture.mode == "trinary":
        raise InputError(f"{path}: a speed mask needs `mode: scale` or `mode: raw`, to have shades")
    shares = picture.chance
    if picture.mode == "scale":
        shares = np.interp(shares, [picture.free, picture.occupied], [0.0, 1.0])
    values = np.where(shares <= 1, np.rint(100 * shares), 0).astype(np.int8)[picture.shades]
    if picture.transparent is not None:
        values[picture.transparent] = 0
    resolution = picture.resolution.number()
    with picture.resolution.blamed():
        mask = SpeedMask(values, resolution, picture.origin)
    return replace(mask, base=base, multiplier=multiplier, is_percentage=is_percentage)


def _read_picture(file: Path) -> _Picture:
    required = ("image", "resolution", "origin", "occupied_thresh", "free_thresh")
    entries = read_yaml(file).mapping(required, ("negate", "mode"), others=True)
    mode = entries["mode"].choice(("trinary", "scale", "raw")) if "mode" in entries else "trinary"
    negate = "negate" in entries and _TRUTH[entries["negate"].choice(tuple(_TRUTH))]
    occupied = entries["occupied_thresh"].number()
    free = entries["free_thresh"].number()
    if not 0 <= occupied <= 1:
        raise entries["occupied_thresh"].error(f"expected 0 to 1, found {occupied:g}")
    if not 0 <= free <= occupied:
        raise entries["free_thresh"].error(f"expected 0 to occupied_thresh, found {free:g}")
    origin = entries["origin"].numbers(3)
    entries["resolution"].number()
    with entries["origin"].blamed():
        check_radians(origin[2], "yaw")
    image = _image_path(file, entries["image"].text())
    with entries["image"].blamed():
        shades, transparent = _read_image(image)
    grey = np.arange(256)
    darkness = grey / 255 if negate else 1 - grey / 255
    transparent = None if transparent is None else transparent[::-1]
    resolution = entries["resolution"]
    return _Picture(shades[::-1], transparent, darkness, mode, free, occupied, origin, resolution)


def _image_path(file: Path, named: str) -> Path:
    """Return the image that a map names. Maps are copied about, so one of that name beside it will do."""
    image = file.parent / named
    beside = file.parent / PureWindowsPath(named).name  # It splits at either kind of slash.
    if os.path.exists(image) or not os.path.isfile(beside):
        return image
    _log.warning("%s: its image %s is not there, so %s is used.", file, named, beside)
    return beside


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
