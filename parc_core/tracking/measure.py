"""The error between plans and the rollouts that followed them."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array, interpolate, wrap_angle
from parc_core.exceptions import ParcError
from parc_core.robots import Paths, RobotModel


def error_norms(model: RobotModel, plans: Paths, rollouts: Paths) -> Array:
    """Return the size of each group's error at each sample of the rollouts: (N, samples, groups)."""
    error = rollouts.states - interpolate(plans.time, plans.states, rollouts.time)
    if model.heading_axis is not None:
        error[..., model.heading_axis] = wrap_angle(error[..., model.heading_axis])
    norms = [np.sqrt(sum(error[..., axis] ** 2 for axis in group)) for group in model.error_groups]
    return np.stack(norms, axis=-1)


def step_errors(model: RobotModel, plans: Paths, rollouts: Paths) -> Array:
    """Return the largest error in each step, then at the end: (N, steps + 1, groups).

    A step takes in the samples at or next outside both its ends. The last step and the end take in
    everything after the plan, while the robot comes to rest.
    """
    if rollouts.time[0] > 1e-9 or rollouts.time[-1] < plans.time[-1] - 1e-9:
        raise ParcError("a rollout must last from the start of its plan to the end")
    norms = error_norms(model, plans, rollouts)
    if not np.isfinite(norms).all():
        raise ParcError("a rollout diverged: its state is not finite")
    first = np.searchsorted(rollouts.time, plans.time + 1e-9) - 1
    last = np.searchsorted(rollouts.time, plans.time[1:-1] - 1e-9) + 1
    spans = zip(first, [*last, None, None], strict=True)
    return np.stack([norms[:, begin:end].max(axis=1) for begin, end in spans], axis=1)
