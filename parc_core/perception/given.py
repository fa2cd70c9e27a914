"""Obstacles and maps that the robot is told of, as points along their outlines."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.discs import Discs
from parc_core.perception.scale import Scale
from parc_core.poses import from_frame, to_frame
from parc_core.world.occupancy import OccupancyMap
from parc_core.world.shapes import Shape
from parc_core.world.surfaces import Surfaces

_ROAMING = 0.15  # m that the robot may move before those discs are laid again


class GivenObstacles:
    """Obstacles and a map in a frame of their own."""

    def __init__(
        self,
        obstacles: Sequence[Shape],
        grid: OccupancyMap | None,
        frame: Array,
        covered: complex | None = None,
    ) -> None:
        """`frame` is the pose, in the chart frame, of the frame that they are given in.

        `covered` is the robot's position, if they cover it. Outlines alone would not hold it there.
        """
        self.obstacles = tuple(obstacles)
        self.grid = grid
        self.frame = frame
        self._covered = np.array([] if covered is None else [covered], dtype=complex)
        self._sampled: tuple[complex, Array] | None = None

    def points(self, center: complex, reach: float, spacing: float) -> Array:
        """Return points of their outlines near a place, all in the chart frame."""
        if not (self.obstacles or self.grid):
            return np.zeros(0, dtype=complex)
        center = to_frame(self.frame, center)
        surfaces = Surfaces.near(self.obstacles, self.grid, center, reach)
        return np.asarray(from_frame(self.frame, surfaces.points(spacing, center, reach)))

    def length(self, center: complex, reach: float) -> float:
        """Return about how many metres of their outlines lie near a place in the chart frame."""
        center = to_frame(self.frame, center)
        return Surfaces.near(self.obstacles, self.grid, center, reach).length(reach)

    def discs(self, center: complex, scale: Scale) -> Discs:
        """Return discs that cover their outlines within reach of a place, all in the chart frame."""
        spacing = 2 * scale.given_radius
        roaming = _ROAMING * scale.unit
        if self._sampled is None or abs(center - self._sampled[0]) > roaming:
            points = self.points(center, scale.reach + roaming, spacing)
            self._sampled = center, np.append(points, self._covered)
        return Discs.fixed(self._sampled[1], spacing / 2)
