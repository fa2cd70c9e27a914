"""Placing a goal that the user gives in the chart frame, and refusing one that cannot be driven to."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.world_model import WorldModel
from parc_core.planning.refusals import refuse_start
from parc_core.planning.result import Status
from parc_core.poses import compose, inverse, within_a_turn
from parc_core.routing.goal import Goal
from parc_core.safety.allowance import Allowance
from parc_core.safety.report import Report
from parc_core.units import format_length
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import Box, Shape, moved

# An arrival is measured at rest, so the tracking bound is no part of it.
_SETTLED = (0.004, 0.01)  # m and rad, besides the margins, by which that measurement may be off
_SPARE = 0.004  # m of depth more, that a goal must leave to steer for
_HEADING_RANGE = 2.7  # times the error in yaw: the least, so that some headings count as reached


def place_goal(
    allowance: Allowance,
    frame: Array,
    shape: Shape,
    heading: tuple[float, float] | None,
    bounds: Box | None,
) -> Goal:
    """Return a goal in the chart frame, given the pose there of the frame that it came in."""
    margin, yaw_margin = allowance.conditions.margins
    if heading is not None:
        heading = heading[0] + frame[2], heading[1] + frame[2]
    limits = moved(bounds, frame) if bounds else None
    return Goal(
        moved(shape, frame), heading, limits, margin + _SETTLED[0], yaw_margin + _SETTLED[1]
    )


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


def refuse_blocked_start(request: Scenario, world: WorldModel) -> Report | None:
    """Return a refusal if the start or goal is out of bounds, or the robot touches a given obstacle."""
    refusal = refuse_start(request)
    for given in world.given:
        pose = compose(inverse(given.frame), compose(world.in_chart, world.poses.pose))
        refusal = refusal or refuse_start(
            Scenario(
                request.robot, within_a_turn(pose), request.goal, given.obstacles, map=given.grid
            )
        )
    return Report(str(refusal.status), refusal.message) if refusal else None
