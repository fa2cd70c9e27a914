"""What the server shows in rviz."""

from __future__ import annotations

from collections import deque

import numpy as np
from nav_msgs.msg import Path
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from parc_core import Plan, Robot, Scenario
from parc_core.arrays import Array
from parc_core.safety.odometry import Reading
from parc_core.safety.report import Report
from parc_core.safety.trajectory import Trajectory
from parc_ros.common.node import ParcNode, latched
from parc_ros.logic.bras_server.server import BrasServerLogic
from parc_ros.logic.common.refusal import Refusal
from parc_ros.messages import display
from parc_ros.messages.trajectories import to_path

_OBSTACLE_PERIOD = 1.0  # s. Drawing them takes longer than all the rest.


class View:
    """Publishes `parc/path` and `parc/markers`."""

    def __init__(self, node: ParcNode, robot: Robot) -> None:
        self._node = node
        self._robot = robot
        self._rng = np.random.default_rng(0)
        self._driven: deque[Array] = deque(maxlen=500)
        self._path = node.create_publisher(Path, "parc/path", latched())
        # Two publishers, so that a late rviz gets the last plan as well as the last position.
        self._plan_markers = node.create_publisher(MarkerArray, "parc/markers", latched())
        self._run_markers = node.create_publisher(MarkerArray, "parc/markers", latched())
        self._obstacles_drawn = -np.inf
        self.status: Report | None = None
        """The latest news, from any node."""

    def show_plan(self, frame: str, scenario: Scenario, plan: Plan) -> None:
        """Show an open-loop plan, or the scene in which one was refused."""
        self._driven.clear()
        self.show_path(frame, plan.states)
        self._plan_markers.publish(
            display.plan_markers(Header(frame_id=frame), scenario, plan, self._rng)
        )

    def show_path(self, frame: str, states: Array) -> None:
        """Show the knots that the tracker has been sent."""
        self._path.publish(to_path(self._node.header(frame), states))

    def show_piece(self, piece: Trajectory) -> None:
        """Show one of the closed loop's trajectories, if anyone is looking."""
        if self._path.get_subscription_count():
            self.show_path(piece.frame, piece.states)

    def show_run(self, server: BrasServerLogic, held: Trajectory | None) -> None:
        """Show the robot and, if anyone is looking, what it knows and holds."""
        reading = server.odometry.newest
        now = self._node.now()
        if reading is None:
            return
        if not self._driven or np.hypot(*(reading.pose - self._driven[-1])[:2]) > 0.005:
            self._driven.append(reading.pose)
        header = Header(frame_id=reading.frame)
        loop = server.loop
        message = display.run_markers(header, self._robot, reading.pose, self._driven)
        if self._run_markers.get_subscription_count():
            message.markers.append(display.status_marker(header, reading.pose, self.status))
            ahead = np.zeros((0, 3))
            if held and held.is_piece:
                ahead = held.states[held.time >= now.ros - held.stamp]
            message.markers += display.piece_markers(header, self._robot, ahead)
            # After a goal too, to show what ended it.
            if loop and (loop.placed or loop.is_busy or loop.failures):
                goal = loop.placed.region if loop.placed and loop.request else None
                message.markers += display.view_markers(header, loop.navigator.view(), goal)
            if (
                not server.open_loop.is_running
                and now.steady - self._obstacles_drawn >= _OBSTACLE_PERIOD
            ):
                self._obstacles_drawn = now.steady
                message.markers += _obstacles(server, header, reading)
        self._run_markers.publish(message)


def _obstacles(server: BrasServerLogic, header: Header, reading: Reading) -> list[Marker]:
    try:
        shapes = server.obstacles.shapes(reading.frame)  # rviz draws the grids itself.
    except Refusal:
        return []
    return [display.obstacle_marker(header, shapes, reading.pose)]
