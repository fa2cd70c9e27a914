"""A car: its datasheet, its simulated steering, its limits and its tracking law.

Its velocity is a speed and a curvature, in which its limits are linear. So a piece ends with the wheels
straight, which is what a twist of zero asks of them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array, interpolate
from parc_core.exceptions import InputError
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
from parc_core.poses import as_complex
from parc_core.robots import Paths
from parc_core.robots.datasheet import DatasheetDrive, spread_about
from parc_core.robots.turtlebot3.controller import Gains
from parc_core.world.senses import Drift

_TRIM = 0.01  # rad by which a simulated car's wheels may be off straight
_UNDERSTEER = 0.03  # of the curvature, that it loses for each m/s^2 sideways
_SIDEWAYS = 1.5  # m/s^2 that a reference may ask in a curve
_LOCK_LINE = 1.25  # With more, it could go faster at full lock, and less fast straight ahead.
_STEERING_RESERVE = 0.1  # of the curvature, left to the tracker
_CREEP = 0.01  # m/s. A twist can ask for a steering angle only with some speed.
_TRACE = 1e-5  # m/s that stand for rest, where a pose or a twist has to tell of the steering
_FREQUENCY = 0.4  # of the bandwidth: how quickly the steering takes out an error, at speed
_DAMPING = 0.8
# Efforts of each kind, in their order
_RECENT, _VEERING, _STRAYING, _PASSING, _MEASURED = 4, 4, 4, 3, 2
_KEPT = _RECENT + _VEERING


@dataclass(frozen=True)
class Ackermann(LoopModel):
    """A car that steers its front wheels. Its origin is the middle of the rear axle."""

    max_speed: float  # m/s
    acceleration: float  # m/s^2 that it is sure to reach, in braking too
    wheelbase: float  # m between the axles
    max_steering: float  # rad, of a wheel in the middle of the front axle
    steering_rate: float  # rad/s that the steering is sure to reach
    lag: float = 0.1  # s by which its motion follows a command
    odometry_rate: float = 20.0  # Hz

    def __post_init__(self) -> None:
        super().__post_init__()
        least = np.tan(self.max_steering) / (ACCELERATION_SHARE * LONGEST_STOP)
        if self.steering_rate < least:
            raise InputError(
                f"steering_rate must be at least {least:.2f} rad/s with this max_steering, so that the "
                f"wheels come straight within a stop, not {self.steering_rate:g}"
            )

    def motion(self, drift: Drift) -> Bicycle:
        """Return how it moves."""
        drive = SteeredDrive(
            max_speed=self.max_speed,
            max_turn_rate=float(self.max_speed * np.tan(self.max_steering) / self.wheelbase),
            wheelbase=self.wheelbase,
            max_steering=self.max_steering,
            steering_rate=self.steering_rate,
            **spread_about(self.acceleration, self.lag, self.odometry_rate),
        )
        return Bicycle(drive, drift, Gains.period)


@dataclass(frozen=True)
class SteeredDrive(DatasheetDrive):
    """A motor, and a servo that is a little off its trim. The tyres give way in a fast curve."""

    wheelbase: float = 0.0
    max_steering: float = 0.0
    steering_rate: float = 0.0

    @property
    def max_curvature(self) -> float:
        """At full lock, in 1/m."""
        return float(np.tan(self.max_steering) / self.wheelbase)

    @property
    def least_acceleration(self) -> Array:
        """What the weakest robot reaches, in speed and, at the top speed, in turn rate."""
        turning = self.max_speed * self.steering_rate / self.wheelbase
        return np.array([self.acceleration[0], turning])

    def as_taken(self, twists: Array) -> Array:
        """Return what the driver makes of some commands: it keeps their arcs, as far as it can steer."""
        speeds = twists[:, 0].clip(-self.max_speed, self.max_speed)
        curvatures = _curvatures(twists).clip(-self.max_curvature, self.max_curvature)
        return np.column_stack([speeds, speeds * curvatures])

    def motors_for(self, twists: Array) -> Array:
        """Return the speeds and the steering angles."""
        return np.column_stack([twists[:, 0], np.arctan(self.wheelbase * _curvatures(twists))])

    def twists_of(self, motors: Array) -> Array:
        """Return the twists at some speeds and steering angles."""
        speeds, angles = motors.T
        turn_rates = speeds * np.tan(angles) / self.wheelbase
        return np.column_stack([speeds, turn_rates / (1 + _UNDERSTEER * abs(speeds * turn_rates))])

    def trims(self, count: int, rng: np.random.Generator) -> Array:
        """Draw how far some cars' wheels are off straight."""
        return np.outer(rng.uniform(-2, 2, count).clip(-1, 1), [0.0, _TRIM])

    def limited(self, change: Array, most: Array) -> Array:
        """Limit changes in speed and steering, given the most (N, 1) that a robot's speed may change."""
        mosts = most * [1.0, self.steering_rate / self.acceleration[0]]
        return np.asarray(np.clip(change, -mosts, mosts))


