"""Transforms between frames, through tf2 where ROS provides it."""

from __future__ import annotations

from typing import Any

import numpy as np
from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3
from rclpy.node import Node
from rclpy.time import Time
from std_msgs.msg import Header

from parc_core import CloudSensor, InputError, Lidar
from parc_core.arrays import Array, ArrayLike
from parc_core.world.cloud_sensor import OPTICAL
from parc_core.world.shapes import coordinates
from parc_ros.common.node import latched
from parc_ros.logic.common.transforms import Locate, Placement
from parc_ros.messages.poses import rotation_of, seconds, to_quaternion

try:
    import tf2_ros
    from tf2_msgs.msg import TFMessage
except ImportError:
    tf2_ros = None


def listen_to_tf(node: Node) -> Locate | None:
    """Return what gives a node's latest transforms, or None without tf2_ros.

    In a namespace, Nav2 keeps them on that namespace's `tf`, and a TurtleBot3 on the global one
    with prefixed frames. A bare frame on the global topic may be another robot's, so it is used
    only while the namespace has none of its own.
    """
    if tf2_ros is None:
        node.get_logger().info(
            "tf2_ros is not installed, so inputs must be in the odometry's frames."
        )
        return None
    own = _Tree(node, "tf")
    if node.resolve_topic_name("tf") == node.resolve_topic_name("/tf"):
        return own.locate
    shared = _Tree(node, "/tf")

    def locate(target: str, source: str) -> Placement | None:
        placement = own.locate(target, source)
        if placement is None and (own.is_empty or "/" in target):
            return shared.locate(target, source)
        return placement

    return locate


class _Tree:
    """The transforms on one topic and its static twin."""

    def __init__(self, node: Node, topic: str) -> None:
        self._buffer = tf2_ros.Buffer()
        self.is_empty = True
        self._clock = node.get_clock()
        self._heard = 0
        node.create_subscription(TFMessage, topic, self._on_moving, 100)
        node.create_subscription(TFMessage, f"{topic}_static", self._on_static, latched(100))

    def locate(self, target: str, source: str) -> Placement | None:
        try:
            return read_placement(self._buffer.lookup_transform(target, source, Time()))
        except (tf2_ros.TransformException, InputError):
            return None

    def _on_moving(self, message: Any) -> None:
        now = self._clock.now().nanoseconds
        if now < self._heard:  # A simulator was reset, and tf2 would keep to the old run's stamps.
            self._buffer.clear()
        self._heard = now
        self.is_empty = False
        for transform in message.transforms:
            self._buffer.set_transform(transform, "tf")

    def _on_static(self, message: Any) -> None:
        self.is_empty = False
        for transform in message.transforms:
            self._buffer.set_transform_static(transform, "tf_static")


class Broadcaster:
    """Publishes a simulated robot's transforms on its namespace's `tf`, for rviz. Without tf2 it is mute."""

    def __init__(self, node: Node, body: str, lidars: dict[str, Lidar]) -> None:
        """`lidars` has each by its frame."""
        self._body = body
        self._moving = node.create_publisher(TFMessage, "tf", 100) if tf2_ros else None
        if tf2_ros and lidars:
            mounts = [to_mount(body, frame, lidar) for frame, lidar in lidars.items()]
            fixed = node.create_publisher(TFMessage, "tf_static", latched())
            fixed.publish(TFMessage(transforms=mounts))

    def send(self, header: Header, pose: Array) -> None:
        """Publish where the body is, by its odometry."""
        if self._moving:
            self._moving.publish(TFMessage(transforms=[to_transform(header, self._body, pose)]))


def to_mount(body: str, frame: str, lidar: Lidar) -> TransformStamped:
    """Return the transform of a sensor's frame, on a body whose own is on the floor."""
    mount = to_transform(Header(frame_id=body), frame, lidar.mount, lidar.upside_down)
    if isinstance(lidar, CloudSensor):
        from scipy.spatial.transform import Rotation

        turn = Rotation.from_euler("z", lidar.mount[2]).as_matrix() @ lidar.tilt
        x, y, z, w = (
            Rotation.from_matrix(turn @ OPTICAL if lidar.optical else turn).as_quat().tolist()
        )
        mount.transform.rotation = Quaternion(x=x, y=y, z=z, w=w)
        mount.transform.translation.z = float(lidar.height or 0.0)
    return mount


def to_transform(
    header: Header, child: str, pose: ArrayLike, upside_down: bool = False
) -> TransformStamped:
    """Return the transform of a frame at (x, y, yaw)."""
    x, y, yaw = np.asarray(pose, dtype=float).tolist()
    turn = to_quaternion(yaw)
    if upside_down:  # half a turn about its own x axis
        turn = Quaternion(x=turn.w, y=turn.z, w=0.0)
    transform = Transform(translation=Vector3(x=x, y=y), rotation=turn)
    return TransformStamped(header=header, child_frame_id=child, transform=transform)


def read_placement(message: TransformStamped) -> Placement:
    """Return a transform as a placement, or raise InputError."""
    matrix = rotation_of(message.transform.rotation)
    shift = message.transform.translation
    x, y, z, yaw = coordinates(
        [shift.x, shift.y, shift.z, np.arctan2(matrix[1, 0], matrix[0, 0])], "a transform"
    )
    pose = float(x), float(y), float(yaw)
    rows = tuple(map(tuple, matrix.tolist()))
    return Placement(pose, float(matrix[2, 2]), seconds(message.header.stamp), float(z), rows)
