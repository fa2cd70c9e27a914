"""Working out why there is no plan, and saying it so that a person can act."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from parc_core.arrays import Array, spread_points
from parc_core.exceptions import TooLarge
from parc_core.planning.result import Plan, Status
from parc_core.reach import Flow, Tube
from parc_core.reach.reach_set import shrink_goal
from parc_core.reach.search import Candidate
from parc_core.sets import Polytope
from parc_core.sets.simplex import maximize
from parc_core.tracking.cases import MAIN
from parc_core.tracking.table import HOW_TO_COVER, LEGS
from parc_core.world.check import clearance, goal_depth
from parc_core.world.geometry import circumradius, exceeds_body
from parc_core.world.scenario import Scenario


def length(metres: float) -> str:
    """Write a length in the unit that suits it."""
    return f"{1000 * metres:.1f} mm" if abs(metres) < 0.1 else f"{metres:.2f} m"


def refuse_start(scenario: Scenario) -> Plan | None:
    """Return a refusal if no plan at all can leave the start."""
    robot, start = scenario.robot, np.asarray(scenario.start)
    if reason := robot.model.uncovered(start):
        return Plan(Status.OUTSIDE_ERROR_COVERAGE, reason)
    if (bounds := scenario.bounds) and _box_distance(
        start[: len(bounds.lower)], bounds.lower, bounds.upper
    ):
        return Plan(
            Status.NO_SAFE_PLAN, "The start lies outside the scenario's bounds; widen them."
        )
    if (
        bounds
        and ((scenario.goal.lower > bounds.upper) | (scenario.goal.upper < bounds.lower)).any()
    ):
        return Plan(
            Status.GOAL_UNREACHABLE, "The goal lies outside the scenario's bounds; widen them."
        )
    if (nearest := clearance(np.array([start, start]), scenario, within=1e-9)).clearance <= 0:
        return Plan(
            Status.START_IN_COLLISION,
            f"The robot's body touches {nearest.name} at the start; move it clear.",
        )
    return None


def refuse_single(scenario: Scenario) -> Plan | None:
    """Return a refusal if one of the error table's sources says nothing of single plans."""
    if reason := scenario.robot.errors.uncovered(MAIN):
        message = f"No single plan may be used, since {reason}; {HOW_TO_COVER}."
        return Plan(Status.OUTSIDE_ERROR_COVERAGE, message)
    return None


def blame_ends(scenario: Scenario, refusal: Plan) -> Plan:
    """Reword a refusal if the start is too near an obstacle, or the goal has no free place."""
    robot, standing = scenario.robot, np.array([scenario.start] * 2)
    if refusal.status is not Status.NO_SAFE_PLAN:
        return refusal
    if blocker := _goal_blocker(scenario):
        return replace(
            refusal,
            message=f"The robot would touch {blocker} all over the goal; move the goal clear.",
        )
    may_chain = robot.can_chain and scenario.max_legs != 1
    fresh = [tube for key, tube in robot.tubes.items() if may_chain and key.endswith("/0")]
    early = (
        np.max([tube.bounds[:4].max(axis=0) for tube in fresh], axis=0)
        if fresh
        else robot.tube.bounds[0]
    )
    tube = Tube(robot.tube.groups, np.array([early, early]))
    if clearance(standing, scenario, tube).clearance > 0:
        return refusal
    nearest = clearance(standing, scenario)
    needed = _position_bound(tube) + robot.turns_outline * circumradius(robot.footprint) * early[-1]
    return replace(
        refusal,
        message=f"The robot starts {length(nearest.clearance)} from {nearest.name}, and its tracking error "
        f"needs up to {length(needed)}; move it farther away.",
    )


def _goal_blocker(scenario: Scenario) -> str | None:
    """Name what the robot touches at each of some places and headings in the goal, if at all of them."""
    goal, model = scenario.goal, scenario.robot.model
    unit = spread_points(40, model.dimensions + 1)
    states = np.tile(scenario.start, (len(unit), 1))
    states[:, : model.dimensions] = (
        goal.lower + goal.upper + (goal.upper - goal.lower) * unit[:, 1:]
    ) / 2
    if model.heading_axis is not None:
        states[:, model.heading_axis] = np.pi * unit[:, 0]
    name = None
    for state in (
        each
        for each in states
        if goal_depth(each, replace(scenario, obstacles=(), goal_heading=None)) > 0
    ):
        if (nearest := clearance(np.array([state, state]), scenario)).clearance > 0:
            return None
        name = name or nearest.name
    return name


