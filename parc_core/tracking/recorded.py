"""Rollouts that were recorded on a simulator or a real floor, and the bounds that they give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.robots import RobotModel
from parc_core.tracking.calibrate import calibrate, split_rollouts
from parc_core.tracking.cases import MAIN, cases
from parc_core.tracking.measure import error_norms, step_maxima
from parc_core.tracking.table import LEGS, ErrorTable, Source

MAX_SAMPLE_GAP = 0.25
"""Seconds. The error in a longer gap between samples would go unseen."""


@dataclass(frozen=True, eq=False)
class Recording:
    """How far one robot was from one plan."""

    name: str  # where it came from, for messages
    case: str
    time: Array  # (samples,), from the plan's start
    deviation: Array  # (samples, states): the robot less the plan

    def step_errors(self, model: RobotModel) -> Array:
        """Return the largest error in each step, then at the end: (steps + 1, groups)."""
        known, gaps = cases(model), np.diff(self.time)
        try:
            if self.case not in known:
                raise InputError(f"this robot has no plan called '{self.case}'")
            if not len(gaps) or gaps.min() < 0 or gaps.max() > MAX_SAMPLE_GAP + 1e-9:
                raise InputError(f"its times must rise, in steps of at most {MAX_SAMPLE_GAP} s")
            return step_maxima(
                known[self.case].time, self.time, error_norms(model, self.deviation[None])
            )[0]
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


def add_recordings(
    model: RobotModel,
    table: ErrorTable | None,
    recordings: Sequence[Recording],
    name: str,
    eps: float,
    confidence: float,
) -> ErrorTable:
    """Return a table that covers the recordings as well as all that `table` covers.

    The single plan and the legs are two pools. In each, the earliest recordings fit the shape and
    the latest calibrate it. There are too few of any one leg to give it a shape, so legs start from
    the table's, and share one scale.
    """
    bounds, sources = dict(table.bounds) if table else {}, list(table.sources) if table else []
    for covers in (MAIN, LEGS):
        pool = [
            (each.case, each.step_errors(model))
            for each in recordings
            if (each.case == MAIN) == (covers == MAIN)
        ]
        if not pool:
            continue
        fitting = split_rollouts(
            len(pool), eps, confidence, "rollouts of legs" if covers == LEGS else "rollouts"
        )
        if covers == MAIN:
            errors = np.array([each for _, each in pool])
            fitted = (
                np.concatenate([errors[:fitting], bounds[MAIN][None]])
                if table
                else errors[:fitting]
            )
            bounds[MAIN] = calibrate(fitted, errors[fitting:])
        else:
            if not {key for key, _ in pool} <= set(bounds):
                raise InputError(
                    "recorded legs need a table to widen; run 'parc errors collect' first"
                )
            # Each group's steps, and its end, widen by what the fitting rollouts show of them.
            ratios = [error / bounds[key] for key, error in pool[:fitting]]
            widening = np.max([[each[:-1].max(axis=0), each[-1]] for each in ratios], axis=0).clip(
                1.0
            )
            legs = {
                key: bound * widening[[0] * (len(bound) - 1) + [1]]
                for key, bound in bounds.items()
                if key != MAIN
            }
            scale = max(1.0, *((error / legs[key]).max() for key, error in pool[fitting:]))
            bounds.update({key: scale * bound for key, bound in legs.items()})
        source = Source(name, covers, fitting, len(pool) - fitting, eps, confidence)
        sources = [each for each in sources if (each.name, each.covers) != (name, covers)] + [
            source
        ]
    return ErrorTable(model.identity(), bounds, tuple(sources))