@dataclass(frozen=True)
class Bicycle(MotionModel):
    """The kinematic bicycle."""

    drive: SteeredDrive

    velocity_names = ("speed", "curvature")

    @cached_property
    def limits(self) -> Limits:
        """What the weakest robot can follow, as its odometry measures it."""
        drive = self.drive
        rates = ACCELERATION_SHARE * np.array(
            [drive.acceleration[0], drive.steering_rate / drive.wheelbase]
        )
        speed = min(self.speed_share * drive.max_speed, LONGEST_STOP * rates[0])
        top = np.array([speed, (1 - _STEERING_RESERVE) * drive.max_curvature])
        curving = _curving_rows(top[1], FASTEST_TURN, _SIDEWAYS)
        return Limits(
            np.vstack([np.diag(1 / top), curving]),
            np.diag(1 / np.minimum(rates, top / QUICKEST_START)),
        )

    @property
    def turning_radius(self) -> float:
        """The metres, in the tightest curve that a reference may have."""
        return float(1 / self.limits.top[1])

    @cached_property
    def top_twist(self) -> Array:
        """The top speed, and the most turn rate at any speed."""
        speeds = np.linspace(0, self.limits.top[0])[:, None]
        ahead, bending = np.abs(self.limits.velocity_rows[1:]).T
        turn_rates = speeds[:, 0] * ((1 - speeds * ahead) / bending).min(axis=1)
        return np.array([self.limits.top[0], turn_rates.max()])

    def twists(self, velocities: Array) -> Array:
        """Return the twists of some velocities (..., 2)."""
        speeds, curvatures = velocities[..., 0], velocities[..., 1]
        speeds = np.where((np.abs(speeds) < _TRACE) & (curvatures != 0), _TRACE, speeds)
        return np.stack([speeds, speeds * curvatures], axis=-1)

    def twist_gains(self, velocities: Array, gains: Array) -> Array:
        """Return the Jacobian (N, 2, parameters) of some velocities' twists, given their own."""
        turning = velocities[:, 1:] * gains[:, 0] + velocities[:, :1] * gains[:, 1]
        return np.stack([gains[:, 0], turning], axis=1)

    def velocity_for(self, twist: Array) -> Array:
        """Return a twist's speed, and the curvature that is nearest to its own."""
        most = self.limits.top[1]
        return np.array([twist[0], _curvatures(twist[None])[0].clip(-most, most)])

    def within(self, velocity: Array, rows: Array) -> Array:
        """Return as much of a velocity's speed as has `|rows @ velocity| <= 1` at its curvature."""
        ahead, bending = np.abs(rows[rows[:, 0] != 0]).T
        most = ((1 - bending * abs(velocity[1])) / ahead).min()
        return np.array([np.clip(velocity[0], -most, most), velocity[1]])

    def velocities_under(self, limit: SpeedLimit) -> Array:
        """Return the least and the most velocity (2, 2). No limit takes any of its lock."""
        return np.column_stack([limit.ends[:, 0], [-np.inf, np.inf]])

    def rows_under(self, limit: SpeedLimit) -> Array:
        """Return the rows that keep its turn rate under a limit, by its speed."""
        return _curving_rows(self.limits.top[1], limit.turn_rate, np.inf)

    def braking(self, twist: Array) -> Array:
        """Return a twist that stops it, and keeps the wheels as they are for another."""
        return np.asarray(twist * _TRACE / max(abs(twist[0]), _TRACE))

    @property
    def straightening(self) -> float:
        """The most seconds that its wheels take to come straight."""
        return self.drive.max_steering / self.drive.steering_rate

    def steering_lengths(self, speeds: Array) -> Array:
        """Return the metres in which the steering takes out an error, at some speeds."""
        return np.maximum(np.abs(speeds) / (_FREQUENCY * self.bandwidth), self.drive.wheelbase)

    @property
    def settling(self) -> float:
        """The seconds in which its error settles at the top speed: those of a few steering lengths."""
        speed = self.limits.top[0]
        return float(5 * self.steering_lengths(speed) / speed)

    @property
    def steering_gain(self) -> float:
        """The most radians by which it heads back for each metre of error across the heading."""
        return 1 / (2 * _DAMPING * self.drive.wheelbase)

    def efforts(self, velocities: Array, before: Array | float = 0.0) -> Array:
        """Return the efforts (..., steps, 17) of each step.

        The first four are the recent speed, curving and changes, in shares of the limits, and fade with
        time. The next four are of *veering*, the error in yaw, and four more of *straying*, which veering
        adds up to. Those change only as the car rolls. Then come two for the yaw that a curve makes of an
        error along the heading, the shaking, and the errors that were measured.
        """
        top = self.limits.top
        before = np.expand_dims(before + np.zeros(_KEPT + _STRAYING + _PASSING + _MEASURED), -2)
        middles = step_means(velocities)
        speeds, bends = np.split(np.abs(middles) / top, 2, axis=-1)
        changes = np.abs(np.diff(velocities, axis=-2)) / top
        fading = np.full((changes.shape[-2], 1), FADING * self.bandwidth * STEP)
        held = -np.expm1(-fading) * np.concatenate([speeds, speeds * bends], axis=-1)
        recent = faded(before[..., :_RECENT], np.concatenate([held, changes], axis=-1), fading)
        along = before[..., -2:-1] * np.exp(-((1 - speeds) * fading).cumsum(axis=-2))

        rolled = STEP * top[0] * speeds / self.steering_lengths(middles[..., :1])
        causes = np.concatenate([bends, recent[..., [0, 1, 3]]], axis=-1)
        veering = faded(before[..., _RECENT:_KEPT], -np.expm1(-rolled) * causes, rolled)
        fading = _DAMPING / 2 * rolled
        straying = faded(before[..., _KEPT : _KEPT + _STRAYING], rolled * veering, fading)
        across = faded(before[..., -1:], STEP * top.prod() * speeds * bends * along, fading)
        shaking = self.shaking(top[0] * speeds)
        bent = bends * recent[..., [0, 2]]
        return np.concatenate([recent, veering, straying, bent, shaking, along, across], axis=-1)

    def measured(self, efforts: Array, errors: Array) -> Array:
        """Return a step's efforts, given the errors (..., 2) along and across that were then measured.

        Those take the place of the straying, which only reckoned them for the worst car.
        """
        efforts = super().measured(efforts, errors)
        efforts[..., _KEPT : _KEPT + _STRAYING] = 0.0
        return efforts

    def follower(self, plans: Paths) -> BicycleFollower:
        """Return its tracking law, set to follow some references."""
        return BicycleFollower(self, plans)


