"""The planner: find a single plan and a chain, confirm them, and keep the better."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError, TooLarge
from parc_core.planning import chains, refusals
from parc_core.planning.legs import joined
from parc_core.planning.problem import Problem
from parc_core.planning.result import Plan, PlannedLeg, Status
from parc_core.poses import as_complex
from parc_core.reach import BRAS, Tube
from parc_core.reach.search import Candidate
from parc_core.robots.turtlebot3.wheeled import WheeledModel
from parc_core.routing.room import ample_clearance
from parc_core.sets import tolerances
from parc_core.tracking.cases import MAIN
from parc_core.tracking.table import Calibration
from parc_core.world import check
from parc_core.world.robot import Robot
from parc_core.world.scenario import Scenario

_FINE = 4  # A second pass has this many times the steps and directions.
_NEAR_MISS = 0.1  # It runs when a plan fails by less than this share of its longest step.
_LONG = 2.0  # m. Beyond it, any plan says what it assumes of drift.
_STANDING = 1e-3  # m in a step, by which a linearised turn on the spot may move
_EQUAL = 0.8  # A single plan with this share of a chain's clearance counts as its equal.


def plan(
    scenario: Scenario,
    *,
    method: str = "fast",
    experts: ArrayLike | None = None,
    time_budget: float = 0.5,
    first: bool = False,
) -> Plan:
    """Return a safe plan, or a refusal.

    If the robot stays within its error bound, a plan keeps its body off every obstacle and leaves
    its position in the goal. It is the single plan with the most clearance that the search finds,
    unless there is none or a chain of legs has clearly more. The search for a chain begins nothing
    new after `time_budget` seconds; short of that, a scenario always gives the same answer. With
    `first`, the first safe plan is returned, however little it has to spare.

    `method="hull"` uses the paper's avoid set, which is far slower. `experts`, parameters of shape
    (N, k), limits the search to those plans' mode sequences. Either gives a single plan.
    """
    began = perf_counter()
    if not isinstance(scenario, Scenario):
        raise InputError("plan takes a Scenario; load_scenario reads one from a file or a name")
    if not time_budget >= 0:
        raise InputError(f"the time budget must be 0 or more, not {time_budget}")
    answer = refusals.refuse_start(scenario)
    if answer is None:
        answer = refusals.refuse_single(scenario) or _single(Problem(scenario, method), experts)
        if (
            scenario.robot.can_chain
            and scenario.max_legs != 1
            and method == "fast"
            and experts is None
        ):
            answer = _or_chain(scenario, answer, began + time_budget, first)
        elif not answer.ok:
            answer = refusals.note_chains_off(scenario, answer)
        if not answer.ok:
            answer = refusals.blame_ends(scenario, answer)
    return replace(answer, planning_time=perf_counter() - began)


def _single(problem: Problem, experts: ArrayLike | None) -> Plan:
    try:
        return _best_single(problem, experts)
    except TooLarge as limit:
        return refusals.refuse_size(limit)


def _best_single(problem: Problem, experts: ArrayLike | None) -> Plan:
    scenario, flow = problem.scenario, problem.flow(experts)
    bras = problem.bras(flow)
    found = bras.search()
    if answer := _first_confirmed(scenario, bras, found):
        return answer
    close = sorted({each.sequence for each in found if _is_near_miss(scenario, bras, each)})
    if close and problem.method == "fast":
        refined = problem.bras(bras.reach.flow[np.array(close)], detail=_FINE, ample=0.01)
        if answer := _first_confirmed(scenario, refined, refined.search()):
            return answer
    return replace(
        refusals.refuse_goal(scenario, problem.goal, flow, found[0] if found else None), bras=bras
    )


def _or_chain(scenario: Scenario, single: Plan, deadline: float, first: bool) -> Plan:
    """Return a chain if it is worth its extra legs, and otherwise the single plan or a refusal."""
    if single.ok and (first or single.clearance >= _EQUAL * ample_clearance(scenario)):
        return single
    try:
        for chain in chains.find_chains(scenario, not single.ok, deadline, polish=not first):
            if answer := _confirmed(scenario, *joined(chain.moves), chain.legs):
                is_no_better = single.ok and single.clearance >= _EQUAL * answer.clearance
                return single if is_no_better else replace(answer, bras=single.bras)
    except TooLarge as limit:
        return single if single.ok else replace(refusals.refuse_size(limit), bras=single.bras)
    if single.ok:
        return single
    return refusals.refuse_chain(
        scenario, single, chains.farthest(scenario), perf_counter() > deadline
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


def _first_confirmed(scenario: Scenario, bras: BRAS, found: list[Candidate]) -> Plan | None:
    time = scenario.robot.model.time.copy()
    for candidate in (each for each in found if each.is_safe):
        leg = PlannedLeg(MAIN, 0.0, float(time[-1]), candidate.point, bras)
        if answer := _confirmed(scenario, time, _states(scenario, bras, candidate), [leg]):
            return replace(answer, parameters=candidate.point, bras=bras)
    return None


def _confirmed(
    scenario: Scenario, time: Array, states: Array, legs: Sequence[PlannedLeg]
) -> Plan | None:
    """Return the plan if it passes the exact check. Every plan leaves the planner through here."""
    robot, keys = scenario.robot, [leg.case for leg in legs]
    if robot.forward_only and _reverses(states):
        return None
    steps = [robot.tubes[key].bounds[:-1] for key in keys]
    tube = Tube(robot.model.error_groups, np.vstack([*steps, robot.tubes[keys[-1]].bounds[-1]]))
    clearance = check.clearance(states, scenario, tube).clearance
    if not min(clearance, check.goal_depth(states[-1], scenario, tube)) > tolerances.ZERO:
        return None
    message = summarise(time[-1], len(legs), clearance)
    message += _drift_warning(robot, states, clearance)
    calibration = robot.errors.calibration(keys)
    return Plan(
        Status.OK,
        f"{message}.{caveats(robot, calibration)}",
        time=time,
        states=states,
        clearance=clearance,
        tube=tube,
        legs=tuple(legs),
        calibration=calibration,
    )


def _reverses(poses: Array) -> bool:
    steps = np.diff(as_complex(poses)) * np.exp(-1j * poses[:-1, 2])
    return bool((steps.real < -_STANDING).any())


def summarise(duration: float, legs: int, clearance: float) -> str:
    """Return the start of a plan's message."""
    count = f" and {legs} legs" if legs > 1 else ""
    spare = "nothing in the way"
    if np.isfinite(clearance):
        spare = f"{refusals.length(clearance)} to spare"
    return f"The plan reaches the goal in {duration:g} s{count} with {spare}"


def _drift_warning(robot: Robot, states: Array, clearance: float) -> str:
    """Return what a plan assumes of the odometry, if it is long or drift could use up its room."""
    distance = float(np.linalg.norm(np.diff(states[:, :2], axis=0), axis=1).sum())
    drift = 0.0
    if isinstance(robot.model, WheeledModel):
        drift = distance * np.abs(robot.drift.shortfall).max()
    if distance <= _LONG and drift <= robot.margin + clearance:
        return ""
    true = f"true to {refusals.length(robot.margin)}" if robot.margin else "exact"
    return f", if odometry stays {true} over {distance:.1f} m"


def caveats(robot: Robot, calibration: Sequence[Calibration]) -> str:
    """Return sentences for the end of a plan's message, if its risk figure is worth less than it seems."""
    sentences = ""
    if calibration and calibration[0].eps >= 1:
        sentences += (
            f" With so many legs, '{calibration[0].source}' promises nothing of the tracking error; "
            "set a goal part of the way, or collect more rollouts."
        )
    if robot.errors.lender:
        sentences += (
            f" The error table is borrowed from {robot.errors.lender}; measure this robot's own "
            "with `parc errors`."
        )
    return sentences
