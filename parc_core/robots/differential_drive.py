"""Any differential drive, described by its datasheet. Its gains and plans follow from that."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array
from parc_core.robots.datasheet import DatasheetDrive, check_ranges, spread_about
from parc_core.robots.turtlebot3.controller import Gains
from parc_core.robots.turtlebot3.drive import CRUISE_SHARE, Drive
from parc_core.robots.turtlebot3.dubins import Arcs
from parc_core.robots.turtlebot3.moves import Moves
from parc_core.robots.turtlebot3.wheeled import WheeledModel

_FASTEST_TURN = 1.6  # rad/s. Faster turns would smear a lidar's sweep.
_LONGEST_STOP = 1.2  # s at the stated acceleration, from the cruising velocity
_DELAY_PHASE = 0.6  # rad that the loop's delay may cost
_MOST_BANDWIDTH = 7.0  # rad/s
_LARGE_ERROR = np.array([0.04, 0.25])  # m and rad. Correcting them must not saturate the drive.
_STIFFNESS = 0.45  # of the squared bandwidth, which gives the steering a damping ratio of 0.75
# With a lower knee, the error that is left from speed would jerk a slowing robot.
_KNEE_SHARE = 0.6  # of the cruising speed
_LEAST_KNEE = 0.25  # m/s
_MOST_PREVIEW = 0.2  # s. With more, a leg would begin before its pause is over.
_STEP_ERROR = np.array([0.012, 0.05])  # m and rad that a jump in a plan's velocity may cost
_LONGEST_JUMP = 0.3  # s in which the drive must be able to follow it


@dataclass(frozen=True)
class DifferentialDrive(WheeledModel):
    """A robot that takes a speed and a turn rate, and limits the rate at which each changes."""

    max_speed: float  # m/s
    max_turn_rate: float  # rad/s
    acceleration: float  # m/s^2 that it is sure to reach, in braking too
    turn_acceleration: float  # rad/s^2, likewise
    wheel_separation: float  # m between the left and right wheels
    lag: float = 0.1  # s by which its motion follows a command
    odometry_rate: float = 20.0  # Hz

    def __post_init__(self) -> None:
        check_ranges(self)

    def conflict(self, chains: bool) -> str | None:
        """Say so if a turn on the spot would take the wheels far past the top speed."""
        rim = self.max_turn_rate * self.wheel_separation / 2
        if rim <= 2 * self.max_speed:
            return None
        return (
            f"max_turn_rate and wheel_separation put the wheels at {rim:.2g} m/s, more than twice max_speed; "
            "the turn rate is in rad/s"
        )

    @cached_property
    def drive(self) -> Drive:
        """The tracking model. Its robots spread about the datasheet's figures."""
        return _RateLimitedDrive(
            track=self.wheel_separation,
            max_speed=self.max_speed,
            max_turn_rate=self.max_turn_rate,
            turn_acceleration=self.turn_acceleration,
            **spread_about(self.acceleration, self.lag, self.odometry_rate),
        )

    @cached_property
    def controller(self) -> Gains:
        """Gains as high as the delay round the loop and the accelerations allow."""
        delay = self.lag + (Gains.period + 1 / self.odometry_rate) / 2
        unsaturated = float(np.sqrt(self.drive.least_acceleration / _LARGE_ERROR).min())
        bandwidth = min(_DELAY_PHASE / delay, unsaturated, _MOST_BANDWIDTH)
        knee = max(_KNEE_SHARE * float(self.drive.cruise[0]), _LEAST_KNEE)
        return _ScheduledGains(
            preview=min(0.9 * self.lag, _MOST_PREVIEW),
            along=bandwidth,
            along_rate=0.0,  # At speed, the jitter of a measured speed would double the error.
            cross=_STIFFNESS * bandwidth**2 / knee,
            heading=bandwidth,
            knee=knee,
        )

    @cached_property
    def planning(self) -> Arcs:
        """Single plans, which jump to their velocity from rest."""
        speed, turn_rate = np.minimum(self._largest_jump, self.drive.cruise / 2).tolist()
        return Arcs(max_speed=speed, max_turn_rate=min(turn_rate, Arcs.max_turn_rate))

    @cached_property
    def moves(self) -> Moves:
        """Legs, whose velocity jumps by half of their top at most."""
        return Moves(*np.minimum(2 * self._largest_jump, 0.7 * self.drive.cruise).tolist())

    @property
    def _largest_jump(self) -> Array:
        """The jump in velocity from which the robot strays by _STEP_ERROR, by its inertia or its lag."""
        acceleration = self.drive.least_acceleration
        lag_spread = 0.5 * self.lag
        by_acceleration = np.minimum(
            np.sqrt(2 * acceleration * _STEP_ERROR), _LONGEST_JUMP * acceleration
        )
        return np.asarray(np.minimum(by_acceleration, _STEP_ERROR / lag_spread))


@dataclass(frozen=True)
class _RateLimitedDrive(DatasheetDrive):
    """A drive that limits its speed's and its turn rate's changes apart, as ros2_control's does."""

    turn_acceleration: float = np.inf

    @property
    def cruise(self) -> Array:
        """The speed and turn rate from which whole plans and their gains are derived."""
        top = CRUISE_SHARE * np.array([self.max_speed, self.max_turn_rate])
        stoppable = np.minimum(top, _LONGEST_STOP * self.least_acceleration)
        return np.asarray(np.minimum(stoppable, [np.inf, _FASTEST_TURN]))

    @property
    def least_acceleration(self) -> Array:
        """What the weakest robot reaches, in speed and in turn rate."""
        return np.array([self.acceleration[0], self.turn_acceleration])

    def limited(self, change: Array, most: Array) -> Array:
        """Limit changes (N, 2) in the wheels' speeds, given the most (N, 1) that each speed may change."""
        left, right = change[:, :1], change[:, 1:]
        most_turn = most * self.turn_acceleration / self.acceleration[0] * self.track / 2
        ahead = np.clip((left + right) / 2, -most, most)
        turning = np.clip((right - left) / 2, -most_turn, most_turn)
        return np.hstack([ahead - turning, ahead + turning])


@dataclass(frozen=True)
class _ScheduledGains(Gains):
    """Gains whose cross-track term falls with speed, so that the steering does not oscillate."""

    knee: float = np.inf  # m/s above which it falls

    def steering(self, speed: Array) -> Array:
        """Return the share of the cross-track gain that applies at each speed, with its sign."""
        return np.asarray(super().steering(speed) / np.maximum(np.abs(speed) / self.knee, 1.0))
