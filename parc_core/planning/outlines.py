"""Outlines of a plan's error tube and hand-overs, as pictures and messages need them."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.planning.result import Plan
from parc_core.world.geometry import support
from parc_core.world.outlines import TOP, around, view_directions
from parc_core.world.robot import Robot


def tube_outlines(
    robot: Robot, plan: Plan, view: tuple[int, int] = TOP, with_body: bool = False
) -> Array:
    """Return, for each step, the vertices around where the position, or the whole body, may be."""
    assert plan.tube is not None
    dimensions = robot.model.dimensions
    directions = view_directions(dimensions, view)
    extent = plan.states[:, :dimensions] @ directions.T
    if with_body and robot.turns_outline:
        yaw_error = plan.tube.bounds @ plan.tube.weights(np.array([0, 0, 1]))
        angles = np.arctan2(directions[:, 1], directions[:, 0]) - plan.states[:, 2:3]
        turned = angles + np.array([-1, 0, 1])[:, None, None] * yaw_error[:, None]
        extent = extent + support(
            robot.footprint, np.stack([np.cos(turned), np.sin(turned)], axis=-1)
        ).max(axis=0)
    elif with_body:
        extent = extent + support(robot.footprint, directions)
    error = plan.tube.bounds[:-1] @ plan.tube.weights(directions).T
    return around(np.maximum(extent[:-1], extent[1:]) + error)


def handover_states(plan: Plan) -> Array:
    """Return the states at which one leg ends and the next begins."""
    return plan.states[np.searchsorted(plan.time, [leg.end - 1e-9 for leg in plan.legs[:-1]])]
