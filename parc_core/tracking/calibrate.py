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


def split_rollouts(count: int, eps: float, confidence: float, what: str = "rollouts") -> int:
    """Return how many rollouts are left to fit the shape, or raise InputError if too few are."""
    needed = rollouts_needed(eps, confidence)
    least = needed + max(10, needed // 10)
    if count < least:
        raise InputError(
            f"eps {eps:g} at confidence {confidence:g} needs at least {least:,} {what} "
            f"({needed:,} to calibrate and {least - needed:,} to fit), not {count:,}"
        )
    return count - needed


def calibrate(fitting: Array, fresh: Array) -> Array:
    """Return a bound (steps + 1, groups) that contains two independent batches of step errors."""
    shape = fitting.max(axis=0)
    shape = np.maximum(shape, np.maximum(_FLOOR * shape.max(axis=0), 1e-9))
    return np.asarray(shape * max(1.0, (fresh / shape).max()))


def refutes(outside: int, count: int, eps: float, tests: int = 1) -> bool:
    """Whether so many rollouts outside a bound would be too unlikely if its eps were true.

    A true claim is refuted, in any of `tests` such tests, at most once in a thousand times.
    """
    from scipy.stats import binom

    return bool(binom.sf(outside - 1, count, eps) < 0.001 / tests)
