"""What the closed loop needs to know of a kind of drive. Each kind is one file beside this one.

A *twist* is what a robot is commanded: a speed, a turn rate and, if it slides, a speed to the left. A
*velocity* is what a piece is made of: a twist, unless the drive's limits are linear only in something else.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from parc_core.arrays import Array
from parc_core.motion.speed_limit import SpeedLimit
from parc_core.motion.timing import STEP
from parc_core.motion.tracking_law import Follower
from parc_core.robots import Paths
from parc_core.robots.turtlebot3.drive import TICK, Drive, travel_of
from parc_core.world.senses import Drift

ERROR_UNIT = 0.01
"""The metres of measured error that count as an effort of 1."""

ACCELERATION_SHARE = 0.7
"""Of the weakest robot's, that a reference may ask. The rest is left to the tracker."""

QUICKEST_START = 0.4
"""Seconds to the top velocity. Any sharper, and the drive's lag rules the error."""

LONGEST_STOP = 2.0
"""Seconds from the top velocity."""

FASTEST_TURN = 1.6
"""rad/s. Faster turns would smear a lidar's sweep."""

FADING = 0.35
"""Of the bandwidth: the rate at which the error from an effort dies away."""

SHAKING_SPEED = 0.3
"""The m/s up to which the noise in a gyro's yaw is taken to grow. No recording is faster."""

_RESERVE = 0.015  # of the weakest robot's speed, left to the tracker for catching up
_DELAY_PHASE = 1.0  # rad that the loop's delay may cost at its bandwidth, before prediction
_MOST_BANDWIDTH = 7.0  # rad/s
_LARGE_ERROR = np.array([0.015, 0.2])  # m and rad. Correcting them must not saturate the drive.


@dataclass(frozen=True, eq=False)
class Limits:
    """The velocities `u` and accelerations `a` that a reference may have. The first is the speed ahead.

    They are `|velocity_rows @ u| <= 1` and `|acceleration_rows @ a| <= 1`, row by row.
    """

    velocity_rows: Array
    acceleration_rows: Array

    @cached_property
    def top(self) -> Array:
        """The most of each velocity, while the others are zero."""
        return np.asarray(1 / np.abs(self.velocity_rows).max(axis=0))

    def velocity_share(self, velocities: Array) -> Array:
        """Return the share of the limit that each of some velocities (..., axes) takes."""
        return np.asarray(np.abs(velocities @ self.velocity_rows.T).max(axis=-1))

    def change_share(self, changes: Array) -> Array:
        """Return the share of the limit that each change of velocity (..., axes) in one step takes."""
        return np.asarray(np.abs(changes @ self.acceleration_rows.T).max(axis=-1) / STEP)

    def steps_to_stop(self, velocity: Array) -> int:
        """Return the fewest steps in which a velocity can be brought to rest."""
        return int(np.ceil(self.change_share(velocity) - 1e-9))


