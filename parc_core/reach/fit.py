"""A time-varying affine planning model, fitted to rollouts."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.reach.flow import Flow, homogeneous


def fit_affine(parameters: Array, states: Array) -> Flow:
    """Fit each step's change of state as an affine function of the parameters, by least squares.

    `parameters` is (N, k) and `states` is (N, knots, n). The plans leave the origin, and hold over
    the box around the parameters given, since the data says nothing beyond it.
    """
    regressors = homogeneous(parameters)
    changes = np.diff(states, axis=1)
    varying = int((np.ptp(parameters, axis=0) > 0).sum())
    gains, _, rank, _ = np.linalg.lstsq(regressors, changes.reshape(len(states), -1), rcond=None)
    if rank <= varying:
        raise InputError(
            "the rollouts' parameters do not vary independently, so no model can be fitted"
        )
    steps = gains.T.reshape(*changes.shape[1:], -1)
    maps = np.concatenate([np.zeros_like(steps[:1]), steps.cumsum(axis=0)])
    return Flow.over_boxes(maps[None], parameters.min(axis=0)[None], parameters.max(axis=0)[None])
