"""A differential drive in the closed loop. Its velocity is a speed and a turn rate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array, interpolate, wrap_angle
from parc_core.motion.model import ERROR_UNIT, Limits
from parc_core.motion.timing import STEP
from parc_core.robots import Paths
from parc_core.robots.turtlebot3.controller import Hundredths
from parc_core.robots.turtlebot3.drive import TICK, Drive, Odometry
from parc_core.world.robot import Robot, wheeled
from parc_core.world.senses import Drift

_RESERVE = 0.015  # of the weakest robot's speed, left to the tracker for catching up
_ACCELERATION_SHARE = 0.7  # of the weakest robot's, likewise
_TURN_RESERVE = 0.12  # of the turn rate, for steering. A turn that saturates errs far more.
_QUICKEST_START = 0.4  # s to the top velocity. Any sharper, and the drive's lag rules the error.
_LONGEST_STOP = 2.0  # s from the top velocity
_FASTEST_TURN = 1.6  # rad/s. Faster turns would smear a lidar's sweep.

_DELAY_PHASE = 1.0  # rad that the loop's delay may cost at its bandwidth, before prediction
_MOST_BANDWIDTH = 7.0  # rad/s
_LARGE_ERROR = np.array([0.015, 0.2])  # m and rad. Correcting them must not saturate the drive.
_STIFFNESS = 0.3  # of the squared bandwidth. With more, the slowest robot's steering resonates.
_KNEE_SHARE = 0.45  # of the top speed
_LEAST_KNEE = 0.3  # m/s
_STEERING_SPEED = 0.02  # m/s. Below it the steering fades: it needs motion.
_CURVING = 0.3  # of the top speed, from which a turn errs as a curve does, and not as a spin
_FADING = 0.35  # of the bandwidth: the rate at which the error from an effort dies away
_ONE_START = 0.7  # about the effort of changing speed in a start from rest. Reversals pass it.
_RECENT, _LASTING, _SATURATING, _MEASURED = 5, 7, 2, 2  # efforts of each kind, in their order
_EFFORTS = _RECENT + _LASTING + _SATURATING + _MEASURED
_ARREARS, _CONTENTION = range(_RECENT + _LASTING, _EFFORTS - _MEASURED)


@dataclass(frozen=True)
class Differential:
    """The limits and gains that follow from a drive's constants. Nothing is tuned for one robot."""

    drive: Drive
    drift: Drift
    period: float  # s between commands

    @cached_property
    def wheel_speed(self) -> float:
        """The most m/s at a wheel's rim."""
        return max(self.drive.max_speed, self.drive.max_turn_rate * self.drive.track / 2)

    @cached_property
    def limits(self) -> Limits:
        """What the weakest robot can follow, as its odometry measures it."""
        drive = self.drive
        share = (1 - _RESERVE) * min(drive.wheel_gain[0] * (1 + self.drift.distance[0]), 1.0)
        acceleration = _ACCELERATION_SHARE * drive.least_acceleration
        top = np.minimum(
            share * np.array([drive.max_speed, drive.max_turn_rate]), _LONGEST_STOP * acceleration
        )
        top[1] = min(top[1], (1 - _TURN_RESERVE) * drive.max_turn_rate, _FASTEST_TURN)
        wheels = np.array([[1.0, -drive.track / 2], [1.0, drive.track / 2]])
        eased = np.minimum(acceleration, top / _QUICKEST_START)
        return Limits(
            np.vstack([np.diag(1 / top), wheels / (share * self.wheel_speed)]),
            np.vstack([np.diag(1 / eased), [[1, -1], [1, 1]] / acceleration]),
        )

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

    def roll_out(self, velocities: Array) -> Array:
        """Return the states (..., knots, 3), from the origin, that velocities (..., knots, 2) lead to."""
        moves = _step_sums(velocities, -2)
        turned = moves[..., 1].cumsum(axis=-1)
        places = (moves[..., 0] * np.exp(1j * (turned - moves[..., 1] / 2))).cumsum(axis=-1)
        states = np.zeros((*velocities.shape[:-1], 3))
        states[..., 1:, 0] = places.real
        states[..., 1:, 1] = places.imag
        states[..., 1:, 2] = turned
        return states

    def linearised(self, velocities: Array, gains: Array) -> tuple[Array, Array]:
        """Return the states, and their Jacobian (knots, 3, N) in parameters with velocity `gains`."""
        states = self.roll_out(velocities)
        distances = _step_sums(velocities, 0)[:, :1]
        headings = np.exp(0.5j * (states[1:, 2:] + states[:-1, 2:]))
        moves = _step_sums(gains, 0)
        turned = moves[:, 1].cumsum(axis=0)
        places = (headings * (moves[:, 0] + 1j * distances * (turned - moves[:, 1] / 2))).cumsum(
            axis=0
        )
        jacobian = np.zeros((len(states), 3, gains.shape[-1]))
        jacobian[1:, 0] = places.real
        jacobian[1:, 1] = places.imag
        jacobian[1:, 2] = turned
        return states, jacobian

    def efforts(self, velocities: Array, before: Array | float = 0.0) -> Array:
        """Return the efforts (..., steps, 16) of each step.

        The first five are the recent speed, turn rate, curving and changes, in shares of the limits, and
        fade with time. The next seven follow those as the robot drives, and stay while it stands, as an
        error across the heading does. The next two are of wheels that may be at their limit of
        acceleration: the *arrears* that reversals leave, and the *contention* of a change of turn with one
        of speed. The last two are the errors that were measured.
        """
        top = self.limits.top
        before = np.expand_dims(before + np.zeros(_EFFORTS), -2)
        middles = _step_sums(velocities, -2) / STEP
        rates = np.abs(middles)
        speeds, turn_rates = rates[..., :1], rates[..., 1:]
        curving = np.minimum(speeds / (_CURVING * top[0]), 1.0) * turn_rates / top[1]
        held = np.concatenate([rates / top, curving], axis=-1)
        changes = np.abs(np.diff(velocities, axis=-2)) / top
        fading = np.full((changes.shape[-2], 1), _FADING * self.bandwidth * STEP)
        added = np.concatenate([-np.expm1(-fading) * held, changes], axis=-1)
        recent = _faded(before[..., :_RECENT], added, fading)

        # A robot that has fallen behind catches up only with the speed that its reference leaves it.
        spare = np.maximum(1 - self.limits.velocity_share(middles), 0.0)[..., None]
        along = before[..., -2:-1] * np.exp(-(spare * fading).cumsum(axis=-2))
        reversing = np.maximum(recent[..., 3:4] - _ONE_START, 0.0)
        arrears = _faded(before[..., [_ARREARS]], -np.expm1(-fading) * reversing, spare * fading)
        contention = recent[..., 3:4] * recent[..., 4:5]
        # Steering takes out an error across. So does a turn, slowly, by bringing it round to lie ahead.
        steering = _STIFFNESS * np.minimum(speeds / self.knee, 1.0)
        fading = self.bandwidth * STEP * np.maximum(steering, (turn_rates / self.bandwidth) ** 2)
        # A turn brings the error along the heading across it: what was measured, and what speed may add.
        across = _faded(before[..., -1:], STEP * turn_rates * along, fading)
        swung = STEP * turn_rates * recent[..., [0, 3]]
        added = np.concatenate([-np.expm1(-fading) * recent, swung], axis=-1)
        lasting = _faded(before[..., _RECENT:_ARREARS], added, fading)
        return np.concatenate([recent, lasting, arrears, contention, along, across], axis=-1)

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

    @property
    def odometry_lag(self) -> float:
        """The seconds by which the newest odometry usually trails a robot that follows its reference."""
        return (self.drift.wheel_delay + self.drive.report_ticks * TICK) / 2

    def measured(self, efforts: Array, errors: Array) -> Array:
        """Return a step's efforts, given the errors (..., 2) along and across that were then measured.

        Those take the place of the lasting efforts, which only reckoned them for the worst robot.
        """
        lasting = np.zeros_like(efforts[..., _RECENT:-2])
        return np.concatenate(
            [efforts[..., :_RECENT], lasting, np.abs(errors) / ERROR_UNIT], axis=-1
        )

    def follower(self, plans: Paths) -> DifferentialFollower:
        """Return its tracking law, set to follow some references."""
        return DifferentialFollower(self, plans)


