"""Filling in Nav2's results and feedback, whose fields differ from one distribution to the next."""

from __future__ import annotations

from typing import Any

from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Header

from parc_core.safety.report import Cause, Report
from parc_ros.logic.bras_server.goals import Progress
from parc_ros.messages.poses import to_pose, to_stamp

_MOST_RECOVERIES = 2**15 - 1
_ERRORS = {
    "no_transform": "TF_ERROR",
    Cause.LOCALISATION: "TF_ERROR",
    Cause.BLOCKED: "FAILED_TO_MAKE_PROGRESS",
    "start_in_collision": "NO_VALID_CONTROL",
    "no_safe_plan": "NO_VALID_CONTROL",
    "goal_too_small": "NO_VALID_CONTROL",
    "goal_unreachable": "NO_VALID_CONTROL",
    "no_odometry": "CONTROLLER_TIMED_OUT",
    "no_obstacle_data": "CONTROLLER_TIMED_OUT",
    Cause.ODOMETRY: "CONTROLLER_TIMED_OUT",
    Cause.OBSTACLE_DATA: "CONTROLLER_TIMED_OUT",
}


def to_result(kind: type, controllers: type, ending: Report) -> Any:
    """Return an action's result. Where it lacks a code it takes the `controllers`, as in Nav2."""
    result = kind()
    if ending.state == "reached":
        return result
    name = _ERRORS.get(ending.cause or ending.state, "UNKNOWN")
    if ending.state == "bad_input" and kind is controllers:
        name = "INVALID_PATH"
    code = getattr(kind, name, getattr(controllers, name, 0))
    _fill(result, error_code=0 if ending.cause == Cause.CANCELLED else code, error_msg=str(ending))
    return result


def to_feedback(kind: type, progress: Progress, stamp: Time, elapsed: float, waits: int) -> Any:
    """Return either action's feedback."""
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
