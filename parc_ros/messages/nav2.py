"""Filling in Nav2's results and feedback, whose fields differ from one distribution to the next."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Pose, PoseStamped
from std_msgs.msg import Header

from parc_core.arrays import Array
from parc_core.navigation.manoeuvre import Move
from parc_core.poses import as_complex
from parc_core.safety.report import Cause, Report
from parc_ros.logic.bras_server.goals import Progress
from parc_ros.messages.poses import to_pose, to_stamp
from parc_ros.messages.trajectories import to_path

OVERDUE = Report("timed_out", "The move was stopped at the end of its time allowance.")

_MOST_RECOVERIES = 2**15 - 1
_FAILED = 3  # a WaypointStatus
# The names of an action's own codes, if it has them, and last that of a controller's
_ERRORS = {
    "no_transform": ("TF_ERROR",),
    Cause.LOCALISATION: ("TF_ERROR",),
    Cause.BLOCKED: ("COLLISION_AHEAD", "STOP_ON_MISSED_WAYPOINT", "FAILED_TO_MAKE_PROGRESS"),
    "start_in_collision": ("COLLISION_AHEAD", "NO_VALID_CONTROL"),
    "no_safe_plan": ("NO_VALID_PATH", "NO_VALID_CONTROL"),
    "goal_too_small": ("NO_VALID_CONTROL",),
    "goal_unreachable": ("NO_VALID_CONTROL",),
    "no_odometry": ("CONTROLLER_TIMED_OUT",),
    "no_obstacle_data": ("CONTROLLER_TIMED_OUT",),
    Cause.ODOMETRY: ("CONTROLLER_TIMED_OUT",),
    Cause.OBSTACLE_DATA: ("CONTROLLER_TIMED_OUT",),
    "bad_input": ("INVALID_PATH", "INVALID_INPUT", "NO_VALID_WAYPOINTS", "UNKNOWN"),
    OVERDUE.state: ("TIMEOUT", "UNKNOWN"),
}


def to_result(kind: type, controllers: type, ending: Report) -> Any:
    """Return an action's result. Where it lacks a code it takes the `controllers`, as in Nav2."""
    result = kind()
    if ending.state != "reached":
        _fill(result, error_code=_code(kind, controllers, ending), error_msg=str(ending))
    return result


def add_elapsed(result: Any, seconds: float) -> None:
    """Add the time that a move took."""
    _fill(result, total_elapsed_time=to_stamp(max(seconds, 0.0), Duration))


def add_missed(
    result: Any,
    controllers: type,
    poses: Sequence[PoseStamped],
    missed: Iterable[tuple[int, Report]],
) -> None:
    """Add the waypoints that a round has missed. Humble lists only their numbers."""
    entry = result.get_fields_and_field_types()["missed_waypoints"].rstrip(">").rpartition("/")[2]
    kind = getattr(import_module("nav2_msgs.msg"), entry, None)
    entries = []
    for index, ending in missed:
        entries.append(kind() if kind else index)
        if kind:
            pose, code = poses[index], _code(controllers, controllers, ending)
            _fill(entries[-1], index=index, waypoint_index=index, goal=pose, waypoint_pose=pose)
            _fill(entries[-1], waypoint_status=_FAILED, error_code=code, error_msg=str(ending))
    result.missed_waypoints = entries


def add_path(result: Any, header: Header, points: Array, goal: Pose, seconds: float) -> None:
    """Add a route (N, 2). Each pose faces along it, and the last as the goal does."""
    yaws = np.angle(np.gradient(as_complex(points)))
    result.path = to_path(header, np.column_stack([points, yaws]))
    result.path.poses[-1].pose.orientation = goal.orientation
    result.planning_time = to_stamp(seconds, Duration)


def add_travel(feedback: Any, move: Move, progress: Progress) -> None:
    """Add how much of a move has been made. As in Nav2, only an angle has a sign."""
    made = max(abs(move.amount) - progress.metres_left, 0.0)
    _fill(
        feedback, distance_traveled=made, angular_distance_traveled=math.copysign(made, move.amount)
    )


def _code(kind: type, controllers: type, ending: Report) -> int:
    if ending.cause == Cause.CANCELLED:
        return 0
    *own, usual = _ERRORS.get(ending.cause or ending.state, ("UNKNOWN",))
    codes = [(kind, name) for name in (*own, usual)] + [(controllers, usual)]
    return int(next((getattr(*code) for code in codes if hasattr(*code)), 0))


def to_feedback(kind: type, progress: Progress, stamp: Time, elapsed: float, waits: int) -> Any:
    """Return the feedback of any action that drives."""
    header = Header(stamp=stamp, frame_id=progress.frame)
    pose = PoseStamped(header=header, pose=to_pose(progress.pose))
    feedback = kind()
    metres = float(progress.metres_left)
    _fill(
        getattr(feedback, "tracking_feedback", feedback),  # FollowPath's, after Kilted
        header=header,
        current_pose=pose,
        robot_pose=pose,
        navigation_time=to_stamp(max(elapsed, 0.0), Duration),
        estimated_time_remaining=to_stamp(progress.seconds_left, Duration),
        number_of_recoveries=min(waits, _MOST_RECOVERIES),
        number_of_poses_remaining=progress.goals_left,
        distance_remaining=metres,
        distance_to_goal=metres,
        remaining_path_length=metres,
        speed=float(progress.speed),
    )
    return feedback


def _fill(message: Any, **values: Any) -> None:
    """Set those of some fields that a message has."""
    for name, value in values.items():
        if hasattr(message, name):
            setattr(message, name, value)
