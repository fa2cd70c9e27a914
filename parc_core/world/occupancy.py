"""Occupancy grids as obstacles."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array, ArrayLike, rotation
from parc_core.exceptions import InputError
from parc_core.world.outlines import depth_in
from parc_core.world.shapes import Box, Polygon, Shape, coordinates, moved

MAX_CELLS = 64_000_000
_BUSY = 300  # rectangles
_MOST_EXCESS = 0.015  # m by which a piece may stand out from the cells of a slanted wall


def check_size(width: int, height: int) -> None:
    """Raise InputError unless a map may have this many cells."""
    if not 0 < width * height <= MAX_CELLS:
        raise InputError(f"a map must have 1 to {MAX_CELLS:,} cells, not {width:,} x {height:,}")


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """A grid in which `blocked[row, column]` must not be touched.

    Columns run along x and rows along y, from `origin`, the pose (x, y, yaw) of the first cell's
    outer corner. The world beyond the edge is blocked too, unless `open_edges`.
    """

    blocked: Array
    resolution: float
    origin: ArrayLike = (0.0, 0.0, 0.0)
    open_edges: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "origin", coordinates(self.origin, "a map's origin"))
        if (
            getattr(self.blocked, "dtype", None) != np.dtype(bool)
            or self.blocked.ndim != 2
            or np.shape(self.origin) != (3,)
        ):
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
        before, after = -cells.min(axis=0), cells.max(axis=0) - self.blocked.shape[::-1]
        return self._padded(*np.ceil([before, after]).clip(0).astype(int))

    def _padded(self, before: Array, after: Array) -> OccupancyMap:
        """Return the map with free columns and rows added before its first and after its last."""
        check_size(*(before + after + self.blocked.shape[::-1]).tolist())
        blocked = np.pad(self.blocked, np.column_stack([before, after])[::-1])
        origin = np.append(self._from_cells(-before), np.asarray(self.origin)[2])
        return replace(self, blocked=blocked, origin=origin)

    def _to_cells(self, points: Array) -> Array:
        """Return points of the world as columns and rows, with their fractions."""
        origin = np.asarray(self.origin)
        return np.asarray((points - origin[:2]) @ rotation(origin[2]) / self.resolution)

    def _from_cells(self, cells: Array) -> Array:
        origin = np.asarray(self.origin)
        return np.asarray(origin[:2] + self.resolution * cells @ rotation(origin[2]).T)

    def cleared_under(self, body: Shape, pose: Array) -> OccupancyMap:
        """Return the map without the blocked cells that lie wholly under a convex body at a pose.

        The robot stands there, so they hold nothing. SLAM leaves such cells unknown at its start.
        """
        origin, size = np.asarray(self.origin), np.array(self.blocked.shape[::-1])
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
        origin, size = np.asarray(self.origin), np.array(self.blocked.shape[::-1])
        corners = np.array([lower, upper, [lower[0], upper[1]], [upper[0], lower[1]]])
        cells = self._to_cells(corners)
        low, high = np.floor(cells.min(axis=0)), np.ceil(cells.max(axis=0))
        first, last = np.clip([low, high], 0, size).astype(int)
        crop = self.blocked[first[1] : last[1], first[0] : last[0]]
        if not crop.any() and (self.open_edges or ((low >= 0) & (high <= size)).all()):
            return []
        rectangles = _rectangles(crop)
        if start is not None and len(rectangles) > _BUSY and not self.open_edges:
            cell = np.floor(self._to_cells(start)) - first
            rectangles = min(
                rectangles, _rectangles(_cut_off_from(crop, *cell.astype(int))), key=len
            )
        rectangles = rectangles + np.tile(first, 2)
        if len(rectangles) > 10 * most:
            raise InputError(
                f"the map is too speckled near the robot: it needs {len(rectangles):,} rectangles, "
                f"and the limit is {10 * most:,}"
            )
        excess = min(1.5, _MOST_EXCESS / self.resolution)
        covers = [cover for strip in _strips(rectangles) for cover in _covers(strip, excess)]
        for axis in range(0 if self.open_edges else 2):
            side = np.arange(2) == axis
            if low[axis] < 0:
                covers.append(np.append(low, np.where(side, 0, high)))
            if high[axis] > size[axis]:
                covers.append(np.append(np.where(side, size, low), high))
        scaled = (cover * self.resolution for cover in covers)
        return [
            moved(Polygon(each) if each.ndim == 2 else Box(each[:2], each[2:]), origin)
            for each in scaled
        ]


def _cut_off_from(blocked: Array, column: int, row: int) -> Array:
    """Return the cells that are blocked, or that no free path joins to a free cell."""
    from scipy.ndimage import label

    if not (0 <= row < blocked.shape[0] and 0 <= column < blocked.shape[1]) or blocked[row, column]:
        return blocked
    regions = label(~blocked)[0]
    return np.asarray(regions != regions[row, column])


def _rectangles(blocked: Array) -> Array:
    """Return (left, bottom, right, top) of each run of cells, joined with equal runs above it."""
    rows, columns = np.nonzero(np.diff(blocked, axis=1, prepend=False, append=False))
    runs = np.column_stack([columns[::2], rows[::2], columns[1::2], rows[::2] + 1])
    runs = runs[np.lexsort((runs[:, 1], runs[:, 2], runs[:, 0]))]
    begins = np.flatnonzero((np.diff(runs, axis=0, prepend=-1) != [0, 1, 0, 1]).any(axis=1))
    joined = runs[begins]
    joined[:, 3] += np.diff(begins, append=len(runs)) - 1
    return joined[np.argsort(joined[:, 1], kind="stable")]


def _strips(rectangles: Array) -> Iterator[Array]:
    """Group rectangles, given from the bottom up, into stacks in which each touches the next."""
    strips: list[list[list[int]]] = []
    ending_at: dict[int, list[list[list[int]]]] = {}
    for rectangle in rectangles.tolist():
        left, bottom, right, top = rectangle
        below = ending_at.get(bottom, [])
        at = next(
            (
                at
                for at, strip in enumerate(below)
                if strip[-1][0] <= right and strip[-1][2] >= left
            ),
            None,
        )
        if at is None:
            strips.append([])
        strip = strips[-1] if at is None else below.pop(at)
        strip.append(rectangle)
        ending_at.setdefault(top, []).append(strip)
    return (np.array(strip, dtype=float) for strip in strips)


def _covers(strip: Array, excess: float) -> Iterator[Array]:
    """Yield boxes (4,) and polygons (N, 2) that cover a stack, and exceed it by at most `excess`."""
    waiting = [strip]
    while waiting:
        stack = waiting.pop()
        if len(stack) < 3 or excess < 0.7:  # A staircase stands at least 0.7 cells from any line.
            yield from stack
            continue
        heights, middles = stack[:, [1, 3]], stack[:, [1, 3]].mean(axis=1)
        sides, worst, cut = [], 0.0, 1
        for edge, outward in ((stack[:, 0], -1), (stack[:, 2], 1)):
            slope = (edge[-1] - edge[0]) / (middles[-1] - middles[0])
            offsets = outward * (edge[:, None] - slope * heights)
            sides.append(outward * offsets.max() + slope * heights[[0, -1], [0, 1]])
            if (width := np.ptp(offsets) / np.hypot(1, slope)) > worst:
                worst, cut = width, int(np.abs(offsets - offsets[0].mean()).max(axis=1).argmax())
        if worst > excess:
            cut = cut if 0 < cut < len(stack) - 1 else len(stack) // 2
            waiting += [stack[:cut], stack[cut:]]
        else:
            yield _clipped(sides[0], sides[1], stack)


def _clipped(left: Array, right: Array, stack: Array) -> Array:
    """Return the trapezoid between two sides, without the tips that stand out past the stack."""
    from shapely import geometry

    bottom, top = stack[0, 1], stack[-1, 3]
    trapezoid = geometry.Polygon(
        [(left[0], bottom), (right[0], bottom), (right[1], top), (left[1], top)]
    )
    return np.array(
        trapezoid.intersection(
            geometry.box(stack[:, 0].min(), bottom, stack[:, 2].max(), top)
        ).exterior.coords
    )
