"""The square of cells about the lidar that one sweep updates."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.sensing import ghosts
from parc_core.sensing.scale import Scale
from parc_core.sensing.sweep import Sweep
from parc_core.sensing.wedges import BINS

MISSED = -1
"""The support of a cell that no return is beside."""

_SECTORS = 180
_SECTOR_BEARINGS = (np.arange(_SECTORS) + 0.5) * 2 * np.pi / _SECTORS - np.pi
_CORNERS = np.array([0, 1, 1j, 1 + 1j])


class Patch:
    """Says where a sweep's beams lie among the cells. `middle` is the place of the middle cell."""

    def __init__(self, scale: Scale) -> None:
        self._cell = scale.cell
        self._radius = scale.cells
        self._offsets = np.arange(-scale.cells, scale.cells + 1)
        self.cells = self._offsets + 1j * self._offsets[:, None]
        """Each cell's column and row from the middle one, as a complex number."""
        sectors = (np.angle(self.cells) + np.pi) * _SECTORS / (2 * np.pi)
        self._sectors = sectors.astype(np.intp) % _SECTORS

    def polar(self, sweep: Sweep, middle: complex) -> tuple[Array, Array]:
        """Return each cell's range and bin of bearing, from where the lidar was when it looked there."""
        origins = sweep.origins[sweep.beams_toward(_SECTOR_BEARINGS)[0]] - middle
        offsets = (self._offsets * self._cell).astype(np.float32)
        x = offsets - origins.real.astype(np.float32).take(self._sectors)
        y = offsets[:, None] - origins.imag.astype(np.float32).take(self._sectors)
        bins = np.arctan2(y, x) * np.float32(BINS / (2 * np.pi)) + np.float32(BINS / 2)
        return np.sqrt(x * x + y * y), bins.astype(np.intp) & (BINS - 1)

    def around_returns(self, sweep: Sweep, middle: complex) -> Array:
        """Return, for the four cells around each return, the best support of one. The rest are MISSED."""
        found = np.full(self.cells.shape, MISSED, dtype=np.int8)
        places = (sweep.points - middle) / self._cell
        is_inside = np.abs(places) < self._radius - 1
        for level in (ghosts.VEILED, ghosts.LONE, ghosts.AGREED):
            corners = places[is_inside & (sweep.support == level), None] + _CORNERS
            rows, columns = np.floor([corners.imag, corners.real]).astype(int) + self._radius
            found[rows, columns] = level
        return found
