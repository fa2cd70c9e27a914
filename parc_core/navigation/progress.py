"""Noticing that the robot is getting nowhere."""

from __future__ import annotations

import numpy as np

from parc_core.navigation.world_model import WorldModel

# It dithers if it keeps within this distance and this turn for this long.
_DITHER_DISTANCE = 0.03  # m
_DITHER_TURN = 0.6  # rad
_DITHER_TIME = 3.0  # s
_SQUARE = 0.2  # m: the side of the squares by which new ground is counted
_PROGRESS_PATIENCE = 3  # times the patience, for reaching new ground
_SAME_HALT = 1.0  # s within which the guard and the tracker tell of one stop

MOST_HALTS = 5
HALT_WINDOW = 20.0
"""The seconds within which MOST_HALTS stops end a goal. The robot drives blind for a moment before each."""


class ProgressMonitor:
    """Keeps when the robot last drove, last reached new ground, and was stopped by its tracker."""

    def __init__(self, world: WorldModel, patience: float) -> None:
        self._world = world
        self._patience = patience
        self._visited: set[tuple[int, int, int]] = set()
        self.advanced = 0.0
        """When the robot last reached new ground."""
        self._drove = 0.0
        self._dither_pose = np.full(3, np.inf)
        self._dither_began = 0.0
        self._halts: list[float] = []

    def update(self, now: float, is_driving: bool, by_direction: bool) -> None:
        """Take note of where the robot is. With `by_direction`, old ground is new when faced another way."""
        position = self._world.position / (_SQUARE * self._world.scale.unit)
        quadrant = round(self._world.poses.pose[2] / (np.pi / 2)) % 4 if by_direction else 0
        square = round(position.real), round(position.imag), quadrant
        if square not in self._visited:
            self._visited.add(square)
            self.advanced = now
        if is_driving:
            self._drove = now

    def restart(self, now: float) -> None:
        """Count the patience from now."""
        self.advanced = self._drove = now

    def has_stood_too_long(self, now: float) -> bool:
        """Whether the robot has waited for all of its patience."""
        return now - self._drove > self._patience

    def has_wandered_too_long(self, now: float) -> bool:
        """Whether the robot has long been on ground that it has covered before."""
        return now - self.advanced >= _PROGRESS_PATIENCE * self._patience

    def is_dithering(self, now: float, is_driving: bool) -> bool:
        """Whether the robot has been driving for a while, and has hardly moved."""
        pose = self._world.poses.pose
        x, y, yaw = pose - self._dither_pose
        has_moved = np.hypot(x, y) > _DITHER_DISTANCE * self._world.scale.unit
        if has_moved or abs(yaw) > _DITHER_TURN or not is_driving:
            self._dither_pose = pose
            self._dither_began = now
            return False
        return now - self._dither_began > _DITHER_TIME

    def forget_dithering(self) -> None:
        """Give the robot a fresh chance to move."""
        self._dither_pose = np.full(3, np.inf)

    def count_halt(self, now: float) -> int:
        """Take note that the tracker has stopped the robot. Returns the stops within HALT_WINDOW."""
        self._halts = [time for time in self._halts if now - time < HALT_WINDOW]
        if not self._halts or now - self._halts[-1] >= _SAME_HALT:
            self._halts.append(now)
        return len(self._halts)
