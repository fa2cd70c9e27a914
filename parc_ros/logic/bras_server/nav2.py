"""Taking the robot's body and speed limits from Nav2's settings."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from parc_core import InputError, Robot
from parc_core.io.nav2_params import read_nav2_params
from parc_core.motion.speed_limit import NO_LIMIT, SpeedLimit
from parc_core.world.robot import wheeled
from parc_ros.logic.parameters import ServerParameters


def configured_robot(settings: ServerParameters, namespace: str) -> tuple[Robot, SpeedLimit]:
    """Return the server's robot, and the limit that it always obeys."""
    robot = settings.load_robot()
    if not settings.nav2_params:
        return robot, NO_LIMIT
    nav2 = read_nav2_params(Path(settings.nav2_params).expanduser(), namespace)
    if not settings.use_nav2_footprint:
        nav2 = replace(nav2, footprint=None)
    return nav2.applied_to(robot), nav2.limit


def limit_in_zone(usual: SpeedLimit, robot: Robot, value: float, is_percentage: bool) -> SpeedLimit:
    """Return the limit that a SpeedLimit message sets, or raise InputError.

    As in Nav2, 0 lifts it, and the turn rate falls in proportion.
    """
    if not 0 <= value < np.inf:
        raise InputError(f"a speed limit must be finite, and 0 or more, not {value}")
    if value == 0:
        return usual
    drive = wheeled(robot).drive
    speed = min(usual.speed, drive.max_speed)
    turn_rate = min(usual.turn_rate, drive.max_turn_rate)
    share = value / 100 if is_percentage else value / speed
    return usual.slowed_to(share * speed, share * turn_rate)
