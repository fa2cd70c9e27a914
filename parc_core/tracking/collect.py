"""Measuring a model's tracking error by simulation."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.robots import RobotModel
from parc_core.tracking.calibrate import calibrate, rollouts_needed
from parc_core.tracking.measure import step_errors
from parc_core.tracking.table import ErrorTable, Source

MAX_ROLLOUTS = 1_000_000
_BATCH = 1000


def collect_errors(
    model: RobotModel,
    *,
    rollouts: int = 10_000,
    eps: float = 0.001,
    confidence: float = 0.999,
    seed: int = 0,
    progress: bool = False,
) -> ErrorTable:
    """Roll out random plans on the tracking model and return the calibrated bound.

    As many rollouts as `eps` and `confidence` need are kept for calibration, and the rest fit the
    bound's shape. Raises InputError, with the number needed, if there are too few.
    """
    needed = rollouts_needed(eps, confidence)
    least = needed + max(10, needed // 10)
    if rollouts < least:
        raise InputError(
            f"eps {eps:g} at confidence {confidence:g} needs at least {least:,} rollouts "
            f"({needed:,} to calibrate and {least - needed:,} to fit), not {rollouts:,}"
        )
    errors = simulate_errors(model, rollouts, seed, progress)
    source = Source("built-in model", rollouts - needed, needed, eps, confidence, seed)
    return ErrorTable(model.identity(), calibrate(errors[:-needed], errors[-needed:]), (source,))


def simulate_errors(model: RobotModel, rollouts: int, seed: int, progress: bool = False) -> Array:
    """Return the step errors (rollouts, steps + 1, groups) of independent random rollouts."""
    from tqdm import tqdm

    if not 0 < rollouts <= MAX_ROLLOUTS:
        raise InputError(f"the number of rollouts must be from 1 to {MAX_ROLLOUTS:,}")
    batches = []
    for first in tqdm(range(0, rollouts, _BATCH), unit="batch", disable=None if progress else True):
        rng = np.random.default_rng([seed, first])
        plans = model.sample_plans(min(_BATCH, rollouts - first), rng)
        batches.append(step_errors(model, plans, model.track(plans, rng)))
    return np.concatenate(batches)
