"""The PD law of whole plans. Error collection, simulation and the tracker node all run this one class."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array, interpolate, wrap_angle
from parc_core.exceptions import InputError
from parc_core.robots.model import Paths, require_positive
from parc_core.robots.turtlebot3.drive import COMMAND_STEPS_PER_UNIT, Drive, Odometry

_STEERING_SPEED = 0.03  # m/s. Below it the cross-track term fades: steering needs motion.
_NUDGE = 1e-9  # 0.29 * 100 is 28.999..., which the driver would cut to 28.


@dataclass(frozen=True)
class Gains:
    """The controller's settings."""

    period: float = 0.05  # s between commands
    preview: float = 0.1  # s by which the feed-forward leads, to meet the drive's lag
    along: float = 3.0  # 1/s
    along_rate: float = 0.2
    cross: float = 30.0  # rad/s a metre
    heading: float = 3.0  # 1/s; the heading error is the cross-track error's rate, over the speed

    def __post_init__(self) -> None:
        require_positive(self, "period")
        if min(self.preview, self.along, self.along_rate, self.cross, self.heading) < 0:
            raise InputError("the controller's gains and preview cannot be negative")

    def steering(self, speed: Array) -> Array:
        """Return the share of the cross-track gain that applies at each speed, with its sign."""
        return np.asarray(np.clip(speed / _STEERING_SPEED, -1.0, 1.0))


class Hundredths:
    """Rounds a batch's commands to whole hundredths, which the driver passes unchanged."""

    def __init__(self, drive: Drive, count: int) -> None:
        self._limits = np.array([drive.max_speed, drive.max_turn_rate])
        self._most = np.floor(self._limits * COMMAND_STEPS_PER_UNIT + _NUDGE)
        self._remainder = np.zeros((count, 2))

    def of(self, wanted: Array) -> Array:
        """Return the commands (N, 2) to send. What rounding leaves over is added to the next ones."""
        steps = np.clip(wanted, -self._limits, self._limits) * COMMAND_STEPS_PER_UNIT
        steps += self._remainder
        whole = np.clip(np.round(steps), -self._most, self._most)
        self._remainder = np.clip(steps - whole, -0.5, 0.5)
        return np.asarray((whole + _NUDGE * np.sign(whole)) / COMMAND_STEPS_PER_UNIT)


class Controller:
    """Follows a batch of plans of (x, y, yaw). Call `command` once a period."""

    def __init__(self, gains: Gains, drive: Drive, plans: Paths) -> None:
        self._gains = gains
        self._plans = plans
        self._hundredths = Hundredths(drive, len(plans.states))

    def follow(self, plans: Paths) -> None:
        """Go on with other plans, which continue these."""
        self._plans = plans

    def error(self, time: float, odometry: Odometry) -> Array:
        """Return the plan less the robot, (N, 3), when the odometry was taken, in its frame."""
        taken = (time - odometry.age)[:, None]
        x, y, yaw = (
            interpolate(self._plans.time, self._plans.states, taken)[:, 0] - odometry.pose
        ).T
        cos, sin = np.cos(odometry.pose[:, 2]), np.sin(odometry.pose[:, 2])
        return np.column_stack([cos * x + sin * y, cos * y - sin * x, wrap_angle(yaw)])

    def command(self, time: float, odometry: Odometry) -> Array:
        """Return (v, omega) for each robot. From the plan's end it is zero."""
        if time >= self._plans.time[-1]:
            return np.zeros((len(odometry.pose), 2))
        gains = self._gains
        along, cross, heading = self.error(time, odometry).T
        speed_now, _ = self._planned_velocity(time - gains.period)
        speed, turn = self._planned_velocity(time + gains.preview)
        steering = gains.steering(speed_now)
        wanted = np.column_stack(
            [
                speed + gains.along * along + gains.along_rate * (speed_now - odometry.speed),
                turn + gains.cross * steering * cross + gains.heading * heading,
            ]
        )
        return self._hundredths.of(wanted)

    def _planned_velocity(self, time: float) -> tuple[Array, Array]:
        """Return the plans' mean speed and turn rate over the period that begins at `time`."""
        period = self._gains.period
        ends = interpolate(self._plans.time, self._plans.states, np.array([time, time + period]))
        x, y, turn = (ends[:, 1] - ends[:, 0]).T / period
        yaw = ends[:, :, 2].mean(axis=1)
        return x * np.cos(yaw) + y * np.sin(yaw), turn
