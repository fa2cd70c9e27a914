"""The cells of the local map, in a square of the local frame that moves with the robot."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.drifting import ROW, as_row
from parc_core.perception.odometry import Travel
from parc_core.perception.scale import Scale
from parc_core.poses import as_complex

Window = tuple[slice, slice]

# A cell's evidence is 0 while it is unknown and negative once it is occupied. From MOST, one
# return leaves a cell free and a second does not: a ghost is ignored, and an obstacle is not.
FREE = 2  # the least evidence of a free cell
MOST = 5
LEAST = -6
RETURN = -3  # what a return adds
TWO_STRAYS = MOST + 2 * RETURN

# These are multiplied by the unit of the Scale.
SURFACE_DEPTH = 0.025  # m behind a return that count as occupied
BERTH = 0.03  # m each side of a blind cell that beams must pass: more than it drifts there


class Grid:
    """What is kept of each cell, by row and column."""

    def __init__(self, scale: Scale, size: int) -> None:
        """It has `size` cells each way."""
        self.cell = scale.cell
        self.size = size
        self._radius = scale.cells
        self.evidence = np.zeros((size, size), dtype=np.int8)
        self.seen = np.zeros((size, size), dtype=np.int16)  # an index into travels
        self.support = np.zeros((size, size), dtype=np.int8)  # the best of a cell's returns
        self.taken = np.zeros((size, size))  # when a cell last ceased to be free
        self.returned = np.zeros((size, size))  # when a beam last ended in a cell
        # A bit for each height at which a cell has had a return, and has not since been seen through
        self.claims = np.zeros((size, size), dtype=np.uint8)
        # Of a cell that has expired: its metres from all that was then not free for another reason
        self.set_back = np.zeros((size, size), dtype=np.float32)
        self.travels = np.zeros((2000, ROW))
        self.travel_count = 0
        self.corner = np.zeros(2, dtype=int)  # the column and row of the first cell

    def window(self, middle: Array) -> Window:
        """Return the cells that a scan updates, after moving the grid if they do not fit in it."""
        first = middle - self._radius - self.corner
        side = 2 * self._radius + 1
        if first.min() < 1 or first.max() + side + 1 > self.size or not self.travel_count:
            shift = middle - self.size // 2 - self.corner
            self.evidence = shifted(self.evidence, shift)
            self.seen = shifted(self.seen, shift)
            self.support = shifted(self.support, shift)
            self.taken = shifted(self.taken, shift)
            self.returned = shifted(self.returned, shift)
            self.claims = shifted(self.claims, shift)
            self.set_back = shifted(self.set_back, shift)
            self.corner = self.corner + shift
            first = first - shift
        column, row = first
        return slice(row, row + side), slice(column, column + side)

    def remember(self, travel: Travel) -> int:
        """Store a sweep's travel and return its index. When full, drop those that no cell refers to."""
        if self.travel_count == len(self.travels):
            used, renumbered = np.unique(self.seen, return_inverse=True)
            if len(used) > len(self.travels) // 2:  # Every other one gives way to an older one.
                used = used[::2]
                renumbered = renumbered // 2
            self.seen = renumbered.reshape(self.seen.shape).astype(np.int16)
            self.travels[: len(used)] = self.travels[used]
            self.travel_count = len(used)
        self.travels[self.travel_count] = as_row(travel)
        self.travel_count += 1
        return self.travel_count - 1

    def index(self, places: Array) -> tuple[Array, Array]:
        """Return the column and the row of each place (complex)."""
        return (
            np.rint(places.real / self.cell).astype(int) - self.corner[0],
            np.rint(places.imag / self.cell).astype(int) - self.corner[1],
        )

    def places(self, cells: Array) -> Array:
        """Return the places (complex) of cells, given by their flat indices."""
        rows, columns = np.divmod(cells, self.size)
        return np.asarray((columns + 1j * rows + as_complex(self.corner)) * self.cell)

    def raw_at(self, places: Array) -> Array:
        """Return the evidence at places (complex)."""
        columns, rows = self.index(places)
        kept = (np.minimum(columns, rows) >= 0) & (np.maximum(columns, rows) < self.size)
        evidence = np.zeros(kept.shape, dtype=np.int8)
        evidence[kept] = self.evidence[rows[kept], columns[kept]]
        return evidence


def touching(marked: Array) -> Array:
    """Return the cells that share a side with a marked one. scipy's dilation is 30 times slower."""
    beside = np.zeros_like(marked)
    beside[1:-1, 1:-1] = marked[:-2, 1:-1] | marked[2:, 1:-1] | marked[1:-1, :-2] | marked[1:-1, 2:]
    return beside


def shifted(grid: Array, shift: Array) -> Array:
    """Return a grid whose first cell is the old one's cell at (column, row), with zeros for new cells.

    scipy's `shift` interpolates, and is 60 times slower.
    """
    moved = np.zeros_like(grid)
    size = len(grid)
    if np.abs(shift).max() < size:
        source = [slice(max(by, 0), size + min(by, 0)) for by in shift[::-1]]
        target = [slice(max(-by, 0), size + min(-by, 0)) for by in shift[::-1]]
        moved[tuple(target)] = grid[tuple(source)]
    return moved
