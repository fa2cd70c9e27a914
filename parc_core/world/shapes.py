"""The shapes that users give for goals, obstacles and bodies."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parc_core.arrays import Array, ArrayLike, rotation
from parc_core.exceptions import InputError

if TYPE_CHECKING:
    import shapely.geometry

MAX_COORDINATE = 1e6
"""Metres. Beyond it, rounding would eat into the safety tolerance."""

MAX_VERTICES = 1000


def coordinates(values: ArrayLike, what: str) -> Array:
    """Return values as a read-only float array, or raise InputError if any cannot be a length."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be made of numbers") from None
    if not (np.abs(array) <= MAX_COORDINATE).all():
        raise InputError(f"{what} must be finite and within {MAX_COORDINATE:g}")
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False, init=False)
class Box:
    """An axis-aligned box in two or three dimensions."""

    lower: Array
    upper: Array

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        low, high = coordinates(lower, "a box's corner"), coordinates(upper, "a box's corner")
        if low.shape != high.shape or low.shape not in ((2,), (3,)):
            raise InputError("a box's corners must both have 2 or both have 3 coordinates")
        if (low > high).any():
            raise InputError(
                f"a box's lower corner comes first, but {low.tolist()} exceeds {high.tolist()} "
                f"in {'xyz'[int((low > high).argmax())]}"
            )
        object.__setattr__(self, "lower", low)
        object.__setattr__(self, "upper", high)


@dataclass(frozen=True, eq=False, init=False)
class Circle:
    """A disc, or a ball in three dimensions."""

    center: Array
    radius: float

    def __init__(self, center: ArrayLike, radius: float) -> None:
        middle = coordinates(center, "a circle's centre")
        size = coordinates(radius, "a radius")
        if middle.shape not in ((2,), (3,)):
            raise InputError("a circle's centre must have 2 or 3 coordinates")
        if size.shape or size < 0:
            raise InputError(f"a radius must be one number, 0 or more, not {radius}")
        object.__setattr__(self, "center", middle)
        object.__setattr__(self, "radius", float(size))

    @cached_property
    def lower(self) -> Array:
        """The lower corner of the box around it."""
        return self.center - self.radius

    @cached_property
    def upper(self) -> Array:
        """The upper corner of the box around it."""
        return self.center + self.radius


@dataclass(frozen=True, eq=False, init=False)
class Polygon:
    """A simple polygon, convex or not. Its vertices may wind either way."""

    vertices: Array
    """(N, 2), counter-clockwise."""

    def __init__(self, vertices: ArrayLike) -> None:
        import shapely.geometry
        from shapely.validation import explain_validity

        points = coordinates(vertices, "a polygon")
        if points.ndim != 2 or points.shape[1] != 2:
            raise InputError("a polygon must be a list of [x, y] points")
        points = points[(points != np.roll(points, -1, axis=0)).any(axis=1)]
        if not 3 <= len(points) <= MAX_VERTICES:
            raise InputError(
                f"a polygon needs 3 to {MAX_VERTICES:,} distinct points, not {len(points):,}"
            )
        outline = shapely.geometry.Polygon(points)
        if outline.convex_hull.area <= 1e-14:
            raise InputError("a polygon has no area: its points lie on one line")
        if not outline.is_valid:
            raise InputError(f"a polygon crosses or touches itself: {explain_validity(outline)}")
        ordered = points if outline.exterior.is_ccw else points[::-1]
        object.__setattr__(self, "vertices", coordinates(ordered, "a polygon"))

    @cached_property
    def lower(self) -> Array:
        """The lower corner of the box around it."""
        return np.asarray(self.vertices.min(axis=0))

    @cached_property
    def upper(self) -> Array:
        """The upper corner of the box around it."""
        return np.asarray(self.vertices.max(axis=0))

    @cached_property
    def pieces(self) -> list[Array]:
        """Convex polygons whose union is this one."""
        from parc_core.world.decompose import convex_pieces

        return convex_pieces(self.vertices)

    @cached_property
    def geometry(self) -> shapely.geometry.Polygon:
        """The same polygon, for shapely."""
        import shapely.geometry

        return shapely.geometry.Polygon(self.vertices)


Shape = Box | Circle | Polygon


def moved(shape: Shape, pose: Array) -> Shape:
    """Return a planar shape turned about the origin by `pose[2]`, then shifted by `pose[:2]`."""
    turn = rotation(pose[2])
    if isinstance(shape, Circle):
        return Circle(turn @ shape.center + pose[:2], shape.radius)
    if isinstance(shape, Polygon):
        return Polygon(shape.vertices @ turn.T + pose[:2])
    if pose[2] == 0:
        return Box(shape.lower + pose[:2], shape.upper + pose[:2])
    return moved(box_polygon(shape), pose)


def box_polygon(box: Box) -> Polygon:
    """Return a planar box as a polygon. A flat one is given a micrometre of thickness."""
    left, bottom = box.lower
    right, top = np.maximum(box.upper, box.lower + 1e-6)
    return Polygon([[left, bottom], [right, bottom], [right, top], [left, top]])


def convex_hull(points: Array) -> Polygon:
    """Return the least convex polygon that holds points (N, 2), which must not lie on one line."""
    import shapely.geometry

    return Polygon(shapely.geometry.LineString(points).convex_hull.exterior.coords)
