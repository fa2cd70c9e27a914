"""The navigator and the tracker in one process, for a simulator or a robot without ROS."""

from __future__ import annotations

from collections import deque

import numpy as np

from parc_core.arrays import ArrayLike
from parc_core.control.proposer import Proposer
from parc_core.exceptions import InputError
from parc_core.navigation.navigator import Navigator
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import Reading
from parc_core.safety.report import Report
from parc_core.safety.tracker import Tracker
from parc_core.safety.trajectory import Trajectory
from parc_core.world.robot import Robot
from parc_core.world.shapes import coordinates

_ODOMETRY_TIMEOUT = 0.25  # s, as on the tracker node
_PLAN_TIMEOUT = 2.0  # s, likewise


class LocalTracker:
    """A Tracker without ROS: it has one clock, and keeps its commands and reports to be asked for."""

    def __init__(self, robot: Robot) -> None:
        self.reports: deque[Report] = deque()
        self._tracker = Tracker(
            robot, self._keep, self.reports.append, _ODOMETRY_TIMEOUT, _PLAN_TIMEOUT
        )
        self._velocity = self._tracker.rest

    def add_odometry(self, stamp: float, pose: ArrayLike, speed: float, turn_rate: float) -> None:
        """Take a reading."""
        reading = Reading(coordinates(pose, "the odometry's pose"), speed, turn_rate, stamp, "")
        if jump := self._tracker.odometry.add(reading, Instant(stamp, stamp)):
            self._tracker.abort(*jump)

    def follow(self, trajectory: Trajectory, now: float) -> None:
        """Take a trajectory."""
        self._tracker.on_trajectory(trajectory, Instant(now, now))

    def command(self, now: float) -> tuple[float, ...]:
        """Return the twist to command."""
        instant = Instant(now, now)
        if self._tracker.is_driving:
            self._tracker.step(instant)
        else:
            self._tracker.watch(instant)
        return self._velocity

    def _keep(self, *twist: float) -> None:
        self._velocity = twist


class Driver(Navigator):
    """A Navigator that also follows its own trajectories, with the tracker node's law and checks.

    Call `command` once a controller period, in place of `step`. Odometry, scans and `now` share one
    clock. A trajectory is followed `latency` seconds after its cycle began; with None, after the
    time that the cycle really took.
    """

    def __init__(
        self,
        robot: Robot,
        *,
        patience: float = 20.0,
        scan_timeout: float = 3.0,
        latency: float | None = 0.0,
        proposer: Proposer | None = None,
        finds_walkers: bool = True,
    ) -> None:
        super().__init__(
            robot,
            patience=patience,
            scan_timeout=scan_timeout,
            proposer=proposer,
            finds_walkers=finds_walkers,
        )
        if latency is not None and not 0 <= latency < np.inf:
            raise InputError(f"latency must be 0 or more seconds, or None, and not {latency}")
        self._tracker = LocalTracker(robot)
        self._latency = latency
        self._in_flight: deque[tuple[float, Trajectory]] = deque()

    def add_odometry(
        self, stamp: float, pose: ArrayLike, speed: float, turn_rate: float
    ) -> str | None:
        """Take a reading, as a Navigator does."""
        jump = super().add_odometry(stamp, pose, speed, turn_rate)
        self._tracker.add_odometry(stamp, pose, speed, turn_rate)
        return jump

    def command(self, now: float) -> tuple[float, ...]:
        """Plan if a scan is waiting, and return the speed and turn rate to send to the robot.

        For an omnidirectional robot a third number follows: the speed to the left.
        """
        if trajectory := self.step(now):
            latency = self._latency_until(now, self.cycle_time or 0.0)
            self._in_flight.append((now + latency, trajectory))
        while self._in_flight and self._in_flight[0][0] <= now + 1e-9:
            _, trajectory = self._in_flight.popleft()
            self._overhear(now, trajectory)
            self._tracker.follow(trajectory, now)
        velocity = self._tracker.command(now)
        while self._tracker.reports:
            report = self._tracker.reports.popleft()
            self._overhear(now, report)
            if report.cause:
                self.cancel(report.sentence, report.cause)
                self._in_flight.clear()
            elif report.state == "waiting":
                self.interrupt(report.sentence)
                self._in_flight.clear()
        return velocity

    def _latency_until(self, now: float, cycle_time: float) -> float:
        return cycle_time if self._latency is None else self._latency

    def _overhear(self, now: float, message: Trajectory | Report) -> None:
        """Do nothing with what goes to the tracker or comes from it. A subclass may record that."""
