"""Planning for a robot with no lidar and no localisation, whose drift must be in the bound."""

from __future__ import annotations

from dataclasses import replace
from time import perf_counter

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.odometry import Travel
from parc_core.planning.confirm import caveats, summarise
from parc_core.planning.planner import plan
from parc_core.planning.result import Plan, Status
from parc_core.poses import as_complex, as_pairs
from parc_core.reach import Tube
from parc_core.units import format_length
from parc_core.world import check
from parc_core.world.geometry import fan
from parc_core.world.outlines import outline
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import Circle, Polygon, Shape

_EXTRA_SHARES = (0.0, 0.4, 1.0, 1.6)  # of the drift at the goal, added to the margin in turn
_SPACING = 0.004  # m between the copies of a path that are checked,
_MOST_COPIES = 9  # up to this many


def plan_with_drift(
    scenario: Scenario, time_budget: float = 0.5, since: tuple[Travel, Travel] | None = None
) -> Plan:
    """Return a plan that stays clear and ends in the goal however the odometry drifts, or a refusal.

    The scene is taken to be exact at the start or, given `since`, at the first of two travels of
    which the second is the start.
    """
    began = perf_counter()
    start = np.asarray(scenario.start)
    here = Travel(as_complex(start), start[2], 0.0, 0.0)
    then, now = since or (here, here)
    answer = plan(scenario, time_budget=time_budget)
    if answer.ok:
        confirmed = _confirmed_with_drift(scenario, answer, then, now)
        answer = confirmed or _replanned(scenario, answer, then, now, began + 2 * time_budget)
    return replace(answer, planning_time=perf_counter() - began)


def _confirmed_with_drift(
    scenario: Scenario, answer: Plan, then: Travel, now: Travel
) -> Plan | None:
    """Return a plan with its clearance under drift, if it passes the exact check with that."""
    clearance, depth = spare_under_drift(scenario, answer, then, now)
    if min(clearance, depth) <= 0:
        return None
    summary = summarise(answer.time[-1], len(answer.legs), clearance)
    message = f"{summary}, drift included.{caveats(scenario.robot, answer.calibration)}"
    return replace(answer, clearance=clearance, message=message)


def _replanned(scenario: Scenario, exact: Plan, then: Travel, now: Travel, deadline: float) -> Plan:
    """Plan for a smaller goal and with wider margins, until a plan passes with its drift."""
    robot = scenario.robot
    scatter = _drift(scenario, exact, then, now)[-1, 0]
    farthest = np.abs(as_complex(exact.states) - then.position).max()
    error = max(np.abs(robot.drift.shortfall)) * farthest + scatter
    driven = np.abs(np.diff(as_complex(exact.states))).sum() + now.distance - then.distance
    cause = f"Without a lidar or localisation, odometry may drift {format_length(error)} in {driven:.1f} m"
    if now.distance > then.distance:
        cause += ", counted from when the obstacles were last sent"
    goal = _sure_part(scenario.goal, then.position, robot.drift.shortfall, 1.2 * scatter)
    status = Status.GOAL_UNREACHABLE
    for share in _EXTRA_SHARES if goal else ():
        assert goal is not None
        careful = replace(
            scenario, goal=goal, robot=replace(robot, margin=robot.margin + share * error)
        )
        if share:
            careful = replace(careful, goal=_grown(goal, share * error))
        answer = plan(careful, time_budget=max(0.0, deadline - perf_counter()) / 2)
        if answer.status is Status.GOAL_TOO_SMALL:
            break
        if answer.tube:  # The tracker is held to the bound without the extra margin.
            extra = careful.robot.margins - robot.margins
            answer = replace(answer, tube=Tube(answer.tube.groups, answer.tube.bounds - extra))
            if confirmed := _confirmed_with_drift(scenario, answer, then, now):
                return confirmed
        status = Status.NO_SAFE_PLAN
        if perf_counter() > deadline:
            break
    if status is Status.GOAL_UNREACHABLE:
        return Plan(status, f"{cause}, too far for this goal; move it closer or enlarge it.")
    return Plan(status, f"{cause}, and no way has that much room; use a lidar, or start nearer.")


def _drift(scenario: Scenario, answer: Plan, then: Travel, now: Travel) -> Array:
    """Return the bounds (knots, 2) on position and yaw, besides the error in the odometry's scale."""
    drift = scenario.robot.drift
    states = answer.states
    steps = np.abs(np.diff(as_complex(states), prepend=as_complex(states[0])))
    before = now.distance - then.distance, abs(now.yaw - then.yaw), now.time - then.time
    turned = np.abs(states[:, 2] - states[0, 2] + now.yaw - then.yaw)
    heading = drift.heading(before[0] + steps.cumsum(), turned, before[2] + answer.time)
    scatter = drift.scatter(*before) + (steps * (drift.slip + heading)).cumsum()
    at_knots = np.column_stack([scatter, heading])
    return np.vstack([np.maximum(at_knots[:-1], at_knots[1:]), at_knots[-1:]])


def spare_under_drift(
    scenario: Scenario, answer: Plan, then: Travel, now: Travel, first: int = 0
) -> tuple[float, float]:
    """Return a plan's clearance and its depth in the goal, by the exact check, under any drift.

    An error of scale shrinks the whole path toward where the scene was exact. Copies are checked
    across its range, each with room for the scales between it and the next. Steps before
    `first` are left out.
    """
    assert answer.tube is not None
    least, most = scenario.robot.drift.shortfall
    offsets = as_complex(answer.states) - then.position
    reach = np.maximum(np.abs(offsets), np.abs(np.append(offsets[1:], offsets[-1])))
    count = int(np.clip(np.ceil((most - least) * reach.max() / _SPACING), 1, _MOST_COPIES))
    bounds = answer.tube.bounds + _drift(scenario, answer, then, now)
    bounds[:, 0] += reach * (most - least) / (2 * count)
    tube = Tube(answer.tube.groups, bounds[first:])
    clearance = np.inf
    depth = np.inf
    for shortfall in least + (most - least) * (np.arange(count) + 0.5) / count:
        states = answer.states.copy()
        states[:, :2] -= shortfall * as_pairs(offsets)
        clearance = min(clearance, check.clearance(states[first:], scenario, tube).clearance)
        depth = min(depth, check.goal_depth(states[-1], scenario, tube))
        if min(clearance, depth) <= 0:
            break
    return clearance, depth


def _sure_part(
    goal: Shape, origin: complex, shortfall: tuple[float, float], scatter: float
) -> Shape | None:
    """Return where the odometry must end for the robot to be in the goal, or None if nowhere."""
    from shapely import geometry

    corners = goal.center + goal.radius * fan(2, 2) if isinstance(goal, Circle) else outline(goal)
    offsets = as_complex(corners) - origin
    near, far = (geometry.Polygon(as_pairs(origin + offsets / (1 - share))) for share in shortfall)
    spacing = np.ptp(shortfall) * np.abs(offsets).min() / (2 * _MOST_COPIES)
    sure = near.intersection(far).buffer(-scatter - max(spacing, _SPACING / 2), join_style=2)
    largest = max(getattr(sure, "geoms", [sure]), key=lambda part: part.area, default=sure)
    return Polygon(largest.exterior.coords) if largest.area > 1e-6 else None


def _grown(goal: Shape, distance: float) -> Shape:
    assert isinstance(goal, Polygon)
    return Polygon(goal.geometry.buffer(distance, join_style=2).exterior.coords)
