"""Listening to a run, for the demo to judge."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from rclpy.node import Node
from trajectory_msgs.msg import MultiDOFJointTrajectory

from parc_core import ParcError, Plan
from parc_core.navigation.odometry import Reading
from parc_core.navigation.trajectory import Trajectory
from parc_core.reach import Tube
from parc_core.robots import Paths
from parc_ros.common.node import latched
from parc_ros.messages.poses import read_odometry
from parc_ros.messages.statuses import read_status
from parc_ros.messages.trajectories import read_trajectory


class Recorder(Node):
    """Keeps the plan, the ground truth and the status that ended the run."""

    def __init__(self, namespace: str) -> None:
        super().__init__("recorder", namespace=namespace)
        self.outcome: str | None = None
        self._began: float | None = None
        self._trajectory: Trajectory | None = None
        self._truth: list[Reading] = []
        self.create_subscription(
            Odometry, "ground_truth", lambda each: self._truth.append(read_odometry(each)), 100
        )
        self.create_subscription(DiagnosticStatus, "parc/status", self._on_status, latched(20))
        self.create_subscription(
            MultiDOFJointTrajectory, "parc/trajectory", self._on_trajectory, 10
        )

    @property
    def is_connected(self) -> bool:
        """Whether the simulator and the server have been discovered."""
        return bool(
            self._truth and self.count_publishers(self.resolve_topic_name("parc/trajectory"))
        )

    def result(self, like: Plan) -> tuple[Plan, Paths]:
        """Return the published plan in the place of one like it, and the path that was driven."""
        heard = self._trajectory
        if heard is None or heard.bounds is None or self._began is None or like.tube is None:
            raise ParcError("the run began before the recorder was listening")
        time = np.array([each.stamp for each in self._truth]) - self._began
        states = np.array([each.pose for each in self._truth])
        states[:, 2] = np.unwrap(states[:, 2])
        first = max(0, int(np.searchsorted(time, 0.0)) - 1)
        plan = replace(
            like, time=heard.time, states=heard.states, tube=Tube(like.tube.groups, heard.bounds)
        )
        return plan, Paths(
            np.append(time[first:], time[-1] + 0.1),
            np.concatenate([states[first:], states[-1:]])[None],
        )

    def _on_trajectory(self, message: MultiDOFJointTrajectory) -> None:
        if message.points:
            self._trajectory = read_trajectory(message)

    def _on_status(self, message: DiagnosticStatus) -> None:
        if message.message.startswith("tracking"):
            self._began = read_status(message).values["start_time"]
        elif not message.message.startswith("planned"):
            self.outcome = message.message
