"""How far and how finely the closed loop looks, which follows from a robot's size and speed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

_LEAST_SIGHT = 0.376  # m
_CELLS = (100, 150)  # the least and the most that a scan updates, each way
_WAFFLE_CELL = 0.0062  # m
_WAFFLE_RADIUS = 0.24  # m


@dataclass(frozen=True)
class Scale:
    """The lengths by which the loop is laid out: its memory's cells, and its spacings and costs."""

    body_radius: float  # m about the robot's position, or about its lidar if that is more
    needed_sight: float  # m beyond the body: a piece, its bounds and the age of a scan

    @cached_property
    def sight(self) -> float:
        """The metres beyond the body that the memory holds."""
        return max(self.needed_sight, _LEAST_SIGHT)

    @cached_property
    def reach(self) -> float:
        """The metres from the lidar within which a scan updates the memory."""
        return self.body_radius + self.sight

    @cached_property
    def cells(self) -> int:
        """The memory's cells in that reach."""
        return min(max(round(self.reach / _WAFFLE_CELL), _CELLS[0]), _CELLS[1])

    @cached_property
    def cell(self) -> float:
        """The side of a cell, in metres."""
        return self.reach / self.cells

    @cached_property
    def unit(self) -> float:
        """The factor on lengths that were chosen for a TurtleBot3. For one of those it is 1."""
        return max(1.0, self.cell / _WAFFLE_CELL, self.body_radius / _WAFFLE_RADIUS)
