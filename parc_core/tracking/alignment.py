"""Turning a ground robot's measured poses into its deviation from a plan."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array, interpolate, rotation, wrap_angle

_SAME_CLOCK = 0.05  # s. A smaller lag of arrivals behind stamps is transport, not another clock.


def clock_offset(stamps: Array, arrivals: Array) -> float:
    """Return what to add to a sensor's stamps to put them on the clock that timed their arrival.

    A few readings may seem to come early, since a node can hear them before it hears a simulator's clock.
    """
    delays = arrivals - stamps
    if delays.min() <= _SAME_CLOCK and np.median(delays) >= -_SAME_CLOCK:
        return 0.0
    return float(delays.min())


def aligned(poses: Array, at_rest: Array, seen_as: Array) -> Array:
    """Move poses (N, 3) into the frame in which the pose `at_rest` is `seen_as`."""
    turn = seen_as[2] - at_rest[2]
    positions = (poses[:, :2] - at_rest[:2]) @ rotation(turn).T + seen_as[:2]
    return np.column_stack([positions, poses[:, 2] + turn])


def deviation(plan_time: Array, plan_states: Array, time: Array, poses: Array) -> Array:
    """Return poses less the plan at their times."""
    difference = poses - interpolate(plan_time, plan_states[None], time)[0]
    return np.column_stack([difference[:, :2], wrap_angle(difference[:, 2])])
