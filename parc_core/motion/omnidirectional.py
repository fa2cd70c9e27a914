"""An omnidirectional base: its datasheet, its simulated wheels, its limits and its tracking law."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array
from parc_core.motion.drives import LoopModel
from parc_core.motion.model import (
    ACCELERATION_SHARE,
    FADING,
    FASTEST_TURN,
    LONGEST_STOP,
    QUICKEST_START,
    Limits,
    MotionModel,
    faded,
    step_means,
)
from parc_core.motion.speed_limit import SpeedLimit
from parc_core.motion.timing import STEP
from parc_core.motion.tracking_law import TrackingLaw
from parc_core.robots import Paths
from parc_core.robots.datasheet import DatasheetDrive, spread_about
from parc_core.robots.turtlebot3.controller import Gains
from parc_core.robots.turtlebot3.drive import travel_of
from parc_core.world.senses import Drift

# How each of four mecanum wheels turns with the speed, the turn rate and the speed to the left
_WHEELS = np.array([[1, -1, -1], [1, 1, 1], [1, -1, 1], [1, 1, -1]], dtype=float)
_RESERVE = 0.04  # of the wheels' speed, for errors across the way and in yaw
_RECENT, _SHAKING, _MEASURED = 7, 1, 2  # efforts of each kind, in their order


@dataclass(frozen=True)
class Omnidirectional(LoopModel):
    """A base that takes a speed, a turn rate and a speed to the left, as one on mecanum wheels does."""

    max_speed: float  # m/s
    max_side_speed: float  # m/s
    max_turn_rate: float  # rad/s
    acceleration: float  # m/s^2 that it is sure to reach, ahead and sideways, in braking too
    turn_acceleration: float  # rad/s^2, likewise
    lag: float = 0.1  # s by which its motion follows a command
    odometry_rate: float = 20.0  # Hz

    def motion(self, drift: Drift) -> Holonomic:
        """Return how it moves."""
        drive = MecanumDrive(
            max_speed=self.max_speed,
            max_turn_rate=self.max_turn_rate,
            max_side_speed=self.max_side_speed,
            turn_acceleration=self.turn_acceleration,
            **spread_about(self.acceleration, self.lag, self.odometry_rate),
        )
        return Holonomic(drive, drift, Gains.period)


@dataclass(frozen=True)
class MecanumDrive(DatasheetDrive):
    """Four wheels, of which the top of any one part of a twist takes all the speed.

    No base is worse off than that, so the datasheet need not say where its wheels are.
    """

    max_side_speed: float = 0.0
    turn_acceleration: float = 0.0

    axes = 3

    @property
    def top(self) -> Array:
        """The most of each part of a twist."""
        return np.array([self.max_speed, self.max_turn_rate, self.max_side_speed])

    @property
    def ground_speed(self) -> float:
        """The most m/s in any direction."""
        return max(self.max_speed, self.max_side_speed)

    @property
    def least_acceleration(self) -> Array:
        """What the weakest robot reaches, in speed and in turn rate."""
        return np.array([self.acceleration[0], self.turn_acceleration])

    def as_taken(self, twists: Array) -> Array:
        """Return what the driver makes of some commands: it slows all the wheels for the fastest."""
        fastest = np.abs(twists / self.top).sum(axis=1, keepdims=True)
        return np.asarray(twists / np.maximum(fastest, 1.0))

    def motors_for(self, twists: Array) -> Array:
        """Return each wheel's share of its top speed."""
        return np.asarray(twists / self.top @ _WHEELS.T)

    def twists_of(self, motors: Array) -> Array:
        """Return the twists that the wheels give. Where those disagree, the rollers slip."""
        return np.asarray(motors @ _WHEELS / len(_WHEELS) * self.top)

    def limited(self, change: Array, most: Array) -> Array:
        """Limit changes in the wheels' speeds, given the most (N, 1) that a robot's speed may change."""
        mosts = most * [1.0, self.turn_acceleration / self.acceleration[0], 1.0]
        return self.motors_for(np.clip(self.twists_of(change), -mosts, mosts))


