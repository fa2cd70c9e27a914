"""Where something that was seen a while ago may lie now, after the odometry's drift."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.discs import Discs
from parc_core.perception.odometry import Travel
from parc_core.poses import as_complex, as_pairs
from parc_core.world.geometry import circumradius
from parc_core.world.robot import Robot

ROW = 11
"""The length of a Travel as a row, with two numbers for each complex one. Rows can be averaged."""

_YAW, _DISTANCE, _TIME, _VELOCITY, _SWAY, _PIVOTS = 2, 3, 4, 5, 7, 9  # columns, after the position
# Seconds of the robot's motion by which the wheels' timing may misplace a return
_TIMING = (-0.025, 0.01)


def as_row(travel: Travel) -> Array:
    """Return a Travel as a row."""
    vectors = as_pairs(np.array([travel.velocity, travel.sway, travel.pivots]))
    return np.concatenate([travel.pose, [travel.distance, travel.time], vectors.ravel()])


def is_older(rows: Array, others: Array) -> Array:
    """Return which rows are from before the others."""
    return np.asarray(rows[:, _TIME] < others[:, _TIME])


def scatter_since(then: Array, now: Travel, robot: Robot) -> Array:
    """Bound the drift of the body, in any direction, since each of some rows."""
    drift = robot.drift
    distance, time = now.distance - then[:, _DISTANCE], now.time - then[:, _TIME]
    turn = now.yaw - then[:, _YAW]
    swing = circumradius(robot.footprint) * drift.heading(distance, np.abs(turn), time)
    # The error in each turn swings the robot about the place of that turn, even if it has since turned back.
    levered = np.abs(turn * now.position - now.pivots + as_complex(then[:, _PIVOTS:]))
    return np.asarray(drift.scatter(distance, 0.0, time) + drift.heading_per_turn * levered + swing)


def drifted(
    places: Array, radii: Array | float, then: Array, now: Travel, robot: Robot, lag: float = 0.0
) -> Discs:
    """Cover where discs may lie now, given the row of the travel at which each was seen.

    One spread holds the error in the distance driven since, and in the timing then, with `lag` seconds
    more. The other holds the sway, from none of it to all.
    """
    moves = now.position - as_complex(then)
    velocities = as_complex(then[:, _VELOCITY:])
    least, most = robot.drift.shortfall
    firsts = places + least * moves + _TIMING[0] * velocities
    along = (most - least) * moves + (_TIMING[1] + lag - _TIMING[0]) * velocities
    spreads = np.column_stack([along, as_complex(then[:, _SWAY:]) - now.sway]) / 2
    return Discs(firsts + spreads.sum(axis=1), radii + scatter_since(then, now, robot), spreads)
