"""The node that stops the robot when the tracker cannot. Nothing else times `cmd_vel` out."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Bool

from parc_core.io.statuses import read_status
from parc_ros.common.cmd_vel import CommandLink
from parc_ros.common.node import ParcNode, latched, run
from parc_ros.logic.cmd_vel_guard import CmdVelGuardLogic
from parc_ros.logic.parameters import GuardParameters

_PERIOD = 0.02


class CmdVelGuard(ParcNode):
    """Commands rest if the tracker falls silent during a run. Otherwise it is mute."""

    def __init__(self) -> None:
        super().__init__("cmd_vel_guard")
        settings = self.read_parameters(GuardParameters)
        self._link = CommandLink(self, settings.cmd_vel_type)
        self._logic = CmdVelGuardLogic(
            settings.tracker_timeout, self._stop, self._link.problem, self.report
        )
        self.create_subscription(DiagnosticStatus, "parc/status", self._on_status, latched(10))
        self.create_subscription(Bool, "parc/driving", self._on_driving, 10)
        self.every(_PERIOD, lambda: self._logic.poll(self.now()))
        self.every(0.1, self._link.refresh)

    def finish(self, cause: str) -> None:
        """Leave no command standing unguarded."""
        if self._logic.is_armed:
            self._link.send_last_stop()

    def _stop(self) -> None:
        self._link.send(0.0, 0.0)

    def _on_driving(self, message: Bool) -> None:
        self._logic.on_driving(message.data, self.now())
        if message.data and (problem := self._link.problem()):
            self.get_logger().error(
                f"The guard could not stop the robot. {problem}", throttle_duration_sec=5.0
            )

    def _on_status(self, message: DiagnosticStatus) -> None:
        self._logic.on_status(read_status(message))


def main() -> int:
    """Run the node."""
    return run(CmdVelGuard)


if __name__ == "__main__":
    raise SystemExit(main())
