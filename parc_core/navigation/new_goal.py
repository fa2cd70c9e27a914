"""Placing a goal that the user gives in the chart frame, and refusing one that cannot be driven to."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.navigation.goal import Goal
from parc_core.navigation.report import Report
from parc_core.navigation.world_model import WorldModel
from parc_core.planning.pieces.prover import Prover
from parc_core.planning.refusals import refuse_start
from parc_core.planning.result import Status
from parc_core.poses import compose, inverse, within_a_turn
from parc_core.units import format_length
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import Box, Shape, moved

_SLOW = 0.2  # of the gentle velocity: the pace of the last piece
_HEADING_RANGE = 2.5  # times the error in yaw: the least, so that some headings count as reached


def place_goal(
    prover: Prover,
    frame: Array,
    shape: Shape,
    heading: tuple[float, float] | None,
    bounds: Box | None,
) -> Goal:
    """Return a goal in the chart frame, given the pose there of the frame that it came in."""
    along, around, _ = prover.bound.at(_SLOW * prover.gentle)
    if heading:
        heading = heading[0] + frame[2], heading[1] + frame[2]
    limits = moved(bounds, frame) if bounds else None
    return Goal(moved(shape, frame), heading, limits, min_depth=along + around + 0.004)


def refuse_small_goal(
    prover: Prover, goal: Goal, heading: tuple[float, float] | None
) -> Report | None:
    """Return a refusal if a goal, or its range of headings, has no room for the final error."""
    least_range = _HEADING_RANGE * prover.bound.at_rest[2]
    is_narrow = heading is not None and np.ptp(heading) < least_range
    if goal.max_depth >= goal.min_depth + 0.005 and not is_narrow:
        return None
    sentence = f"The goal must be over {format_length(2 * goal.min_depth + 0.01)} across"
    if heading:
        sentence += f", and its heading {least_range:.2f} rad"
    return Report(str(Status.GOAL_TOO_SMALL), f"{sentence}; enlarge it.")


def refuse_blocked_start(request: Scenario, world: WorldModel) -> Report | None:
    """Return a refusal if the start or goal is out of bounds, or the robot touches a given obstacle."""
    given = world.given
    pose = compose(inverse(given.frame), compose(world.in_chart, world.poses.pose))
    refusal = refuse_start(request)
    if refusal is None:
        among_given = Scenario(
            request.robot, within_a_turn(pose), request.goal, given.obstacles, map=given.grid
        )
        refusal = refuse_start(among_given)
    return Report(str(refusal.status), refusal.message) if refusal else None
