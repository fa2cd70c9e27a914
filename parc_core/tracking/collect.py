"""Measuring a model's tracking error by simulation."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.parallel import Workers
from parc_core.robots import RobotModel
from parc_core.tracking.calibrate import calibrate, split_rollouts
from parc_core.tracking.cases import MAIN, cases
from parc_core.tracking.measure import step_errors
from parc_core.tracking.table import BUILT_IN, EACH, ErrorTable, Source

MAX_ROLLOUTS = 1_000_000
COLLECTING = 0
CHECKING = 1
"""Separate random streams, so that a check is fresh whatever its seed."""

_BATCH = 1000


def collect_errors(
    model: RobotModel,
    *,
    rollouts: int = 10_000,
    eps: float = 0.001,
    confidence: float = 0.999,
    seed: int = 0,
    chains: bool = True,
    workers: Workers | None = None,
    progress: bool = False,
) -> ErrorTable:
    """Roll out random plans on the tracking model and return the calibrated bound.

    Each case gets `rollouts`: the single plan and, with `chains`, each leg from each entry set. As
    many as `eps` and `confidence` need are kept for calibration, and the rest fit the bound's shape.
    Raises InputError, with the number needed, if there are too few, and if the model's settings
    conflict. A seed gives the same table whatever the `workers`; without them, this process does the work.
    """
    if conflict := model.conflict(chains):
        raise InputError(f"the settings contradict each other: {conflict}")
    fitting = split_rollouts(rollouts, eps, confidence)
    keys = list(cases(model)) if chains else [MAIN]
    measured = simulate_errors(model, keys, rollouts, [COLLECTING, seed], workers, progress)
    bounds = {key: calibrate(errors[:fitting], errors[fitting:]) for key, errors in measured}
    source = Source(
        BUILT_IN,
        EACH if len(keys) > 1 else MAIN,
        fitting,
        rollouts - fitting,
        eps,
        confidence,
        seed,
    )
    return ErrorTable(model.identity(), bounds, (source,))


def simulate_errors(
    model: RobotModel,
    keys: Sequence[str],
    rollouts: int,
    seed: Sequence[int],
    workers: Workers | None = None,
    progress: bool = False,
) -> Iterator[tuple[str, Array]]:
    """Yield each case's key and the step errors (rollouts, steps + 1, groups) of random rollouts."""
    from tqdm import tqdm

    if not 0 < rollouts <= MAX_ROLLOUTS:
        raise InputError(f"the number of rollouts must be from 1 to {MAX_ROLLOUTS:,}")
    firsts = range(0, rollouts, _BATCH)
    tasks = [
        (key, min(_BATCH, rollouts - first), [*seed, first, *key.encode()])
        for key in keys
        for first in firsts
    ]
    results = (workers or Workers(1)).map(partial(_batch_errors, model), tasks)
    with tqdm(
        total=len(keys) * rollouts, unit="rollout", disable=None if progress else True
    ) as bar:
        for key in keys:
            batches = []
            for batch in itertools.islice(results, len(firsts)):
                batches.append(batch)
                bar.update(len(batch))
            yield key, np.concatenate(batches)


def _batch_errors(model: RobotModel, task: tuple[str, int, list[int]]) -> Array:
    key, count, seed = task
    rng = np.random.default_rng(seed)
    plans = cases(model)[key].sample(count, rng)
    return step_errors(model, plans, model.track(plans, rng))
