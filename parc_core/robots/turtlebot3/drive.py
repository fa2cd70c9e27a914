"""The tracking model: a differential drive behind the TurtleBot3 driver."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.robots.model import require_positive

TICK = 0.01
"""Seconds between physics steps."""

COMMAND_STEPS_PER_UNIT = 100
"""The driver cuts speed and turn rate to hundredths, toward zero."""

CRUISE_SHARE = 0.82
"""The share of the top speed from which a datasheet's whole plans and their gains are derived."""

_TURN_SHARE = 0.39  # of a TurtleBot3's top turn rate, likewise
_RANGES = (
    "acceleration",
    "motor_lag",
    "wheel_gain",
    "command_delay",
    "odometry_period",
    "odometry_delay",
)


@dataclass(frozen=True)
class Drive:
    """The drive's constants. A pair is a range, from which each simulated robot draws a value."""

    track: float = 0.16  # m between the wheels
    max_speed: float = 0.22
    max_turn_rate: float = 2.84
    acceleration: tuple[float, float] = (0.8, 2.5)  # m/s^2 at a wheel's rim
    motor_lag: tuple[float, float] = (0.02, 0.06)  # s, first order
    wheel_gain: tuple[float, float] = (0.98, 1.02)  # true over commanded speed, each wheel
    command_delay: tuple[float, float] = (0.01, 0.1)
    odometry_period: tuple[float, float] = (0.02, 0.05)
    odometry_delay: tuple[float, float] = (0.0, 0.02)  # s that the tracker cannot observe
    position_noise: float = 0.0003  # m, standard deviation
    yaw_noise: float = 0.002
    speed_noise: float = 0.002
    rest_speed: float = 0.01  # The most that a robot "at rest" may move when a plan starts,
    rest_turn_rate: float = 0.05
    start_offset: float = 0.002  # and the farthest it may be from the plan's first knot.
    start_yaw_offset: float = 0.015

    axes: ClassVar[int] = 2
    """How many it takes of a *twist*: a speed, a turn rate and a speed to the left."""

    def __post_init__(self) -> None:
        require_positive(self, "track", "max_speed", "max_turn_rate", "acceleration", "motor_lag")
        require_positive(self, "wheel_gain", "odometry_period", "start_offset", "start_yaw_offset")
        for name in _RANGES:
            low, high = getattr(self, name)
            if not 0 <= low <= high:
                raise InputError(f"{name} must be [low, high] with 0 <= low <= high")
        if max(self.command_delay[1], self.odometry_delay[1], self.odometry_period[1]) > 1:
            raise InputError("delays and the odometry period may be at most 1 s")

    @property
    def cruise(self) -> Array:
        """The speed and turn rate from which a datasheet's whole plans and their gains are derived."""
        return np.array([CRUISE_SHARE * self.max_speed, _TURN_SHARE * self.max_turn_rate])

    @property
    def least_acceleration(self) -> Array:
        """What the weakest robot reaches, in speed and in turn rate."""
        return self.acceleration[0] * np.array([1, 2 / self.track])

    @property
    def ground_speed(self) -> float:
        """The most m/s in any direction."""
        return self.max_speed

    @property
    def report_ticks(self) -> int:
        """The ticks between readings of the drifting odometry. The driver publishes at 20 Hz."""
        return 5

    def as_taken(self, twists: Array) -> Array:
        """Return what the driver makes of some commands (N, axes)."""
        limits = np.array([self.max_speed, self.max_turn_rate])
        cut = np.trunc(twists * COMMAND_STEPS_PER_UNIT) / COMMAND_STEPS_PER_UNIT
        return np.asarray(np.clip(cut, -limits, limits))

    def motors_for(self, twists: Array) -> Array:
        """Return what each motor (N, motors) does at some twists. Here that is each wheel's speed."""
        return np.asarray(twists @ [[1.0, 1.0], [-self.track / 2, self.track / 2]])

    def twists_of(self, motors: Array) -> Array:
        """Return the twists that the motors give."""
        return np.asarray(motors @ [[0.5, -1 / self.track], [0.5, 1 / self.track]])

    def trims(self, count: int, rng: np.random.Generator) -> Array | float:
        """Draw what some robots' motors (N, motors) do beyond their commands."""
        return 0.0

    def limited(self, change: Array, most: Array) -> Array:
        """Limit changes (N, 2) in the wheels' speeds, given the most (N, 1) that each robot allows."""
        return np.asarray(np.clip(change, -most, most))


