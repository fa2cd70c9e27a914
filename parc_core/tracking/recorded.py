"""Rollouts that were recorded on a simulator or a real floor, and the bounds that they give."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.robots import RobotModel
from parc_core.tracking.calibrate import calibrate, split_rollouts
from parc_core.tracking.cases import MAIN, cases
from parc_core.tracking.measure import error_norms, step_maxima
from parc_core.tracking.table import LEGS, PIECES, ErrorTable, Source

MAX_SAMPLE_GAP = 0.25
"""Seconds. The error in a longer gap between samples would go unseen."""

ROLLOUTS_OF = {MAIN: "rollouts", LEGS: "rollouts of legs", PIECES: "metres of the closed loop"}

_Pool = list[tuple[str, Array]]  # each recording's case and step errors


@dataclass(frozen=True, eq=False)
class Recording:
    """How far one robot was from one plan."""

    name: str  # where it came from, for messages
    case: str
    time: Array  # (samples,), from the plan's start
    deviation: Array  # (samples, states): the robot less the plan

    @property
    def pool(self) -> str:
        """What a source of such recordings covers."""
        return MAIN if self.case == MAIN else LEGS

    def step_errors(self, model: RobotModel) -> Array:
        """Return the largest error in each step, then at the end: (steps + 1, groups)."""
        known = cases(model)
        gaps = np.diff(self.time)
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
    the latest calibrate it.
    """
    table = table or ErrorTable(model.identity(), {}, ())
    for covers, widened in ((MAIN, _widened_main), (LEGS, _widened_legs)):
        pool = [
            (recording.case, recording.step_errors(model))
            for recording in recordings
            if recording.pool == covers
        ]
        if pool:
            fitting = split_rollouts(len(pool), eps, confidence, ROLLOUTS_OF[covers])
            bounds = {**table.bounds, **widened(table.bounds, pool[:fitting], pool[fitting:])}
            source = Source(name, covers, fitting, len(pool) - fitting, eps, confidence)
            table = _with_source(replace(table, bounds=bounds), source)
    return table


def add_pieces(
    table: ErrorTable, needed: Array, simulated: Array, name: str, eps: float, confidence: float
) -> ErrorTable:
    """Return a table whose pieces hold metres of the closed loop, given the bounds (N, 2) that those need.

    The earliest widen the `simulated` bound (2,) in position and in yaw, and the latest scale both.
    """
    fitting = split_rollouts(len(needed), eps, confidence, ROLLOUTS_OF[PIECES])
    fitted = np.vstack([simulated, table.pieces, needed[:fitting]])
    position, yaw = calibrate(fitted[:, None], needed[fitting:, None])[0].tolist()
    source = Source(name, PIECES, fitting, len(needed) - fitting, eps, confidence)
    return _with_source(replace(table, pieces=(position, yaw)), source)


def _widened_main(bounds: Mapping[str, Array], fitting: _Pool, fresh: _Pool) -> dict[str, Array]:
    fitted = [errors for _, errors in fitting]
    if MAIN in bounds:
        fitted.append(bounds[MAIN])
    return {MAIN: calibrate(np.array(fitted), np.array([errors for _, errors in fresh]))}


def _widened_legs(bounds: Mapping[str, Array], fitting: _Pool, fresh: _Pool) -> dict[str, Array]:
    """There are too few of any one leg to give it a shape, so all keep the table's, and share one scale."""
    if not {key for key, _ in (*fitting, *fresh)} <= set(bounds):
        raise InputError("recorded legs need a table to widen; run 'parc errors collect' first")
    # Each group's steps, and its end, widen by what the fitting rollouts show of them.
    ratios = [errors / bounds[key] for key, errors in fitting]
    steps = np.max([ratio[:-1].max(axis=0) for ratio in ratios], axis=0).clip(1.0)
    end = np.max([ratio[-1] for ratio in ratios], axis=0).clip(1.0)
    legs = {
        key: np.vstack([steps * bound[:-1], end * bound[-1]])
        for key, bound in bounds.items()
        if key != MAIN
    }
    scale = max(1.0, *((errors / legs[key]).max() for key, errors in fresh))
    return {key: scale * bound for key, bound in legs.items()}


def _with_source(table: ErrorTable, source: Source) -> ErrorTable:
    """Add a source, in place of any earlier one of the same name and kind."""
    kept = [old for old in table.sources if (old.name, old.covers) != (source.name, source.covers)]
    return replace(table, sources=(*kept, source))
