"""Where something that was seen a while ago may lie now, after the odometry's drift."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.discs import Discs
from parc_core.perception.odometry import Travel
from parc_core.poses import as_complex, as_pairs
from parc_core.world.geometry import circumradius
from parc_core.world.robot import Robot

ROW = 14
"""The length of a Travel as a row, with two numbers for each complex one. Rows can be averaged."""

# Columns, after the position
_YAW, _DISTANCE, _TIME, _VELOCITY, _SWAY, _PIVOTS, _VEERS, _SQUARED_VEERS = 2, 3, 4, 5, 7, 9, 11, 13
# Seconds of the robot's motion by which the wheels' timing may misplace a return
_TIMING = (-0.025, 0.01)


def as_row(travel: Travel) -> Array:
    """Return a Travel as a row."""
    vectors = as_pairs(np.array([travel.velocity, travel.sway, travel.pivots, travel.veers]))
    return np.concatenate(
        [travel.pose, [travel.distance, travel.time], vectors.ravel(), [travel.squared_veers]]
    )


def is_older(rows: Array, others: Array) -> Array:
    """Return which rows are from before the others."""
    return np.asarray(rows[:, _TIME] < others[:, _TIME])


def scatter_since(then: Array, now: Travel, robot: Robot) -> Array:
    """Bound the drift of the body, in any direction, since each of some rows."""
    return np.asarray(_from_turns(then, now, robot) + _from_driving(then, now, robot))


def scatter_of(places: Array, then: Array, now: Travel, robot: Robot) -> Array:
    """Bound the drift of places (complex) since their rows, by their own levers where that is less."""
    by_body = _from_driving(then, now, robot)
    by_levers = _from_driving_by_levers(places, then, now, robot)
    return np.asarray(_from_turns(then, now, robot) + np.minimum(by_body, by_levers))


def _from_turns(then: Array, now: Travel, robot: Robot) -> Array:
    """Bound what turns add. Each one's error swings the robot about its place, even if it turns back."""
    turn = now.yaw - then[:, _YAW]
    levered = np.abs(turn * now.position - now.pivots + as_complex(then[:, _PIVOTS:]))
    swing = circumradius(robot.footprint) * np.abs(turn)
    return np.asarray(robot.drift.heading_per_turn * (levered + swing))


def _from_driving(then: Array, now: Travel, robot: Robot) -> Array:
    """Bound what the distance and the time add, anywhere on the body."""
    distance, time = now.distance - then[:, _DISTANCE], now.time - then[:, _TIME]
    swing = circumradius(robot.footprint) * robot.drift.heading(distance, 0.0, time)
    return np.asarray(robot.drift.scatter(distance, 0.0, time) + swing)


def _from_driving_by_levers(places: Array, then: Array, now: Travel, robot: Robot) -> Array:
    """Bound the same at some places.

    Each error in heading turns a place about where the robot then was. A jamb that a long body passes
    stays near all of those pivots. By Cauchy and Schwarz, their root mean square distance bounds the sum.
    """
    distance, time = now.distance - then[:, _DISTANCE], now.time - then[:, _TIME]
    doubt = robot.drift.heading(distance, 0.0, time)
    veers = now.veers - as_complex(then[:, _VEERS:])
    squares = now.squared_veers - then[:, _SQUARED_VEERS]
    squares += doubt * np.abs(places) ** 2 - 2 * (places * veers.conj()).real
    return np.asarray(distance * robot.drift.slip + np.sqrt(np.abs(doubt * squares)))


def drifted(
    places: Array,
    radii: Array | float,
    then: Array,
    now: Travel,
    robot: Robot,
    lag: float = 0.0,
    covered: Array | float = 0.0,
) -> Discs:
    """Cover where discs may lie now, given the row of the travel at which each was seen.

    One spread holds the error in the distance driven since, and in the timing then, with `lag` seconds
    more. The other holds the sway, from none of it to all. So many metres of the rest are `covered` already.
    """
    moves = now.position - as_complex(then)
    velocities = as_complex(then[:, _VELOCITY:])
    least, most = robot.drift.shortfall
    firsts = places + least * moves + _TIMING[0] * velocities
    along = (most - least) * moves + (_TIMING[1] + lag - _TIMING[0]) * velocities
    spreads = np.column_stack([along, as_complex(then[:, _SWAY:]) - now.sway]) / 2
    scatter = np.maximum(scatter_of(places, then, now, robot) - covered, 0.0)
    return Discs(firsts + spreads.sum(axis=1), radii + scatter, spreads)
