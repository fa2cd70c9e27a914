"""What `cmd_vel_guard` decides: when a driving tracker has fallen silent, and what to say of it."""

from __future__ import annotations

from collections.abc import Callable

from parc_core.safety.clocks import Instant
from parc_core.safety.report import Cause, Report

_STOPS = 15  # that follow the first, in case a message is lost


class CmdVelGuardLogic:
    """Calls `stop` if the tracker says nothing for `timeout` seconds while it drives.

    `link_problem` says why a stop would not reach the robot, if it would not.
    """

    def __init__(
        self,
        timeout: float,
        stop: Callable[[], None],
        link_problem: Callable[[], str | None],
        report: Callable[[Report], None],
    ) -> None:
        self._timeout = timeout
        self._stop = stop
        self._link_problem = link_problem
        self._report = report
        self._heard: float | None = None
        self._stops_left = 0
        self._is_in_closed_loop = False

    @property
    def is_armed(self) -> bool:
        """Whether the tracker is driving."""
        return self._heard is not None

    def on_driving(self, is_driving: bool, now: Instant) -> None:
        """Take the tracker's word that it is driving, or has stopped."""
        self._heard = now.steady if is_driving else None
        self._stops_left = 0

    def on_status(self, report: Report) -> None:
        """Take any node's news."""
        if report.state == "tracking":
            self._is_in_closed_loop = "closed_loop" in report.values

    def poll(self, now: Instant) -> None:
        """Act on the silence so far."""
        silence = 0.0 if self._heard is None else now.steady - self._heard
        if silence > self._timeout:
            self._heard = None
            self._stops_left = _STOPS
            self._stop()
            self._report(self._news(silence))
        elif self._stops_left:
            self._stop()
            self._stops_left -= 1

    def _news(self, silence: float) -> Report:
        """Return the report of a stop. The closed loop goes on after one, if the tracker comes back."""
        values = {"guard_silence": silence}
        lost = "The tracker died or froze while driving"
        if problem := self._link_problem():
            sentence = f"{lost}, and the guard CANNOT stop the robot. {problem}"
            return Report("aborted", sentence, values, Cause.TRACKER)
        sentence = f"{lost}, so the guard stopped the robot."
        if self._is_in_closed_loop:
            return Report("waiting", sentence, values)
        return Report("aborted", sentence, values, Cause.TRACKER)
