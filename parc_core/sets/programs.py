"""The linear programs behind questions about a polytope."""

from __future__ import annotations

from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import ParcError
from parc_core.sets import tolerances

# Statuses of linprog. Every program here is feasible.
_OPTIMAL = 0
_UNBOUNDED = 3


def deepest_point(normals: Array, offsets: Array, most: float | None) -> tuple[Array, float] | None:
    """Return the point farthest inside unit-length rows, and its depth, up to `most`.

    The depth is negative if the rows cannot all be met. None means that it has no limit.
    """
    size = normals.shape[1]
    real = normals.any(axis=1)
    if (offsets[~real] < -tolerances.FEASIBLE).any():
        return np.zeros(size), -np.inf
    rows = np.column_stack([normals[real], np.ones(real.sum())])
    cost = -np.eye(size + 1)[-1]
    bounds = [(None, None)] * size + [(None, most)]
    result = _solve(cost, rows, offsets[real], bounds)
    return (result.x[:-1], float(result.x[-1])) if result.status == _OPTIMAL else None


def support(normals: Array, offsets: Array, inside: Array, direction: Array) -> float:
    """Return the most of `direction @ x` over a set with a known point. It may be inf."""
    slack, scale = scaled_slack(normals, offsets, inside)
    result = _solve(-direction, normals, slack, (None, None))
    return float(direction @ inside - scale * result.fun) if result.status == _OPTIMAL else np.inf


def scaled_slack(normals: Array, offsets: Array, inside: Array) -> tuple[Array, float]:
    """Return the offsets as seen from a point of the set, in a unit that suits them, and the unit."""
    slack = np.maximum(offsets - normals @ inside, 0.0)
    positive = slack[slack > tolerances.FEASIBLE]
    scale = float(np.quantile(positive, 0.25)) if len(positive) else 1.0
    return slack / scale, scale


def _solve(cost: Array, normals: Array, offsets: Array, bounds: Any) -> Any:
    from scipy.optimize import linprog

    rows = (normals, offsets) if len(offsets) else (None, None)
    for method, tolerance in (("highs-ds", 1e-10), ("highs-ipm", 1e-10), ("highs-ds", 1e-7)):
        # Presolve cannot tell an unbounded program from an infeasible one.
        options = {"presolve": False, "primal_feasibility_tolerance": tolerance}
        result = linprog(cost, *rows, bounds=bounds, method=method, options=options)
        if result.status in (_OPTIMAL, _UNBOUNDED):
            return result
    raise ParcError(f"a linear program failed: {result.message}")
