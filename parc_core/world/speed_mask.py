"""Zones in which the robot must go slowly."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.poses import as_pairs, compose, to_frame
from parc_core.world.occupancy import OccupancyMap

_FULL = 100  # the value of a cell that is wholly marked


@dataclass(frozen=True, eq=False)
class SpeedMask:
    """A grid of whole numbers, laid out as an OccupancyMap is and read as Nav2's speed filter reads one.

    A cell of 1 to 100 limits the speed to `base + multiplier * value`: in percent of the top speed or, unless
    `is_percentage`, in m/s. Any other cell sets no limit. Nor does a result of 0 or less, as in Nav2.
    """

    values: Array
    resolution: float
    origin: ArrayLike = (0.0, 0.0, 0.0)
    base: float = 100.0
    multiplier: float = -1.0
    is_percentage: bool = True

    def __post_init__(self) -> None:
        if not (isinstance(self.values, np.ndarray) and self.values.dtype.kind in "iu"):
            raise InputError("a speed mask needs an array of whole numbers")
        if not np.isfinite([self.base, self.multiplier]).all():
            raise InputError("a speed mask's base and multiplier must be finite")
        layout = OccupancyMap(
            np.broadcast_to(False, self.values.shape), self.resolution, self.origin
        )
        object.__setattr__(self, "origin", layout.origin)

    def moved(self, pose: Array) -> SpeedMask:
        """Return the mask turned about the world's origin by `pose[2]`, then shifted by `pose[:2]`."""
        return replace(self, origin=compose(pose, np.asarray(self.origin)))

    def share_at(self, places: Array, top_speed: float) -> float:
        """Return the least share of a top speed that is allowed at any of some places (complex)."""
        cells = np.floor(as_pairs(to_frame(np.asarray(self.origin), places)) / self.resolution)
        is_inside = ((cells >= 0) & (cells < self.values.shape[::-1])).all(axis=1)
        columns, rows = cells[is_inside].astype(int).T
        values = self.values[rows, columns].astype(float)
        limits = self.base + self.multiplier * values[(values > 0) & (values <= _FULL)]
        shares = limits / (100 if self.is_percentage else top_speed)
        return float(shares[shares > 0].min(initial=1.0))
