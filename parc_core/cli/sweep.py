"""Answering each of many starts, for `parc plan --starts` and `parc simulate --starts`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from parc_core.arrays import Array
from parc_core.parallel import Workers
from parc_core.planning.result import Plan
from parc_core.progress import with_progress
from parc_core.simulation.tracked import Run, batches, simulate_batch
from parc_core.world.scenario import Scenario

# None of these depends on the workers, so a seed gives the same runs on any number of them.
_STARTS_A_TASK = 16
_STARTS_A_BLOCK = 1024  # that are planned before their runs are simulated
_RUNS_A_BATCH = 64

Planner = Callable[[Scenario], Plan]
Answer = tuple[Plan, Run | None]


def plan_each(
    planner: Planner, scenario: Scenario, starts: Array, workers: Workers
) -> Iterator[Plan]:
    """Yield the plan or refusal of each start, in order."""
    tasks = [
        starts[first : first + _STARTS_A_TASK] for first in range(0, len(starts), _STARTS_A_TASK)
    ]
    for plans in workers.map(partial(_plan_some, planner, scenario), tasks):
        yield from plans


def simulate_each(
    planner: Planner, scenario: Scenario, starts: Array, workers: Workers, seed: int
) -> Iterator[Answer]:
    """Yield each start's plan with its run, in order. Plans that share their times are run as a batch."""
    for first in range(0, len(starts), _STARTS_A_BLOCK):
        block = starts[first : first + _STARTS_A_BLOCK]
        plans = list(
            with_progress(plan_each(planner, scenario, block, workers), len(block), "plan")
        )
        groups = batches(plans, _RUNS_A_BATCH)
        tasks = [([plans[index] for index in group], [seed, first + group[0]]) for group in groups]
        results = workers.map(partial(_simulate_some, scenario), tasks)
        runs: dict[int, Run] = {}
        for group, batch in zip(groups, with_progress(results, len(tasks), "batch"), strict=True):
            runs.update(zip(group, batch, strict=True))
        for index, plan in enumerate(plans):
            yield plan, runs.get(index)


def _plan_some(planner: Planner, scenario: Scenario, starts: Array) -> list[Plan]:
    return [planner(scenario.starting_at(start)).without_sets() for start in starts]


def _simulate_some(scenario: Scenario, task: tuple[list[Plan], list[int]]) -> list[Run]:
    plans, seed = task
    return simulate_batch(scenario, plans, np.random.default_rng(seed))
