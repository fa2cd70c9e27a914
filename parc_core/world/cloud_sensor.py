"""What a robot file says of a depth camera or a 3-D lidar."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.robots.model import require_positive
from parc_core.world.senses import MAX_BEAMS, Lidar

MAX_CLOUD_POINTS = 1_000_000
"""The most points in one cloud. A picture of 1280 by 720 has fewer."""

TALLEST = 3.0
"""Metres. No robot is taller, so such a height is in another unit."""

PLANAR_ONLY = ("upside_down", "order", "beams", "no_return", "shadows")
"""The fields of a Lidar that a CloudSensor has no use for."""

OPTICAL = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
"""Turns a point of an optical frame (x right, y down, z ahead) into one with x ahead and z up."""

_FINEST_BIN = 2 * math.pi / 720  # rad of bearing
_COLUMNS_A_BIN = 1.4  # at least, since steep rays part in bearing
_WIDEST_PINHOLE = 2.8  # rad
_MOST_TILT_ERROR = 0.1  # rad


@dataclass(frozen=True)
class CloudSensor(Lidar):
    """A depth camera or a 3-D lidar. The defaults are a stereo camera of 424 by 240 pixels.

    It stands among a robot's `lidars`, since its level rays serve as one. The rest of them show what
    is low or overhangs. It needs its `height`, and so does the robot. Of a Lidar's fields it does
    not use `upside_down`, `order`, `beams`, `no_return` and `shadows`.
    """

    mount: tuple[float, float, float] = (0.0, 0.0, 0.0)
    order: str = "instant"
    min_range: float = 0.15
    noise: float = 0.002
    noise_per_metre: float = 0.004
    rate: tuple[float, float] = (15.0, 15.0)
    field_of_view: float = 1.518
    max_range: float = 6.0
    lost: float = 0.03
    at_edges: tuple[float, float, float] = (0.35, 0.3, 0.002)
    shadows: int = 0

    pitch: float = 0.0
    """Radians by which it looks down."""
    roll: float = 0.0
    """Radians about the way it looks."""
    tilt_error: float = 0.015
    """The most radians by which it is tilted otherwise than those say, as the robot rocks too."""
    vertical_view: tuple[float, float] = (-0.506, 0.506)
    """Radians: the elevations of its lowest and its highest ray, before any `pitch`."""
    resolution: tuple[int, int] = (424, 240)
    """Its columns and its rows."""
    lowest: float = 0.05
    """Metres: the lowest obstacle that must not be missed. Anything lower may pass for floor."""
    pinhole: bool = True
    """Whether it is a camera, whose `min_range` is a depth. Otherwise its rays are evenly spaced in angle."""
    optical: bool = True
    """Whether its points have z ahead and y down. Otherwise they have x ahead and z up."""

    def __post_init__(self) -> None:
        require_positive(self, "field_of_view", "resolution", "lowest")
        self._check_view()
        beams = round(2 * math.pi / self.bin)
        object.__setattr__(self, "beams", (beams, beams))
        super().__post_init__()
        if self.upside_down or self.order != "instant":
            raise InputError("a cloud has no order of beams, and for upside_down give roll: 3.1416")
        if not abs(self.pitch) < math.pi / 2 or not abs(self.roll) <= 2 * math.pi:
            raise InputError("pitch and roll are in radians, and pitch is under a quarter turn")
        if not 0 <= self.tilt_error <= _MOST_TILT_ERROR:
            raise InputError(f"tilt_error is in radians, from 0 to {_MOST_TILT_ERROR:g}")
        if not self.lowest < 1:
            raise InputError(f"lowest is in metres, under 1, and cannot be {self.lowest:g}")
        if self.height is not None and self.height <= 0:
            raise InputError(f"height is above the floor, and cannot be {self.height:g}")

    def _check_view(self) -> None:
        low, high = self.vertical_view
        if not -math.pi / 2 <= low < high <= math.pi / 2:
            raise InputError(
                "vertical_view is [low, high] in radians, within a quarter turn of level, and "
                f"cannot be [{low:g}, {high:g}]"
            )
        if self.field_of_view > (_WIDEST_PINHOLE if self.pinhole else 2 * math.pi + 0.01):
            raise InputError(
                f"field_of_view is in radians, up to {_WIDEST_PINHOLE:g} for a camera and a whole "
                f"turn for a lidar, and cannot be {self.field_of_view:g}"
            )
        if self.pinhole and max(-low, high) > _WIDEST_PINHOLE / 2:
            raise InputError(f"a camera's vertical_view is within {_WIDEST_PINHOLE / 2:g} of level")
        columns, rows = self.resolution
        if not (16 <= columns <= MAX_BEAMS and rows >= 4 and columns * rows <= MAX_CLOUD_POINTS):
            raise InputError(
                f"resolution is [columns, rows], from [16, 4] up to {MAX_CLOUD_POINTS:,} points, and "
                f"cannot be [{columns}, {rows}]"
            )

    @property
    def spacings(self) -> tuple[float, float]:
        """The most radians between neighbouring columns, and between neighbouring rows."""
        columns, rows = self.resolution
        low, high = self.vertical_view
        if self.pinhole:
            width = 2 * math.tan(self.field_of_view / 2)
            return width / columns, (math.tan(high) - math.tan(low)) / (rows - 1)
        return self.field_of_view / columns, (high - low) / (rows - 1)

    @property
    def bin(self) -> float:
        """The radians of bearing whose rays are taken together. A whole number of them make a turn."""
        least = max(_FINEST_BIN, _COLUMNS_A_BIN * self.spacings[0])
        return 2 * math.pi / int(2 * math.pi / least + 1e-9)

    @property
    def blind(self) -> float:
        """The metres within which some of its rays measure nothing."""
        return self.min_range / (math.cos(self.field_of_view / 2) if self.pinhole else 1.0)

    @property
    def tilt(self) -> Array:
        """The rotation (3, 3) by its roll and its pitch."""
        return tilted(self.roll, self.pitch)

    def rays(self) -> Array:
        """Return its rays' directions (rows, columns, 3), with x ahead and z up, from the lower right."""
        columns, rows = self.resolution
        low, high = self.vertical_view
        across = (np.arange(columns) + 0.5) / columns - 0.5
        if self.pinhole:
            left = 2 * math.tan(self.field_of_view / 2) * across
            up = np.linspace(math.tan(low), math.tan(high), rows)[:, None]
            rays = np.stack(np.broadcast_arrays(1.0, left, up), axis=-1)
        else:
            turn = self.field_of_view * across
            up = np.tan(np.linspace(low, high, rows))[:, None]
            rays = np.stack(np.broadcast_arrays(np.cos(turn), np.sin(turn), up), axis=-1)
        return np.asarray(rays / np.linalg.norm(rays, axis=-1, keepdims=True))


def tilted(roll: float, pitch: float) -> Array:
    """Return the rotation (3, 3) by a roll about x, and then a pitch about y."""
    about_x = [[1, 0, 0], [0, math.cos(roll), -math.sin(roll)], [0, math.sin(roll), math.cos(roll)]]
    cos, sin = math.cos(pitch), math.sin(pitch)
    return np.asarray(np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]]) @ about_x)


CLOUD_SENSORS = {
    "depth_camera": CloudSensor(),
    "lidar_3d": CloudSensor(
        min_range=0.2,
        noise=0.008,
        noise_per_metre=0.002,
        thinnest=0.03,
        rate=(10.0, 10.0),
        field_of_view=2 * math.pi,
        max_range=20.0,
        at_edges=(0.2, 0.1, 0.002),
        vertical_view=(-0.785, 0.785),
        resolution=(1024, 96),
        lowest=0.08,
        pinhole=False,
        optical=False,
    ),
}
"""Neither is a maker's model, and their flaws are guessed, not recorded."""
