"""The node that sends a scenario file's obstacles and goal to the server."""

from __future__ import annotations

import numpy as np
from geometry_msgs.msg import PolygonStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from visualization_msgs.msg import MarkerArray

from parc_core import InputError, load_scenario
from parc_core.arrays import rotation
from parc_core.motion.drives import motion_of
from parc_core.world.shapes import moved
from parc_ros.common.node import SENSOR, ParcNode, latched, run
from parc_ros.logic.parameters import SceneParameters
from parc_ros.messages.poses import read_odometry
from parc_ros.messages.scenes import to_goal, to_markers
from parc_ros.messages.sensors import to_grid


class ScenePublisher(ParcNode):
    """Latches the obstacles once there is odometry, then sends the goal once when all are listening."""

    def __init__(self) -> None:
        super().__init__("scene_publisher", reports=False)
        self._settings = self.read_parameters(SceneParameters)
        self._scenario = load_scenario(self._settings.scenario)
        motion_of(self._scenario.robot)
        if self._scenario.goal_heading or self._scenario.bounds:
            raise InputError(
                f"{self._settings.scenario}: goal.heading and bounds cannot be sent to the server"
            )
        self._obstacles = self.create_publisher(MarkerArray, "parc/obstacles", latched())
        # The goal is not latched, so that a restarted server does not drive to it again.
        self._goal = self.create_publisher(PolygonStamped, "parc/goal", 1)
        self._map = self.create_publisher(OccupancyGrid, "map", latched())
        self._placed = False
        self._unsent: PolygonStamped | None = None
        self.create_subscription(Odometry, "odom", self._on_odometry, SENSOR)
        self.every(0.5, self._send_goal)

    def _on_odometry(self, message: Odometry) -> None:
        if self._placed:
            return
        try:
            reading = read_odometry(message)
        except InputError:
            return  # The server and the tracker report it.
        start = np.asarray(self._scenario.start)
        pose = np.zeros(3)
        if self._settings.from_robot:
            pose[2] = reading.pose[2] - start[2]
            pose[:2] = reading.pose[:2] - rotation(pose[2]) @ start[:2]
        header = self.header(reading.frame)
        if self._settings.send_obstacles:
            self._obstacles.publish(
                to_markers(header, [moved(shape, pose) for shape in self._scenario.obstacles])
            )
        if self._settings.send_obstacles and self._scenario.map:
            self._map.publish(to_grid(header, self._scenario.map.moved(pose)))
        self._placed = True
        if self._settings.send_goal:
            self._unsent = to_goal(header, moved(self._scenario.goal, pose))

    def _send_goal(self) -> None:
        has_tracker = self.count_subscribers(self.resolve_topic_name("parc/trajectory"))
        if self._unsent and has_tracker and self._goal.get_subscription_count():
            self._goal.publish(self._unsent)
            self._unsent = None


def main() -> int:
    """Run the node."""
    return run(ScenePublisher)


if __name__ == "__main__":
    raise SystemExit(main())
