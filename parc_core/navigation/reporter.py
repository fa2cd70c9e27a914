"""What the closed loop says of itself."""

from __future__ import annotations

from parc_core.arrays import Array
from parc_core.flight.file import Event
from parc_core.navigation.activity import Activity
from parc_core.navigation.blocker import Blocker
from parc_core.navigation.cycle_timer import CycleTimer
from parc_core.navigation.mission import Mission
from parc_core.navigation.risk import RiskFigure
from parc_core.navigation.timeline import Timeline
from parc_core.perception.lidars import Lidars
from parc_core.perception.scan import Scan
from parc_core.safety.report import Report, with_sentence


class Reporter:
    """Adds the figures of risk and timing to an activity's status, and keeps how the last one ended."""

    def __init__(self, risk: RiskFigure, timer: CycleTimer) -> None:
        self._risk = risk
        self._timer = timer
        self._timeline = Timeline()
        self._ending = Report("idle", "There is no goal.")
        self._last_blocker: Blocker | None = None  # what caused that ending

    @property
    def events(self) -> list[Event]:
        """The newest changes of the status."""
        return list(self._timeline.events)

    def blocker(self, activity: Activity | None) -> Blocker | None:
        """Return what holds an activity up, or made the last one give up."""
        return activity.blocker if activity else self._last_blocker

    def status(self, activity: Activity | None, hold: str | None, lidars: Lidars) -> Report:
        """Return the status with its figures. `hold` is why the user keeps the robot at rest."""
        if not activity or hold:
            return self._news(activity, hold, lidars)
        return self._timer.added_to(self.with_risk(activity, lidars))

    def with_risk(self, activity: Activity, lidars: Lidars) -> Report:
        """Return an activity's status, with the chance of leaving the error bound in the whole run."""
        status = self._news(activity, None, lidars)
        if lidars.silence:  # No counted run had any.
            return status
        if not (isinstance(activity, Mission) and status.state in ("planned", "reached")):
            return status
        return self._risk.added_to(status, activity.length, lidars.delay, self._timer.slow_cycle)

    def note_scan(self, scan: Scan) -> None:
        """Take note of a scan. The risk holds only for lidars like those that it was counted with."""
        self._risk.note(scan)

    def note_news(
        self, time: float, pose: Array, activity: Activity | None, hold: str | None, lidars: Lidars
    ) -> None:
        """Keep the status as an event, if it has changed. The pose is the odometry's."""
        self._timeline.note(time, self._news(activity, hold, lidars), pose)

    def note_begin(self) -> None:
        """Take note that an activity begins, so that its first status is news in any case."""
        self._timeline.begin_anew()

    def note_end(self, activity: Activity | None, status: Report) -> None:
        """Take the status with which an activity ends, or a refusal. An abort of nothing is no news."""
        if activity or status.state != "aborted":
            self._ending = self._timer.added_to(status)
            # A goal that is cancelled in a stall leaves its blocker marked.
            self._last_blocker = activity.blocker if activity and status.cause else None

    def note_lost_place(self) -> None:
        """Take note that places have lost their meaning."""
        self._last_blocker = None

    def _news(self, activity: Activity | None, hold: str | None, lidars: Lidars) -> Report:
        if not activity:
            return self._ending
        if hold:
            return Report("waiting", hold)
        return with_sentence(activity.status, lidars.silence)
