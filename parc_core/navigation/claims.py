"""The floor that a robot claims, so that other robots keep off it.

One TurtleBot3's lidar sees little of another, whose body is below its plane.
"""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.motion.drives import motion_of
from parc_core.safety.calibration import cruising_efforts
from parc_core.safety.stored_bounds import bound_of
from parc_core.safety.trajectory import Trajectory
from parc_core.world.geometry import fan
from parc_core.world.outlines import around, body_outline
from parc_core.world.robot import Robot
from parc_core.world.shapes import Polygon, convex_hull

_AHEAD = 2.0  # s of a trajectory that are claimed: more than a whole piece with its stop


def claim(robot: Robot, pose: Array, held: Trajectory | None, now: float, spare: float) -> Polygon:
    """Return what covers the body at its pose and along the trajectory it holds, with metres to spare."""
    states = [pose]
    if held and not held.is_pause:
        elapsed = now - held.stamp
        states += list(held.states[(held.time > elapsed) & (held.time <= elapsed + _AHEAD)])
    corners = np.vstack([body_outline(robot, state) for state in states])
    error = _usual_error(robot)
    directions = fan(2, 1)
    return convex_hull(around((corners @ directions.T).max(axis=0) + error + spare))


def _usual_error(robot: Robot) -> float:
    """Return the metres by which it may be off its trajectory: by its error table, or else at cruise."""
    if not robot.errors.lack:
        return float(np.median(robot.tube.bounds[:, 0]))
    motion = motion_of(robot)
    along, across, _ = bound_of(motion).at(cruising_efforts(motion))[0]
    return float(along + across + robot.margin)
