"""Two operations on square grids, for which scipy is 30 to 60 times slower."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array


def touching(marked: Array) -> Array:
    """Return the cells that share a side with a marked one."""
    beside = np.zeros_like(marked)
    beside[1:-1, 1:-1] = marked[:-2, 1:-1] | marked[2:, 1:-1] | marked[1:-1, :-2] | marked[1:-1, 2:]
    return beside


def shifted(grid: Array, shift: Array) -> Array:
    """Return a grid whose first cell is the old one's cell at (column, row), with zeros for new cells."""
    moved = np.zeros_like(grid)
    size = len(grid)
    if np.abs(shift).max() < size:
        source = [slice(max(by, 0), size + min(by, 0)) for by in shift[::-1]]
        target = [slice(max(-by, 0), size + min(-by, 0)) for by in shift[::-1]]
        moved[tuple(target)] = grid[tuple(source)]
    return moved
