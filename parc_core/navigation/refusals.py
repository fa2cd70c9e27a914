"""Refusing a goal that the closed loop cannot drive to, or a start that it cannot leave."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from parc_core.arrays import Array
from parc_core.navigation.orders import Itinerary, Orders
from parc_core.perception.world_model import WorldModel
from parc_core.planning.refusals import refuse_start
from parc_core.planning.result import Status
from parc_core.poses import compose, inverse, within_a_turn
from parc_core.routing.goal import Goal
from parc_core.safety.report import Report
from parc_core.units import format_length
from parc_core.world.robot import Robot
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import Box

_SPARE = 0.004  # m of depth, beyond the final error, that a goal must leave to steer for
_HEADING_RANGE = 2.7  # times the error in yaw: the least, so that some headings count as reached


def refuse_orders(robot: Robot, pose: Array, orders: Orders, placed: Itinerary) -> Report | None:
    """Return a refusal if any goal is too small, or it or the robot's pose is out of bounds."""
    start = within_a_turn(pose)
    refusals = [
        *(refuse_small_goal(goal) for goal in (*placed.regions, *placed.stops)),
        *(
            _refuse(Scenario(robot, start, shape, bounds=orders.bounds))
            for shape in (*orders.through, *orders.stops)
        ),
    ]
    return next(filter(None, refusals), None)


def refuse_small_goal(goal: Goal) -> Report | None:
    """Return a refusal if a goal, or its range of headings, has no room for the final error."""
    least_range = _HEADING_RANGE * goal.yaw_error
    is_narrow = goal.heading is not None and np.ptp(goal.heading) < least_range
    if goal.max_depth >= goal.min_depth + _SPARE and not is_narrow:
        return None
    sentence = f"The goal must be over {format_length(2 * (goal.min_depth + _SPARE))} across"
    if goal.heading:
        sentence += f", and its heading {least_range:.2f} rad"
    return Report(str(Status.GOAL_TOO_SMALL), f"{sentence}; enlarge it.")


def _refuse(request: Scenario) -> Report | None:
    """Return a refusal if a scenario's start or goal is out of bounds, or the robot touches an obstacle."""
    refusal = refuse_start(request)
    return Report(str(refusal.status), refusal.message) if refusal else None


def refuse_blocked_start(robot: Robot, world: WorldModel) -> Report | None:
    """Return a refusal if the robot touches a given obstacle, and has no way out of it."""
    for given in world.given:
        pose = within_a_turn(compose(inverse(given.frame), world.pose))
        standing = Scenario(robot, pose, Box([0, 0], [0, 0]), given.obstacles, map=given.grid)
        if not given.way_out and (refusal := _refuse(standing)):
            sentence = "The robot is too deep in a keep-out zone to drive out; move it clear."
            return replace(refusal, sentence=sentence) if given.is_keep_out else refusal
    return None
