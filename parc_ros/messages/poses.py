"""Quaternions, poses, stamps and odometry."""

from __future__ import annotations

import math

import numpy as np
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Point, Pose, Quaternion
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from parc_core import InputError
from parc_core.arrays import Array
from parc_core.safety.odometry import Reading
from parc_core.world.shapes import MAX_COORDINATE, coordinates

try:
    from tf_transformations import quaternion_matrix

    def _matrix(x: float, y: float, z: float, w: float) -> Array:
        return np.asarray(quaternion_matrix([x, y, z, w])[:3, :3])

except (ImportError, AttributeError):  # An old transforms3d under numpy 2 raises the second.
    try:
        from transforms3d.quaternions import quat2mat
    except (ImportError, AttributeError) as error:
        raise ImportError(
            f"PARC needs transforms3d 0.4.2 or newer under numpy 2: {error}"
        ) from None

    def _matrix(x: float, y: float, z: float, w: float) -> Array:
        return np.asarray(quat2mat([w, x, y, z]))


def rotation_of(quaternion: Quaternion) -> Array:
    """Return a quaternion's 3 x 3 matrix, or raise InputError if it is no rotation."""
    return _matrix(*_unit(quaternion))


def yaw_of(quaternion: Quaternion) -> float:
    """Return the heading of a quaternion's x axis. By way of its matrix that is ten times slower."""
    x, y, z, w = _unit(quaternion)
    return math.atan2(2 * (x * y + w * z), 1 - 2 * (y * y + z * z))


def _unit(quaternion: Quaternion) -> list[float]:
    parts = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    length = math.hypot(*parts)
    if not length <= MAX_COORDINATE:
        raise InputError(f"the quaternion must be finite and within {MAX_COORDINATE:g}")
    if length < 1e-3:
        raise InputError("the quaternion is zero")
    return [part / length for part in parts]


def to_quaternion(yaw: float) -> Quaternion:
    """Return a turn about the z axis."""
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def planar(pose: Pose) -> Array:
    """Return a pose as (x, y, yaw)."""
    return coordinates([pose.position.x, pose.position.y, yaw_of(pose.orientation)], "the position")


def to_pose(state: Array) -> Pose:
    """Return (x, y, yaw) as a pose."""
    return Pose(
        position=Point(x=float(state[0]), y=float(state[1])), orientation=to_quaternion(state[2])
    )


def seconds(stamp: Time | Duration) -> float:
    """Return a stamp or a duration in seconds."""
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def to_stamp(time: float, kind: type = Time) -> Time | Duration:
    """Return seconds as a Time, or as a Duration."""
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return kind(sec=sec, nanosec=nanosec)


def frame_of(header: Header) -> str:
    """Return a header's frame, without the leading slash that ROS 1 allowed."""
    return str(header.frame_id.lstrip("/"))


def read_odometry(message: Odometry) -> Reading:
    """Return a message as a reading, or raise InputError with a sentence on why it is unusable."""
    try:
        twist = message.twist.twist
        speed, turn_rate = coordinates([twist.linear.x, twist.angular.z], "the velocity")
        pose = planar(message.pose.pose)
    except InputError as error:
        raise InputError(f"The odometry holds NaN or is otherwise invalid: {error}.") from None
    return Reading(
        pose,
        speed,
        turn_rate,
        seconds(message.header.stamp),
        frame_of(message.header),
        message.child_frame_id.lstrip("/"),
    )


def to_odometry(header: Header, state: Array, velocity: Array) -> Odometry:
    """Return (x, y, yaw) and a twist as a message."""
    message = Odometry(header=header, child_frame_id="base_footprint")
    message.pose.pose = to_pose(state)
    twist = message.twist.twist
    twist.linear.x, twist.angular.z, twist.linear.y = [*map(float, velocity), 0.0][:3]
    return message
