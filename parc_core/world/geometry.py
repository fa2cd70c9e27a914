"""Users' shapes as the half-spaces that the engine works with."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from parc_core.arrays import Array, rotation
from parc_core.reach import Obstacles
from parc_core.reach.outline import Outline
from parc_core.sets import Polytope
from parc_core.world.decompose import PIECE_VERTICES
from parc_core.world.shapes import Box, Circle, Polygon, Shape

_DIRECTIONS = 32  # in the plane, at detail 1
_GOAL_DETAIL = 2


@lru_cache
def fan(dimensions: int, detail: int) -> Array:
    """Return unit directions spread all round, the axes among them."""
    if dimensions == 2:
        angles = np.linspace(0, 2 * np.pi, _DIRECTIONS * detail, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    reach = min(detail, 3)
    grid = np.array(list(itertools.product(range(-reach, reach + 1), repeat=dimensions)))
    grid = grid[np.gcd.reduce(grid, axis=1) == 1]
    return np.asarray(grid / np.linalg.norm(grid, axis=1, keepdims=True))


def support(shape: Shape, directions: Array) -> Array:
    """Return how far a shape extends along unit directions (..., dimensions)."""
    if isinstance(shape, Circle):
        return directions @ shape.center + shape.radius
    if isinstance(shape, Box):
        return np.asarray(
            np.maximum(directions * shape.lower, directions * shape.upper).sum(axis=-1)
        )
    return np.asarray((directions @ shape.vertices.T).max(axis=-1))


def circumradius(body: Shape) -> float:
    """Return how far a body extends from the robot's position."""
    if isinstance(body, Circle):
        return float(np.linalg.norm(body.center) + body.radius)
    if isinstance(body, Polygon):
        corners = body.vertices
    else:
        corners = np.maximum(-body.lower, body.upper)[None]
    return float(np.linalg.norm(corners, axis=1).max())


def exceeds_body(body: Shape, error: float) -> bool:
    """Whether an error in position is more than a body's radius. A point has none to exceed."""
    return bool(0 < circumradius(body) < error)


def grow(
    shapes: Sequence[Shape],
    body: Shape | Outline,
    detail: int = 1,
    at_end: Sequence[Polygon] = (),
    turn: float = 0.0,
) -> Obstacles:
    """Return the positions at which the body would touch each convex piece of the shapes.

    Each piece is bounded along its own normals and a fan that bevels its corners. The shapes in
    `at_end` apply to the position alone, and to the last step alone. `turn` rotates the fan, so
    that it can line up with a straight move.
    """
    outline = body if isinstance(body, Outline) else None
    body = Circle([0, 0], body.radius) if isinstance(body, Outline) else body
    dimensions = len(body.lower)
    directions = fan(dimensions, detail)
    if turn:
        directions = np.vstack([np.eye(2), -np.eye(2), directions @ rotation(turn).T])
    rounded = [shape for shape in shapes if not isinstance(shape, Polygon)]
    pieces = [piece for shape in shapes if isinstance(shape, Polygon) for piece in shape.pieces]
    ending = [piece for shape in at_end for piece in shape.pieces]
    corners = _padded([*pieces, *ending])

    # Boxes and circles are both a box, which may be a point, grown by a radius.
    radii = np.array([shape.radius if isinstance(shape, Circle) else 0.0 for shape in rounded])
    lower = np.reshape([shape.lower for shape in rounded], (-1, dimensions))
    upper = np.reshape([shape.upper for shape in rounded], (-1, dimensions))
    middle = (lower + upper) / 2
    half = (upper - lower) / 2 - radii[:, None]
    normals = np.broadcast_to(directions, (len(rounded), *directions.shape))
    offsets = middle @ directions.T + half @ np.abs(directions).T + radii[:, None]
    if len(corners):
        repeated = np.r_[: corners.shape[1], : len(directions)]
        fans = np.broadcast_to(directions, (len(corners), *directions.shape))
        own = np.concatenate([_edge_normals(corners), fans], axis=1)
        normals = np.concatenate([normals[:, repeated], own])
        offsets = np.concatenate([offsets[:, repeated], (own @ corners.swapaxes(1, 2)).max(axis=2)])
        lower = np.concatenate([lower, corners.min(axis=1)])
        upper = np.concatenate([upper, corners.max(axis=1)])

    solid = np.arange(len(offsets)) < len(offsets) - len(ending)
    return Obstacles(
        normals,
        offsets if outline else offsets + solid[:, None] * support(body, -normals),
        lower - solid[:, None] * body.upper,
        upper - solid[:, None] * body.lower,
        ~solid,
        outline,
    )


def goal_region(goal: Shape) -> tuple[Polytope, list[Polygon]]:
    """Return a convex set and pockets in it, such that the set less the pockets lies in the goal."""
    if isinstance(goal, Box):
        return Polytope.box(goal.lower, goal.upper), []
    if isinstance(goal, Circle):
        directions = fan(len(goal.center), _GOAL_DETAIL)
        inner = goal.radius * _inradius(len(goal.center))
        return Polytope(directions, directions @ goal.center + inner), []
    hull = goal.geometry.convex_hull
    corners = Polygon(hull.exterior.coords).vertices
    normals = _edge_normals(corners[None])[0]
    outside = hull.difference(goal.geometry)
    parts = [part for part in getattr(outside, "geoms", [outside]) if part.area > 1e-12]
    return Polytope(normals, (normals * corners).sum(axis=1)), [
        Polygon(p.exterior.coords) for p in parts
    ]


@lru_cache
def _inradius(dimensions: int) -> float:
    """Return the offset at which a polytope with the goal's fan as normals fits the unit ball."""
    directions = fan(dimensions, _GOAL_DETAIL)
    if dimensions == 2:
        return float(np.cos(np.pi / len(directions)))
    from scipy.spatial import ConvexHull

    return float(-ConvexHull(directions).equations[:, -1].max())


def _padded(pieces: Sequence[Array]) -> Array:
    """Stack polygons as (N, vertices, 2), repeating the last vertex of the shorter ones."""
    count = max((len(piece) for piece in pieces), default=PIECE_VERTICES)
    rows = [piece[np.minimum(np.arange(count), len(piece) - 1)] for piece in pieces]
    return np.reshape(rows, (-1, count, 2))


def _edge_normals(corners: Array) -> Array:
    """Return the outward normals of counter-clockwise polygons; an empty edge gets the x axis."""
    edges = np.roll(corners, -1, axis=1) - corners
    angles = np.arctan2(-edges[..., 0], edges[..., 1])
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)
