"""Small, dense, strictly convex quadratic programs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from importlib import import_module

import numpy as np

from parc_core.arrays import Array

Solver = Callable[[Array, Array, Array, Array, Array, float], "Array | None"]

_INFEASIBLE = 1e-12  # the squared residual under which the rows contradict each other


@cache
def solver() -> Solver:
    """Import and return DAQP if it is installed, and otherwise scipy's way, since DAQP has no rosdep key.

    Either takes `H, g, A, least, most, tolerance`. It returns the `x` with `least <= A @ x <= most` for
    which `x @ H @ x / 2 + g @ x` is least, or None if it finds none.
    """
    try:
        import_module("daqp")
    except ImportError:
        import_module("scipy.optimize")
        return by_least_distance
    return by_daqp


def by_daqp(
    hessian: Array, gradient: Array, rows: Array, least: Array, most: Array, tolerance: float
) -> Array | None:
    """Solve it by DAQP's dual active set."""
    import daqp

    found, _, status, _ = daqp.solve(hessian, gradient, rows, most, least, primal_tol=tolerance)
    return np.asarray(found) if status > 0 else None


def by_least_distance(
    hessian: Array, gradient: Array, rows: Array, least: Array, most: Array, tolerance: float
) -> Array | None:
    """Solve it by non-negative least squares, as Lawson and Hanson do a least-distance program.

    With `H = L @ L.T` and `x = free + inv(L.T) @ z`, it is the shortest `z` with `normals @ z >= offsets`.
    """
    from scipy.optimize import nnls

    to_x = np.linalg.inv(np.linalg.cholesky(hessian)).T
    free = -to_x @ (to_x.T @ gradient)
    limits = np.append(least, -most)
    is_bounded = np.isfinite(limits)
    rows, limits = np.vstack([rows, -rows])[is_bounded], limits[is_bounded]
    normals, offsets = rows @ to_x, limits - rows @ free
    if offsets.max(initial=0.0) <= tolerance:
        return np.asarray(free)

    # It is best conditioned when the rows, and `z` itself, are of about unit length.
    lengths = np.maximum(np.linalg.norm(normals, axis=1), tolerance)
    scale = (offsets / lengths).max()
    table = np.vstack([normals.T, (offsets - tolerance / 2) / scale]) / lengths
    target = np.eye(len(table))[-1]
    try:
        residual = table @ nnls(table, target)[0] - target
    except RuntimeError:  # It ran out of iterations.
        return None
    if -residual[-1] < _INFEASIBLE:
        return None
    return np.asarray(free - scale * to_x @ residual[:-1] / residual[-1])
