"""Telling other robots where this one is and means to go, and hearing the same of them."""

from __future__ import annotations

from functools import partial

import numpy as np
from geometry_msgs.msg import PolygonStamped
from nav_msgs.msg import Path
from rclpy.exceptions import InvalidTopicNameException

from parc_core import InputError, Robot
from parc_core.arrays import Array
from parc_core.navigation.claims import claim
from parc_core.poses import as_complex, as_pairs, inverse, to_frame
from parc_core.safety.trajectory import Trajectory
from parc_core.world.shapes import moved
from parc_ros.common.node import ParcNode, sensor
from parc_ros.logic.bras_server.obstacles import HeardRobot
from parc_ros.logic.bras_server.server import BrasServerLogic
from parc_ros.messages.scenes import read_polygon, read_route, to_goal
from parc_ros.messages.trajectories import to_path

_UNHEARD = 5.0  # s of another robot's silence that deserve a warning
_ROUTE_POINTS = 100  # at most, that are published


class Neighbours:
    """Publishes `parc/footprint` and `parc/route` in a fixed frame, and passes on the others'.

    Of two robots, the one whose namespace sorts first has right of way.
    """

    def __init__(
        self,
        node: ParcNode,
        server: BrasServerLogic,
        robot: Robot,
        others: list[str],
        patience: float,
    ) -> None:
        """A robot that falls silent is taken to stand where it was, for `patience` seconds."""
        self._node = node
        self._server = server
        self._robot = robot
        self._patience = patience
        self._publisher = node.create_publisher(PolygonStamped, "parc/footprint", 1)
        self._route_publisher = node.create_publisher(Path, "parc/route", 1)
        namespaces = {f"/{name.strip('/')}" for name in others} - {node.get_namespace()}
        self._heard = dict.fromkeys(sorted(namespaces), node.now().steady)
        self._last: dict[str, object] = {}
        self._routes: dict[str, Path] = {}
        for namespace in self._heard:
            prefix = f"{namespace.rstrip('/')}/parc"
            try:
                node.create_subscription(
                    PolygonStamped, f"{prefix}/footprint", partial(self._hear, namespace), sensor(1)
                )
                node.create_subscription(
                    Path, f"{prefix}/route", partial(self._hear_route, namespace), sensor(1)
                )
            except InvalidTopicNameException:
                raise InputError(
                    f"parameter other_robots: '{namespace}' is not a namespace"
                ) from None

    def update(self, held: Trajectory | None) -> None:
        """Publish this robot's claim, and look for others that have fallen silent."""
        if self._publisher.get_subscription_count():
            self._publish(held)
        now = self._node.now()
        for namespace, heard in self._heard.items():
            if now.steady - heard > _UNHEARD:
                self._node.get_logger().warning(
                    f"Nothing is heard of the robot {namespace}; its bras_server must be running, and "
                    "localised in a fixed frame.",
                    throttle_duration_sec=30.0,
                )
            if now.steady - heard > self._patience and self._last.pop(namespace, None):
                self._routes.pop(namespace, None)
                self._server.on_robot(namespace, None, now)

    def _publish(self, held: Trajectory | None) -> None:
        server = self._server
        now = self._node.now()
        if not (reading := server.odometry.newest):
            return
        for frame in server.transforms.fixed_frames:
            if (placement := server.transforms.lookup(reading.frame, frame)) is not None:
                cover = claim(
                    self._robot, reading.pose, held, now.ros, server.obstacles.uncertainty
                )
                header = self._node.header(frame)
                self._route_publisher.publish(to_path(header, self._route(placement)))
                self._publisher.publish(to_goal(header, moved(cover, inverse(placement))))
                return

    def _route(self, placement: Array) -> Array:
        """Return the closed loop's route as poses (N, 3) in a frame, given that frame's in the odometry's."""
        loop = self._server.loop
        if not (loop and loop.request):
            return np.zeros((0, 3))
        points = loop.navigator.as_other_robot().route
        # The near part matters most, so the points lie ever farther apart.
        shares = np.linspace(0, 1, _ROUTE_POINTS) ** 2 if len(points) else np.zeros(0)
        kept = np.unique(np.rint(shares * (len(points) - 1)).astype(int))
        return np.pad(as_pairs(to_frame(placement, as_complex(points[kept]))), ((0, 0), (0, 1)))

    def _hear_route(self, namespace: str, message: Path) -> None:
        self._routes[namespace] = message

    def _hear(self, namespace: str, message: PolygonStamped) -> None:
        now = self._node.now()
        self._heard[namespace] = now.steady
        claimed = read_polygon(message)
        route = read_route(self._routes.get(namespace, Path()), claimed.frame)
        if (said := (message.polygon, route.tobytes())) != self._last.get(namespace):
            self._last[namespace] = said
            goes_first = namespace < self._node.get_namespace()
            self._server.on_robot(namespace, HeardRobot(claimed, route, goes_first), now)
