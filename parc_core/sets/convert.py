"""Between a polytope's half-spaces and its vertices, rays and lines."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.sets.cones import cone_generators
from parc_core.sets.programs import scaled_slack


@dataclass(frozen=True, eq=False)
class Generators:
    """The hull of `points`, plus any positive sum of `rays`. A line is a pair of opposite rays."""

    points: Array  # (N, dimension)
    rays: Array  # (M, dimension)


def to_generators(normals: Array, offsets: Array, inside: Array) -> Generators:
    """Return the generators of `normals @ x <= offsets`, given one point that satisfies it."""
    slack, scale = scaled_slack(normals, offsets, inside)
    # With y = (t, t x), the set is the cone of these rows at t = 1, and its rays are at t = 0.
    rows = np.vstack([np.eye(1, len(inside) + 1), np.column_stack([slack, -normals])])
    rays, lines, incidence = cone_generators(rows[rows.any(axis=1)])
    endless = incidence[:, 0]
    points = inside + scale * rays[~endless, 1:] / rays[~endless, :1]
    return Generators(points, np.vstack([rays[endless], lines, -lines])[:, 1:])


def to_halfspaces(generators: Generators) -> tuple[Array, Array]:
    """Return normals and offsets with no redundant row. A flat set gets pairs of opposite rows."""
    points = generators.points
    size = generators.points.shape[1]
    if not len(points):
        return np.zeros((1, size)), np.array([-1.0])
    center = points.mean(axis=0)
    # Never magnify what is only rounding in the points' coordinates.
    scale = max(np.abs(points - center).max(), 1e-4 * np.abs(points).max()) or 1.0
    rays = generators.rays[np.abs(generators.rays).max(axis=1, initial=0.0) > 1e-12]
    rows = np.block(
        [[np.ones((len(points), 1)), (points - center) / scale], [np.zeros((len(rays), 1)), rays]]
    )
    facets, flats, incidence = cone_generators(rows)
    real = incidence[:, : len(points)].any(axis=1)  # The other kind is "1 >= 0".
    normals = -np.vstack([facets[real], flats, -flats])[:, 1:]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return normals, (normals @ points.T).max(axis=1)
