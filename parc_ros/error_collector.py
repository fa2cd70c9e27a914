"""The node that measures tracking error by driving sampled plans through the real tracker."""

from __future__ import annotations

import contextlib
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from std_msgs.msg import Empty
from trajectory_msgs.msg import MultiDOFJointTrajectory

from parc_core import InputError
from parc_core.io.recordings import RolloutFolder
from parc_core.io.statuses import read_status
from parc_core.safety.trajectory import Trajectory
from parc_core.world.geometry import circumradius
from parc_core.world.robot import wheeled
from parc_ros.common.node import ParcNode, run, sensor
from parc_ros.logic.error_collector import ErrorCollectorLogic, jobs
from parc_ros.logic.parameters import CollectorParameters
from parc_ros.messages.poses import read_odometry
from parc_ros.messages.trajectories import to_trajectory

_MAX_ROLLOUTS = 20_000


class ErrorCollector(ParcNode):
    """Sends what its logic decides to the tracker. It sees no obstacles: the patch must be clear."""

    def __init__(self) -> None:
        super().__init__("error_collector")
        settings = self.read_parameters(CollectorParameters)
        robot = settings.load_robot()
        model = wheeled(robot)
        folder = Path(settings.output).expanduser()
        if settings.rollouts + settings.leg_rollouts > _MAX_ROLLOUTS:
            raise InputError(
                f"parameters rollouts and leg_rollouts: at most {_MAX_ROLLOUTS:,} in all"
            )
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"parameter output: cannot make {folder}: {error.strerror}") from None
        self._trajectory = self.create_publisher(MultiDOFJointTrajectory, "parc/trajectory", 10)
        self._logic = ErrorCollectorLogic(
            model,
            jobs(model, settings.rollouts, settings.leg_rollouts, settings.seed),
            RolloutFolder(folder, model),
            {"seed": settings.seed, "truth_topic": settings.truth_topic},
            np.reshape(settings.patch, (2, 2))
            + circumradius(robot.footprint) * np.array([[1], [-1]]),
            self._send,
            self.report,
        )
        self.subscribe_odometry(self._logic.odometry)
        self.create_subscription(
            Odometry, settings.truth_topic or "odom", self._on_truth, sensor(100)
        )
        self.create_subscription(DiagnosticStatus, "parc/status", self._on_status, 20)
        self.create_subscription(Empty, "parc/cancelled", lambda _: self._logic.cancel(), 10)
        self.every(0.02, self._poll)

    def finish(self, cause: str) -> None:
        """Withdraw the plan in hand."""
        self._send(None)
        self.linger()

    def _poll(self) -> None:
        waiting = "No tracker subscribes to parc/trajectory."
        if self._trajectory.get_subscription_count():
            waiting = self._logic.poll(self.now()) or ""
        if waiting:
            self.get_logger().info(
                f"Waiting. {waiting}", throttle_duration_sec=10.0, skip_first=True
            )
        if outcome := self._logic.outcome:
            self.exit_status = int(outcome.state != "collected")

    def _send(self, trajectory: Trajectory | None) -> None:
        self._trajectory.publish(to_trajectory(trajectory))

    def _on_truth(self, message: Odometry) -> None:
        with contextlib.suppress(InputError):  # It leaves a gap, and a rollout with gaps is redone.
            self._logic.on_truth(read_odometry(message), self.now())

    def _on_status(self, message: DiagnosticStatus) -> None:
        if message.name != self.get_name():
            self._logic.on_tracker(read_status(message), self.now())


def main() -> int:
    """Run the node."""
    return run(ErrorCollector)


if __name__ == "__main__":
    raise SystemExit(main())
