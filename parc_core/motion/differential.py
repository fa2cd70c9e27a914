"""A differential drive in the closed loop. Its velocity is a speed and a turn rate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array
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
from parc_core.motion.timing import STEP
from parc_core.motion.tracking_law import TrackingLaw
from parc_core.robots import Paths
from parc_core.robots.turtlebot3.controller import Hundredths

_TURN_RESERVE = 0.12  # of the turn rate, for steering. A turn that saturates errs far more.
_STIFFNESS = 0.3  # of the squared bandwidth. With more, the slowest robot's steering resonates.
_KNEE_SHARE = 0.45  # of the top speed
_LEAST_KNEE = 0.3  # m/s
_STEERING_SPEED = 0.02  # m/s. Below it the steering fades: it needs motion.
_CURVING = 0.3  # of the top speed, from which a turn errs as a curve does, and not as a spin
_ONE_START = 0.7  # about the effort of changing speed in a start from rest. Reversals pass it.
# Efforts of each kind, in their order.
_RECENT, _LASTING, _SATURATING, _SHAKING, _MEASURED = 5, 7, 2, 1, 2
_EFFORTS = _RECENT + _LASTING + _SATURATING + _SHAKING + _MEASURED
_ARREARS, _CONTENTION = range(_RECENT + _LASTING, _RECENT + _LASTING + _SATURATING)


@dataclass(frozen=True)
class Differential(MotionModel):
    """Two driven sides. With fixed wheels on several axles it steers by skidding."""

    velocity_names = ("speed", "turn rate")

    @cached_property
    def wheel_speed(self) -> float:
        """The most m/s at a wheel's rim."""
        return max(self.drive.max_speed, self.drive.max_turn_rate * self.drive.track / 2)

    @cached_property
    def limits(self) -> Limits:
        """What the weakest robot can follow, as its odometry measures it."""
        drive, share = self.drive, self.speed_share
        acceleration = ACCELERATION_SHARE * drive.least_acceleration
        top = np.minimum(
            share * np.array([drive.max_speed, drive.max_turn_rate]), LONGEST_STOP * acceleration
        )
        top[1] = min(top[1], (1 - _TURN_RESERVE) * drive.max_turn_rate, FASTEST_TURN)
        wheels = np.array([[1.0, -drive.track / 2], [1.0, drive.track / 2]])
        eased = np.minimum(acceleration, top / QUICKEST_START)
        return Limits(
            np.vstack([np.diag(1 / top), wheels / (share * self.wheel_speed)]),
            np.vstack([np.diag(1 / eased), [[1, -1], [1, 1]] / acceleration]),
        )

    @cached_property
    def knee(self) -> float:
        """The speed above which the steering's gain falls, or it would oscillate."""
        top = float(self.limits.top[0])
        return max(_KNEE_SHARE * top, min(top, _LEAST_KNEE))

    @property
    def skid(self) -> float:
        """The most share of a commanded turn that is lost, by wheels that are dragged round sideways."""
        lever = self.drift.slip_per_turn
        return lever**2 / (lever**2 + (self.drive.track / 2) ** 2)

    @property
    def steering_gain(self) -> float:
        """The most radians by which it heads back for each metre of error across the heading."""
        return _STIFFNESS * self.bandwidth / self.knee

    def efforts(self, velocities: Array, before: Array | float = 0.0) -> Array:
        """Return the efforts (..., steps, 17) of each step.

        The first five are the recent speed, turn rate, curving and changes, in shares of the limits, and
        fade with time. The next seven follow those as the robot drives, and stay while it stands, as an
        error across the heading does. The next two are of wheels that may be at their limit of
        acceleration: the *arrears* that reversals leave, and the *contention* of a change of turn with one
        of speed. Then comes the shaking, and the last two are the errors that were measured.
        """
        top = self.limits.top
        before = np.expand_dims(before + np.zeros(_EFFORTS), -2)
        middles = step_means(velocities)
        rates = np.abs(middles)
        speeds, turn_rates = rates[..., :1], rates[..., 1:]
        curving = np.minimum(speeds / (_CURVING * top[0]), 1.0) * turn_rates / top[1]
        held = np.concatenate([rates / top, curving], axis=-1)
        changes = np.abs(np.diff(velocities, axis=-2)) / top
        fading = np.full((changes.shape[-2], 1), FADING * self.bandwidth * STEP)
        added = np.concatenate([-np.expm1(-fading) * held, changes], axis=-1)
        recent = faded(before[..., :_RECENT], added, fading)

        # A robot that has fallen behind catches up only with the speed that its reference leaves it.
        spare = np.maximum(1 - self.limits.velocity_share(middles), 0.0)[..., None]
        along = before[..., -2:-1] * np.exp(-(spare * fading).cumsum(axis=-2))
        reversing = np.maximum(recent[..., 3:4] - _ONE_START, 0.0)
        arrears = faded(before[..., [_ARREARS]], -np.expm1(-fading) * reversing, spare * fading)
        contention = recent[..., 3:4] * recent[..., 4:5]
        # Steering takes out an error across. So does a turn, slowly, by bringing it round to lie ahead.
        steering = _STIFFNESS * np.minimum(speeds / self.knee, 1.0)
        fading = self.bandwidth * STEP * np.maximum(steering, (turn_rates / self.bandwidth) ** 2)
        # A turn brings the error along the heading across it: what was measured, and what speed may add.
        across = faded(before[..., -1:], STEP * turn_rates * along, fading)
        swung = STEP * turn_rates * recent[..., [0, 3]]
        added = np.concatenate([-np.expm1(-fading) * recent, swung], axis=-1)
        lasting = faded(before[..., _RECENT:_ARREARS], added, fading)
        shaking = self.shaking(speeds)
        return np.concatenate(
            [recent, lasting, arrears, contention, shaking, along, across], axis=-1
        )

    @property
    def saturation(self) -> Array:
        """The error (efforts, 3), along, across and in yaw, that each effort adds by saturating the wheels.

        Wheels that are spent on a change of speed give the rest of it, and any change of turn, about a
        lag late. That takes a rare robot and a rare reference at once, so it is reckoned and not fitted.
        """
        speed, turn_rate = self.limits.top
        errors = np.zeros((_EFFORTS, 3))
        errors[_ARREARS, 0] = self.lag * 2 * speed  # A reversal spans twice the top speed.
        errors[_CONTENTION, 2] = self.lag * turn_rate
        return errors

    def measured(self, efforts: Array, errors: Array) -> Array:
        """Return a step's efforts, given the errors (..., 2) along and across that were then measured.

        Those take the place of the lasting efforts, which only reckoned them for the worst robot.
        """
        efforts = super().measured(efforts, errors)
        efforts[..., _RECENT:-_MEASURED] = 0.0
        return efforts

    def follower(self, plans: Paths) -> DifferentialFollower:
        """Return its tracking law, set to follow some references."""
        return DifferentialFollower(self, plans)