class DifferentialFollower:
    """A PD law with a Smith predictor, whose feed-forward leads by the drive's lag.

    The predictor takes corrections that are still under way off the error, which allows twice the gain.
    When the wheels cannot give all that it asks, the turn comes first: to fall behind costs less room
    than to leave the path.
    """

    def __init__(self, motion: Differential, plans: Paths) -> None:
        self._motion = motion
        self._hundredths = Hundredths(motion.drive, len(plans.states))
        self._speed_scale = 1 / (1 + float(np.mean(motion.drift.distance)))
        self._under_way = np.zeros((len(plans.states), 2))  # corrections that do not yet show
        self.follow(plans)

    def follow(self, plans: Paths) -> None:
        """Go on with other references, which continue these."""
        self._plans = plans

    def error(self, time: float, odometry: Odometry) -> Array:
        """Return the reference less the robot, (N, 3), when the odometry was taken, in its frame."""
        # A simulator's wheels have no delay and a real robot's have all of it, so half is allowed for.
        taken = (time - odometry.age)[:, None] - [self._motion.drift.wheel_delay / 2, 0.0]
        wanted = interpolate(self._plans.time, self._plans.states, taken)
        x, y = (wanted[:, 0, :2] - odometry.pose[:, :2]).T
        yaw = odometry.pose[:, 2]
        cos, sin = np.cos(yaw), np.sin(yaw)
        return np.column_stack(
            [cos * x + sin * y, cos * y - sin * x, wrap_angle(wanted[:, 1, 2] - yaw)]
        )

    def command(self, time: float, odometry: Odometry) -> Array:
        """Return (v, omega) for each robot. From the reference's end it is zero."""
        motion = self._motion
        if time >= self._plans.time[-1]:
            return np.zeros((len(odometry.pose), 2))
        along, cross, heading = self.error(time, odometry).T
        speed, turn_rate = self._planned_velocity(time + motion.lag)
        gain = motion.bandwidth
        steering = np.clip(speed / _STEERING_SPEED, -1, 1) / np.maximum(np.abs(speed), motion.knee)
        wanted = np.column_stack([along, heading + _STIFFNESS * gain * steering * cross])
        correction = gain * (wanted - self._under_way)
        self._under_way *= np.exp(-motion.period / motion.lag)
        self._under_way += motion.period * correction
        most = motion.drive.max_turn_rate
        turn_rate = np.clip(turn_rate + correction[:, 1], -most, most)
        left = np.maximum(motion.wheel_speed - np.abs(turn_rate) * motion.drive.track / 2, 0.0)
        speed = np.clip(self._speed_scale * speed + correction[:, 0], -left, left)
        return self._hundredths.of(np.column_stack([speed, turn_rate]))

    def _planned_velocity(self, time: float) -> tuple[Array, Array]:
        """Return the references' mean speed and turn rate over a step's length about a time."""
        ends = interpolate(self._plans.time, self._plans.states, time + np.array([-STEP, STEP]) / 2)
        x, y, turn = (ends[:, 1] - ends[:, 0]).T / STEP
        yaw = (ends[:, 0, 2] + ends[:, 1, 2]) / 2
        return x * np.cos(yaw) + y * np.sin(yaw), turn


def motion_of(robot: Robot) -> Differential:
    """Return a robot's motion model, or raise InputError if the closed loop cannot drive it."""
    model = wheeled(robot)
    return Differential(model.drive, robot.drift, model.controller.period)


def _step_sums(velocities: Array, axis: int) -> Array:
    """Return the distance and the turn of each step, given the velocities at the knots along an axis."""
    knots = velocities.swapaxes(0, axis)
    return np.asarray(((knots[1:] + knots[:-1]) * (STEP / 2)).swapaxes(0, axis))


def _faded(first: Array, added: Array, fading: Array) -> Array:
    """Return `x[k] = exp(-fading[k]) * x[k - 1] + added[k]` for each step, from a first value."""
    left = np.exp(-fading.cumsum(axis=-2))
    return np.asarray(left * (first + (added / left).cumsum(axis=-2)))
