"""The messages of a rosbag2, in MCAP or SQLite, read without ROS."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError, ParcError

Messages = list[tuple[float, Any]]


@dataclass(frozen=True)
class Topic:
    """A topic to read, and the types that it may have."""

    name: str
    kinds: tuple[str, ...]
    optional: bool = False


TRAJECTORY = Topic("parc/trajectory", ("trajectory_msgs/msg/MultiDOFJointTrajectory",))
STATUS = Topic("parc/status", ("diagnostic_msgs/msg/DiagnosticStatus",))


def read_topics(path: Path, wanted: list[Topic], most: int | None = None) -> dict[str, Messages]:
    """Return each topic's messages with their arrival times. A name matches in any one namespace."""
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise ParcError("reading a bag needs rosbags: pip install rosbags") from None
    topics: dict[str, Messages] = {}
    try:
        with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
            for topic in wanted:
                found = [
                    connection
                    for connection in reader.connections
                    if connection.topic.endswith("/" + topic.name.lstrip("/"))
                    and connection.msgtype in topic.kinds
                ]
                matches = {connection.topic for connection in found}
                if len(matches) > 1 or not (matches or topic.optional):
                    raise InputError(
                        f"{path}: expected one {topic.kinds[0]} topic named {topic.name} among "
                        f"{', '.join(reader.topics)}"
                    )
                if most and sum(connection.msgcount for connection in found) > most:
                    raise InputError(
                        f"{path}: {topic.name} has over {most:,} messages; use a shorter bag"
                    )
                topics[topic.name] = [
                    (1e-9 * at, reader.deserialize(data, connection.msgtype))
                    for connection, at, data in (reader.messages(found) if found else ())
                ]
    except InputError:
        raise
    except (
        Exception
    ) as error:  # rosbags passes on the errors of SQLite, YAML and its decompressors.
        raise InputError(f"{path}: cannot read it as a bag: {error}") from None
    return topics


def seconds(stamp: Any) -> float:
    """Return a stamp or a duration in seconds."""
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def pose_of(position: Any, turn: Any) -> tuple[float, float, float]:
    """Return a position and a quaternion as x, y and yaw."""
    yaw = np.arctan2(
        2 * (turn.w * turn.z + turn.x * turn.y), turn.w**2 + turn.x**2 - turn.y**2 - turn.z**2
    )
    return position.x, position.y, float(yaw)


def knots_of(trajectory: Any) -> tuple[Array, Array]:
    """Return the times and the states of a trajectory message's first joint."""
    poses = [point.transforms[0] for point in trajectory.points]
    states = np.array([pose_of(pose.translation, pose.rotation) for pose in poses])
    states[:, 2] = np.unwrap(states[:, 2])
    return np.array([seconds(point.time_from_start) for point in trajectory.points]), states
