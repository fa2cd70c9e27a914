"""Rollouts from a rosbag2, in MCAP or SQLite, read without ROS."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from parc_core.arrays import Array, interpolate
from parc_core.exceptions import InputError, ParcError
from parc_core.planning.legs import identify
from parc_core.robots import RobotModel
from parc_core.tracking.ground import aligned, clock_offset, deviation
from parc_core.tracking.recorded import Recording

_COAST = 0.5  # s after a plan that still belong to it

Messages = list[tuple[float, Any]]


@dataclass(frozen=True)
class Topic:
    """A topic to read, and the types that it may have."""

    name: str
    kinds: tuple[str, ...]
    optional: bool = False


TRAJECTORY = Topic("parc/trajectory", ("trajectory_msgs/msg/MultiDOFJointTrajectory",))
STATUS = Topic("parc/status", ("diagnostic_msgs/msg/DiagnosticStatus",))


def read_bag(
    path: Path, model: RobotModel, odom: str, truth: str | None
) -> tuple[list[Recording], int]:
    """Return the runs in a bag as recordings, and how many were left out.

    Runs that were stopped early and chains are left out. A run that left its error bound is an
    error instead, since a bound measured without it would be too small.
    """
    if model.state_names != ("x", "y", "yaw"):
        raise InputError(f"{path}: bags can be read for ground robots only; use a CSV log")
    poses_topics = [Topic(name, ("nav_msgs/msg/Odometry",)) for name in (odom, truth) if name]
    topics = read_topics(path, [TRAJECTORY, STATUS, *poses_topics])
    odometry, measured = _track(topics[odom]), _track(topics[truth or odom])
    statuses, recordings, left_out = topics[STATUS.name], [], 0
    for index, (arrival, status) in enumerate(statuses):
        if not status.message.startswith("tracking"):
            continue
        values = {each.key: each.value for each in status.values}
        began, stamp = float(values.get("start_time", arrival)), values.get("plan_stamp")
        # A run whose plan the recorder missed must not be measured against an earlier plan.
        plans = [
            plan
            for sent, plan in topics[TRAJECTORY.name]
            if sent <= arrival + 0.1
            and plan.points
            and (stamp is None or abs(seconds(plan.header.stamp) - float(stamp)) < 1e-5)
        ]
        name = f"{path}, the run at {began:.1f} s"
        ending = next(
            (
                each.message
                for _, each in statuses[index:]
                if each.message.startswith(("reached", "aborted"))
            ),
            "",
        )
        if "error bound" in ending:
            raise InputError(
                f"{name} left its error bound, so its error is unknown; record with error_collector"
            )
        case = None
        if plans and ending.startswith("reached"):
            time, states, entry = _plan(name, plans[-1], model)
            case = identify(model, time, states, entry)
        if case is None:
            left_out += 1
            continue
        # The tracker's clock may be neither the recorder's nor the robot's.
        ours, theirs = (
            _around(track, arrival, arrival - began, time[-1], name)
            for track in (odometry, measured)
        )
        poses = theirs[1]
        if truth:
            poses = aligned(
                poses, poses[0], interpolate(ours[0], ours[1][None], theirs[0][:1])[0, 0]
            )
        recordings.append(
            Recording(name, case, theirs[0], deviation(time, states, theirs[0], poses))
        )
    return recordings, left_out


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
                    each
                    for each in reader.connections
                    if each.topic.endswith("/" + topic.name.lstrip("/"))
                    and each.msgtype in topic.kinds
                ]
                if len({each.topic for each in found}) != 1 and (found or not topic.optional):
                    raise InputError(
                        f"{path}: expected one {topic.kinds[0]} topic named {topic.name} among "
                        f"{', '.join(reader.topics)}"
                    )
                if most and sum(each.msgcount for each in found) > most:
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


def _track(messages: Messages) -> Array:
    """Return rows of arrival, stamp, x, y and a yaw that does not wrap."""
    rows = [
        (
            at,
            seconds(each.header.stamp),
            *pose_of(each.pose.pose.position, each.pose.pose.orientation),
        )
        for at, each in messages
    ]
    track = np.reshape(rows, (-1, 5))
    track[:, 4] = np.unwrap(track[:, 4])
    return track


def _plan(name: str, message: Any, model: RobotModel) -> tuple[Array, Array, float]:
    """Return a trajectory's times and states, and the radius of the entry set that it names."""
    names = message.joint_names
    bounded = len(names) > 1 and names[1].startswith("error_bound/")
    if any(len(point.transforms) <= bounded for point in message.points):
        raise InputError(f"{name}: a point of its trajectory lacks a transform")
    if bounded and names[1] != f"error_bound/{model.digest()}":
        raise InputError(f"{name} was driven with another robot file or other gains")
    time, states = knots_of(message)
    return time, states, message.points[0].transforms[1].translation.z if bounded else 0.0


def _around(
    track: Array, arrival: float, lag: float, duration: float, name: str
) -> tuple[Array, Array]:
    """Return a run's times and poses. The recorder's clock is `lag` ahead of the tracker's."""
    near = track[np.abs(track[:, 0] - arrival) < 1.0]
    if not len(near):
        raise InputError(f"{name} has no odometry")
    time = track[:, 1] + clock_offset(near[:, 1], near[:, 0] - lag) - (arrival - lag)
    first = max(0, int(np.searchsorted(time, 0.0, side="right")) - 1)
    during = slice(first, int(np.searchsorted(time, duration + _COAST)))
    return time[during], track[during, 2:]
