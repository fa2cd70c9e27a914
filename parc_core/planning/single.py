"""The paper's method: the safest plan in the BRAS of one family of plans."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import TooLarge
from parc_core.planning import refusals
from parc_core.planning.confirm import confirm_plan
from parc_core.planning.problem import Problem
from parc_core.planning.result import Plan, PlannedLeg
from parc_core.reach import BRAS
from parc_core.reach.search import Candidate
from parc_core.tracking.cases import MAIN
from parc_core.world.scenario import Scenario

_FINE = 4  # A second pass has this many times the steps and directions.
_NEAR_MISS = 0.1  # It runs when a plan fails by less than this share of its longest step.


def plan_single(scenario: Scenario, method: str, experts: ArrayLike | None) -> Plan:
    """Return the safest single plan, or a refusal."""
    if refusal := refusals.refuse_single(scenario):
        return refusal
    try:
        return _solve(Problem(scenario, method), experts)
    except TooLarge as limit:
        return refusals.refuse_size(limit)


def _solve(problem: Problem, experts: ArrayLike | None) -> Plan:
    """Run PARC: reach set, less the avoid set, then its best point, then the exact check."""
    flow = problem.flow(experts)
    reach = problem.reach_set(flow)
    bras = problem.remove_avoid_set(reach)
    candidates = bras.search()
    answer = _first_confirmed(problem.scenario, bras, candidates)
    if answer is None:
        answer = _refine_near_misses(problem, bras, candidates)
    if answer is None:
        closest = candidates[0] if candidates else None
        refusal = refusals.refuse_goal(problem.scenario, problem.goal, flow, closest)
        answer = replace(refusal, bras=bras)
    return answer


def _first_confirmed(scenario: Scenario, bras: BRAS, candidates: list[Candidate]) -> Plan | None:
    time = scenario.robot.model.time.copy()
    for candidate in candidates:
        if not candidate.is_safe:
            continue
        leg = PlannedLeg(MAIN, 0.0, float(time[-1]), candidate.point, bras)
        if answer := confirm_plan(scenario, time, knots_of(scenario, bras, candidate), [leg]):
            return replace(answer, parameters=candidate.point, bras=bras)
    return None


def _refine_near_misses(problem: Problem, bras: BRAS, candidates: list[Candidate]) -> Plan | None:
    """Try the mode sequences that only just failed again, with a finer avoid set."""
    scenario = problem.scenario
    close = {miss.sequence for miss in candidates if _is_near_miss(scenario, bras, miss)}
    if not close or problem.method != "fast":
        return None
    flow = bras.reach.flow[np.array(sorted(close))]
    refined = problem.bras(flow, detail=_FINE, clearance_cap=0.01)
    return _first_confirmed(scenario, refined, refined.search())


def _is_near_miss(scenario: Scenario, bras: BRAS, candidate: Candidate) -> bool:
    """Whether the bevels and the length of the steps could be all that stands in the way."""
    positions = knots_of(scenario, bras, candidate)[:, : scenario.robot.model.dimensions]
    longest_step = np.linalg.norm(np.diff(positions, axis=0), axis=1).max()
    return bool(-candidate.clearance < _NEAR_MISS * longest_step)


def knots_of(scenario: Scenario, bras: BRAS, candidate: Candidate) -> Array:
    """Return the planning states (knots, states) of a candidate's plan, safe or not."""
    states = bras.reach.flow.states(np.array([candidate.sequence]), candidate.point[None])
    return states[0, :, : len(scenario.robot.model.state_names)]
