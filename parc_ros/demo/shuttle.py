"""Sending a simulated robot to and fro between the ends of a scene, as a patient user would."""

from __future__ import annotations

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PolygonStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Header

from parc_core import Circle, Scenario
from parc_core.arrays import Array
from parc_core.io.statuses import read_status
from parc_core.poses import as_complex, as_pairs, from_frame, to_frame
from parc_ros.common.node import latched
from parc_ros.messages.poses import read_odometry
from parc_ros.messages.scenes import to_goal

_RADIUS = 0.15  # m: of each goal
_PERIOD = 0.5  # s between looks at whether a goal is due


class Shuttle(Node):
    """Gives a goal whenever the last has ended, placed from the true pose so that no drift adds up."""

    def __init__(self, namespace: str, scene: Scenario) -> None:
        super().__init__("shuttle", namespace=namespace)
        self.ended = self.reached = 0
        self._ends = np.asarray(scene.start)[:2], (scene.goal.lower + scene.goal.upper) / 2
        self._poses: dict[str, Array] = {}
        self._is_due = True
        self._goal = self.create_publisher(PolygonStamped, "parc/goal", latched())
        self._listen("odom")
        self._listen("ground_truth")
        self.create_subscription(DiagnosticStatus, "parc/status", self._on_status, latched(20))
        self.create_timer(_PERIOD, self._send_if_due)

    def _listen(self, topic: str) -> None:
        def keep(message: Odometry) -> None:
            self._poses[topic] = read_odometry(message).pose

        self.create_subscription(Odometry, topic, keep, 1)

    def _on_status(self, message: DiagnosticStatus) -> None:
        state = read_status(message).state
        if state not in ("planned", "tracking", "waiting") and not self._is_due:
            self.ended += 1
            self.reached += state == "reached"
            self._is_due = True

    def _send_if_due(self) -> None:
        has_tracker = self.count_publishers(self.resolve_topic_name("parc/driving"))
        if self._is_due and has_tracker and len(self._poses) == 2:
            end = as_complex(self._ends[(self.reached + 1) % 2])
            place = from_frame(self._poses["odom"], to_frame(self._poses["ground_truth"], end))
            self._goal.publish(to_goal(Header(frame_id="odom"), Circle(as_pairs(place), _RADIUS)))
            self._is_due = False
