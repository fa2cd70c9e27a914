"""Covering a grid's blocked cells with few convex shapes.

Lengths here are in cells. A *cover* is a box (left, bottom, right, top) or a polygon (N, 2).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.world.shapes import Box, Polygon, Shape

_BUSY = 300  # rectangles
_MOST_EXCESS = 0.015  # m by which a piece may stand out from the cells of a slanted wall


def cover_cells(
    blocked: Array, low: Array, high: Array, resolution: float, most: int, start: Array | None
) -> list[Array]:
    """Return covers of the blocked cells between two corners. Raises InputError past `10 * most`.

    Given the robot's cell, a busy part of the grid that it cannot get to is covered whole.
    """
    first, last = np.clip([low, high], 0, blocked.shape[::-1]).astype(int)
    crop = blocked[first[1] : last[1], first[0] : last[0]]
    if not crop.any():
        return []
    rectangles = _rectangles(crop)
    if start is not None and len(rectangles) > _BUSY:
        column, row = (start - first).astype(int)
        rectangles = min(rectangles, _rectangles(_cut_off_from(crop, column, row)), key=len)
    if len(rectangles) > 10 * most:
        raise InputError(
            f"the map is too speckled near the robot: it needs {len(rectangles):,} rectangles, "
            f"and the limit is {10 * most:,}"
        )
    excess = min(1.5, _MOST_EXCESS / resolution)
    strips = _strips(rectangles + np.tile(first, 2))
    return [cover for strip in strips for cover in _covers(strip, excess)]


def cover_outside(blocked: Array, low: Array, high: Array) -> list[Array]:
    """Return boxes over what lies between two corners, and beyond the grid's edges."""
    size = np.array(blocked.shape[::-1])
    covers = []
    for axis in range(2):
        is_axis = np.arange(2) == axis
        if low[axis] < 0:
            covers.append(np.append(low, np.where(is_axis, 0, high)))
        if high[axis] > size[axis]:
            covers.append(np.append(np.where(is_axis, size, low), high))
    return covers


def as_shape(cover: Array) -> Shape:
    """Return a cover as a polygon or a box."""
    return Polygon(cover) if cover.ndim == 2 else Box(cover[:2], cover[2:])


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
        for index, strip in enumerate(below):
            if strip[-1][0] <= right and strip[-1][2] >= left:
                del below[index]
                break
        else:
            strip = []
            strips.append(strip)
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
        heights = stack[:, [1, 3]]
        middles = stack[:, [1, 3]].mean(axis=1)
        sides = []
        worst = 0.0
        cut = 1
        for edge, outward in ((stack[:, 0], -1), (stack[:, 2], 1)):
            slope = (edge[-1] - edge[0]) / (middles[-1] - middles[0])
            offsets = outward * (edge[:, None] - slope * heights)
            sides.append(outward * offsets.max() + slope * heights[[0, -1], [0, 1]])
            if (width := np.ptp(offsets) / np.hypot(1, slope)) > worst:
                worst = width
                cut = int(np.abs(offsets - offsets[0].mean()).max(axis=1).argmax())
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