@dataclass(frozen=True)
class Holonomic(MotionModel):
    """Its velocity is its twist."""

    drive: MecanumDrive

    velocity_names = ("speed", "turn rate", "side speed")

    @cached_property
    def limits(self) -> Limits:
        """What the weakest robot can follow, as its odometry measures it."""
        wheels = (1 - _RESERVE) * self.speed_share * self.drive.top
        acceleration = ACCELERATION_SHARE * self.drive.least_acceleration[[0, 1, 0]]
        top = np.minimum(wheels, LONGEST_STOP * acceleration)
        top[1] = min(top[1], FASTEST_TURN)
        eased = np.minimum(acceleration, top / QUICKEST_START)
        return Limits(
            np.vstack([np.diag(1 / top), _WHEELS / wheels]),
            np.vstack([np.diag(1 / eased), _WHEELS / acceleration]),
        )

    def velocities_under(self, limit: SpeedLimit) -> Array:
        """Return the least and the most velocity (2, 3) that obey a limit."""
        aside = min(limit.speed, limit.side_speed)
        return np.column_stack([limit.ends, [-aside, aside]])

    def rows_under(self, limit: SpeedLimit) -> Array:
        """Return the rows that keep the sum of the two speeds under a limit, and so their length too."""
        return np.array([[1.0, 0.0, -1.0], [1.0, 0.0, 1.0]]) / limit.speed

    def beyond(self, errors: Array, along: Array, around: Array) -> Array:
        """Return the metres by which errors pass their bounds, which make a box.

        It errs most in the way that it goes, so a bound that was kept all round would shut it out of doors.
        """
        return np.asarray(np.maximum(abs(errors.real) - along, abs(errors.imag) - around))

    def reaches(self, directions: Array) -> Array:
        """Return how far (2, N) a metre of each side of that box reaches in some directions (complex)."""
        return np.abs([directions.real, directions.imag])

    def with_margins(self, bounds: Array, position: float, yaw: float) -> Array:
        """Return bounds (3,) that allow so much more in every direction, and in yaw."""
        return np.asarray(bounds + [position, position, yaw])

    def efforts(self, velocities: Array, before: Array | float = 0.0) -> Array:
        """Return the efforts (..., steps, 10) of each step. All fade with time, at rest too.

        They are each recent velocity, the curving and each change, in shares of the limits; the shaking;
        and the errors that were measured. A turn brings each of those round to lie as the other did.
        """
        top = self.limits.top
        before = np.expand_dims(before + np.zeros(_RECENT + _SHAKING + _MEASURED), -2)
        middles = step_means(velocities)
        shares = np.abs(middles) / top
        speeds = np.abs(travel_of(middles))[..., None]
        curving = speeds / top[0] * shares[..., 1:2]
        changes = np.abs(np.diff(velocities, axis=-2)) / top
        fading = np.full((changes.shape[-2], 1), FADING * self.bandwidth * STEP)
        held = -np.expm1(-fading) * np.concatenate([shares, curving], axis=-1)
        recent = faded(before[..., :_RECENT], np.concatenate([held, changes], axis=-1), fading)

        # A robot that has fallen behind catches up only with the speed that its reference leaves it.
        spare = np.maximum(1 - self.limits.velocity_share(middles), 0.0)[..., None]
        left = before[..., -_MEASURED:] * np.exp(-(spare * fading).cumsum(axis=-2))
        turned = np.minimum(STEP * np.abs(middles[..., 1:2]).cumsum(axis=-2), 1.0)
        return np.concatenate(
            [recent, self.shaking(speeds), left + turned * left[..., ::-1]], axis=-1
        )

    def follower(self, plans: Paths) -> HolonomicFollower:
        """Return its tracking law, set to follow some references."""
        return HolonomicFollower(self, plans)


class HolonomicFollower(TrackingLaw):
    """Takes out each error directly. When the wheels cannot give all that it asks, the turn comes first."""

    def __init__(self, motion: Holonomic, plans: Paths) -> None:
        super().__init__(plans, motion.drift, motion.lag, motion.period, motion.axes)
        self._motion = motion

    def _twists(self, due: float, errors: Array) -> Array:
        planned = self._planned_twists(due).T * [self._speed_scale, 1.0, self._speed_scale]
        twists = planned + self._corrections(errors[:, [0, 2, 1]], self._motion.bandwidth)
        top = self._motion.drive.top
        twists[:, 1] = twists[:, 1].clip(-top[1], top[1])
        ahead, turning, aside = np.abs(twists / top).T
        twists[:, ::2] *= np.minimum((1 - turning) / np.maximum(ahead + aside, 1e-9), 1.0)[:, None]
        return np.asarray(twists)
