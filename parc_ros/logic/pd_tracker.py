"""What `pd_tracker` decides beyond following: when the server has gone, and whose turn it is to drive.

The following itself is `parc_core.safety.tracker`.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

from parc_core.safety.clocks import Instant
from parc_core.safety.report import Cause, Report, aborted
from parc_core.safety.tracker import Tracker
from parc_core.safety.understudy import LEAST_SILENCE

_QUIET = 0.3  # s without another's command, after which the tracker may start
_SILENT = "The server has died or hung, so new obstacles would go unseen."


class ServerWatch:
    """Stops the robot after `timeout` seconds, which ends an open-loop plan.

    Any other goal, whether the robot drives or waits, ends only after `patience`.
    """

    def __init__(
        self, tracker: Tracker, report: Callable[[Report], None], timeout: float, patience: float
    ) -> None:
        self._tracker = tracker
        self._report = report
        self._timeout = timeout
        self._patience = patience
        self._heard: float | None = None
        self._has_goal = False

    def on_heartbeat(self, now: Instant) -> None:
        """Take note that the server is alive."""
        self._heard = now.steady

    def on_status(self, report: Report) -> None:
        """Take any node's news."""
        if report.cause != Cause.WITHDRAWN:  # The server may withdraw a plan and keep its goal.
            self._has_goal = report.state in ("planned", "tracking", "waiting")

    def poll(self, now: Instant) -> None:
        """Act on the silence so far."""
        silence = 0.0 if self._heard is None else now.steady - self._heard
        if silence <= self._timeout:
            return
        if self._tracker.is_in_closed_loop:
            self._tracker.halt(Cause.SERVER, _SILENT)
        elif self._tracker.abort(Cause.SERVER, _SILENT):
            self._has_goal = False
        if not self._has_goal:
            self._heard = None
        elif silence > self._patience:
            self._heard = None
            self._report(aborted(Cause.SERVER, _SILENT))


class CmdVelSharing:
    """Tells others' commands from the tracker's own by their values, and gives way to them."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._unheard: deque[tuple[float, float, float]] = deque(maxlen=100)
        self._other: float | None = None  # when another last commanded the robot
        self._spoke = math.inf  # when the tracker last told the guard that it drives
        self._woke = -math.inf  # when it last did so late enough for the guard to have stepped in

    def on_driving(self, now: Instant) -> None:
        """Take note that the tracker has told the guard that it drives."""
        if self._is_overdue(now) and self._tracker.piece:
            self._woke = now.steady
        self._spoke = now.steady

    def on_sent(self, speed: float, turn_rate: float, side_speed: float = 0.0) -> None:
        """Take note of one of the tracker's commands."""
        self._unheard.append((speed, turn_rate, side_speed))
        if not self._tracker.is_driving:
            self._spoke = math.inf

    def on_heard(
        self, speed: float, turn_rate: float, now: Instant, side_speed: float = 0.0
    ) -> None:
        """Take a command from the topic. Another's stop is a pause, and another's move ends the run.

        Just after a silence of the tracker's the move may be the guard's, so it is only a pause.
        """
        twist = speed, turn_rate, side_speed
        if own := next((sent for sent in self._unheard if _is_same(sent, twist)), None):
            self._unheard.remove(own)
            return
        self._other = now.steady
        if self._tracker.piece and (self._is_overdue(now) or now.steady - self._woke < _QUIET):
            self._tracker.halt(Cause.TRACKER, "The tracker was frozen until another took over.")
        elif self._tracker.is_driving and any(twist):
            sentence = "Something else began to drive on cmd_vel, so PARC gave way."
            self._tracker.abort(Cause.CMD_VEL, sentence)
        elif self._tracker.is_driving:
            self._tracker.halt(Cause.CMD_VEL, "Something else commanded a stop on cmd_vel.")
        self._tracker.stand_back()

    def problem(self, now: Instant) -> str | None:
        """Say so if it is another's turn."""
        if self._other is not None and now.steady - self._other < _QUIET:
            return "Something else is publishing on cmd_vel; cancel Nav2's goal, or stop teleop."
        return None

    def _is_overdue(self, now: Instant) -> bool:
        return now.steady - self._spoke > LEAST_SILENCE


def _is_same(sent: tuple[float, ...], heard: tuple[float, ...]) -> bool:
    """Whether two twists are one. AckermannDriveStamped holds only single precision."""
    return all(math.isclose(*pair, rel_tol=1e-6) for pair in zip(sent, heard, strict=True))
