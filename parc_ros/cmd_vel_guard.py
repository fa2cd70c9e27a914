"""The node that brings the robot to rest when the tracker cannot. Nothing else times `cmd_vel` out."""

from __future__ import annotations

from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Bool
from trajectory_msgs.msg import MultiDOFJointTrajectory

from parc_core import InputError
from parc_core.io.statuses import read_status
from parc_core.safety.understudy import Understudy
from parc_ros.common.cmd_vel import CommandLink
from parc_ros.common.node import ParcNode, latched, run
from parc_ros.logic.cmd_vel_guard import CmdVelGuardLogic
from parc_ros.logic.parameters import GuardParameters, TrackerParameters
from parc_ros.messages.trajectories import read_trajectory

_PERIOD = 0.02


class CmdVelGuard(ParcNode):
    """Brings the robot to rest if the tracker falls silent during a run. Otherwise it is mute."""

    def __init__(self) -> None:
        super().__init__("cmd_vel_guard")
        settings = self.read_parameters(GuardParameters)
        robot = settings.load_robot()
        self._link = CommandLink(self, robot, settings.cmd_vel_type)
        timeout = settings.tracker_timeout
        understudy = Understudy(robot, timeout, TrackerParameters.odom_timeout)
        self._logic = CmdVelGuardLogic(
            timeout, self._stop, self._link.problem, self.report, understudy, self._link.send
        )
        self._pauses: Any = None  # the subscription to the server's trajectories
        self.subscribe_odometry(understudy.odometry, lambda *_: self._logic.forget_piece())
        self.create_subscription(MultiDOFJointTrajectory, "parc/held", self._on_held, 1)
        self.create_subscription(DiagnosticStatus, "parc/status", self._on_status, latched(10))
        self.create_subscription(Bool, "parc/driving", self._on_driving, 10)
        self.every(_PERIOD, self._poll)
        self.every(0.1, self._link.refresh)

    def finish(self, cause: str) -> None:
        """Leave no command standing unguarded."""
        if self._logic.is_armed:
            self._link.send_last_stop()

    def _stop(self) -> None:
        self._link.send(0.0, 0.0)

    def _poll(self) -> None:
        self._logic.poll(self.now())
        # The other nodes take whatever subscribes to parc/trajectory for a tracker. So the guard
        # does that only while a tracker drives.
        if self._logic.has_piece and self._pauses is None:
            self._pauses = self.create_subscription(
                MultiDOFJointTrajectory, "parc/trajectory", self._on_trajectory, 10
            )
        elif self._pauses is not None and not self._logic.is_armed:
            self.destroy_subscription(self._pauses)
            self._pauses = None

    def _on_trajectory(self, message: MultiDOFJointTrajectory) -> None:
        if not message.points:
            self._logic.on_pause()

    def _on_held(self, message: MultiDOFJointTrajectory) -> None:
        try:
            if self._logic.on_held(read_trajectory(message), self.now()):
                return
            problem = "it is for another robot; give the guard the tracker's `robot`"
        except InputError as error:
            self._logic.forget_piece()
            problem = str(error)
        self.get_logger().warning(
            f"The guard could only brake, and not finish the tracker's piece: {problem}.",
            throttle_duration_sec=30.0,
        )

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
