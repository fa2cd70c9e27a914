"""The TurtleBot3 on the gap grid."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from parc_core import Plan, Scenario, simulate
from parc_core.bench.common import GAP_GRID, Settings, Table, milliseconds, paper_scene, sweep


def gap(settings: Settings) -> Iterator[Table]:
    """Plan from all 378 starts with one arc and the paper's disc, and simulate every plan."""
    yield Table(
        "The gap grid",
        [summary("one arc, disc", sweep(paper_scene("gap_one_arc"), GAP_GRID), settings)],
    )


def summary(
    name: str, answers: Sequence[tuple[Scenario, Plan]], settings: Settings
) -> dict[str, object]:
    """Return a row on how many starts were solved, how fast, and how their simulated runs went."""
    solved = [
        (case, answer, [settings.seed, index])
        for index, (case, answer) in enumerate(answers)
        if answer.ok
    ]
    plans = [answer for _, answer, _ in solved]
    batches = [solved[first : first + 10] for first in range(0, len(solved), 10)]
    runs = [run for batch in settings.workers.map(_simulate_all, batches) for run in batch]
    return {
        "scene": name,
        "solved": f"{len(solved):,} of {len(answers):,}",
        "median ms": milliseconds(plans, 50),
        "p99 ms": milliseconds(plans, 99),
        "collisions": sum(clearance <= 0 for clearance, _ in runs),
        "missed goals": sum(not reached for _, reached in runs),
        "least clearance mm": 1000 * min((clearance for clearance, _ in runs), default=np.nan),
    }


def _simulate_all(batch: Sequence[tuple[Scenario, Plan, list[int]]]) -> list[tuple[float, bool]]:
    runs = (simulate(case, answer, np.random.default_rng(seed)) for case, answer, seed in batch)
    return [(run.clearance, run.reached) for run in runs]
