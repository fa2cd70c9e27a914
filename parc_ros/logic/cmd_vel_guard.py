"""What `cmd_vel_guard` decides: when a driving tracker has fallen silent, what to do, and what to say."""

from __future__ import annotations

from collections.abc import Callable

from parc_core.safety.clocks import Instant
from parc_core.safety.report import Cause, Report
from parc_core.safety.trajectory import Trajectory
from parc_core.safety.understudy import LEAST_SILENCE, Understudy

_STOPS = 15  # that follow the first, in case a message is lost


class CmdVelGuardLogic:
    """Calls `stop` if the tracker says nothing for `timeout` seconds while it drives.

    `link_problem` says why a stop would not reach the robot, if it would not. An `understudy` first
    finishes the piece that the tracker held, and its commands go to `steer`.
    """

    def __init__(
        self,
        timeout: float,
        stop: Callable[[], None],
        link_problem: Callable[[], str | None],
        report: Callable[[Report], None],
        understudy: Understudy | None = None,
        steer: Callable[..., None] = lambda *_: None,
    ) -> None:
        self._timeout = timeout
        self._stop = stop
        self._link_problem = link_problem
        self._report = report
        self._understudy = understudy
        self._steer = steer
        self._is_steering = False
        self._is_paused = False  # by the server, since the tracker set off
        self._heard: float | None = None
        self._stops_left = 0
        self._is_in_closed_loop = False

    @property
    def is_armed(self) -> bool:
        """Whether the tracker is driving."""
        return self._heard is not None

    @property
    def has_piece(self) -> bool:
        """Whether it would steer if the tracker fell silent, and so must hear of a pause."""
        return bool(self.is_armed and self._understudy and self._understudy.has_piece)

    def on_held(self, piece: Trajectory, now: Instant) -> bool:
        """Take the piece that the tracker holds. Returns False if it is one that cannot be finished."""
        return self._is_paused or bool(self._understudy and self._understudy.hold(piece, now))

    def on_pause(self) -> None:
        """Take the server's word that the robot must stop now. A piece that it overtook is void too."""
        self._is_paused = self.is_armed
        self.forget_piece()

    def forget_piece(self) -> None:
        """Steer no more by the piece in hand."""
        if self._understudy:
            self._understudy.forget()

    def on_driving(self, is_driving: bool, now: Instant) -> None:
        """Take the tracker's word that it is driving, or has stopped."""
        self._stops_left = 0
        if is_driving:
            self._heard = now.steady
            self._is_steering = False
            if self._understudy:
                self._understudy.stand_back()
            return
        if self._is_steering:  # The guard's last command may have come after the tracker's stop.
            self._stop()
        self._disarm()

    def on_status(self, report: Report) -> None:
        """Take any node's news."""
        if report.state == "tracking":
            self._is_in_closed_loop = "closed_loop" in report.values

    def poll(self, now: Instant) -> None:
        """Act on the silence so far."""
        if self._heard is None:
            if self._stops_left:
                self._stop()
                self._stops_left -= 1
            return
        silence = now.steady - self._heard
        if self._understudy and (velocity := self._understudy.command(silence, now)):
            self._is_steering = True
            self._steer(*velocity)
        elif silence > self._timeout:
            # The report comes only now, since the server answers it with a pause.
            self._disarm()
            self._stops_left = _STOPS
            self._stop()
            self._report(self._news(silence))
        elif self._is_steering or (self._is_paused and silence > LEAST_SILENCE):
            self._stop()

    def _disarm(self) -> None:
        self._heard = None
        self._is_steering = self._is_paused = False
        self.forget_piece()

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
