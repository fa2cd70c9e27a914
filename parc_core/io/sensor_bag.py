"""Scans, odometry and commands from a rosbag2, read without ROS."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.io.bags import Messages, Topic, pose_of, read_topics, seconds
from parc_core.perception.recording import SensorLog
from parc_core.perception.scan import Scan

MAX_MESSAGES = 200_000
"""On one topic: over an hour at 50 Hz."""

_TWISTS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")


def read_sensor_bag(path: Path, scan: str, odom: str, cmd_vel: str) -> SensorLog:
    """Return a bag's three topics. Each name matches in any one namespace, and commands may be missing."""
    wanted = [
        Topic(scan, ("sensor_msgs/msg/LaserScan",)),
        Topic(odom, ("nav_msgs/msg/Odometry",)),
        Topic(cmd_vel, _TWISTS, optional=True),
    ]
    topics = read_topics(path, wanted, MAX_MESSAGES)
    scans = []
    for number, (_, message) in enumerate(topics[scan], 1):
        try:
            scans.append(scan_of(message))
        except InputError as error:
            raise InputError(f"{path}: scan {number} cannot be used: {error}") from None
    odometry = odometry_of(topics[odom])
    if not scans or len(odometry) < 2:
        raise InputError(f"{path}: it needs scans on {scan}, and stamped odometry on {odom}")
    scans.sort(key=lambda scan: scan.stamp)
    if scans[0].stamp > odometry[-1, 1] or scans[-1].stamp < odometry[0, 1]:
        raise InputError(
            f"{path}: the stamps of {scan} and {odom} do not overlap; check the clocks"
        )
    twists: list[tuple[float, Any]] = [
        (at, getattr(message, "twist", message)) for at, message in topics[cmd_vel]
    ]
    commands = np.reshape([(at, twist.linear.x, twist.angular.z) for at, twist in twists], (-1, 3))
    return SensorLog(
        scans, odometry[:, 1:], odometry[:, 0], commands[np.isfinite(commands).all(axis=1)]
    )


def odometry_of(messages: Messages) -> Array:
    """Return the valid readings in order of stamp: arrival, stamp, x, y, yaw, speed and turn rate."""
    rows = [(at, seconds(message.header.stamp), *_state(message)) for at, message in messages]
    odometry = np.reshape(rows, (-1, 7))
    odometry = odometry[np.isfinite(odometry).all(axis=1)]
    return odometry[np.unique(odometry[:, 1], return_index=True)[1]]


def scan_of(message: Any) -> Scan:
    """Return a LaserScan, from a bag or from rclpy, as a scan. Raises InputError."""
    # A simulator's scan takes no time. Other lidars' own figures can be far off: an LDS-01's 19 times.
    is_instant = not (message.time_increment or message.scan_time)
    return Scan(
        seconds(message.header.stamp),
        np.array(message.ranges, dtype=float),
        float(message.angle_min),
        float(message.angle_increment),
        float(message.range_min),
        float(message.range_max),
        0.0 if is_instant else None,
    )


def _state(message: Any) -> tuple[float, ...]:
    pose = message.pose.pose
    twist = message.twist.twist
    return (*pose_of(pose.position, pose.orientation), twist.linear.x, twist.angular.z)
