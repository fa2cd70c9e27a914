"""The node that drives the robot along a plan."""

from __future__ import annotations

import math

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Bool, Empty
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from parc_core import InputError
from parc_core.io.statuses import read_status
from parc_core.safety.clocks import SLOW_SPEED
from parc_core.safety.report import Cause, aborted
from parc_core.safety.tracker import Tracker
from parc_core.safety.trajectory import Trajectory
from parc_ros.common.cmd_vel import CommandLink
from parc_ros.common.node import SENSOR, ParcNode, run
from parc_ros.logic.parameters import TrackerParameters
from parc_ros.logic.pd_tracker import CmdVelSharing, ServerWatch
from parc_ros.messages.trajectories import is_pause, read_trajectory, to_trajectory

_WATCH_PERIOD = 0.05


class PdTracker(ParcNode):
    """Reads odometry and plans, and sends what its Tracker commands."""

    def __init__(self) -> None:
        super().__init__("pd_tracker")
        settings = self.read_parameters(TrackerParameters)
        robot = settings.load_robot()
        self._driving = self.create_publisher(Bool, "parc/driving", 10)
        self._has_armed_guard = False
        self._held = self.create_publisher(MultiDOFJointTrajectory, "parc/held", 1)
        self._shared: Trajectory | None = None  # the piece that the guard was last given
        self._cancelled = self.create_publisher(Empty, "parc/cancelled", 10)
        self._tracker = Tracker(
            robot, self._send, self.report, settings.odom_timeout, settings.plan_timeout
        )
        self._server = ServerWatch(
            self._tracker, self.report, settings.server_timeout, settings.patience
        )
        self._sharing = CmdVelSharing(self._tracker)
        overhear = self._on_command if settings.share_cmd_vel else None
        self._link = CommandLink(self, robot, settings.cmd_vel_type, overhear)
        self._control = self.create_timer(self._tracker.period, self._step)
        self.every(_WATCH_PERIOD, self._watch)
        self.subscribe_odometry(self._tracker.odometry, self._tracker.abort_with_server)
        self.create_subscription(
            Empty, "parc/heartbeat", lambda _: self._server.on_heartbeat(self.now()), SENSOR
        )
        self.create_subscription(DiagnosticStatus, "parc/status", self._on_status, 10)
        self.create_service(Trigger, "parc/cancel", self._on_cancel)
        self.create_subscription(
            MultiDOFJointTrajectory, "parc/trajectory", self._on_trajectory, 10
        )

    def finish(self, cause: str) -> None:
        """Leave the robot at rest, if it is ours to stop."""
        was_driving = self._tracker.is_driving
        self._tracker.abort(Cause.SHUT_DOWN, f"The tracker was ended by {cause}.")
        if was_driving:
            self._link.send_last_stop()

    def _send(self, speed: float, turn_rate: float, side_speed: float = 0.0) -> None:
        # The guard is armed before a run's first command, and disarmed only after its last.
        driving = self._tracker.is_driving
        # It steps in so soon for a fast robot that one late `_watch` would call it.
        if driving and (not self._has_armed_guard or math.hypot(speed, side_speed) > SLOW_SPEED):
            self._say_driving()
        self._has_armed_guard = driving
        self._sharing.on_sent(speed, turn_rate, side_speed)
        self._link.send(speed, turn_rate, side_speed)
        if not driving:
            self._driving.publish(Bool(data=False))

    def _say_driving(self) -> None:
        self._driving.publish(Bool(data=True))
        self._sharing.on_driving(self.now())

    def _share_piece(self) -> None:
        """Give the guard each new piece, for it to finish if this node dies."""
        piece = self._tracker.piece
        if piece and piece is not self._shared and self._held.get_subscription_count():
            self._shared = piece
            self._held.publish(to_trajectory(self._tracker.held(self.now())))

    def _step(self) -> None:
        self._tracker.step(self.now())

    def _watch(self) -> None:
        self._server.poll(self.now())
        if self._tracker.is_driving:  # A slow simulator spaces the commands out, but not this.
            self._say_driving()
        self._check_run()

    def _check_run(self) -> None:
        if not self._tracker.is_driving:
            self._link.refresh()
        now = self.now()
        if self._tracker.watch(now, self._link.problem() or self._sharing.problem(now)):
            self._control.reset()
        self._share_piece()

    def _on_status(self, message: DiagnosticStatus) -> None:
        report = read_status(message)
        self._server.on_status(report)
        if "guard_silence" in report.values:
            sentence = "The tracker was frozen, or unheard, until the guard stopped the robot."
            self._tracker.halt(Cause.TRACKER, sentence)

    def _on_command(self, speed: float, turn_rate: float, side_speed: float) -> None:
        self._sharing.on_heard(speed, turn_rate, self.now(), side_speed)

    def _on_trajectory(self, message: MultiDOFJointTrajectory) -> None:
        if not (message.points or is_pause(message)):
            self._tracker.abort(
                Cause.WITHDRAWN, "The plan was withdrawn by its sender, whose own status says why."
            )
            return
        try:
            self._tracker.on_trajectory(read_trajectory(message), self.now())
        except InputError as error:
            sentence = f"A trajectory cannot be used: {error}."
            if not self._tracker.abort(Cause.BAD_PLAN, sentence):
                self.report(aborted(Cause.BAD_PLAN, sentence))
        self._check_run()

    def _on_cancel(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._cancelled.publish(Empty())
        had_plan = self._tracker.cancel(self.now())
        response.success = True
        response.message = "Stopped." if had_plan else "No plan was running."
        return response


def main() -> int:
    """Run the node."""
    return run(PdTracker)


if __name__ == "__main__":
    raise SystemExit(main())
