"""Finishing the committed stop in the place of a tracker that has fallen silent."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from parc_core.safety.clocks import Instant, shortened
from parc_core.safety.tracker import UNWATCHED, Tracker
from parc_core.safety.trajectory import Trajectory
from parc_core.world.robot import Robot

LEAST_SILENCE = 0.075
"""Seconds before which the understudy never steps in. A driving tracker is heard every 0.05 s."""

# m and rad added to the error bound. The last command stands during the silence, which the bound does
# not allow for, and steering back costs less room than braking straight on.
_SLACK = np.array([0.06, 0.3])


class Understudy:
    """Keeps the piece that the tracker holds, and follows it to rest with a Tracker of its own.

    It steps in after `timeout` seconds of silence, and sooner if the robot is fast. Feed its `odometry`.
    """

    def __init__(self, robot: Robot, timeout: float, odom_timeout: float) -> None:
        self._timeout = timeout
        self._tracker = Tracker(robot, self._keep, lambda _: None, odom_timeout, np.inf)
        self._digest = self._tracker.model.digest()
        self.odometry = self._tracker.odometry
        self._piece: Trajectory | None = None  # stamped with when it began, on this clock
        self._lost = self.odometry.lost  # when that piece came
        self._velocity = self._tracker.rest
        self._due: float | None = None  # the time of the next step, while it is steering

    @property
    def has_piece(self) -> bool:
        """Whether it has something to finish."""
        return self._piece is not None

    def hold(self, piece: Trajectory, now: Instant) -> bool:
        """Take a tracker's `Tracker.held`. Returns False if it is not a piece for this robot."""
        self.forget()
        if piece.is_piece and piece.bounds is not None and piece.digest == self._digest:
            self._piece = replace(piece, stamp=now.ros - piece.stamp, bounds=piece.bounds + _SLACK)
            self._lost = self.odometry.lost
        return self.has_piece

    def stand_back(self) -> None:
        """Leave the robot to the tracker, which has come back."""
        self._due = None

    def forget(self) -> None:
        """Drop the piece, which must not be finished."""
        self._piece = self._due = None

    def command(self, silence: float, now: Instant) -> tuple[float, ...] | None:
        """Return the twist to send when the tracker has been silent for some seconds.

        It is None if that is too soon, if the robot has come to rest, or if it cannot be steered.
        """
        piece, reading = self._piece, self.odometry.newest
        if piece is None or reading is None:
            return None
        period = self._tracker.period
        if self._due is None:
            if silence <= shortened(self._timeout, reading.ground_speed, LEAST_SILENCE):
                return None
            self._due = now.ros
            self._tracker.take_over(piece, self._lost, now)
        if now.ros >= self._due:
            self._due = max(self._due + period, now.ros + period / 2)
            self._tracker.step(now)
        else:
            self._tracker.watch(now)
        # The shield has gone on to later pieces, and no longer watches this one's way.
        if silence > UNWATCHED or not self._tracker.is_driving:
            self.forget()
            return None
        return self._velocity

    def _keep(self, *twist: float) -> None:
        self._velocity = twist
