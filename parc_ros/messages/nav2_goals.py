"""Reading the goals of Nav2's actions. Each reader returns the reason in place of what it cannot read."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from parc_core import Circle, InputError
from parc_core.navigation.manoeuvre import Move
from parc_core.navigation.orders import MAX_GOALS
from parc_core.poses import as_complex, as_pairs, lengths_along
from parc_ros.logic.common.framed import Destination, Framed
from parc_ros.messages import scenes

STRETCH = "stretch"
"""The `goal_checker_id` that asks for only the first part of a path."""

_STRETCH = 1.5  # m
_MOVE_PATIENCE = 3.0  # s. Nav2's own behaviours give up at once.


def read_follow_path(request: Any, radius: float, tolerance: float) -> Framed[Destination]:
    """Return a path or, if it is asked for, its first stretch, which ends at any heading."""
    goal = scenes.read_path(request.path, radius, tolerance)
    whole = goal.value
    if request.goal_checker_id != STRETCH or isinstance(whole, str) or whole.path is None:
        return goal
    lengths = lengths_along(as_complex(whole.path))
    if lengths[-1] <= _STRETCH:
        return goal
    end = as_pairs(np.interp(_STRETCH, lengths, as_complex(whole.path)))
    path = np.vstack([whole.path[lengths < _STRETCH], end])
    return replace(goal, value=Destination(Circle(end, radius), path=path))


def poses_of(request: Any) -> list[Any]:
    """Return the PoseStamped of a goal with several. From Kilted on they are wrapped, with a header."""
    poses = list(getattr(request.poses, "goals", request.poses))
    if header := getattr(request.poses, "header", None):
        for pose in poses:
            pose.header.frame_id = pose.header.frame_id or header.frame_id
    return poses


def read_through_poses(request: Any, radius: float, tolerance: float) -> Framed[Destination]:
    """Return the last pose as the goal, with the discs round the others to pass through."""
    poses = poses_of(request)
    if not 1 <= len(poses) <= MAX_GOALS:
        return Framed(f"there must be 1 to {MAX_GOALS:,} poses, not {len(poses):,}")
    goals = [scenes.read_goal_pose(pose, radius) for pose in poses[:-1]]
    goals.append(scenes.read_goal_pose(poses[-1], radius, tolerance))
    places = []
    for number, goal in enumerate(goals):
        if isinstance(goal.value, str):
            return Framed(f"pose {number}: {goal.value}")
        places.append(goal.value)
    if len(frames := {goal.frame for goal in goals}) > 1:
        return Framed(f"the poses are in several frames: {', '.join(map(repr, sorted(frames)))}")
    through = tuple(place.region for place in places[:-1])
    return Framed(replace(places[-1], through=through), goals[-1].frame)


def read_spin(request: Any) -> Move | str:
    """Return a Spin's turn."""
    return _move(True, request.target_yaw, np.inf)


def read_back_up(request: Any) -> Move | str:
    """Return a BackUp's drive, which as in Nav2 is backward whatever the signs."""
    return _drive(request, -abs(request.target.x))


def read_drive_on_heading(request: Any) -> Move | str:
    """Return a DriveOnHeading's drive."""
    if request.target.x * request.speed < 0:
        return "the distance and the speed must have the same sign"
    return _drive(request, request.target.x)


def _drive(request: Any, distance: float) -> Move | str:
    if request.target.y or request.target.z:
        return "the target must lie along x"
    return _move(False, distance, abs(request.speed))


def _move(is_turn: bool, amount: float, rate: float) -> Move | str:
    try:
        return Move.checked(is_turn, amount, rate, _MOVE_PATIENCE)
    except InputError as error:
        return str(error)