class BicycleFollower(TrackingLaw):
    """Rear-wheel feedback: the curvature answers the errors across and in yaw, in either gear."""

    def __init__(self, motion: Bicycle, plans: Paths) -> None:
        self._motion = motion
        super().__init__(plans, motion.drift, motion.lag, motion.period, motion.axes)

    def follow(self, plans: Paths) -> None:
        """Go on with other references, which continue these."""
        super().follow(plans)
        steps = np.diff(plans.states, axis=1)
        metres = (
            as_complex(steps) * np.exp(-1j * (plans.states[:, 1:, 2] - steps[..., 2] / 2))
        ).real
        self._bends = _curvatures(np.stack([metres, steps[..., 2]], axis=-1))[..., None]
        self._middles = (plans.time[1:] + plans.time[:-1]) / 2

    def _twists(self, due: float, errors: Array) -> Array:
        motion = self._motion
        along, cross, heading = errors.T
        speed = self._planned_twists(due)[0]
        times = np.array([due - self._lag, due])
        bend_now, bend = interpolate(self._middles, self._bends, times)[..., 0].T
        lengths = motion.steering_lengths(speed)
        gear = np.clip(speed / _CREEP, -1, 1)
        # A car that is behind in a curve is not off its way, though it has turned less.
        veer = heading - bend_now * along + gear * cross / (2 * _DAMPING * lengths)
        rates = 2 * _DAMPING * np.abs(speed) / lengths
        gains = np.column_stack([np.full(len(speed), motion.bandwidth), rates])
        catching_up, turning = self._corrections(np.column_stack([along, veer]), gains).T
        bend = bend + turning * gear / np.maximum(np.abs(speed), 1e-9)
        speed = self._speed_scale * speed + catching_up
        is_creeping = (np.abs(speed) < _CREEP) & (bend != 0)
        speed = np.where(is_creeping, np.copysign(_CREEP, speed), speed)
        return motion.drive.as_taken(np.column_stack([speed, speed * bend]))


def _curvatures(twists: Array) -> Array:
    """Return the curvature of each twist (..., 2), or 0 for one with no speed."""
    speeds, turn_rates = twists[..., 0], twists[..., 1]
    return np.divide(turn_rates, speeds, out=np.zeros(speeds.shape), where=speeds != 0)


def _curving_rows(lock: float, turn_rate: float, sideways: float) -> Array:
    """Return two rows that keep a car under a turn rate and a pull sideways, and leave it a curvature.

    On the line `v / fastest + k / tightest = 1`, the turn rate `v k` is at most `fastest tightest / 4`,
    and the pull `v^2 k` at most `4 fastest^2 tightest / 27`.
    """
    tightest = _LOCK_LINE * lock
    fastest = min(4 * turn_rate / tightest, np.sqrt(27 / 4 * sideways / tightest))
    return np.array([[1.0, -1.0], [1.0, 1.0]]) / [fastest, tightest]
