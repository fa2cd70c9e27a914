"""Following a plan with the robot's tracking model."""

from __future__ import annotations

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

    time: Array  # (samples,)
    states: Array  # (samples, states)
    clearance: float  # the least distance from its body to an obstacle; inf with no obstacle
    reached: bool  # whether it ended in the goal
    within_bound: bool  # whether it stayed inside the plan's error tube


def simulate(scenario: Scenario, plan: Plan, rng: np.random.Generator | None = None) -> Run:
    """Track a plan with one robot drawn from the tracking model. Raises InputError for a refusal."""
    if plan.tube is None:
        raise InputError(f"there is no plan to simulate ({plan.status}): {plan.message}")
    rollout = scenario.robot.model.track(_batch(plan), rng or np.random.default_rng(0))
    return judge(scenario, plan, rollout)


def judge(scenario: Scenario, plan: Plan, rollout: Paths) -> Run:
    """Measure one rollout against the scenario and the plan that it followed."""
    assert plan.tube is not None
    robot, states = scenario.robot, rollout.states[0]
    return Run(
        rollout.time,
        states,
        check.clearance(states, scenario).clearance,
        check.goal_depth(states[-1], scenario) >= 0,
        bool((step_errors(robot.model, _batch(plan), rollout)[0] <= plan.tube.bounds).all()),
    )


def _batch(plan: Plan) -> Paths:
    return Paths(plan.time, plan.states[None], plan.parameters[None])
