"""Telling other robots where this one is, and hearing where they are."""

from __future__ import annotations

from functools import partial

from geometry_msgs.msg import PolygonStamped
from rclpy.exceptions import InvalidTopicNameException

from parc_core import InputError, Robot
from parc_core.poses import inverse
from parc_core.safety.trajectory import Trajectory
from parc_core.world.shapes import moved
from parc_ros.common.node import ParcNode, sensor
from parc_ros.logic.bras_server.claims import Claims, claim
from parc_ros.logic.bras_server.server import BrasServerLogic
from parc_ros.messages.scenes import read_polygon, to_goal

_UNHEARD = 5.0  # s of another robot's silence that deserve a warning


class Neighbours:
    """Publishes `parc/footprint` in a fixed frame, and makes the others' into obstacles."""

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
        self._claims = Claims(server, robot)
        self._publisher = node.create_publisher(PolygonStamped, "parc/footprint", 1)
        namespaces = {f"/{name.strip('/')}" for name in others} - {node.get_namespace()}
        self._heard = dict.fromkeys(sorted(namespaces), node.now().steady)
        self._last: dict[str, object] = {}
        for namespace in self._heard:
            topic = f"{namespace.rstrip('/')}/parc/footprint"
            try:
                node.create_subscription(
                    PolygonStamped, topic, partial(self._hear, namespace), sensor(1)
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
        self._claims.update(now)
        for namespace, heard in self._heard.items():
            if now.steady - heard > _UNHEARD:
                self._node.get_logger().warning(
                    f"Nothing is heard of the robot {namespace}; its bras_server must be running, and "
                    "localised in a fixed frame.",
                    throttle_duration_sec=30.0,
                )
            if now.steady - heard > self._patience and self._last.pop(namespace, None):
                self._claims.hear(namespace, None, now)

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
                self._publisher.publish(
                    to_goal(self._node.header(frame), moved(cover, inverse(placement)))
                )
                return

    def _hear(self, namespace: str, message: PolygonStamped) -> None:
        now = self._node.now()
        self._heard[namespace] = now.steady
        if message.polygon != self._last.get(namespace):
            self._last[namespace] = message.polygon
            self._claims.hear(namespace, read_polygon(message), now)
