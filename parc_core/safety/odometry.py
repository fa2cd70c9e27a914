"""Judging the robot's odometry: is it there, how old is it, and is the robot at rest?"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.perception.odometry import SPIKE, lost_step
from parc_core.poses import as_complex, to_frame
from parc_core.robots.turtlebot3.drive import Drive, Odometry
from parc_core.safety.clocks import Instant, shortened
from parc_core.safety.report import Cause, Problem

_HISTORY = 1.0  # s of readings kept
_REACH = 0.3  # s beyond them for which the nearest will do
# s by which a reading may be older than the newest and only have been overtaken: two readings at 20 Hz
_DISORDER = 0.12
_STILL = 0.015  # m, or rad, within which a robot has not moved
_SILENCE = 3.0  # s for a slow robot. After a longer gap the driver may have restarted from zero.
# Seconds at the speed that it had, and at its top turn rate, that a robot may go on to finish a piece
_RUN_ON = (1.5, 0.5)
_SETTING_OFF = 0.05  # m/s added to that speed, since the piece may have been speeding it up
_USUAL_PERIOD = 0.05  # s. Odometry at 20 Hz is healthy, whatever the robot's file promises.
_PERIODS = 2.5  # that a reading may always be old: one may be lost, and the next late
_ZERO = 0.01  # m from the origin, where a restarted driver begins
_SAME_POSE = (0.005, 0.05)  # m and rad
_REST_WINDOW = 0.25
_JUMP = 0.03  # m beyond what the top speed explains,
_JITTER = 0.1  # or this many seconds of it
_YAW_JUMP = 0.2


@dataclass(frozen=True, eq=False)
class Reading:
    """One odometry message."""

    pose: Array  # x, y, yaw
    speed: float
    turn_rate: float
    stamp: float  # on the robot's clock; 0 if it has none
    frame: str
    body_frame: str = "base_footprint"
    side_speed: float = 0.0
    """Of a base that slides. An OdometryLog works it out from the poses."""

    @property
    def ground_speed(self) -> float:
        """The m/s in whichever direction."""
        return float(np.hypot(self.speed, self.side_speed))


class OdometryLog:
    """The last second of odometry."""

    def __init__(self, drive: Drive, timeout: float) -> None:
        self._drive = drive
        self._top_speed = drive.ground_speed
        self._timeout = timeout
        self._readings: deque[tuple[Reading, Instant]] = deque(maxlen=500)
        self._still: tuple[Array, float] | None = None  # where it stands, and since what stamp
        self._fault = "No odometry has arrived; check the robot's bring-up and the odom topic."
        self.lost = np.zeros(3)
        """What the driver's backward steps have taken off the pose so far."""

    @property
    def latest(self) -> Reading:
        """The newest reading. There is one whenever `problem` returns None."""
        return self._readings[-1][0]

    @property
    def newest(self) -> Reading | None:
        """The newest reading, however old, if there is one."""
        return self.latest if self._readings else None

    def covers(self, stamps: Array) -> bool:
        """Whether the robot's pose is known at times on its clock: recent, or since it last moved."""
        first = self._readings[0][0].stamp
        last = self.latest.stamp
        if not (len(stamps) and stamps.all() and last and self._still):
            return True
        has_stood = self._still[1] <= first
        return bool(
            stamps.min() > min(first - _REACH, self._still[1])
            and (has_stood or stamps.max() < last + _REACH)
        )

    def poses_at(self, stamps: Array) -> Array:
        """Return the poses (N, 3) at times on the robot's clock. A time of 0 means the newest."""
        known = np.array([(reading.stamp, *reading.pose) for reading, _ in self._readings])
        known[:, 3] = np.unwrap(known[:, 3])
        if not (known[:, 0].all() and stamps.all()):
            return np.tile(known[-1, 1:], (len(stamps), 1))
        return np.column_stack(
            [np.interp(stamps, known[:, 0], column) for column in known[:, 1:].T]
        )

    def is_outdated(self, stamp: float) -> bool:
        """Whether a stamp repeats the newest, or is slightly older. A much older one is a jump."""
        newest = self.newest
        return bool(newest and newest.stamp and 0 <= newest.stamp - stamp <= _DISORDER)

    def add(self, reading: Reading, now: Instant) -> Problem | None:
        """Record a reading, unless it is outdated. Returns the reason if it cannot follow from the last."""
        if self.is_outdated(reading.stamp):
            return None  # Nothing new: if this goes on, the odometry turns stale.
        jump: Problem | None = None
        if self._readings:
            before, arrived = self._readings[-1]
            elapsed = reading.stamp - before.stamp if reading.stamp else now.ros - arrived.ros
            if self._drive.axes > 2 and elapsed > 0:
                step = to_frame(before.pose, as_complex(reading.pose))
                reading = replace(reading, side_speed=float(step.imag / elapsed))
            if now.ros < arrived.ros:
                jump = Cause.CLOCK, "The clock jumped back."
            elif sentence := self._jump(before, reading, elapsed):
                jump = Cause.ODOMETRY, sentence
            if step := lost_step(before.pose, reading.pose, reading.speed, reading.turn_rate):
                self.lost = self.lost + [step.real, step.imag, 0.0]
        if jump:
            self._readings.clear()
        self._readings.append((reading, now))
        place = np.append(reading.pose[:2], [np.cos(reading.pose[2]), np.sin(reading.pose[2])])
        if self._still is None or np.abs(place - self._still[0]).max() > _STILL:
            self._still = place, reading.stamp if self._still else -np.inf
        while self._readings[0][1].ros < now.ros - _HISTORY:
            self._readings.popleft()
        return jump

    def reject(self, sentence: str) -> None:
        """Record that the newest message was unusable."""
        self._readings.clear()
        self._fault = sentence

    def problem(self, now: Instant, by_speed: bool = False) -> str | None:
        """Say why the odometry cannot be used now, or return None.

        With `by_speed`, that of a fast robot turns stale sooner: in as little as half of the time-out.
        """
        if not self._readings:
            return self._fault
        age = max(now.steady - self._readings[-1][1].steady, self._age(now))
        if age > (self._timeout_at_speed() if by_speed else self._timeout):
            return f"The odometry is stale: the last reading is {age:.2f} s old."
        return None

    def measurement(self, now: Instant, lost_before: Array) -> Odometry:
        """Return the newest reading for the controller, with what was lost since `lost_before`."""
        pose = self.latest.pose + self.lost - lost_before
        return Odometry(pose[None], np.array([self.latest.speed]), np.array([self._age(now)]))

    def at_rest(self) -> bool:
        """Whether the robot moves no more than the error bound allows for at a plan's start."""
        drive = self._drive
        latest, arrived = self._readings[-1]
        recent = np.array(
            [reading.pose for reading, at in self._readings if at.ros >= arrived.ros - _REST_WINDOW]
        )
        moved = recent[0] - latest.pose
        return bool(
            abs(latest.speed) <= drive.rest_speed
            and not drive.rest_turn_rate < abs(latest.turn_rate) < SPIKE
            and np.hypot(*moved[:2]) <= drive.rest_speed * _REST_WINDOW
            and abs(wrap_angle(moved[2])) <= drive.rest_turn_rate * _REST_WINDOW
        )

    def _timeout_at_speed(self) -> float:
        healthy = _PERIODS * max(self._drive.odometry_period[1], _USUAL_PERIOD)
        return shortened(self._timeout, self.latest.ground_speed, max(healthy, self._timeout / 2))

    def _age(self, now: Instant) -> float:
        """Return the newest reading's age, without trusting the robot's clock to match ours.

        The quickest recent delivery gives the offset between the clocks.
        """
        if not self.latest.stamp:
            return now.ros - self._readings[-1][1].ros
        offset = min(arrived.ros - reading.stamp for reading, arrived in self._readings)
        return now.ros - (self.latest.stamp + offset)

    def _jump(self, before: Reading, after: Reading, elapsed: float) -> str | None:
        if elapsed < 0:
            return "The odometry's clock jumped back."
        if after.frame != before.frame:
            return f"The odometry jumped from frame '{before.frame}' to '{after.frame}'."
        distance = np.hypot(*(after.pose - before.pose)[:2])
        turn = abs(wrap_angle(after.pose[2] - before.pose[2]))
        # It goes by the top speed, since that is what excuses a move in any shorter silence.
        silence = shortened(_SILENCE, self._top_speed, _RUN_ON[0])
        if elapsed > silence and not self._has_only_stopped(before, after, distance, turn):
            return f"The odometry was silent for {elapsed:.1f} s, and may have jumped."
        unexplained = max(_JUMP, _JITTER * self._top_speed)
        if (
            distance > self._top_speed * elapsed + unexplained
            or turn > self._drive.max_turn_rate * elapsed + _YAW_JUMP
        ):
            return f"The odometry jumped by {distance:.3f} m and {turn:.2f} rad in {elapsed:.2f} s."
        return None

    def _has_only_stopped(
        self, before: Reading, after: Reading, distance: float, turn: float
    ) -> bool:
        """Whether a move during a silence is that of a robot which stopped, with no restart of its driver."""
        if distance < _SAME_POSE[0] and turn < _SAME_POSE[1]:
            return True
        speed = min(before.ground_speed + _SETTING_OFF, self._top_speed)
        return bool(
            np.hypot(*after.pose[:2]) > _ZERO
            and distance < _RUN_ON[0] * speed
            and turn < _RUN_ON[1] * self._drive.max_turn_rate
        )