@dataclass(frozen=True)
class MotionModel(ABC):
    """The limits and gains that follow from a drive's constants. Nothing is tuned for one robot.

    Velocities are given at knots STEP apart, and states are (x, y, yaw).
    """

    drive: Drive
    drift: Drift
    period: float  # s between commands

    velocity_names: ClassVar[tuple[str, ...]]
    """What a velocity is made of. Each is zero at rest."""

    @property
    @abstractmethod
    def limits(self) -> Limits:
        """What the weakest robot can follow, as its odometry measures it."""

    @abstractmethod
    def efforts(self, velocities: Array, before: Array | float = 0.0) -> Array:
        """Return what the tracking error of each step grows with, (..., steps, efforts).

        An effort is never negative, and fades once its cause is over. `before` is the last step's.
        """

    @abstractmethod
    def follower(self, plans: Paths) -> Follower:
        """Return its tracking law, set to follow some references."""

    def shaking(self, speeds: Array) -> Array:
        """Return the effort of the gyro's noise at some speeds. A slow robot's speed stands for it."""
        return np.minimum(speeds / SHAKING_SPEED, 1.0) * (self.drive.ground_speed > SHAKING_SPEED)

    def beyond(self, errors: Array, along: Array, around: Array) -> Array:
        """Return the metres by which errors (complex: along and across the heading) pass their bounds.

        The bound across the heading is kept all round, and the bound along it comes on top.
        """
        return np.asarray(np.hypot(np.maximum(abs(errors.real) - along, 0.0), errors.imag) - around)

    def reaches(self, directions: Array) -> Array:
        """Return how far (2, N) a metre of each of those two bounds reaches in some directions (complex)."""
        return np.array([np.abs(directions.real), np.ones(len(directions))])

    def with_margins(self, bounds: Array, position: float, yaw: float) -> Array:
        """Return bounds (3,) that allow so much more in every direction, and in yaw."""
        return np.asarray(bounds + [0.0, position, yaw])

    def measured(self, efforts: Array, errors: Array) -> Array:
        """Return a step's efforts, given the errors (..., 2) along and across that were then measured.

        Those are the last two efforts, in ERROR_UNIT. They fade as the tracking law takes them out.
        """
        return np.concatenate([efforts[..., :-2], np.abs(errors) / ERROR_UNIT], axis=-1)

    @property
    def saturation(self) -> Array:
        """The error (efforts, 3), along, across and in yaw, of efforts that are reckoned and not fitted."""
        return np.zeros((self.efforts(np.zeros((2, self.axes))).shape[-1], 3))

    @property
    def steering_gain(self) -> float:
        """The most radians by which it heads back for each metre of error across the heading."""
        return 0.0

    @property
    def settling(self) -> float:
        """The seconds in which its error settles at the top speed, if that takes long."""
        return 0.0

    @property
    def turning_radius(self) -> float:
        """The metres, which are 0 if it turns on the spot."""
        return 0.0

    @property
    def axes(self) -> int:
        """The numbers in a velocity, and in a twist."""
        return len(self.velocity_names)

    @property
    def slides(self) -> bool:
        """Whether it can move sideways."""
        return self.axes > 2

    def twists(self, velocities: Array) -> Array:
        """Return the twists of some velocities (..., axes)."""
        return velocities

    def twist_gains(self, velocities: Array, gains: Array) -> Array:
        """Return the Jacobian (N, axes, parameters) of some velocities' twists, given their own."""
        return gains

    def velocity_for(self, twist: Array) -> Array:
        """Return the velocity that is nearest to a twist, however fast that is."""
        return twist

    def within(self, velocity: Array, rows: Array) -> Array:
        """Return as much of a velocity as has `|rows @ velocity| <= 1`, along the same arc."""
        return np.asarray(velocity / np.abs(rows @ velocity).max(initial=1.0))

    def velocities_under(self, limit: SpeedLimit) -> Array:
        """Return the least and the most velocity (2, axes) that obey a limit."""
        return limit.ends

    def rows_under(self, limit: SpeedLimit) -> Array:
        """Return the rows (N, axes) with which a velocity must also have `|rows @ velocity| <= 1`."""
        return np.zeros((0, self.axes))

    def braking(self, twist: Array) -> Array:
        """Return what to command, until it is at rest, to stop a robot that was last commanded a twist."""
        return np.zeros(self.axes)

    @property
    def straightening(self) -> float:
        """The seconds that it needs at rest after such a stop, before it can follow a piece."""
        return 0.0

    @cached_property
    def top_twist(self) -> Array:
        """The most of each part of a twist."""
        return self.limits.top

    @property
    def speed_share(self) -> float:
        """The share of the drive's top speed that the weakest robot keeps up, with a reserve."""
        return (1 - _RESERVE) * min(self.drive.wheel_gain[0] * (1 + self.drift.distance[0]), 1.0)

    @cached_property
    def lag(self) -> float:
        """The seconds by which a middling robot follows a command, which stands for a period."""
        return (
            float(np.mean(self.drive.command_delay) + np.mean(self.drive.motor_lag))
            + self.period / 2
        )

    @property
    def preview(self) -> float:
        """The seconds by which the tracking law reads ahead of the robot."""
        return self.lag + STEP / 2

    @cached_property
    def bandwidth(self) -> float:
        """The gain, in 1/s, that the delay round the loop and the accelerations allow."""
        delay = self.lag + self.drive.odometry_period[1] / 2
        unsaturated = float(np.sqrt(self.drive.least_acceleration / _LARGE_ERROR).min())
        return min(_DELAY_PHASE / delay, unsaturated, _MOST_BANDWIDTH)

    @property
    def odometry_lag(self) -> float:
        """The seconds by which the newest odometry usually trails a robot that follows its reference."""
        return (self.drift.wheel_delay + self.drive.report_ticks * TICK) / 2

    @property
    def skid(self) -> float:
        """The most share of a commanded turn that is lost, by wheels that are dragged round sideways."""
        return 0.0

    def roll_out(self, velocities: Array) -> Array:
        """Return the states (..., knots, 3), from the origin, that velocities (..., knots, axes) lead to."""
        moves = STEP * self.twists(step_means(velocities))
        turned = moves[..., 1].cumsum(axis=-1)
        places = (travel_of(moves) * np.exp(1j * (turned - moves[..., 1] / 2))).cumsum(axis=-1)
        states = np.zeros((*velocities.shape[:-1], 3))
        states[..., 1:, 0] = places.real
        states[..., 1:, 1] = places.imag
        states[..., 1:, 2] = turned
        return states

    def linearised(self, velocities: Array, gains: Array) -> tuple[Array, Array]:
        """Return the states, and their Jacobian (knots, 3, N) in parameters with velocity `gains`.

        `gains` (knots, axes, N) is the Jacobian of the velocities in those parameters.
        """
        states = self.roll_out(velocities)
        middles = step_means(velocities)
        steps = STEP * travel_of(self.twists(middles))[:, None]
        headings = np.exp(0.5j * (states[1:, 2:] + states[:-1, 2:]))
        moves = STEP * self.twist_gains(middles, (gains[1:] + gains[:-1]) / 2)
        turned = moves[:, 1].cumsum(axis=0)
        shifts = travel_of(moves.swapaxes(1, 2)) + 1j * steps * (turned - moves[:, 1] / 2)
        places = (headings * shifts).cumsum(axis=0)
        jacobian = np.zeros((len(states), 3, gains.shape[-1]))
        jacobian[1:, 0] = places.real
        jacobian[1:, 1] = places.imag
        jacobian[1:, 2] = turned
        return states, jacobian


def step_means(velocities: Array) -> Array:
    """Return the mean velocity of each step, given those at the knots (..., knots, axes)."""
    return np.asarray((velocities[..., 1:, :] + velocities[..., :-1, :]) / 2)


def faded(first: Array, added: Array, fading: Array) -> Array:
    """Return `x[k] = exp(-fading[k]) * x[k - 1] + added[k]` for each step, from a first value."""
    left = np.exp(-fading.cumsum(axis=-2))
    return np.asarray(left * (first + (added / left).cumsum(axis=-2)))
