"""Occupancy grids as obstacles."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array, ArrayLike, rotation
from parc_core.exceptions import InputError
from parc_core.world.cell_covers import as_shape, cover_cells, cover_outside
from parc_core.world.outlines import depth_in
from parc_core.world.shapes import Shape, coordinates, moved

MAX_CELLS = 64_000_000


def check_size(width: int, height: int) -> None:
    """Raise InputError unless a map may have this many cells."""
    if not 0 < width * height <= MAX_CELLS:
        raise InputError(f"a map must have 1 to {MAX_CELLS:,} cells, not {width:,} x {height:,}")


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """A grid in which `blocked[row, column]` must not be touched.

    Columns run along x and rows along y, from `origin`, the pose (x, y, yaw) of the first cell's
    outer corner. The world beyond the edge is blocked too, unless `open_edges`. `unknown` may mark
    which of the blocked cells are unexplored. Only pictures use it.
    """

    blocked: Array
    resolution: float
    origin: ArrayLike = (0.0, 0.0, 0.0)
    open_edges: bool = False
    unknown: Array | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "origin", coordinates(self.origin, "a map's origin"))
        is_boolean = getattr(self.blocked, "dtype", None) == np.dtype(bool)
        if not is_boolean or self.blocked.ndim != 2 or np.shape(self.origin) != (3,):
            raise InputError("a map needs a 2-D array of booleans, and an origin of x, y and yaw")
        if not 1e-4 <= self.resolution <= 100:
            raise InputError(
                f"a map's resolution must be from 0.0001 to 100 m, not {self.resolution}"
            )
        check_size(*self.blocked.shape[::-1])

    def moved(self, pose: Array) -> OccupancyMap:
        """Return the map turned about the world's origin by `pose[2]`, then shifted by `pose[:2]`."""
        origin = np.asarray(self.origin)
        return replace(self, origin=np.append(rotation(pose[2]) @ origin[:2], origin[2]) + pose)

    def blocks(self, point: Array) -> bool:
        """Whether a point (x, y) of the world must not be touched."""
        column, row = cell = np.floor(self._to_cells(point)).astype(int)
        is_inside = (cell >= 0).all() and (cell < self.blocked.shape[::-1]).all()
        return bool(self.blocked[row, column]) if is_inside else not self.open_edges

    def grown(self, distance: float) -> OccupancyMap:
        """Return the map with all that is blocked grown by at least a distance, in whole cells."""
        from scipy.ndimage import maximum_filter

        cells = int(np.ceil(distance / self.resolution))
        if not cells:
            return self
        grid = self._padded(np.full(2, cells), np.full(2, cells)) if self.open_edges else self
        width = 2 * min(cells, max(grid.blocked.shape)) + 1
        blocked = maximum_filter(grid.blocked, width, mode="constant", cval=not self.open_edges)
        return replace(grid, blocked=blocked)

    def overlaid(self, mask: OccupancyMap) -> OccupancyMap:
        """Return the map with a mask's blocked cells blocked too. Nothing is, beyond the mask's edge.

        Unless they have the same cells, the mask is first grown by half the diagonal of the map's.
        """
        from scipy.ndimage import affine_transform

        has_same_size = (
            self.blocked.shape == mask.blocked.shape and self.resolution == mask.resolution
        )
        if has_same_size and np.allclose(self.origin, mask.origin, rtol=0, atol=1e-9):
            return replace(self, blocked=self.blocked | mask.blocked)
        mask = replace(mask, open_edges=True).grown(self.resolution / np.sqrt(2))
        grid = self._holding(mask) if self.open_edges else self
        middles = grid._from_cells(np.array([[0.5, 0.5], [0.5, 1.5], [1.5, 0.5]]))
        # In the mask's rows and columns, whole numbers are the middles of cells.
        first, next_row, next_column = mask._to_cells(middles)[:, ::-1] - 0.5
        steps = np.column_stack([next_row - first, next_column - first])
        cells = mask.blocked.view(np.uint8)
        under = affine_transform(
            cells, steps, first, grid.blocked.shape, order=0, mode="grid-constant"
        )
        return replace(grid, blocked=grid.blocked | (under > 0))

    def _holding(self, other: OccupancyMap) -> OccupancyMap:
        """Return the map with free cells added until it holds another."""
        height, width = other.blocked.shape
        corners = np.array([[0, 0], [width, 0], [0, height], [width, height]])
        cells = self._to_cells(other._from_cells(corners))
        before = -cells.min(axis=0)
        after = cells.max(axis=0) - self.blocked.shape[::-1]
        return self._padded(*np.ceil([before, after]).clip(0).astype(int))

    def _padded(self, before: Array, after: Array) -> OccupancyMap:
        """Return the map with free columns and rows added before its first and after its last."""
        check_size(*(before + after + self.blocked.shape[::-1]).tolist())
        blocked = np.pad(self.blocked, np.column_stack([before, after])[::-1])
        origin = np.append(self._from_cells(-before), np.asarray(self.origin)[2])
        return replace(self, blocked=blocked, origin=origin, unknown=None)

    def _to_cells(self, points: Array) -> Array:
        """Return points of the world as columns and rows, with their fractions."""
        origin = np.asarray(self.origin)
        return np.asarray((points - origin[:2]) @ rotation(origin[2]) / self.resolution)

    def _from_cells(self, cells: Array) -> Array:
        """Return columns and rows as points of the world."""
        origin = np.asarray(self.origin)
        return np.asarray(origin[:2] + self.resolution * cells @ rotation(origin[2]).T)

    def cleared_under(self, body: Shape, pose: Array) -> OccupancyMap:
        """Return the map without the blocked cells that lie wholly under a convex body at a pose.

        The robot stands there, so they hold nothing. SLAM leaves such cells unknown at its start.
        """
        origin = np.asarray(self.origin)
        size = np.array(self.blocked.shape[::-1])
        middle = self._to_cells(pose[:2])
        reach = np.linalg.norm(np.maximum(-body.lower, body.upper)) / self.resolution + 1
        low, high = np.clip([middle - reach, middle + reach], 0, size).astype(int)
        cells = np.argwhere(self.blocked[low[1] : high[1], low[0] : high[0]])[:, ::-1] + low
        corners = (cells[:, None] + [[0, 0], [0, 1], [1, 0], [1, 1]] - middle) * self.resolution
        under = cells[(depth_in(body, corners @ rotation(pose[2] - origin[2])) > 0).all(axis=1)]
        if not len(under):
            return self
        blocked = self.blocked.copy()
        blocked[under[:, 1], under[:, 0]] = False
        return replace(self, blocked=blocked)

    def pieces(
        self, lower: Array, upper: Array, most: int, start: Array | None = None
    ) -> list[Shape]:
        """Return few convex shapes that cover all that is blocked within a box of the world.

        Given the robot's position, a busy part of the map that it cannot get to is covered whole.
        """
        corners = self._to_cells(
            np.array([lower, upper, [lower[0], upper[1]], [upper[0], lower[1]]])
        )
        low, high = np.floor(corners.min(axis=0)), np.ceil(corners.max(axis=0))
        start_cell = None
        if start is not None and not self.open_edges:
            start_cell = np.floor(self._to_cells(start))
        covers = cover_cells(self.blocked, low, high, self.resolution, most, start_cell)
        if not self.open_edges:
            covers += cover_outside(self.blocked, low, high)
        origin = np.asarray(self.origin)
        return [moved(as_shape(cover * self.resolution), origin) for cover in covers]
