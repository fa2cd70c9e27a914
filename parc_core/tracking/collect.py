"""Measuring a model's tracking error by simulation."""

from __future__ import annotations

from functools import partial

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.parallel import Workers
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
    workers: Workers | None = None,
    progress: bool = False,
) -> ErrorTable:
    """Roll out random plans on the tracking model and return the calibrated bound.

    As many rollouts as `eps` and `confidence` need are kept for calibration, and the rest fit the
    bound's shape. Raises InputError, with the number needed, if there are too few. A seed gives
    the same table whatever the `workers`; without them, this process does the work.
    """
    needed = rollouts_needed(eps, confidence)
    least = needed + max(10, needed // 10)
    if rollouts < least:
        raise InputError(
            f"eps {eps:g} at confidence {confidence:g} needs at least {least:,} rollouts "
            f"({needed:,} to calibrate and {least - needed:,} to fit), not {rollouts:,}"
        )
    errors = simulate_errors(model, rollouts, seed, workers, progress)
    source = Source("built-in model", rollouts - needed, needed, eps, confidence, seed)
    return ErrorTable(model.identity(), calibrate(errors[:-needed], errors[-needed:]), (source,))


def simulate_errors(
    model: RobotModel,
    rollouts: int,
    seed: int,
    workers: Workers | None = None,
    progress: bool = False,
) -> Array:
    """Return the step errors (rollouts, steps + 1, groups) of independent random rollouts."""
    from tqdm import tqdm

    if not 0 < rollouts <= MAX_ROLLOUTS:
        raise InputError(f"the number of rollouts must be from 1 to {MAX_ROLLOUTS:,}")
    tasks = [(min(_BATCH, rollouts - first), [seed, first]) for first in range(0, rollouts, _BATCH)]
    batches = (workers or Workers(1)).map(partial(_batch_errors, model), tasks)
    return np.concatenate(
        list(tqdm(batches, total=len(tasks), unit="batch", disable=None if progress else True))
    )


def _batch_errors(model: RobotModel, task: tuple[int, list[int]]) -> Array:
    rng = np.random.default_rng(task[1])
    plans = model.sample_plans(task[0], rng)
    return step_errors(model, plans, model.track(plans, rng))
