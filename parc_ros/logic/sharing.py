"""Sharing `cmd_vel` with Nav2 or teleop, so that only one drives at a time."""

from __future__ import annotations

from collections import deque

from parc_core.navigation.clocks import Instant
from parc_core.navigation.follower import Follower
from parc_core.navigation.report import Cause

_QUIET = 0.3  # s without another's command, after which the tracker may start


class Sharing:
    """Tells others' commands from the tracker's own by their values, and gives way to them."""

    def __init__(self, follower: Follower) -> None:
        self._follower = follower
        self._unheard: deque[tuple[float, float]] = deque(maxlen=100)
        self._other: float | None = None  # when another last commanded the robot

    def on_sent(self, speed: float, turn_rate: float) -> None:
        """Take note of one of the tracker's commands."""
        self._unheard.append((speed, turn_rate))

    def on_heard(self, speed: float, turn_rate: float, now: Instant) -> None:
        """Take a command from the topic. Another's stop is a pause, and another's move ends the run."""
        if (speed, turn_rate) in self._unheard:
            self._unheard.remove((speed, turn_rate))
            return
        self._other = now.steady
        if self._follower.is_driving and (speed or turn_rate):
            sentence = "Something else began to drive on cmd_vel, so PARC gave way."
            self._follower.abort(Cause.CMD_VEL, sentence)
        elif self._follower.is_driving:
            self._follower.halt(Cause.CMD_VEL, "Something else commanded a stop on cmd_vel.")
        self._follower.stand_back()

    def problem(self, now: Instant) -> str | None:
        """Say so if it is another's turn."""
        if self._other is not None and now.steady - self._other < _QUIET:
            return "Something else is publishing on cmd_vel; cancel Nav2's goal, or stop teleop."
        return None
