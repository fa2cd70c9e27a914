"""What the closed loop says of itself."""

from __future__ import annotations

from parc_core.navigation.activity import Activity
from parc_core.navigation.blocker import Blocker
from parc_core.navigation.cycle_timer import CycleTimer
from parc_core.navigation.mission import Mission
from parc_core.navigation.risk import RiskFigure
from parc_core.navigation.timeline import Timeline
from parc_core.perception.lidars import Lidars
from parc_core.safety.report import Report, with_sentence


class Reporter:
    """Adds the figures of risk and timing to an activity's status, and keeps how the last one ended."""

    def __init__(self, risk: RiskFigure, timer: CycleTimer) -> None:
        self.risk = risk
        self._timer = timer
        self.timeline = Timeline()
        self._ending = Report("idle", "There is no goal.")
        self.last_blocker: Blocker | None = None
        """What caused that ending."""

    def news(self, activity: Activity | None, hold: str | None, lidars: Lidars) -> Report:
        """Return the status without its figures. `hold` is why the user keeps the robot at rest."""
        if not activity:
            return self._ending
        if hold:
            return Report("waiting", hold)
        return with_sentence(activity.status, lidars.silence)

    def status(self, activity: Activity | None, hold: str | None, lidars: Lidars) -> Report:
        """Return it with them."""
        if not activity or hold:
            return self.news(activity, hold, lidars)
        return self._timer.added_to(self.with_risk(activity, lidars))

    def with_risk(self, activity: Activity, lidars: Lidars) -> Report:
        """Return an activity's status, with the chance of leaving the error bound in the whole run."""
        status = self.news(activity, None, lidars)
        if lidars.silence:  # No counted run had any.
            return status
        if not (isinstance(activity, Mission) and status.state in ("planned", "reached")):
            return status
        return self.risk.added_to(status, activity.length, lidars.delay, self._timer.slow_cycle)

    def note_end(self, activity: Activity | None, status: Report) -> None:
        """Take the status with which an activity ends, or a refusal. An abort of nothing is no news."""
        if activity or status.state != "aborted":
            self._ending = self._timer.added_to(status)
            # A goal that is cancelled in a stall leaves its blocker marked.
            self.last_blocker = activity.blocker if activity and status.cause else None
