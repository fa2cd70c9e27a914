"""Simulating a batch of controlled systems.

scipy's `solve_ivp` would have to be started again for each command that the controller holds.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from parc_core.arrays import Array

Dynamics = Callable[[Array, Array], Array]
"""The time derivative of states (..., n) under inputs (..., m)."""


def midpoint_step(dynamics: Dynamics, states: Array, inputs: Array, step: float) -> Array:
    """Advance by one step of the midpoint rule, holding the inputs."""
    return states + step * dynamics(states + step / 2 * dynamics(states, inputs), inputs)


def integrate(
    dynamics: Dynamics,
    control: Callable[[float, Array], Array],
    states: Array,
    duration: float,
    step: float,
    keep: int | None = None,
) -> tuple[Array, Array]:
    """Run `control(time, states)` once a step, from states (N, n).

    Returns the times (L,) and, at each, the first `keep` states (N, L, keep).
    """
    time = np.arange(np.ceil(duration / step - 1e-9) + 1) * step
    kept = np.empty((len(time), *states[:, :keep].shape))
    kept[0] = states[:, :keep]
    for index, now in enumerate(time[:-1], start=1):
        states = midpoint_step(dynamics, states, control(now, states), step)
        kept[index] = states[:, :keep]
    return time, kept.swapaxes(0, 1)
