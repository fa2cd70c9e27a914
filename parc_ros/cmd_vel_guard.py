"""The node that stops the robot when the tracker cannot. Nothing else times `cmd_vel` out."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Bool

from parc_core.io.statuses import read_status
from parc_core.navigation.report import Cause, Report
from parc_ros.common.cmd_vel import CommandLink
from parc_ros.common.node import ParcNode, latched, run
from parc_ros.common.parameters import GuardParameters

_PERIOD = 0.02
_STOPS = 15


class CmdVelGuard(ParcNode):
    """Commands rest if the tracker falls silent during a run. Otherwise it is mute."""

    def __init__(self) -> None:
        super().__init__("cmd_vel_guard")
        self._settings = self.read_parameters(GuardParameters)
        self._link = CommandLink(self, self._settings.cmd_vel_type)
        self._heard: float | None = None
        self._stops_left = 0
        self._is_in_closed_loop = False
        self.create_subscription(DiagnosticStatus, "parc/status", self._on_status, latched(10))
        self.create_subscription(Bool, "parc/driving", self._on_driving, 10)
        self.every(_PERIOD, self._watch)
        self.every(0.1, self._link.refresh)

    def finish(self, cause: str) -> None:
        """Leave no command standing unguarded."""
        if self._heard is not None:
            self._link.send_last_stop()

    def _on_driving(self, message: Bool) -> None:
        self._heard = self.now().steady if message.data else None
        self._stops_left = 0
        if message.data and (problem := self._link.problem()):
            self.get_logger().error(
                f"The guard could not stop the robot. {problem}", throttle_duration_sec=5.0
            )

    def _on_status(self, message: DiagnosticStatus) -> None:
        report = read_status(message)
        if report.state == "tracking":
            self._is_in_closed_loop = "closed_loop" in report.values

    def _news(self, silence: float) -> Report:
        """Return the report of a stop. The closed loop goes on after one, if the tracker comes back."""
        values, lost = {"guard_silence": silence}, "The tracker died or froze while driving"
        if problem := self._link.problem():
            sentence = f"{lost}, and the guard CANNOT stop the robot. {problem}"
            return Report("aborted", sentence, values, Cause.TRACKER)
        sentence = f"{lost}, so the guard stopped the robot."
        if self._is_in_closed_loop:
            return Report("waiting", sentence, values)
        return Report("aborted", sentence, values, Cause.TRACKER)

    def _watch(self) -> None:
        silence = 0.0 if self._heard is None else self.now().steady - self._heard
        if silence > self._settings.tracker_timeout:
            self._heard, self._stops_left = None, _STOPS
            self._link.send(0.0, 0.0)
            self.report(self._news(silence))
        elif self._stops_left:
            self._link.send(0.0, 0.0)
            self._stops_left -= 1


def main() -> int:
    """Run the node."""
    return run(CmdVelGuard)


if __name__ == "__main__":
    raise SystemExit(main())
