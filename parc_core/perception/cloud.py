"""A point cloud, as its driver reports it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.world.cloud_sensor import MAX_CLOUD_POINTS

_LONGEST_SWEEP = 0.5  # s


@dataclass(frozen=True, eq=False)
class Cloud:
    """The `points` (N, 3) of one picture or sweep, in metres, in the frame of the sensor.

    `stamp` is on the odometry's clock; 0 means the time of the newest odometry. A ray with no return may
    be left out, or read NaN, inf or all zeros. `lidar` is the name of the sensor, which a robot with
    several needs. `times` (N,) has the seconds from the stamp to each point, if a sweep takes a while.
    """

    stamp: float
    points: ArrayLike
    lidar: str = ""
    times: ArrayLike | None = None

    def __post_init__(self) -> None:
        if not np.isfinite(self.stamp):
            raise InputError("a cloud's stamp must be finite")
        points = _numbers(self.points, "points", 3)
        if points.size and (points.ndim not in (2, 3) or points.shape[-1] != 3):
            raise InputError(f"a cloud's points must be (N, 3), x, y and z, not {points.shape}")
        object.__setattr__(self, "points", points.reshape(-1, 3))
        if self.times is None:
            return
        times = _numbers(self.times, "times", 1).ravel()
        if 3 * len(times) != points.size or (np.abs(times) > _LONGEST_SWEEP).any():
            raise InputError(
                f"a cloud's times must be one for each point, within {_LONGEST_SWEEP:g} s of its stamp"
            )
        object.__setattr__(self, "times", np.nan_to_num(times))


def check_size(count: int) -> None:
    """Raise InputError if a cloud cannot have so many points."""
    if count > MAX_CLOUD_POINTS:
        raise InputError(
            f"a cloud may have up to {MAX_CLOUD_POINTS:,} points, not {count:,}; lower its resolution"
        )


def _numbers(values: ArrayLike, name: str, each: int) -> Array:
    """Return a copy of some values, of which a point has so many."""
    if isinstance(values, np.ndarray | list | tuple):
        check_size(values.size // each if isinstance(values, np.ndarray) else len(values))
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            array = np.array(values, dtype=np.float32)
    except (TypeError, ValueError):
        raise InputError(f"a cloud's {name} must be an array of numbers") from None
    check_size(array.size // each)
    return array