def note_chains_off(scenario: Scenario, refusal: Plan) -> Plan:
    """Add, for a robot that has legs, why a chain was not tried."""
    if refusal.status is Status.GOAL_TOO_SMALL or not scenario.robot.model.legs:
        return refusal
    cause = "max_legs is 1" if scenario.max_legs == 1 else "the method or experts give single plans"
    if len(scenario.robot.errors.bounds) == 1:
        cause = "the error table has no legs"
    elif reason := scenario.robot.errors.uncovered(LEGS):
        cause = f"{reason}; {HOW_TO_COVER}"
    return replace(refusal, message=f"{refusal.message[:-1]} (no chain was tried: {cause}).")


def refuse_chain(scenario: Scenario, single: Plan, farthest: float, is_late: bool) -> Plan:
    """Explain why there is no chain either. `farthest` is how far the allowed legs can go."""
    size = scenario.robot.model.dimensions
    distance = _box_distance(
        np.asarray(scenario.start)[:size], scenario.goal.lower, scenario.goal.upper
    )
    if single.status is Status.GOAL_TOO_SMALL:
        return single
    if distance >= farthest:
        message = f"The goal is {length(distance)} off, and legs reach {length(farthest)}; move it closer."
        return replace(single, status=Status.GOAL_UNREACHABLE, message=message)
    message = (
        "No safe route to the goal was found; check that the goal is clear and that an opening is "
        "wider than the body plus its error, allow more legs, or set a goal part of the way."
    )
    if scenario.robot.forward_only:
        message += " The robot is forward_only, so it cannot back out of or into a tight place."
    if is_late:
        message += " The time budget ran out, so a larger one may find a route."
    return replace(single, status=Status.NO_SAFE_PLAN, message=message)


def refuse_size(limit: TooLarge) -> Plan:
    """Explain a search that came to a limit of size."""
    return Plan(Status.NO_SAFE_PLAN, f"The search gave up: {limit}.")


def refuse_goal(scenario: Scenario, goal: Polytope, flow: Flow, closest: Candidate | None) -> Plan:
    """Explain a search that found nothing safe. `closest` is its best attempt, if it made one."""
    tube, start = scenario.robot.tube, np.asarray(scenario.start)
    if closest is not None:
        lack = f" (the best lacks {length(-closest.clearance)})" * (closest.clearance < -1e-4)
        return Plan(
            Status.NO_SAFE_PLAN,
            f"Every plan to the goal comes too near an obstacle{lack}; line the robot up with the "
            "opening, or widen it.",
        )
    if not _has_room(shrink_goal(goal, tube), scenario):
        final = _position_bound(Tube(tube.groups, tube.bounds[-1:]))
        heading = ", with room for the error in heading too" if scenario.goal_heading else ""
        advice = "enlarge it"
        if exceeds_body(scenario.robot.footprint, final):
            advice += ", or mend that error, which is larger than the body: `parc errors collect` says how"
        return Plan(
            Status.GOAL_TOO_SMALL,
            f"The robot can end {length(final)} from its plan, so the goal must be over "
            f"{length(2 * final)} across{heading}; {advice}.",
        )
    dimensions = scenario.robot.model.dimensions
    distance = _box_distance(start[:dimensions], scenario.goal.lower, scenario.goal.upper)
    middle, swing = flow.spread(flow.maps[:, -1, :dimensions])
    farthest = np.linalg.norm(np.abs(middle - start[:dimensions]) + swing, axis=1).max(initial=0.0)
    advice = (
        "move the goal closer" if 0 < farthest < distance else "start nearer to it, or facing it"
    )
    return Plan(
        Status.GOAL_UNREACHABLE,
        f"No plan ends in the goal, {length(distance)} away, even without obstacles; {advice}.",
    )


def _position_bound(tube: Tube) -> float:
    return float((tube.weights(np.eye(2)) @ tube.bounds[0]).max())


def _box_distance(point: Array, lower: Array, upper: Array) -> float:
    return float(np.linalg.norm(point - np.clip(point, lower, upper)))


def _has_room(goal: Polytope, scenario: Scenario) -> bool:
    angles = np.full(goal.dimension - len(scenario.goal.lower), 10.0)
    lower, upper = np.append(scenario.goal.lower, -angles), np.append(scenario.goal.upper, angles)
    return (
        maximize(np.ones(len(lower)), goal.normals, goal.offsets - 1e-7, lower, upper) is not None
    )
