"""Working out why there is no plan, and saying it so that a person can act."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from parc_core.arrays import Array
from parc_core.planning.check import clearance
from parc_core.planning.result import Plan, Status
from parc_core.planning.scenario import Scenario
from parc_core.reach import Flow, Tube
from parc_core.reach.reach_set import shrink_goal
from parc_core.reach.search import Candidate
from parc_core.sets import Polytope
from parc_core.sets.simplex import maximize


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
    if (nearest := clearance(np.array([start, start]), scenario)).clearance <= 0:
        return Plan(
            Status.START_IN_COLLISION,
            f"The robot's body touches {nearest.name} at the start; move it clear.",
        )
    return None


def blame_start(scenario: Scenario, refusal: Plan) -> Plan:
    """Reword a refusal if the robot starts within its own error of an obstacle."""
    robot, standing = scenario.robot, np.array([scenario.start] * 2)
    tubes = robot.tubes.values() if scenario.max_legs != 1 else [robot.tube]
    first_step = Tube(robot.tube.groups, np.min([tube.bounds[[0, 0]] for tube in tubes], axis=0))
    if (
        refusal.status is not Status.NO_SAFE_PLAN
        or clearance(standing, scenario, first_step).clearance > 0
    ):
        return refusal
    nearest = clearance(standing, scenario)
    return replace(
        refusal,
        message=f"The robot starts {length(nearest.clearance)} from {nearest.name}, within its "
        f"tracking error of {length(_position_bound(first_step))}; move it farther away.",
    )


def refuse_chain(scenario: Scenario, single: Plan, farthest: float) -> Plan:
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
    return replace(single, status=Status.NO_SAFE_PLAN, message=message)


def refuse_goal(scenario: Scenario, goal: Polytope, flow: Flow, closest: Candidate | None) -> Plan:
    """Explain a search that found nothing safe. `closest` is its best attempt, if it made one."""
    tube, start = scenario.robot.tube, np.asarray(scenario.start)
    if closest is not None:
        return Plan(
            Status.NO_SAFE_PLAN,
            f"Every plan to the goal comes too near an obstacle (the best found lacks "
            f"{length(max(-closest.clearance, 0.0))}); line the robot up with the opening, or widen it.",
        )
    if not _has_room(shrink_goal(goal, tube), scenario):
        final = _position_bound(Tube(tube.groups, tube.bounds[-1:]))
        heading = ", with room for the error in heading too" if scenario.goal_heading else ""
        return Plan(
            Status.GOAL_TOO_SMALL,
            f"The robot can end {length(final)} from its plan, so the goal must be over "
            f"{length(2 * final)} across{heading}; enlarge it.",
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
