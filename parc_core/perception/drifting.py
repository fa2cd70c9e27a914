"""Where something that was seen a while ago may lie now, after the odometry's drift."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.discs import Discs
from parc_core.perception.odometry import Travel
from parc_core.poses import as_complex
from parc_core.world.geometry import circumradius
from parc_core.world.robot import Robot

ROW = 9
"""The length of a Travel as a row: x, y, yaw, distance, time, velocity and sway. Rows can be averaged."""

_TIMING = (-0.025, 0.01)  # s of the robot's motion by which the wheels' timing may misplace a return


def as_row(travel: Travel) -> Array:
    """Return a Travel as a row."""
    place, velocity, sway = travel.position, travel.velocity, travel.sway
    row = place.real, place.imag, travel.yaw, travel.distance, travel.time
    return np.array([*row, velocity.real, velocity.imag, sway.real, sway.imag])


def scatter_since(then: Array, now: Travel, robot: Robot) -> Array:
    """Bound the drift of the body, in any direction, since each of some rows."""
    since = now.distance - then[:, 3], np.abs(now.yaw - then[:, 2]), now.time - then[:, 4]
    swing = circumradius(robot.footprint) * robot.drift.heading(*since)
    return np.asarray(robot.drift.scatter(*since) + swing)


def drifted(places: Array, radii: Array | float, then: Array, now: Travel, robot: Robot, lag: float = 0.0) -> Discs:
    """Cover where discs may lie now, given the row of the travel at which each was seen.

    One spread holds the error in the distance driven since, and in the timing then, with `lag` seconds
    more. The other holds the sway, from none of it to all.
    """
    moves = now.position - as_complex(then)
    velocities = as_complex(then[:, 5:])
    least, most = robot.drift.shortfall
    firsts = places + least * moves + _TIMING[0] * velocities
    along = (most - least) * moves + (_TIMING[1] + lag - _TIMING[0]) * velocities
    spreads = np.column_stack([along, as_complex(then[:, 7:]) - now.sway]) / 2
    return Discs(firsts + spreads.sum(axis=1), radii + scatter_since(then, now, robot), spreads)
