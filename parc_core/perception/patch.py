"""The square of cells about the lidar that one sweep updates."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception import ghosts
from parc_core.perception.scale import Scale
from parc_core.perception.sweep import Sweep
from parc_core.perception.wedges import BINS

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
        offsets = np.arange(-scale.cells, scale.cells + 1)
        self.cells = offsets + 1j * offsets[:, None]
        """Each cell's column and row from the middle one, as a complex number."""
        bearings = np.angle(self.cells)
        self._ranges = (scale.cell * np.abs(self.cells)).astype(np.float32)
        self._cosines, self._sines = (
            np.cos(bearings, dtype=np.float32),
            np.sin(bearings, dtype=np.float32),
        )
        self._bins = ((bearings / (2 * np.pi) + 1.5) * BINS).astype(np.float32)
        sectors = (bearings + np.pi) * _SECTORS / (2 * np.pi)
        self._sectors = sectors.astype(np.intp) % _SECTORS

    def polar(self, sweep: Sweep, middle: complex) -> tuple[Array, Array]:
        """Return each cell's range and bin of bearing, from where the lidar was when it looked there."""
        origins = sweep.origins[sweep.beams_toward(_SECTOR_BEARINGS)[0]] - middle
        xs, ys = origins.real.astype(np.float32), origins.imag.astype(np.float32)
        # A lidar whose beams go out at once has one origin.
        xs, ys = (each.take(self._sectors) if np.ptp(each) else each[0] for each in (xs, ys))
        # Along and across each cell's own bearing from the middle, which the lidar is seldom far from
        along = self._ranges - xs * self._cosines - ys * self._sines
        across = xs * self._sines - ys * self._cosines
        ranges = np.sqrt(along * along + across * across)
        # The angle, by the tangent of its half and a rational arctangent. np.arctan2 is much slower.
        halves = across / (ranges + np.abs(along) + np.float32(1e-9))
        angles = halves / (np.float32(0.5) + np.float32(0.16) * halves * halves)
        is_behind = along < 0
        angles[is_behind] = np.pi - angles[is_behind]
        bins = (angles * np.float32(BINS / (2 * np.pi)) + self._bins).astype(np.intp)
        bins &= BINS - 1
        return ranges, bins

    def around_returns(self, sweep: Sweep, middle: complex) -> Array:
        """Return, for the four cells around each return, the best support of one. The rest are MISSED."""
        found = np.full(self.cells.shape, MISSED, dtype=np.int8)
        beams, rows, columns = self.cells_around(sweep, middle)
        for level in (ghosts.VEILED, ghosts.LONE, ghosts.AGREED):
            is_of_level = sweep.support[beams] == level
            found[rows[is_of_level], columns[is_of_level]] = level
        return found

    def cells_around(self, sweep: Sweep, middle: complex) -> tuple[Array, Array, Array]:
        """Return the beams that end in the patch, and the rows and columns (beams, 4) around their ends."""
        places = (sweep.points - middle) / self._cell
        beams = np.flatnonzero(np.abs(places) < self._radius - 1)
        corners = places[beams, None] + _CORNERS
        rows, columns = np.floor([corners.imag, corners.real]).astype(int) + self._radius
        return beams, rows, columns
