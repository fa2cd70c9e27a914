"""Turning measured errors into a bound with a stated confidence.

The bound's shape is fitted on one batch of rollouts, then scaled to contain all of `n` fresh ones.
The scale is the largest of `n` independent draws, so a new rollout from the same distribution
exceeds it with probability at most `eps`, at confidence `1 - (1 - eps)^n`.
"""

from __future__ import annotations

import math

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError

_FLOOR = 0.05  # No step's bound is below this share of the largest, so none can blow up the scale.


def rollouts_needed(eps: float, confidence: float) -> int:
    """Return the least n with `(1 - eps)^n <= 1 - confidence`."""
    if not (0 < eps < 1 and 0 < confidence < 1):
        raise InputError(
            f"eps and confidence must lie between 0 and 1, not {eps:g} and {confidence:g}"
        )
    return math.ceil(math.log1p(-confidence) / math.log1p(-eps))


def calibrate(fitting: Array, fresh: Array) -> Array:
    """Return a bound (steps + 1, groups) that contains two independent batches of step errors."""
    shape = fitting.max(axis=0)
    shape = np.maximum(shape, np.maximum(_FLOOR * shape.max(axis=0), 1e-9))
    return np.asarray(shape * max(1.0, (fresh / shape).max()))