class DifferentialFollower(TrackingLaw):
    """Takes out an error across the heading by steering.

    When the wheels cannot give all that it asks, the turn comes first: to fall behind costs less room
    than to leave the path.
    """

    def __init__(self, motion: Differential, plans: Paths) -> None:
        super().__init__(plans, motion.drift, motion.lag, motion.period, motion.axes)
        self._motion = motion
        self._hundredths = Hundredths(motion.drive, len(plans.states))

    def _twists(self, due: float, errors: Array) -> Array:
        motion = self._motion
        along, cross, heading = errors.T
        speed, turn_rate, _ = self._planned_twists(due)
        gain = motion.bandwidth
        steering = np.clip(speed / _STEERING_SPEED, -1, 1) / np.maximum(np.abs(speed), motion.knee)
        wanted = np.column_stack([along, heading + _STIFFNESS * gain * steering * cross])
        correction = self._corrections(wanted, gain)
        most = motion.drive.max_turn_rate
        turn_rate = np.clip(turn_rate + correction[:, 1], -most, most)
        left = np.maximum(motion.wheel_speed - np.abs(turn_rate) * motion.drive.track / 2, 0.0)
        speed = np.clip(self._speed_scale * speed + correction[:, 0], -left, left)
        return self._hundredths.of(np.column_stack([speed, turn_rate]))
