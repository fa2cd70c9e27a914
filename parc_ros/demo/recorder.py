"""Listening to a run, for the demo to judge."""

from __future__ import annotations

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from parc_core.io.statuses import read_status
from parc_core.plots.journeys import View
from parc_core.safety.odometry import Reading
from parc_core.safety.report import Report
from parc_core.simulation.closed_loop import Journey
from parc_ros.common.node import latched
from parc_ros.messages.display import read_view
from parc_ros.messages.poses import read_odometry


class Recorder(Node):
    """Keeps the ground truth, the statuses and, if it `watches` as rviz does, the server's view."""

    def __init__(self, namespace: str, watches: bool = True) -> None:
        super().__init__("recorder", namespace=namespace)
        self.outcome: Report | None = None
        self.statuses: list[tuple[str, Report]] = []
        """Each with the name of the node that gave it."""
        self.views: list[View] = []
        self._began: int | None = None  # the first of the truth that belongs to the run
        self._truth: list[Reading] = []
        self._odometry: Reading | None = None
        self.create_subscription(
            Odometry,
            "ground_truth",
            lambda message: self._truth.append(read_odometry(message)),
            100,
        )
        self.create_subscription(Odometry, "odom", self._on_odometry, 10)
        self.create_subscription(DiagnosticStatus, "parc/status", self._on_status, latched(20))
        if watches:
            self.create_subscription(MarkerArray, "parc/markers", self._on_markers, latched(5))

    @property
    def is_connected(self) -> bool:
        """Whether the simulator and the server have been discovered."""
        return bool(
            self._truth and self.count_publishers(self.resolve_topic_name("parc/trajectory"))
        )

    def journey(self) -> Journey:
        """Return the run, once it has ended."""
        assert self.outcome is not None
        truth = self._truth[self._began or 0 :]
        time = np.array([reading.stamp for reading in truth])
        states = np.array([reading.pose for reading in truth])
        states[:, 2] = np.unwrap(states[:, 2])
        return Journey(self.outcome, time - time[0], states, np.zeros((len(time), 0)), np.zeros(0))

    def _on_odometry(self, message: Odometry) -> None:
        self._odometry = read_odometry(message)

    def _on_markers(self, message: MarkerArray) -> None:
        if self._began is not None and self._odometry and (layers := read_view(message)):
            self.views.append(View.about(self._truth[-1].pose, self._odometry.pose, layers))

    def _on_status(self, message: DiagnosticStatus) -> None:
        report = read_status(message)
        self.statuses.append((message.name, report))
        if report.state not in ("planned", "tracking", "waiting"):
            self.outcome = report
        elif self._began is None:
            self._began = max(0, len(self._truth) - 1)
