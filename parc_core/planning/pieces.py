"""The pieces that the closed loop drives: from the present speed to a new one, and then to rest.

A piece's parameters are its target velocity (v, omega). It ramps to that, holds it and stops. The
loop normally replaces a piece long before its stop, which is driven only if no successor comes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array
from parc_core.reach import Flow
from parc_core.robots.turtlebot3.drive import Drive

STEP = 0.1
"""Seconds between knots."""

_RAMP, _HOLD, _STOP = 0.4, 0.3, 0.5  # s
TIME = STEP * np.arange(round((_RAMP + _HOLD + _STOP) / STEP) + 1)

# The velocity at each knot is the first times the present one, plus the second times the target.
_FADING = np.interp(TIME, [0, _RAMP], [1, 0])
_RISING = np.interp(TIME, [0, _RAMP, _RAMP + _HOLD, TIME[-1]], [0, 1, 1, 0])

_CRUISE_SHARE = 0.82  # of the drive's top speed. The rest is left to the controller.
_WHEEL_SHARE = 0.92
_TURN_SHARE = 0.39
_CHANGE_SHARES = np.array([0.67, 0.9])  # of the top velocity that one ramp may add or take away
_CELL_SHARE = 0.005  # of the top velocity: the half-width of a cell


@dataclass(frozen=True)
class Pieces:
    """The pieces that a drive can follow."""

    drive: Drive
    forward_only: bool = False

    @cached_property
    def top(self) -> Array:
        """The highest speed and turn rate."""
        drive = self.drive
        return np.array([_CRUISE_SHARE * drive.max_speed, _TURN_SHARE * drive.max_turn_rate])

    def allows(self, velocity: Array, targets: Array) -> Array:
        """Return which targets (..., 2) a piece may have if it begins at `velocity`."""
        rim = np.abs(targets) @ [1, self.drive.track / 2]
        gentle = (np.abs(targets - velocity) <= _CHANGE_SHARES * self.top + 1e-9).all(axis=-1)
        within = (np.abs(targets) <= self.top + 1e-9).all(axis=-1)
        if self.forward_only:
            within &= targets[..., 0] >= 0
        stops = ~targets.any(axis=-1)
        return np.asarray(gentle & within & (rim <= _WHEEL_SHARE * self.drive.max_speed) | stops)

    def flow(self, velocity: Array, target: Array) -> Flow:
        """Return the pieces from the origin in a cell about a target, linearised at that target."""
        half = _CELL_SHARE * self.top
        nudged = target + np.vstack([np.zeros(2), np.diag(half)])
        center, *others = roll_out(velocities(velocity, nudged))
        gains = (np.stack(others, axis=-1) - center[..., None]) / half
        maps = np.concatenate([gains, (center - gains @ target)[..., None]], axis=-1)
        return Flow.over_boxes(maps[None], (target - half)[None], (target + half)[None])


def velocities(velocity: Array, targets: Array) -> Array:
    """Return the velocity (N, knots, 2) at each knot of the pieces with targets (N, 2)."""
    return np.asarray(
        _FADING[:, None] * velocity[..., None, :] + _RISING[:, None] * targets[:, None]
    )


def roll_out(profiles: Array) -> Array:
    """Return the knots (N, knots, 3), from the origin, that velocities (N, knots, 2) lead to."""
    moves = (profiles[:, 1:] + profiles[:, :-1]) * (STEP / 2)
    states = np.zeros((*profiles.shape[:2], 3))
    states[:, 1:, 2] = moves[..., 1].cumsum(axis=1)
    headings = states[:, 1:, 2] - moves[..., 1] / 2
    states[:, 1:, 0] = (moves[..., 0] * np.cos(headings)).cumsum(axis=1)
    states[:, 1:, 1] = (moves[..., 0] * np.sin(headings)).cumsum(axis=1)
    return states


def target_for(velocity: Array, move: Array) -> Array:
    """Return the target with which a piece drives and turns by `move` (metres, radians) in all."""
    return np.asarray((move / STEP - (_FADING.sum() - 0.5) * velocity) / _RISING.sum())
