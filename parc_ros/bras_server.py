"""The node that turns goals and obstacles into safe plans."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PolygonStamped, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import Empty
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from parc_core import Cloud, InputError, Plan, Scan, Scenario, load_scenario
from parc_core.io.cloud_message import cloud_of
from parc_core.io.sensor_bag import scan_of
from parc_core.io.statuses import read_status
from parc_core.safety.clocks import Instant
from parc_core.safety.report import Report
from parc_core.safety.trajectory import Trajectory
from parc_core.world.scenario import MAX_OBSTACLES
from parc_ros.common.clouds import subscribe_clouds
from parc_ros.common.frames import listen_to_tf
from parc_ros.common.node import ParcNode, run, sensor
from parc_ros.logic.bras_server.goals import Likeness
from parc_ros.logic.bras_server.nav2 import configured
from parc_ros.logic.bras_server.scans import scan_topics
from parc_ros.logic.bras_server.server import BrasServerLogic
from parc_ros.logic.parameters import ServerParameters, names
from parc_ros.messages import scenes, sensors
from parc_ros.messages.movers import read_movers
from parc_ros.messages.poses import frame_of
from parc_ros.messages.trajectories import to_trajectory
from parc_ros.server.flights import FlightLink
from parc_ros.server.neighbours import Neighbours
from parc_ros.server.slow_zones import SlowZones
from parc_ros.server.view import View
from parc_ros.server.wishes import WishLink

if TYPE_CHECKING:
    from parc_ros.server.nav2_actions import Nav2Actions

_LAST_SPINS = 20  # in which the results of actions go out, at shut-down
# Scans that come during a slow cycle. The lidar's period is learnt from their stamps, so none may be lost.
_QUEUED_SCANS = 10


class BrasServer(ParcNode):
    """Reads goals, obstacles and odometry, and publishes what its BrasServerLogic decides."""

    def __init__(self) -> None:
        super().__init__("bras_server")
        settings = self.read_parameters(ServerParameters)
        if settings.scenario and not settings.max_legs:
            settings = replace(settings, max_legs=load_scenario(settings.scenario).max_legs or 0)
        configuration = configured(settings, self.get_namespace())
        self._robot = configuration.robot
        self._settings = settings = configuration.settings
        self._view = View(self, self._robot)
        self._logic = BrasServerLogic(
            self._robot, settings, self._send, self._steer, self._tell, listen_to_tf(self)
        )
        self._zones = SlowZones(self, self._logic, self._robot, configuration.limit)
        if self._logic.warning:
            self.get_logger().warning(self._logic.warning)
        for sentence in configuration.account:
            self.get_logger().info(sentence)
        others = names(settings.other_robots)
        self._neighbours = Neighbours(self, self._logic, self._robot, others, settings.patience)
        self._actions = self._serve_nav2()
        self._scan_topics = [self.resolve_topic_name(name) for name in scan_topics(self._robot)]
        self._trajectory = self.create_publisher(MultiDOFJointTrajectory, "parc/trajectory", 10)
        self._last_sent = to_trajectory(None)
        self._listeners = 0
        self._held: Trajectory | None = None  # by the tracker, as far as is known
        self._heartbeat = self.create_publisher(Empty, "parc/heartbeat", 1)
        self._subscribe()
        self.create_service(Trigger, "parc/clear_memory", self._on_clear_memory)
        self._flights = FlightLink(self, self._logic, settings)
        self.every(0.02, self._poll)
        self.every(0.25, self._show_run)

    def finish(self, cause: str) -> None:
        """Stop the run that is under way."""
        self._logic.shut_down(cause, self.now())
        if self._actions and self._actions.is_busy and self.executor:
            for _ in range(_LAST_SPINS):
                self.executor.spin_once(timeout_sec=0.01)
        self.linger()

    def _subscribe(self) -> None:
        logic = self._logic
        self.subscribe_odometry(logic.odometry, logic.on_odometry_jump, logic.on_odometry)
        self.create_subscription(DiagnosticStatus, "parc/status", self._on_status, 20)
        self.create_subscription(Empty, "parc/cancelled", lambda _: logic.cancel(self.now()), 10)
        self.subscribe_input(MarkerArray, "parc/obstacles", self._on_markers, 100)
        self.subscribe_input(MarkerArray, "parc/movers", self._on_movers, sensor(1))
        self.subscribe_input(OccupancyGrid, "keepout_filter_mask", self._on_keep_out, 1)
        self.subscribe_input(PoseWithCovarianceStamped, "amcl_pose", self._on_localised, 1)
        if self._settings.use_map:
            self.subscribe_input(OccupancyGrid, "map", self._on_map, 1)
        for topic in scan_topics(self._robot) if self._settings.use_scan else ():
            on_scan = partial(self._on_scan, topic)
            if topic in self._robot.cloud_sensors:
                subscribe_clouds(self, topic, on_scan)
            else:
                self.subscribe_input(LaserScan, topic, on_scan, sensor(_QUEUED_SCANS))
        if self._settings.assist:
            WishLink(self, self._on_wish)
        self.subscribe_input(PolygonStamped, "parc/goal", self._on_goal, 1)
        self.subscribe_input(PoseStamped, "goal_pose", self._on_goal_pose, 1)

    def _serve_nav2(self) -> Nav2Actions | None:
        """Serve Nav2's actions and hear its speed limit, if nav2_msgs is installed."""
        try:
            from parc_ros.server.nav2_actions import Nav2Actions
        except ImportError as error:
            if self._settings.replace_nav2:
                raise InputError(
                    f"replace_nav2 needs nav2_msgs; install ros-$ROS_DISTRO-nav2-msgs ({error})"
                ) from None
            return None
        self._zones.hear_nav2()
        return Nav2Actions(self, self._logic, self._settings)

    def _tell(self, report: Report) -> None:
        self.report(report)
        if self._actions:
            self._actions.on_status(report)

    def _poll(self) -> None:
        # A tracker may be discovered just after a recorder was. It ignores a second copy of a plan.
        listeners = self._trajectory.get_subscription_count()
        if listeners > self._listeners and self._logic.open_loop.awaits_tracker(self.now()):
            self._trajectory.publish(self._last_sent)
        self._listeners = listeners
        self._logic.poll(
            self.now(),
            has_tracker=listeners > 0,
            has_lidar=any(map(self.count_publishers, self._scan_topics)),
        )
        self._flights.save_any_abort()

    def _on_status(self, message: DiagnosticStatus) -> None:
        self._view.status = report = read_status(message)
        if message.name != self.get_name():
            self._logic.on_tracker(report, self.now())

    def _on_clear_memory(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = self._logic.clear_memory(self.now())
        response.message = "Cleared." if response.success else "The closed loop is off."
        return response

    def _on_markers(self, message: MarkerArray) -> None:
        if len(message.markers) > 2 * MAX_OBSTACLES:
            self._logic.obstacles.overflow()
        else:
            self._logic.obstacles.apply(scenes.read_markers(message))
        self._logic.on_obstacles(self.now())

    def _on_movers(self, message: MarkerArray) -> None:
        self._logic.on_movers(read_movers(message), self.now())
        if self._logic.loop is None:
            self.get_logger().warning("Only the closed loop heeds parc/movers.", once=True)

    def _on_map(self, message: OccupancyGrid) -> None:
        self._logic.obstacles.map = sensors.read_grid(message, self._settings.unknown_is_free)
        self._logic.on_obstacles(self.now())
        if not self._settings.unknown_is_free and sensors.has_lost_its_unknown(message):
            self.get_logger().warning(
                "The map has no unknown cell, and is free up to its edge. If it was made by SLAM, the "
                "map server has loaded unexplored space as free: set free_thresh to 0.19 in its YAML.",
                once=True,
            )

    def _on_keep_out(self, message: OccupancyGrid) -> None:
        self._logic.on_keep_out(sensors.read_keep_out(message), self.now())

    def _on_localised(self, message: PoseWithCovarianceStamped) -> None:
        self._logic.on_covariance(np.reshape(message.pose.covariance, (6, 6)), self.now())

    def _on_scan(self, topic: str, message: LaserScan | PointCloud2) -> None:
        read = cloud_of if isinstance(message, PointCloud2) else scan_of
        try:
            scan: Scan | Cloud | str = read(message)
        except InputError as error:
            scan = str(error)
        self._logic.on_scan(scan, frame_of(message.header), self.now(), topic)

    def _on_wish(self, speed: float, turn_rate: float, side_speed: float) -> None:
        self._logic.on_wish(speed, turn_rate, self.now(), side_speed)

    def _on_goal(self, message: PolygonStamped) -> None:
        goal = scenes.read_goal(message)
        self._logic.on_goal(goal, Likeness(goal), self.now())

    def _on_goal_pose(self, message: PoseStamped) -> None:
        settings = self._settings
        tolerance = settings.heading_tolerance if settings.use_goal_heading else None
        goal = scenes.read_goal_pose(message, settings.goal_radius, tolerance)
        self._logic.on_goal(goal, Likeness(goal), self.now())

    def _send(self, scenario: Scenario, plan: Plan, began: Instant) -> None:
        frame = self._logic.odometry.latest.frame
        self._heartbeat.publish(Empty())
        if plan.tube is not None:
            digest = self._robot.model.digest()
            self._held = Trajectory(
                plan.time, plan.states, frame, began.ros, plan.tube.bounds, digest
            )
            self._last_sent = to_trajectory(self._held)
            self._trajectory.publish(self._last_sent)
        self._view.show_plan(frame, scenario, plan)

    def _steer(self, trajectory: Trajectory | None) -> None:
        self._held = trajectory
        self._trajectory.publish(to_trajectory(trajectory))
        if trajectory and not trajectory.is_pause:
            self._view.show_piece(trajectory)

    def _show_run(self) -> None:
        self._heartbeat.publish(Empty())
        held = self._held if self._logic.is_busy else None
        self._view.show_run(self._logic, held)
        self._neighbours.update(held)


def main() -> int:
    """Run the node."""
    return run(BrasServer)


if __name__ == "__main__":
    raise SystemExit(main())
