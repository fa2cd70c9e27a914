"""Outlines of shapes and bodies, and places within them."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array, rotation
from parc_core.poses import as_complex, from_frame, lengths_along
from parc_core.world.decompose import PIECE_VERTICES
from parc_core.world.geometry import fan, support
from parc_core.world.robot import Robot
from parc_core.world.shapes import Box, Circle, Polygon, Shape, convex_hull

TOP = (0, 1)
_DISC_SIDES = 16  # of the polygon by which shapes are grown. It adds 2% at most.


def outline(shape: Shape, view: tuple[int, int] = TOP) -> Array:
    """Return the vertices of a shape, seen along two of its axes."""
    if isinstance(shape, Polygon):
        return shape.vertices
    if isinstance(shape, Box):
        left, bottom = shape.lower[list(view)]
        right, top = shape.upper[list(view)]
        return np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    return around(support(shape, view_directions(len(shape.lower), view)))


def depth_in(shape: Shape, points: Array) -> Array:
    """Return how far inside a planar shape each of the points (..., 2) is: negative outside it.

    shapely 2 takes three times as long for thousands of points, and 1.8 takes no arrays.
    """
    places = as_complex(points)
    if isinstance(shape, Circle):
        return np.asarray(shape.radius - np.abs(places - as_complex(shape.center)))
    corners = as_complex(outline(shape))
    distance = np.full(places.shape, np.inf)
    inside = np.zeros(places.shape, dtype=bool)
    for start, end in zip(corners, np.roll(corners, -1), strict=True):
        if start == end:
            distance = np.minimum(distance, np.abs(places - start))
            continue
        along = (places - start) / (end - start)
        beside = np.abs(along - np.clip(along.real, 0, 1)) * abs(end - start)
        distance = np.minimum(distance, beside)
        spans = (start.imag > places.imag) != (end.imag > places.imag)
        inside ^= spans & ((along.imag > 0) == (end.imag > start.imag))
    return np.where(inside, distance, -distance)


def covered_by(shape: Shape, pose: Array, xs: Array, ys: Array) -> Array:
    """Return which places (ys, xs) of a grid a convex shape covers at a pose. `depth_in` is far slower."""
    if isinstance(shape, Circle):
        center = from_frame(pose, as_complex(shape.center))
        return np.asarray(
            (xs - center.real) ** 2 < shape.radius**2 - (ys[:, None] - center.imag) ** 2
        )
    corners = from_frame(pose, as_complex(outline(shape)))
    inside = np.ones((len(ys), len(xs)), dtype=bool)
    for corner, side in zip(corners, np.diff(corners, append=corners[0]), strict=True):
        inside &= side.real * (ys[:, None] - corner.imag) > side.imag * (xs - corner.real)
    return inside


def inner_rim(shape: Shape, depth: float, place: complex, count: int) -> Array:
    """Return places (complex) round the part of a planar shape that is `depth` deep, if there is one.

    The first is that part's nearest to `place`. Every way into the part crosses this rim.
    """
    from shapely import geometry, ops

    if isinstance(shape, Circle):
        part = geometry.Point(shape.center).buffer(shape.radius - depth)
    else:
        part = geometry.Polygon(outline(shape)).buffer(-depth)
    if part.is_empty:
        return np.zeros(0, dtype=complex)
    nearest = ops.nearest_points(part, geometry.Point(place.real, place.imag))[0]
    places = [np.array([complex(nearest.x, nearest.y)])]
    for piece in getattr(part, "geoms", [part]):
        ring = as_complex(np.array(piece.exterior.coords))
        lengths = lengths_along(ring)
        along = np.linspace(0, lengths[-1], round(count * lengths[-1] / part.length) + 2)
        places.append(np.interp(along[1:], lengths, ring))
    return np.concatenate(places)


def body_outline(robot: Robot, state: Array, view: tuple[int, int] = TOP) -> Array:
    """Return the vertices of the body at a state."""
    corners = outline(robot.footprint, view)
    if robot.turns_outline:
        corners = corners @ rotation(state[2]).T
    return np.asarray(corners + state[list(view)])


def grown_outlines(shape: Shape, radius: float) -> list[Array]:
    """Return the vertices of each convex piece of a planar shape, grown by a radius."""
    directions = view_directions(2, TOP)
    if isinstance(shape, Polygon):
        return [around((piece @ directions.T).max(axis=0) + radius) for piece in shape.pieces]
    return [around(support(shape, directions) + radius)]


def grown(shape: Shape, radius: float) -> list[Shape]:
    """Return shapes that cover all within a radius of a planar shape."""
    if isinstance(shape, Circle):
        return [Circle(shape.center, shape.radius + radius)]
    parts = shape.pieces if isinstance(shape, Polygon) else [outline(shape)]
    angles = (np.arange(_DISC_SIDES) + 0.5) * 2 * np.pi / _DISC_SIDES
    disc = np.column_stack([np.cos(angles), np.sin(angles)]) * radius / np.cos(np.pi / _DISC_SIDES)
    return [convex_hull((part[:, None] + disc).reshape(-1, 2)) for part in parts]


def view_directions(dimensions: int, view: tuple[int, int]) -> Array:
    """Return a fan of unit directions in the plane of two axes."""
    return fan(2, 2) @ np.eye(dimensions)[list(view)]


def around(extent: Array) -> Array:
    """Return the polygon around a convex set, given its extent along a fan of directions."""
    here = fan(2, extent.shape[-1] // len(fan(2, 1)))
    corners = np.linalg.inv(np.stack([here, np.roll(here, -1, axis=0)], axis=1))
    pairs = np.stack([extent, np.roll(extent, -1, axis=-1)], axis=-1)
    return np.einsum("dij,...dj->...di", corners, pairs)


def smoothed(shape: Shape, tolerance: float) -> Shape:
    """Return a shape that covers one, with no notch or corner much finer than a tolerance."""
    if not isinstance(shape, Polygon) or len(shape.vertices) <= PIECE_VERTICES:
        return shape
    cover = shape.geometry.buffer(2 * tolerance, 2).simplify(tolerance)
    corners = cover.exterior.coords
    if len(corners) > len(shape.vertices) or not cover.covers(shape.geometry):
        return shape
    return Polygon(corners)