@dataclass(frozen=True, eq=False)
class Odometry:
    """The latest measurement of each robot in a batch."""

    pose: Array  # (N, 3): x, y, yaw
    speed: Array  # (N,)
    age: Array  # (N,): seconds since it was stamped


def travel_of(twists: Array) -> Array:
    """Return the velocity over the floor of twists (..., axes): ahead, and as its imaginary part, left."""
    return twists[..., 0] + 1j * twists[..., 2] if twists.shape[-1] > 2 else twists[..., 0]


class BatchSimulator:
    """A batch of simulated robots. As on the real one, a command stands until the next."""

    def __init__(
        self,
        drive: Drive,
        poses: Array,
        rng: np.random.Generator,
        velocities: Array | None = None,
        extremes: float = 0.0,
    ) -> None:
        """`extremes` is the share of the robots' constants that are drawn at an end of their range."""
        self._overdrawn = extremes / (1 - extremes) / 2
        count = len(poses)
        self._drive = drive
        self._rng = rng
        self._robots = np.arange(count)
        self.velocities = np.zeros((count, drive.axes)) if velocities is None else velocities
        """Each robot's twist."""
        self._motors = drive.motors_for(self.velocities)
        self._most_change = self._draw(drive.acceleration, 1) * TICK
        self._response = 1 - np.exp(-TICK / self._draw(drive.motor_lag, 1))
        self._gain = self._draw(drive.wheel_gain, self._motors.shape[1])
        self._trim = drive.trims(count, rng)
        self._command_delay = self._draw_ticks(drive.command_delay)
        self._period = np.maximum(self._draw_ticks(drive.odometry_period), 1)
        self._odometry_delay = self._draw_ticks(drive.odometry_delay)
        self._phase = rng.integers(self._period)

        self.ticks = 0
        self.poses = np.array(poses, dtype=float)
        self._target = np.zeros_like(self._motors)
        # A ring, by tick
        self._commands = np.zeros((self._command_delay.max() + 1, *self._motors.shape))
        depth = (self._period + self._odometry_delay).max() + 1
        self._history = np.tile(np.column_stack([poses, self.velocities[:, 0]]), (depth, 1, 1))

    def command(self, velocities: Array) -> None:
        """Hand a twist for each robot to its driver."""
        self._target = self._drive.motors_for(self._drive.as_taken(velocities))

    def step(self) -> None:
        """Advance by one tick."""
        self._commands[self.ticks % len(self._commands)] = self._target
        target = self._commands[
            (self.ticks - self._command_delay) % len(self._commands), self._robots
        ]
        change = self._response * (self._gain * target + self._trim - self._motors)
        self._motors = self._motors + self._drive.limited(change, self._most_change)
        self.velocities = self._drive.twists_of(self._motors)
        turn = TICK * self.velocities[:, 1]
        move = TICK * travel_of(self.velocities) * np.exp(1j * (self.poses[:, 2] + turn / 2))
        self.poses = self.poses + np.column_stack([move.real, move.imag, turn])
        self.ticks += 1
        latest = self._history[self.ticks % len(self._history)]
        latest[:, :3] = self.poses
        latest[:, 3] = self.velocities[:, 0]

    def odometry_age(self) -> Array:
        """Return the ticks since each robot last published odometry."""
        return np.asarray((self.ticks + self._phase) % self._period)

    def odometry(self) -> Odometry:
        """Return each robot's latest odometry: delayed, sampled and noisy."""
        drive = self._drive
        age = self.odometry_age()
        taken = (self.ticks - age - self._odometry_delay) % len(self._history)
        noise = [drive.position_noise, drive.position_noise, drive.yaw_noise, drive.speed_noise]
        read = self._history[taken, self._robots] + noise * self._rng.normal(size=(len(age), 4))
        return Odometry(read[:, :3], read[:, 3], age * TICK)

    def _draw(self, ends: tuple[float, float], columns: int) -> Array:
        low, high = ends
        beyond = self._overdrawn * (high - low)
        drawn = self._rng.uniform(low - beyond, high + beyond, (len(self._robots), columns))
        return np.asarray(drawn.clip(low, high))

    def _draw_ticks(self, seconds: tuple[float, float]) -> Array:
        low, high = (round(value / TICK) for value in seconds)
        beyond = round(self._overdrawn * (high - low))
        drawn = self._rng.integers(low - beyond, high + beyond + 1, len(self._robots))
        return np.asarray(drawn.clip(low, high))
