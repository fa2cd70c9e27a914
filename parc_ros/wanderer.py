"""The node that sends the robot about a room, so that `parc risk` has runs to measure."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PolygonStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan

from parc_core import InputError
from parc_core.io.sensor_bag import scan_of
from parc_core.io.statuses import read_status
from parc_core.safety.odometry import Reading
from parc_ros.common.node import SENSOR, ParcNode, run
from parc_ros.logic.parameters import WandererParameters
from parc_ros.logic.wanderer import WandererLogic
from parc_ros.messages.poses import read_odometry
from parc_ros.messages.scenes import to_goal


class Wanderer(ParcNode):
    """Ends when the robot has driven far enough, or with status 1 if a goal is aborted."""

    def __init__(self) -> None:
        super().__init__("wanderer", reports=False)
        self._settings = settings = self.read_parameters(WandererParameters)
        rng = np.random.default_rng(settings.seed)
        robot = settings.load_robot()
        self._wanderer = WandererLogic(robot, settings.metres, rng)
        self._reading: Reading | None = None
        self._goal = self.create_publisher(PolygonStamped, "parc/goal", 1)
        self.create_subscription(Odometry, "odom", self._on_odometry, SENSOR)
        self.create_subscription(LaserScan, robot.lidar_names[0], self._on_scan, SENSOR)
        self.create_subscription(DiagnosticStatus, "parc/status", self._on_status, 20)

    def _on_odometry(self, message: Odometry) -> None:
        with suppress(InputError):  # The server and the tracker report it.
            self._reading = read_odometry(message)
            self._wanderer.on_pose(self._reading.pose)

    def _on_status(self, message: DiagnosticStatus) -> None:
        self._wanderer.on_status(read_status(message))

    def _on_scan(self, message: LaserScan) -> None:
        wanderer = self._wanderer
        log = self.get_logger()
        has_tracker = self.count_subscribers(self.resolve_topic_name("parc/trajectory"))
        if not (self._reading and has_tracker and self._goal.get_subscription_count()):
            return
        with suppress(InputError):
            if goal := wanderer.next_goal(self._reading.pose, scan_of(message)):
                self._goal.publish(to_goal(self.header(self._reading.frame), goal))
                log.info(f"{wanderer.driven:.1f} of {self._settings.metres:g} m are driven.")
        if wanderer.problem:
            log.error(f"Stopped after {wanderer.driven:.1f} m. {wanderer.problem}")
        if wanderer.is_done:
            self.exit_status = 1 if wanderer.problem else 0


def main() -> int:
    """Run the node."""
    return run(Wanderer)


if __name__ == "__main__":
    raise SystemExit(main())
