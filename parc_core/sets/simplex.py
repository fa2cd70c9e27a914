"""A dual simplex method for the planner's tiny linear programs.

They have a handful of variables, all bounded. `scipy.optimize.linprog` spends about 2 ms on
each, most of a whole plan's time; this takes a tenth of that. It only proposes points: whatever
it returns is tested against the sets before use.
"""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.sets import tolerances


def maximize(
    cost: Array, normals: Array, offsets: Array, lower: Array, upper: Array
) -> Array | None:
    """Maximise `cost @ x` subject to `normals @ x <= offsets` and `lower <= x <= upper`.

    Returns None if there is no such x, or none was found within the pivot limit.
    """
    size = len(cost)
    axes = np.eye(size)
    normals = np.concatenate([normals, axes, -axes])
    offsets = np.concatenate([offsets, upper, -lower])
    # Start at the best corner of the box. Distinct, positive multipliers prevent cycling.
    point = np.where(cost >= 0, upper, lower).astype(float)
    inverse = axes * np.where(cost >= 0, 1.0, -1.0)
    multipliers = np.abs(cost) + tolerances.PIVOT * np.sqrt(np.arange(2, size + 2))
    for _ in range(50 + 30 * size):
        excess = normals @ point - offsets
        entering = excess.argmax()
        if excess[entering] <= tolerances.FEASIBLE:
            return point
        weights = normals[entering] @ inverse
        ratios = np.where(
            weights > tolerances.PIVOT, multipliers / np.maximum(weights, tolerances.PIVOT), np.inf
        )
        leaving = ratios.argmin()
        if (ratio := ratios[leaving]) == np.inf:
            return None
        edge = inverse[:, leaving] / weights[leaving]
        point = point - excess[entering] * edge
        inverse -= edge[:, None] * weights
        inverse[:, leaving] = edge
        multipliers -= ratio * weights
        multipliers[leaving] = ratio
    return None
