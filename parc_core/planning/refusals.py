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
from parc_core.units import format_length
from parc_core.world.check import clearance, position_depth
from parc_core.world.geometry import circumradius, exceeds_body
from parc_core.world.scenario import Scenario, allows_chains


def refuse_start(scenario: Scenario) -> Plan | None:
    """Return a refusal if no plan at all can leave the start."""
    robot = scenario.robot
    start = np.asarray(scenario.start)
    if reason := robot.model.uncovered(start):
        return Plan(Status.OUTSIDE_ERROR_COVERAGE, reason)
    if bounds := scenario.bounds:
        if _box_distance(start[: len(bounds.lower)], bounds.lower, bounds.upper) > 0:
            message = "The start lies outside the scenario's bounds; widen them."
            return Plan(Status.NO_SAFE_PLAN, message)
        if ((scenario.goal.lower > bounds.upper) | (scenario.goal.upper < bounds.lower)).any():
            message = "The goal lies outside the scenario's bounds; widen them."
            return Plan(Status.GOAL_UNREACHABLE, message)
    nearest = clearance(np.array([start, start]), scenario, within=1e-9)
    if nearest.clearance <= 0:
        message = f"The robot's body touches {nearest.name} at the start; move it clear."
        return Plan(Status.START_IN_COLLISION, message)
    return None


def refuse_single(scenario: Scenario) -> Plan | None:
    """Return a refusal if one of the error table's sources says nothing of single plans."""
    if reason := scenario.robot.errors.uncovered(MAIN):
        message = f"No single plan may be used, since {reason}; {HOW_TO_COVER}."
        return Plan(Status.OUTSIDE_ERROR_COVERAGE, message)
    return None


def explain(scenario: Scenario, refusal: Plan, tried_chains: bool) -> Plan:
    """Return a refusal with the most useful sentence. A blocked start or goal explains all the rest."""
    if refusal.status is Status.NO_SAFE_PLAN:
        message = why_goal_is_blocked(scenario) or why_start_is_blocked(scenario)
        if message:
            return replace(refusal, message=message)
    return refusal if tried_chains else _note_chains_off(scenario, refusal)


def why_start_is_blocked(scenario: Scenario) -> str | None:
    """Say so if the robot starts within its tracking error of an obstacle."""
    robot = scenario.robot
    standing = np.array([scenario.start] * 2)
    early_error = robot.tube.bounds[0]
    first_legs = [tube for key, tube in robot.tubes.items() if key.endswith("/0")]
    if allows_chains(scenario) and first_legs:
        early_error = np.max([tube.bounds[:4].max(axis=0) for tube in first_legs], axis=0)
    tube = Tube(robot.tube.groups, np.array([early_error, early_error]))
    if clearance(standing, scenario, tube).clearance > 0:
        return None
    nearest = clearance(standing, scenario)
    needed = _position_bound(tube)
    if robot.turns_outline:
        needed += circumradius(robot.footprint) * early_error[-1]
    return (
        f"The robot starts {format_length(nearest.clearance)} from {nearest.name}, and its tracking "
        f"error needs up to {format_length(needed)}; move it farther away."
    )


def why_goal_is_blocked(scenario: Scenario) -> str | None:
    """Say so if the robot touches something at each of some places and headings in the goal."""
    goal = scenario.goal
    model = scenario.robot.model
    shares = spread_points(40, model.dimensions + 1)
    states = np.tile(scenario.start, (len(shares), 1))
    offsets = (goal.upper - goal.lower) * shares[:, 1:]
    states[:, : model.dimensions] = (goal.lower + goal.upper + offsets) / 2
    if model.heading_axis is not None:
        states[:, model.heading_axis] = np.pi * shares[:, 0]
    touched = []
    for state in states:
        if position_depth(state, goal, None) <= 0:
            continue
        nearest = clearance(np.array([state, state]), scenario)
        if nearest.clearance > 0:
            return None
        touched.append(nearest.name)
    if not touched:
        return None
    return f"The robot would touch {touched[0]} all over the goal; move the goal clear."


def _note_chains_off(scenario: Scenario, refusal: Plan) -> Plan:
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
        message = (
            f"The goal is {format_length(distance)} off, and legs reach {format_length(farthest)}; "
            "move it closer."
        )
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
    tube = scenario.robot.tube
    start = np.asarray(scenario.start)
    if closest is not None:
        lack = ""
        if closest.clearance < -1e-4:
            lack = f" (the best lacks {format_length(-closest.clearance)})"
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
            f"The robot can end {format_length(final)} from its plan, so the goal must be over "
            f"{format_length(2 * final)} across{heading}; {advice}.",
        )
    dimensions = scenario.robot.model.dimensions
    distance = _box_distance(start[:dimensions], scenario.goal.lower, scenario.goal.upper)
    middle, swing = flow.spread(flow.maps[:, -1, :dimensions])
    farthest = np.linalg.norm(np.abs(middle - start[:dimensions]) + swing, axis=1).max(initial=0.0)
    if 0 < farthest < distance:
        advice = "move the goal closer"
    else:
        advice = "start nearer to it, or facing it"
    return Plan(
        Status.GOAL_UNREACHABLE,
        f"No plan ends in the goal, {format_length(distance)} away, even without obstacles; {advice}.",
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
