"""Placing a lidar scan in the odometry's frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core import Robot
from parc_core.arrays import Array
from parc_core.navigation.odometry import OdometryLog
from parc_core.sensing.scans import cover_returns
from parc_core.world.geometry import fan, support
from parc_core.world.shapes import Shape

_OWN_DEPTH = 0.01  # m. A return less far inside the outline may be of something that it touches.


@dataclass(frozen=True, eq=False)
class Scan:
    """The beams that had a return."""

    points: Array  # (N,) complex, in the lidar's frame
    times: Array  # (N,) on the robot's clock; 0 if the scan has no stamp
    frame: str


def place(
    scan: Scan, mount: Array, odometry: OdometryLog, robot: Robot, padding: float, depth: float
) -> list[Shape]:
    """Return shapes over a scan's returns, from a lidar at the pose `mount` on the robot.

    Each beam is placed where the robot was when it was measured, since a turning robot smears a
    scan. Returns from within the robot's own outline are of the robot, and are dropped.
    """
    on_robot = scan.points * np.exp(1j * mount[2]) + complex(*mount[:2])
    directions = fan(2, 1)
    beyond = np.column_stack([on_robot.real, on_robot.imag]) @ directions.T - support(
        robot.footprint, directions
    )
    outside = beyond.max(axis=1) > -_OWN_DEPTH
    x, y, yaw = odometry.poses_at(scan.times[outside]).T
    world = on_robot[outside] * np.exp(1j * yaw) + x + 1j * y
    if not len(world):
        return []
    lidar = (complex(*mount[:2]) * np.exp(1j * yaw) + x + 1j * y).mean()
    return cover_returns(
        np.column_stack([world.real, world.imag]),
        np.array([lidar.real, lidar.imag]),
        padding,
        depth,
    )
