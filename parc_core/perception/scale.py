"""How far and how finely the closed loop looks, which follows from a robot's size and speed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.motion.drives import motion_of
from parc_core.motion.timing import STEP
from parc_core.poses import as_complex
from parc_core.robots.turtlebot3.drive import travel_of
from parc_core.world.geometry import circumradius
from parc_core.world.outlines import outline
from parc_core.world.robot import Robot

_LOOK_AHEAD = 1.15  # s at the top speed: from a scan to its piece, and that piece before it brakes
_ROOM_FOR_BOUNDS = 0.09  # m that the local map must hold beyond a piece
_LEAST_SIGHT = 0.3  # m
_WALK = 4.0  # m that someone quick comes while they are found, and the robot stops
_FINEST_CELL = 0.005  # m
_MOST_CELLS = 120  # that a scan updates, each way
_NEAR_SIGHT = 0.25  # of the sight
_WORTH_NESTING = 1.5  # times finer cells
_GIVEN_RADIUS = 0.002  # m
_WAFFLE_CELL = 0.0062  # m
_WAFFLE_RADIUS = 0.24  # m


@dataclass(frozen=True)
class Scale:
    """The lengths by which the loop is laid out: its local map's cells, and its spacings and costs."""

    body_radius: float  # m about the robot's position, or about the nearest lidar if that is more
    needed_sight: float  # m beyond the body: a piece, its bounds and the age of a scan
    is_near: bool = False  # whether it is the finer of two

    @cached_property
    def sight(self) -> float:
        """The metres beyond the body that the local map holds."""
        return max(self.needed_sight, _LEAST_SIGHT)

    @cached_property
    def reach(self) -> float:
        """The metres from the lidar within which a scan updates the local map."""
        return self.body_radius + self.sight

    @property
    def watch(self) -> float:
        """The metres from the lidar within which walkers are looked for."""
        return self.reach + _WALK

    @cached_property
    def cells(self) -> int:
        """The local map's cells in that reach."""
        return min(round(self.reach / _FINEST_CELL), _MOST_CELLS)

    @cached_property
    def cell(self) -> float:
        """The side of a cell, in metres."""
        return self.reach / self.cells

    @cached_property
    def near(self) -> Scale:
        """The scale of a second, finer map for going gently, or this one if that would gain little."""
        near = Scale(self.body_radius, _NEAR_SIGHT * self.needed_sight, is_near=True)
        return near if not self.is_near and self.cell > _WORTH_NESTING * near.cell else self

    @property
    def given_radius(self) -> float:
        """The radius of the discs that cover the outline of an obstacle that the robot is told of."""
        return _GIVEN_RADIUS * self.unit

    @cached_property
    def unit(self) -> float:
        """The factor on lengths that were chosen for a TurtleBot3. For one of those it is 1."""
        return max(1.0, self.cell / _WAFFLE_CELL, self.body_radius / _WAFFLE_RADIUS)


def scale_of(robot: Robot) -> Scale:
    """Return the scale at which the closed loop can hold a robot's pieces."""
    mounts = [complex(*lidar.mount[:2]) for lidar in robot.lidars] or [0j]
    from_lidar = float(
        np.abs(as_complex(outline(robot.footprint))[:, None] - mounts).min(axis=1).max()
    )
    limits = motion_of(robot).limits
    fastest = max(np.diag(limits.top), key=lambda velocity: abs(travel_of(velocity)))
    braking = STEP * limits.steps_to_stop(fastest)
    sight = float(fastest.max()) * (_LOOK_AHEAD + braking / 2) + _ROOM_FOR_BOUNDS
    return Scale(max(circumradius(robot.footprint), from_lidar), sight)
