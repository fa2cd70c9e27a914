"""Plans as messages.

A trajectory's first joint is the robot. A second, named `error_bound/DIGEST`, carries the bound for
the step that begins at each point: metres in its translation's x, and radians of yaw in its y. The
first point's z is how far off its start the error collector means the robot to be.
"""

from __future__ import annotations

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PoseStamped, Transform, Vector3
from nav_msgs.msg import Path
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from parc_core import InputError
from parc_core.arrays import Array
from parc_core.navigation.trajectory import Trajectory
from parc_core.world.shapes import coordinates
from parc_ros.messages.poses import frame_of, seconds, to_pose, to_quaternion, to_stamp, yaw_of

_BOUND = "error_bound/"
_MAX_POINTS = 10_000


def to_trajectory(trajectory: Trajectory | None) -> MultiDOFJointTrajectory:
    """Return a plan with its bounds as a message. None gives the empty one, which means stop."""
    if trajectory is None:
        return MultiDOFJointTrajectory()
    assert trajectory.bounds is not None
    points = [
        MultiDOFJointTrajectoryPoint(
            transforms=[
                Transform(translation=Vector3(x=x, y=y), rotation=to_quaternion(yaw)),
                Transform(translation=Vector3(x=bound, y=yaw_bound)),
            ],
            time_from_start=to_stamp(at, Duration),
        )
        for at, x, y, yaw, bound, yaw_bound in np.column_stack(
            [trajectory.time, trajectory.states, trajectory.bounds]
        ).tolist()
    ]
    points[0].transforms[1].translation.z = trajectory.entry
    return MultiDOFJointTrajectory(
        header=Header(stamp=to_stamp(trajectory.stamp), frame_id=trajectory.frame),
        joint_names=["base_footprint", f"{_BOUND}{trajectory.digest}"],
        points=points,
    )


def read_trajectory(message: MultiDOFJointTrajectory) -> Trajectory:
    """Return a message as a trajectory, or raise InputError."""
    names = message.joint_names
    bounded = len(names) > 1 and names[1].startswith(_BOUND)
    if not 2 <= len(message.points) <= _MAX_POINTS:
        raise InputError(f"it must have 2 to {_MAX_POINTS:,} points")
    if any(len(point.transforms) <= bounded for point in message.points):
        raise InputError("a point lacks a transform")
    time = np.array([seconds(point.time_from_start) for point in message.points])
    if time[0] != 0 or (np.diff(time) <= 0).any():
        raise InputError("its times must start at 0 and rise")
    poses = [point.transforms[0] for point in message.points]
    positions = coordinates(
        [(pose.translation.x, pose.translation.y) for pose in poses], "a position"
    )
    states = np.column_stack([positions, np.unwrap([yaw_of(pose.rotation) for pose in poses])])
    frame, stamp = frame_of(message.header), seconds(message.header.stamp)
    if not bounded:
        return Trajectory(time, states, frame, stamp)
    sizes = [point.transforms[1].translation for point in message.points]
    bounds = coordinates([(size.x, size.y, size.z) for size in sizes], "an error bound")
    return Trajectory(
        time, states, frame, stamp, bounds[:, :2], names[1].removeprefix(_BOUND), bounds[0, 2]
    )


def to_path(header: Header, states: Array) -> Path:
    """Return states as a path."""
    return Path(
        header=header, poses=[PoseStamped(header=header, pose=to_pose(state)) for state in states]
    )
