"""The node that turns goals and obstacles into safe plans."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PolygonStamped, PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Empty, Header
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from parc_core import InputError, Plan, Scan, Scenario, load_scenario
from parc_core.arrays import Array
from parc_core.io.sensor_bag import scan_of
from parc_core.io.statuses import read_status
from parc_core.navigation.clocks import Instant
from parc_core.navigation.trajectory import Trajectory
from parc_core.world.scenario import MAX_OBSTACLES
from parc_ros.common.frames import Frames
from parc_ros.common.node import ParcNode, latched, run, sensor
from parc_ros.common.parameters import ServerParameters
from parc_ros.logic.dispatcher import Dispatcher
from parc_ros.messages import display, scenes, sensors
from parc_ros.messages.poses import frame_of
from parc_ros.messages.trajectories import to_path, to_trajectory


class BrasServer(ParcNode):
    """Reads goals, obstacles and odometry, and publishes what its Dispatcher decides."""

    def __init__(self) -> None:
        super().__init__("bras_server")
        settings = self.read_parameters(ServerParameters)
        if settings.scenario and not settings.max_legs:
            settings = replace(settings, max_legs=load_scenario(settings.scenario).max_legs or 0)
        self._settings, self._robot = settings, settings.load_robot()
        frames = Frames(self)
        locate = frames.locate if frames.has_tf else None
        self._dispatcher = Dispatcher(
            self._robot, settings, self._send, self._steer, self.report, frames.lookup, locate
        )
        if self._dispatcher.warning:
            self.get_logger().warning(self._dispatcher.warning)
        self._scan_topic = self.resolve_topic_name("scan")
        self._rng = np.random.default_rng(0)
        self._driven: deque[Array] = deque(maxlen=500)
        self._trajectory = self.create_publisher(MultiDOFJointTrajectory, "parc/trajectory", 10)
        self._last_sent, self._listeners = to_trajectory(None), 0
        self._path = self.create_publisher(Path, "parc/path", latched())
        # Two publishers, so that a late rviz gets the last plan as well as the last position.
        self._plan_markers = self.create_publisher(MarkerArray, "parc/markers", latched())
        self._run_markers = self.create_publisher(MarkerArray, "parc/markers", latched())
        self._heartbeat = self.create_publisher(Empty, "parc/heartbeat", 1)

        self.subscribe_odometry(
            self._dispatcher.odometry,
            self._dispatcher.on_odometry_jump,
            self._dispatcher.on_odometry,
        )
        self.create_subscription(DiagnosticStatus, "parc/status", self._on_status, 20)
        self.create_subscription(
            Empty, "parc/cancelled", lambda _: self._dispatcher.cancel(self.now()), 10
        )
        self.subscribe_input(MarkerArray, "parc/obstacles", self._on_markers, 100)
        self.subscribe_input(PolygonStamped, "parc/goal", self._on_goal, 1)
        self.subscribe_input(PoseStamped, "goal_pose", self._on_goal_pose, 1)
        if settings.use_map:
            self.subscribe_input(OccupancyGrid, "map", self._on_map, 1)
        if settings.use_scan:
            self.subscribe_input(LaserScan, "scan", self._on_scan, sensor(1))
        self.every(0.02, self._poll)
        self.every(0.25, self._show_run)

    def finish(self, cause: str) -> None:
        """Stop the run that is under way."""
        self._dispatcher.shut_down(cause, self.now())
        self.linger()

    def _poll(self) -> None:
        # A tracker may be discovered just after a recorder was. It ignores a second copy of a plan.
        listeners = self._trajectory.get_subscription_count()
        if listeners > self._listeners and self._dispatcher.runner.awaits_tracker(self.now()):
            self._trajectory.publish(self._last_sent)
        self._listeners = listeners
        self._dispatcher.poll(
            self.now(),
            has_tracker=listeners > 0,
            has_lidar=self.count_publishers(self._scan_topic) > 0,
        )

    def _on_status(self, message: DiagnosticStatus) -> None:
        if message.name != self.get_name():
            self._dispatcher.on_tracker(read_status(message), self.now())

    def _on_markers(self, message: MarkerArray) -> None:
        if len(message.markers) > 2 * MAX_OBSTACLES:
            self._dispatcher.world.overflow()
        else:
            self._dispatcher.world.apply(scenes.read_markers(message))
        self._dispatcher.on_obstacles(self.now())

    def _on_map(self, message: OccupancyGrid) -> None:
        self._dispatcher.world.map = sensors.read_grid(message, self._settings.unknown_is_free)
        self._dispatcher.on_obstacles(self.now())

    def _on_scan(self, message: LaserScan) -> None:
        try:
            scan: Scan | str = scan_of(message)
        except InputError as error:
            scan = str(error)
        self._dispatcher.on_scan(scan, frame_of(message.header), self.now())

    def _on_goal(self, message: PolygonStamped) -> None:
        key = message.header.frame_id, message.polygon
        self._dispatcher.on_goal(scenes.read_goal(message), key, self.now())

    def _on_goal_pose(self, message: PoseStamped) -> None:
        key = message.header.frame_id, message.pose.position
        self._dispatcher.on_goal(
            scenes.read_goal_pose(message, self._settings.goal_radius), key, self.now()
        )

    def _send(self, scenario: Scenario, plan: Plan, began: Instant) -> None:
        frame = self._dispatcher.odometry.latest.frame
        self._heartbeat.publish(Empty())
        if plan.tube is not None:
            digest = self._robot.model.digest()
            self._last_sent = to_trajectory(
                Trajectory(plan.time, plan.states, frame, began.ros, plan.tube.bounds, digest)
            )
            self._trajectory.publish(self._last_sent)
        self._driven.clear()
        self._path.publish(to_path(self.header(frame), plan.states))
        self._plan_markers.publish(
            display.plan_markers(Header(frame_id=frame), scenario, plan, self._rng)
        )

    def _steer(self, trajectory: Trajectory | None) -> None:
        self._trajectory.publish(to_trajectory(trajectory))
        if trajectory and not trajectory.is_pause:
            self._path.publish(to_path(self.header(trajectory.frame), trajectory.states))

    def _show_run(self) -> None:
        self._heartbeat.publish(Empty())
        if self._dispatcher.odometry.problem(self.now()):
            return
        reading = self._dispatcher.odometry.latest
        if not self._driven or np.hypot(*(reading.pose - self._driven[-1])[:2]) > 0.005:
            self._driven.append(reading.pose)
        header, pilot = Header(frame_id=reading.frame), self._dispatcher.pilot
        message = display.run_markers(header, self._robot, reading.pose, self._driven)
        if pilot and pilot.goal and self._run_markers.get_subscription_count():
            message.markers += display.memory_markers(header, pilot.navigator.view(), pilot.placed)
        self._run_markers.publish(message)


def main() -> int:
    """Run the node."""
    return run(BrasServer)


if __name__ == "__main__":
    raise SystemExit(main())
