"""Transforms between frames, through tf2 where ROS provides it."""

from __future__ import annotations

from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.time import Time

from parc_core import InputError
from parc_core.arrays import Array
from parc_core.world.shapes import coordinates
from parc_ros.messages.poses import rotation_of

_LEVEL = 0.995  # The cosine of the most tilt that is ignored.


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

    def lookup(self, target: str, source: str) -> Array | None:
        """Return the pose (x, y, yaw) of one frame in another, or None if unknown or not level."""
        if self._buffer is None:
            return None
        try:
            transform = self._buffer.lookup_transform(target, source, Time()).transform
            matrix = rotation_of(transform.rotation)
            pose = coordinates(
                [
                    transform.translation.x,
                    transform.translation.y,
                    np.arctan2(matrix[1, 0], matrix[0, 0]),
                ],
                "a transform",
            )
        except (self._failure, InputError):
            return None
        return pose if matrix[2, 2] > _LEVEL else None
