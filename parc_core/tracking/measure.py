"""The error between plans and the rollouts that followed them."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array, interpolate, wrap_angle
from parc_core.exceptions import InputError
from parc_core.robots import Paths, RobotModel


def error_norms(model: RobotModel, errors: Array) -> Array:
    """Return the size (..., groups) of each group of differences in state (..., states)."""
    parts = [
        wrap_angle(part) if axis == model.heading_axis else part
        for axis, part in enumerate(np.moveaxis(errors, -1, 0))
    ]
    return np.stack(
        [np.sqrt(sum(parts[axis] ** 2 for axis in group)) for group in model.error_groups], axis=-1
    )


def deviations(plans: Paths, rollouts: Paths) -> Array:
    """Return each rollout less its plan, at the rollouts' times."""
    return rollouts.states - interpolate(plans.time, plans.states, rollouts.time)


def step_errors(model: RobotModel, plans: Paths, rollouts: Paths) -> Array:
    """Return the largest error in each step, then at the end: (N, steps + 1, groups)."""
    return step_maxima(plans.time, rollouts.time, error_norms(model, deviations(plans, rollouts)))


def step_maxima(knots: Array, time: Array, norms: Array) -> Array:
    """Return the most of norms (N, samples, groups) in each step between knots, then at the end.

    A step takes in the samples at or next outside both its ends. The last step and the end take in
    everything after the plan, while the robot comes to rest.
    """
    if time[0] > 1e-9 or time[-1] < knots[-1] - 1e-9:
        raise InputError(
            f"a rollout must run from 0 to {knots[-1]:g} s, not {time[0]:g} to {time[-1]:g} s"
        )
    if not np.isfinite(norms).all():
        raise InputError("a rollout diverged: its state is not finite")
    first = np.searchsorted(time, knots + 1e-9) - 1
    last = np.searchsorted(time, knots[1:-1] - 1e-9) + 1
    spans = zip(first, [*last, None, None], strict=True)
    return np.stack([norms[:, begin:end].max(axis=1) for begin, end in spans], axis=1)
