"""Random points of a BRAS."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import ParcError
from parc_core.reach.safe_set import SafeSet, first_safe_sequence

_REJECTION_ROUNDS = 20
_WALK_STEPS = 30


def sample(bras: SafeSet, count: int, rng: np.random.Generator) -> Array:
    """Draw points by rejection, which is uniform, or by a random walk where the set is too thin."""
    flow = bras.reach.flow
    size = flow.lower.shape[1]
    points = np.zeros((0, size))
    if len(flow):
        free = flow.radius.max(axis=0) > 0
        volume = flow.radius[:, free].prod(axis=1)
        for _ in range(_REJECTION_ROUNDS):
            unit = rng.uniform(-1, 1, (len(flow), max(16, 4 * count // len(flow)), size))
            drawn = flow.center[:, None] + flow.radius[:, None] * unit
            wanted = rng.random(drawn.shape[:2]) * volume.max() < volume[:, None]
            points = np.concatenate([points, drawn[wanted & bras.safe_along(drawn)]])
            if len(points) >= count:
                return rng.permutation(points)[:count]
    found = [candidate.point for candidate in bras.search() if candidate.is_safe]
    points = np.concatenate([points, np.reshape(found, (-1, size))])
    if not len(points):
        raise ParcError("cannot sample: no point of the BRAS was found")
    return _walk(bras, points[rng.integers(len(points), size=count)], rng)


def _walk(bras: SafeSet, points: Array, rng: np.random.Generator) -> Array:
    """Run hit-and-run chains, shrinking each chord toward its chain until the draw is safe."""
    flow = bras.reach.flow
    extent = flow.upper.max(axis=0) - flow.lower.min(axis=0)
    for _ in range(_WALK_STEPS):
        # Differences between chains follow the set's shape; the noise spreads identical chains.
        directions = 2 * (rng.permutation(points) - rng.permutation(points))
        directions += 0.02 * extent * rng.normal(size=points.shape)
        waiting = np.arange(len(points))
        reach = rng.uniform(-1, 1, len(points))
        for _ in range(4):
            moved = points[waiting] + reach[:, None] * directions[waiting]
            safe = first_safe_sequence(bras, moved) >= 0
            points[waiting[safe]] = moved[safe]
            waiting = waiting[~safe]
            reach = reach[~safe] * rng.uniform(-0.5, 0.5, (~safe).sum())
    return points
