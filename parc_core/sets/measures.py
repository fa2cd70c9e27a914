"""The volume of a bounded polytope, and random points of it."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.sets import tolerances


def volume(vertices: Array) -> float:
    """Return the volume of the hull of points that span their space."""
    from scipy.spatial import ConvexHull

    whitened, scales, _ = np.linalg.svd(vertices - vertices.mean(axis=0), full_matrices=False)
    return float(
        scales.prod() * (ConvexHull(whitened).volume if len(scales) > 1 else np.ptp(whitened))
    )


def hit_and_run(
    normals: Array, offsets: Array, vertices: Array, count: int, rng: np.random.Generator
) -> Array:
    """Return the ends of independent walks, each step to a random point of a random chord.

    Directions follow the spread of the vertices, so slender and flat sets mix as fast as round ones.
    """
    center = vertices.mean(axis=0)
    _, scales, axes = np.linalg.svd(vertices - center, full_matrices=False)
    spread = (scales[:, None] * axes)[scales > tolerances.FEASIBLE]
    limiting = np.abs(normals @ spread.T).max(axis=1, initial=0.0) > tolerances.FEASIBLE
    rows = normals[limiting] @ spread.T
    room = (offsets - normals @ center)[limiting]
    points = np.zeros((count, len(spread)))
    for _ in range(10 * len(spread) * (len(spread) + 2)):
        directions = rng.normal(size=points.shape)
        rates = directions @ rows.T / np.maximum(room - points @ rows.T, tolerances.ZERO)
        points += directions * rng.uniform(1 / rates.min(axis=1), 1 / rates.max(axis=1))[:, None]
    return np.asarray(center + points @ spread)
