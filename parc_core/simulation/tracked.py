"""Following a plan with the robot's tracking model."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.planning.result import Plan
from parc_core.robots import Paths
from parc_core.tracking.measure import step_errors
from parc_core.world import check
from parc_core.world.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Run:
    """What the simulated robot did."""

    time: Array
    """(samples,): seconds from the start."""
    states: Array
    """(samples, states): the true states."""
    clearance: float
    """The least metres from its body to an obstacle. It is inf with no obstacle."""
    reached: bool
    """Whether it ended in the goal."""
    within_bound: bool
    """Whether it stayed inside the plan's error tube."""


def simulate(scenario: Scenario, plan: Plan, rng: np.random.Generator | None = None) -> Run:
    """Track a plan with one robot drawn from the tracking model. Raises InputError for a refusal."""
    if plan.tube is None:
        raise InputError(f"there is no plan to simulate ({plan.status}): {plan.message}")
    return simulate_batch(scenario, [plan], rng or np.random.default_rng(0))[0]


def simulate_batch(
    scenario: Scenario, plans: Sequence[Plan], rng: np.random.Generator
) -> list[Run]:
    """Track one of `batches`' groups of plans at once, each with a robot of its own."""
    rollouts = scenario.robot.model.track(_as_paths(plans), rng)
    return [
        judge(scenario, plan, Paths(rollouts.time, states[None]))
        for plan, states in zip(plans, rollouts.states, strict=True)
    ]


def batches(plans: Sequence[Plan], size: int) -> list[list[int]]:
    """Return the indices of the plans in groups of at most `size` that share their knots' times.

    Refusals are left out.
    """
    groups: dict[tuple[tuple[float, ...], int], list[int]] = defaultdict(list)
    for index, plan in enumerate(plans):
        if plan.ok:
            groups[tuple(plan.time.tolist()), len(plan.parameters)].append(index)
    return [
        group[first : first + size]
        for _, group in sorted(groups.items())
        for first in range(0, len(group), size)
    ]


def judge(scenario: Scenario, plan: Plan, rollout: Paths) -> Run:
    """Measure one rollout against the scenario and the plan that it followed."""
    assert plan.tube is not None
    states = rollout.states[0]
    errors = step_errors(scenario.robot.model, _as_paths([plan]), rollout)[0]
    return Run(
        rollout.time,
        states,
        clearance=check.clearance(states, scenario).clearance,
        reached=check.goal_depth(states[-1], scenario) >= 0,
        within_bound=bool((errors <= plan.tube.bounds).all()),
    )


def _as_paths(plans: Sequence[Plan]) -> Paths:
    states = np.array([plan.states for plan in plans])
    parameters = np.array([plan.parameters for plan in plans])
    return Paths(plans[0].time, states, parameters)
