"""The planner: compute the BRAS, pick its best point, and confirm it."""

from __future__ import annotations

from dataclasses import replace
from time import perf_counter

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.planning import check, refusals
from parc_core.planning.problem import Problem
from parc_core.planning.result import Plan, Status
from parc_core.planning.scenario import Scenario
from parc_core.reach import BRAS
from parc_core.reach.search import Candidate
from parc_core.sets import tolerances

_FINE = 4  # A second pass has this many times the steps and directions.
_NEAR_MISS = 0.1  # It runs when a plan fails by less than this share of its longest step.


def plan(scenario: Scenario, *, method: str = "fast", experts: ArrayLike | None = None) -> Plan:
    """Return the plan with the most clearance that the search finds, or a refusal.

    If the robot stays within its error bound, a plan keeps its body off every obstacle and leaves
    its position in the goal. The same scenario always gives the same answer.

    `method="hull"` uses the paper's avoid set, which is far slower. `experts`, parameters of shape
    (N, k), limits the search to those plans' mode sequences.
    """
    began = perf_counter()
    answer = refusals.refuse_start(scenario) or _plan(Problem(scenario, method), experts)
    return replace(answer, planning_time=perf_counter() - began)


def _plan(problem: Problem, experts: ArrayLike | None) -> Plan:
    scenario, flow = problem.scenario, problem.flow(experts)
    bras = problem.bras(flow)
    found = bras.search()
    if answer := _confirmed(scenario, bras, found):
        return answer

    close = sorted({each.sequence for each in found if _is_near_miss(scenario, bras, each)})
    if close and problem.method == "fast":
        refined = problem.bras(bras.reach.flow[np.array(close)], detail=_FINE, ample=0.01)
        closer = refined.search()
        if answer := _confirmed(scenario, refined, closer):
            return answer
    return replace(
        refusals.refuse_goal(scenario, problem.goal, flow, found[0] if found else None), bras=bras
    )


def _states(scenario: Scenario, bras: BRAS, candidate: Candidate) -> Array:
    states = bras.reach.flow.states(np.array([candidate.sequence]), candidate.point[None])
    return states[0, :, : len(scenario.robot.model.state_names)]


def _is_near_miss(scenario: Scenario, bras: BRAS, candidate: Candidate) -> bool:
    """Whether the bevels and the length of the steps could be all that stands in the way."""
    steps = np.diff(
        _states(scenario, bras, candidate)[:, : scenario.robot.model.dimensions], axis=0
    )
    return bool(-candidate.clearance < _NEAR_MISS * np.linalg.norm(steps, axis=1).max())


def _confirmed(scenario: Scenario, bras: BRAS, found: list[Candidate]) -> Plan | None:
    """Return the best candidate that passes the exact check."""
    robot = scenario.robot
    for candidate in (each for each in found if each.is_safe):
        states = _states(scenario, bras, candidate)
        clearance = check.nearest_obstacle(
            states, robot.footprint, scenario.obstacles, robot.tube
        ).clearance
        if min(clearance, check.goal_depth(states[-1], scenario, robot.tube)) > tolerances.ZERO:
            spare = (
                f"{refusals.length(clearance)} to spare"
                if scenario.obstacles
                else "nothing in the way"
            )
            return Plan(
                Status.OK,
                f"The plan reaches the goal in {robot.model.time[-1]:g} s with {spare}.",
                time=robot.model.time.copy(),
                states=states,
                parameters=candidate.point,
                clearance=clearance,
                tube=robot.tube,
                bras=bras,
            )
    return None
