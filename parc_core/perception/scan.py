"""A lidar scan, as its driver reports it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.world.senses import MAX_BEAMS, Lidar
from parc_core.world.shapes import coordinates

# No scan in metres has both its nearest return and its median one this far off.
_NEAREST, _MEDIAN = 10.0, 100.0
_LONGEST = 1e6  # m. A longer range, such as the largest float, is a driver's code for no return.
_CODES = 4  # So few distinct ranges may all be codes for no return.


@dataclass(frozen=True, eq=False)
class Scan:
    """One sweep of a lidar, with the fields of a LaserScan.

    `stamp` is on the odometry's clock; 0 means the time of the newest odometry. A beam with no
    return may read 0, NaN, inf, or more than `range_max` or 1e6, and -inf means too near to measure.
    `duration` is the seconds that the sweep took. Left out, it is the time between scans.
    `lidar` is the name of the one that it is from, which a robot with several needs.
    """

    stamp: float
    ranges: ArrayLike
    angle_min: float
    angle_increment: float
    range_min: float = 0.0
    range_max: float = np.inf
    duration: float | None = None
    lidar: str = ""

    def __post_init__(self) -> None:
        try:
            ranges = np.array(self.ranges, dtype=float)
        except (TypeError, ValueError):
            raise InputError("a scan's ranges must be numbers") from None
        if ranges.ndim != 1 or not 0 < len(ranges) <= MAX_BEAMS:
            raise InputError(f"a scan must have 1 to {MAX_BEAMS:,} beams, not {ranges.size:,}")
        coordinates(
            [self.angle_min, self.angle_increment, self.duration or 0], "its angles and times"
        )
        if not np.isfinite(self.stamp):
            raise InputError("a scan's stamp must be finite")
        if len(ranges) > 1 and not 0 < abs(self.angle_increment) * (len(ranges) - 1) < 2.2 * np.pi:
            raise InputError(
                f"{len(ranges)} beams {self.angle_increment:g} rad apart do not make one sweep"
            )
        object.__setattr__(self, "ranges", ranges)
        self._check_unit(ranges[(ranges > 0) & (ranges < np.inf)])

    def _check_unit(self, ranges: Array) -> None:
        """Refuse ranges in millimetres or centimetres. They would pass for an empty hall."""
        if self.range_min > _NEAREST and np.isfinite(self.range_min):
            raise InputError(f"a scan is in metres, so its range_min cannot be {self.range_min:g}")
        if ranges.min(initial=np.inf) < _NEAREST:
            return
        distinct = np.unique(ranges)
        if len(distinct) > _CODES and np.median(distinct) > _MEDIAN:
            raise InputError(
                f"a scan's ranges must be in metres, and these run from {distinct[0]:g} to "
                f"{distinct[-1]:g}; are they in millimetres?"
            )

    @cached_property
    def returns(self) -> Array:
        """Each beam's range, or NaN where it has none."""
        ranges = np.asarray(self.ranges)
        limit = self.range_max if 0 < self.range_max < _LONGEST else _LONGEST  # 0 means unset.
        return np.where((ranges > 0) & (ranges <= limit), ranges, np.nan)

    @cached_property
    def angles(self) -> Array:
        """Each beam's angle in the lidar's frame."""
        return self.angle_min + self.angle_increment * np.arange(len(self.returns))


BAND = np.dtype([(key, float) for key in ("range", "height", "clear", "blind", "low", "high")])
"""What a cloud shows of the band along one bearing.

That is the `range` and the `height` of the nearest return in it; how far it is `clear`, as far as it is in
view; the `blind` range from which all of it is; and the `low` and the `high` slope of that view.
"""


@dataclass(frozen=True, eq=False)
class Slice(Scan):
    """What is kept of a cloud: its level rays as a scan, and for each beam its `band` and its time."""

    band: Array = field(default_factory=lambda: np.zeros(0, dtype=BAND))
    delays: Array = field(default_factory=lambda: np.zeros(0))  # s after the stamp


def nearest_range(scan: Scan, lidar: Lidar) -> float:
    """Return the least range that a scan measures, by its own account or its lidar's."""
    return max(lidar.min_range, scan.range_min if np.isfinite(scan.range_min) else 0.0)


def farthest_range(scan: Scan, lidar: Lidar) -> float:
    """Return how far a scan sees. An LDS-02 declares 100 m, so the robot file counts too."""
    return min(lidar.max_range, scan.range_max if scan.range_max > 0 else np.inf)
