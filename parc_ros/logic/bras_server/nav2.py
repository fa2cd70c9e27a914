"""Taking the robot's body, limits and tolerances from Nav2's settings."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from parc_core import InputError, Robot
from parc_core.io.nav2_params import Nav2Settings, read_nav2_params
from parc_core.motion.drives import motion_of
from parc_core.motion.speed_limit import NO_LIMIT, SpeedLimit
from parc_ros.logic.parameters import ServerParameters


@dataclass(frozen=True, eq=False)
class Configuration:
    """The server's robot and settings, with what Nav2's file adds."""

    robot: Robot
    settings: ServerParameters
    limit: SpeedLimit = NO_LIMIT  # that it always obeys
    account: tuple[str, ...] = ()  # sentences on what was taken from that file, and what was not


def configured(settings: ServerParameters, namespace: str) -> Configuration:
    """Read the robot and Nav2's file. A parameter that is not at its default goes before the file."""
    robot = settings.load_robot()
    if not settings.nav2_params:
        return Configuration(robot, settings)
    nav2 = read_nav2_params(Path(settings.nav2_params).expanduser(), namespace)
    if not settings.use_nav2_footprint:
        nav2 = replace(nav2, footprint=None)
    robot = nav2.applied_to(robot)
    theirs: dict[str, Any] = {
        "goal_radius": nav2.xy_tolerance,
        "heading_tolerance": nav2.yaw_tolerance,
        "stop_on_missed_waypoint": nav2.stop_on_failure,
    }
    usual = ServerParameters()
    unset = [name for name in theirs if getattr(settings, name) == getattr(usual, name)]
    settings = replace(
        settings, **{name: theirs[name] for name in unset if theirs[name] is not None}
    )
    return Configuration(robot, settings, nav2.limit, _account(nav2, robot, settings))


def _account(nav2: Nav2Settings, robot: Robot, settings: ServerParameters) -> tuple[str, ...]:
    length, width = robot.footprint.upper - robot.footprint.lower
    limit = nav2.limit
    reversing = (
        "it never reverses"
        if robot.forward_only
        else f"{min(limit.reverse, limit.speed):g} m/s in reverse"
    )
    return (
        f"Read from {settings.nav2_params}: {', '.join(nav2.taken)}.",
        f"So the body is {length:.3f} m long and {width:.3f} m wide, and the limits are "
        f"{limit.speed:g} m/s and {limit.turn_rate:g} rad/s, and {reversing}. A goal is reached within "
        f"{settings.goal_radius:g} m and {settings.heading_tolerance:g} rad.",
        f"Not read: {', '.join([*nav2.ignored, 'all else'])}.",
    )


def limit_in_zone(usual: SpeedLimit, robot: Robot, value: float, is_percentage: bool) -> SpeedLimit:
    """Return the limit that a SpeedLimit message sets, or raise InputError.

    As in Nav2, 0 lifts it, and the turn rate falls in proportion.
    """
    if not 0 <= value < np.inf:
        raise InputError(f"a speed limit must be finite, and 0 or more, not {value}")
    if value == 0:
        return usual
    drive = motion_of(robot).drive
    share = value / (100 if is_percentage else min(usual.speed, drive.max_speed))
    return usual.cut_to(share, drive.max_speed, drive.max_turn_rate)
