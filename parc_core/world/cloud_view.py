"""Where a depth camera or a 3-D lidar sees the whole *band*: the heights that the robot takes up.

Nearer than its blind range, the top or the bottom of the band is out of its view. Farther than its sight,
its rays are too far apart, or its tilt too unsure, to rule out a thin or a low thing.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.world.cloud_sensor import CloudSensor

STEEPEST = 2.0
"""The slope, in metres of height a metre, past which rays are not told apart."""

_ROUGHNESS = 0.005  # m by which the floor, or a stated height, may be off
_FLOOR_DEVIATIONS = 4.5  # Of so many points on the floor, some are far off.
_LEAST_DEPTH = 0.15  # m from the blind range to the sight, in which a moving robot can look twice
_RANGES = np.arange(0.05, 10.0, 0.01)


class CloudView:
    """One sensor's view on a robot of some height. Raises InputError if it nowhere sees the whole band."""

    def __init__(self, sensor: CloudSensor, robot_height: float | None) -> None:
        if sensor.height is None:
            raise InputError("a depth camera or a 3-D lidar needs its height above the floor")
        if robot_height is None:
            raise InputError("a robot with a depth camera or a 3-D lidar needs its own height")
        if sensor.height > robot_height:
            raise InputError(
                f"a sensor's height of {sensor.height:g} m is over the robot's own height of "
                f"{robot_height:g} m, which must include it"
            )
        self.sensor = sensor
        self.height = sensor.height
        self.top = robot_height

        x, y, z = (sensor.rays().reshape(-1, 3) @ sensor.tilt.T).T
        slopes = np.clip(z / np.maximum(np.hypot(x, y), 1e-9), -STEEPEST, STEEPEST)
        self.count = round(2 * np.pi / sensor.bin)
        bins = self.bins_of(np.arctan2(y, x))
        order = np.argsort(slopes)
        self.lows, self.highs = np.full(self.count, STEEPEST), np.full(self.count, -STEEPEST)
        """The slopes of the lowest and of the highest ray in each bin of bearing."""
        self.lows[bins[order[::-1]]] = slopes[order[::-1]]
        self.highs[bins[order]] = slopes[order]
        level = np.flatnonzero((self.lows < 0) & (self.highs > 0))
        if len(level) < 8:
            raise InputError(
                "it must see above and below the level; change its pitch, or its vertical_view"
            )
        self.used = np.arange(level[0], level[-1] + 1)
        """The bins in which it has level rays."""

        self.angles = (np.arange(self.count) + 0.5) * sensor.bin - np.pi
        """The middle of each bin."""
        slants = np.cos(self.angles).clip(0.1) if sensor.pinhole else 1.0
        self._too_near = sensor.min_range / slants
        sure = _RANGES[self._is_sure(_RANGES)]
        self._nearest = float(sure[0]) if len(sure) else 0.0
        self.sight = float(sure.max(initial=0.0))
        self.blind = float(np.median(self.blind_ranges(self.lows, self.highs)[self.used]))
        """The usual blind range."""
        if not self.blind + _LEAST_DEPTH < self.sight:
            raise InputError(
                f"it sees from {sensor.lowest:g} m up to the robot's height only beyond "
                f"{min(self.blind, 99):.2f} m, and finely enough only within {self.sight:.2f} m; raise its "
                "lowest or its thinnest, or check its height, pitch, vertical_view and resolution"
            )

    def bins_of(self, bearings: Array) -> Array:
        """Return the bin of each bearing about the way that the sensor looks, counted from behind it."""
        bins = ((bearings + np.pi) * (self.count / (2 * np.pi))).astype(np.int32)
        return np.asarray(np.minimum(bins, self.count - 1))

    def blind_ranges(self, lows: Array, highs: Array) -> Array:
        """Return the ranges from which rays between two slopes span the band."""
        error = self.sensor.tilt_error
        below = (self.height - self.sensor.lowest) / np.maximum(-lows - error, 1e-6)
        above = (self.top - self.height) / np.maximum(highs - error, 1e-6)
        return np.asarray(np.maximum(np.maximum(below, above), self._too_near).clip(self._nearest))

    def floor(self, ranges: Any) -> Any:
        """Return how high above the floor, or below it, a point of the floor may seem at some ranges."""
        sensor = self.sensor
        sines = self.height / np.sqrt(ranges * ranges + self.height**2)
        noise = _FLOOR_DEVIATIONS * sensor.deviation(ranges) * sines
        return _ROUGHNESS + sensor.tilt_error * ranges + noise

    def headroom(self, ranges: Any) -> Any:
        """Return how far above the robot the first ray to meet something that would touch it may seem."""
        return _ROUGHNESS + self.sensor.tilt_error * ranges + self._gaps(ranges, self.top)

    def _gaps(self, ranges: Any, height: float) -> Any:
        """Return the metres between the rows of rays that pass a height, at some ranges."""
        return self.sensor.spacings[1] * (ranges + (height - self.height) ** 2 / ranges)

    def _is_sure(self, ranges: Array) -> Array:
        sensor = self.sensor
        seeming = sensor.lowest - sensor.tilt_error * ranges - self._gaps(ranges, sensor.lowest)
        gaps = np.maximum(self._gaps(ranges, 0.0), self._gaps(ranges, self.top))
        is_fine = np.maximum(gaps, sensor.bin * ranges) < sensor.thinnest
        return np.asarray(is_fine & (seeming > self.floor(ranges)) & (ranges < sensor.max_range))
