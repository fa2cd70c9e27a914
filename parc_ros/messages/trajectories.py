"""Plans as messages.

A trajectory's first joint is the robot. A second, named `error_bound/DIGEST`, carries the bound for
the step that begins at each point: metres in its translation's x, and radians of yaw in its y. The
first point's z is how far off its start the error collector means the robot to be.

In the closed loop the second is named `piece_bound/DIGEST`, and each point's z is more error along the
heading. A message with no points and the one joint `pause` stops the robot without ending its goal.
"""

from __future__ import annotations

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PoseStamped, Transform
from nav_msgs.msg import Path
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from parc_core import InputError
from parc_core.arrays import Array
from parc_core.safety.trajectory import PAUSE, Trajectory
from parc_core.world.shapes import coordinates
from parc_ros.messages.poses import frame_of, seconds, to_pose, to_quaternion, to_stamp, yaw_of

_BOUND = "error_bound"
_PIECE_BOUND = "piece_bound"
_PAUSE = "pause"
_MAX_POINTS = 10_000


def to_trajectory(trajectory: Trajectory | None) -> MultiDOFJointTrajectory:
    """Return a plan with its bounds as a message. None gives the empty one, which means stop."""
    if trajectory is None:
        return MultiDOFJointTrajectory()
    if trajectory.is_pause:
        return MultiDOFJointTrajectory(joint_names=[_PAUSE])
    assert trajectory.bounds is not None
    kind = _PIECE_BOUND
    extra = trajectory.along
    if extra is None:
        kind = _BOUND
        extra = np.append(trajectory.entry, np.zeros(len(trajectory.time) - 1))
    knots = np.column_stack([trajectory.time, trajectory.states, trajectory.bounds, extra])
    return MultiDOFJointTrajectory(
        header=Header(stamp=to_stamp(trajectory.stamp), frame_id=trajectory.frame),
        joint_names=["base_footprint", f"{kind}/{trajectory.digest}"],
        points=[_to_point(*knot) for knot in knots.tolist()],
    )


def _to_point(
    at: float, x: float, y: float, yaw: float, bound: float, yaw_bound: float, extra: float
) -> MultiDOFJointTrajectoryPoint:
    # A message makes its own parts even if it is given them, so filling them in takes half the time.
    pose, sizes = Transform(), Transform()
    pose.translation.x, pose.translation.y = x, y
    pose.rotation = to_quaternion(yaw)
    sizes.translation.x, sizes.translation.y, sizes.translation.z = bound, yaw_bound, extra
    return MultiDOFJointTrajectoryPoint(
        transforms=[pose, sizes], time_from_start=to_stamp(at, Duration)
    )


def read_trajectory(message: MultiDOFJointTrajectory) -> Trajectory:
    """Return a message as a trajectory, or raise InputError."""
    names = message.joint_names
    if is_pause(message):
        return PAUSE
    kind, _, digest = names[1].partition("/") if len(names) > 1 else ("", "", "")
    bounded = kind in (_BOUND, _PIECE_BOUND)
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
    frame = frame_of(message.header)
    stamp = seconds(message.header.stamp)
    if not bounded:
        return Trajectory(time, states, frame, stamp)
    sizes = [point.transforms[1].translation for point in message.points]
    bounds = coordinates([(size.x, size.y, size.z) for size in sizes], "an error bound")
    if kind == _PIECE_BOUND:
        if len(time) < 3:
            raise InputError("a piece must have at least 3 points")
        return Trajectory(
            time, states, frame, stamp, bounds[:, :2], digest, bounds[0, 0], bounds[:, 2]
        )
    return Trajectory(time, states, frame, stamp, bounds[:, :2], digest, bounds[0, 2])


def is_pause(message: MultiDOFJointTrajectory) -> bool:
    """Whether a message stops the robot without ending its goal."""
    return not message.points and list(message.joint_names) == [_PAUSE]


def to_path(header: Header, states: Array) -> Path:
    """Return states as a path."""
    return Path(
        header=header, poses=[PoseStamped(header=header, pose=to_pose(state)) for state in states]
    )
