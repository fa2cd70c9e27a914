"""Array types and the few helpers that every layer needs."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
"""A numpy array of any type."""

__all__ = ["Array", "ArrayLike", "interpolate", "rotation", "spread_points", "wrap_angle"]


def wrap_angle(angle: Any) -> Any:
    """Return the same angle in [-pi, pi)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def rotation(angle: float) -> Array:
    """Return the 2 x 2 matrix that turns a vector counter-clockwise."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos, -sin], [sin, cos]])


def interpolate(times: Array, knots: Array, at: Array) -> Array:
    """Read piecewise linear paths, holding their first and last knot.

    `times` is (T,) and `knots` is (N, T, n). `at` is (L,), or (N, L) to read each path at
    times of its own. The result is (N, L, n). scipy's `interp1d` cannot do the second, and is
    six times slower at the first.
    """
    step = times[1:-1].searchsorted(at, side="right")
    share = np.minimum(np.maximum((at - times[step]) / (times[step + 1] - times[step]), 0.0), 1.0)
    paths = np.arange(len(knots))[:, None]
    before = knots[paths, step]
    return before + share[..., None] * (knots[paths, step + 1] - before)


@lru_cache(maxsize=64)
def spread_points(count: int, size: int) -> Array:
    """Return evenly spread points of [-1, 1]^size, the centre first (a Kronecker sequence).

    `scipy.stats.qmc` has such sequences, but importing it takes longer than a plan's time budget.
    """
    root = 2.0
    for _ in range(30):
        root = (1 + root) ** (1 / (size + 1))
    return (1 + 2 * np.arange(count)[:, None] * root ** -np.arange(1.0, size + 1)) % 2 - 1
