"""Transforms between frames, through tf2 where ROS provides it."""

from __future__ import annotations

from typing import Any

import numpy as np
from geometry_msgs.msg import Transform
from rclpy.node import Node
from rclpy.time import Time

from parc_core import InputError
from parc_core.arrays import Array
from parc_core.world.shapes import coordinates
from parc_ros.logic.mounting import Placement
from parc_ros.messages.poses import rotation_of


class Frames:
    """Looks up the latest transforms. Without tf2_ros it knows none."""

    def __init__(self, node: Node) -> None:
        self._buffer: Any = None
        try:
            import tf2_ros
        except ImportError:
            node.get_logger().info(
                "tf2_ros is not installed, so inputs must be in the odometry's frames."
            )
            return
        self._buffer, self._failure = tf2_ros.Buffer(), tf2_ros.TransformException
        self._listener = tf2_ros.TransformListener(self._buffer, node)

    @property
    def has_tf(self) -> bool:
        """Whether tf2 is installed."""
        return self._buffer is not None

    def lookup(self, target: str, source: str) -> Array | None:
        """Return the pose (x, y, yaw) of one frame in another, or None unless known and upright."""
        placement = self.locate(target, source)
        if placement and placement.is_level and placement.upright > 0:
            return np.array(placement.pose)
        return None

    def locate(self, target: str, source: str) -> Placement | None:
        """Return how one frame lies in another, or None if that is unknown."""
        if self._buffer is None:
            return None
        try:
            return read_placement(self._buffer.lookup_transform(target, source, Time()).transform)
        except (self._failure, InputError):
            return None


def read_placement(transform: Transform) -> Placement:
    """Return a transform as seen from above, or raise InputError."""
    matrix, shift = rotation_of(transform.rotation), transform.translation
    x, y, yaw = coordinates(
        [shift.x, shift.y, np.arctan2(matrix[1, 0], matrix[0, 0])], "a transform"
    )
    return Placement((float(x), float(y), float(yaw)), float(matrix[2, 2]))
