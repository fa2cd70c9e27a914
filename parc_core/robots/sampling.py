"""The random plans and starting errors on which tracking error is measured."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.reach import Flow
from parc_core.reach.tube import Groups


def sample_box(lower: Array, upper: Array, count: int, rng: np.random.Generator) -> Array:
    """Return random points of a box. A tenth of the coordinates lie on an edge, where error is worst."""
    share = np.clip(rng.uniform(-1, 1, (count, np.shape(lower)[-1])) / 1.8 + 0.5, 0, 1)
    return np.asarray(lower + share * (upper - lower))


def sample_flow(flow: Flow, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the knots and parameters of random plans from a flow over boxes."""
    sequences = rng.integers(len(flow), size=count)
    parameters = sample_box(flow.lower[sequences], flow.upper[sequences], count, rng)
    return flow.states(sequences, parameters), parameters


def sample_offsets(
    groups: Groups, size: int, bounds: Array, count: int, rng: np.random.Generator
) -> Array:
    """Return random errors (count, size) within a bound for each group. A tenth lie on it."""
    offsets = np.zeros((count, size))
    for group, bound in zip(groups, bounds, strict=True):
        directions = rng.normal(size=(count, len(group)))
        radii = bound * np.minimum(rng.random((count, 1)) / 0.9, 1.0) ** (1 / len(group))
        offsets[:, group] = radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return offsets
