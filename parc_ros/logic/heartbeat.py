"""What the tracker does when the server falls silent."""

from __future__ import annotations

from collections.abc import Callable

from parc_core.navigation.clocks import Instant
from parc_core.navigation.follower import Follower
from parc_core.navigation.report import Cause, Report, aborted

_SILENT = "The server has died or hung, so new obstacles would go unseen."


class ServerWatch:
    """Stops the robot after `timeout` seconds. The closed loop's goal ends only after `patience`."""

    def __init__(
        self, follower: Follower, report: Callable[[Report], None], timeout: float, patience: float
    ) -> None:
        self._follower, self._report = follower, report
        self._timeout, self._patience = timeout, patience
        self._heard: float | None = None
        self._has_goal = False

    def on_heartbeat(self, now: Instant) -> None:
        """Take note that the server is alive."""
        self._heard = now.steady

    def on_status(self, report: Report) -> None:
        """Take any node's news."""
        self._has_goal = not report.ends_goal

    def poll(self, now: Instant) -> None:
        """Act on the silence so far."""
        silence = 0.0 if self._heard is None else now.steady - self._heard
        if silence <= self._timeout:
            return
        self._follower.halt(Cause.SERVER, _SILENT)
        if not (self._follower.is_in_closed_loop and self._has_goal):
            self._heard = None
        elif silence > self._patience:
            self._heard = None
            self._report(aborted(Cause.SERVER, _SILENT))
