"""Obstacles and maps that the robot is told of, as points along their outlines."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.discs import Discs
from parc_core.perception.doubt import Doubt
from parc_core.perception.scale import Scale
from parc_core.perception.way_out import WayOut
from parc_core.poses import as_complex, as_pairs, from_frame, to_frame
from parc_core.world.occupancy import OccupancyMap
from parc_core.world.outlines import depth_in
from parc_core.world.shapes import Shape
from parc_core.world.surfaces import Surfaces

_ROAMING = 0.15  # m that the robot may move before those discs are laid again
_COARSENING = 0.15  # of the doubt's radius, that is given up to cover an outline with fewer discs
# The optimiser takes a disc to be at its centre, so a long doubt is cut into parts.
_LONGEST_SPREAD = 0.02  # m
_MOST_PARTS = 32


@dataclass(frozen=True, eq=False)
class _Sample:
    center: complex
    reach: float
    cover: float  # the radius with which its points cover the outlines
    points: Array


class GivenObstacles:
    """Obstacles and a map in a frame of their own."""

    def __init__(
        self,
        obstacles: Sequence[Shape],
        grid: OccupancyMap | None,
        frame: Array,
        covered: complex | None = None,
        doubt: Doubt | None = None,
    ) -> None:
        """`frame` is the pose, in the global frame, of the frame that they are given in.

        `covered` is the robot's position, if they cover it. Outlines alone would not hold it there.
        `doubt` is the robot's own as they are given. They grow by what is added to it.
        """
        self.obstacles = tuple(obstacles)
        self.grid = grid
        self.frame = frame
        self._covered = np.array([] if covered is None else [covered], dtype=complex)
        self._first_doubt = doubt or Doubt()
        self._sample: _Sample | None = None
        self.is_keep_out = False
        self.way_out: WayOut | None = None
        """How the robot leaves a keep-out zone that its body was partly in."""

    def cut_to(self, ids: Collection[int], keeps_grid: bool) -> GivenObstacles:
        """Return the obstacles that have one of some `id`s, in the same place and with the same doubt.

        If they covered the robot, none is returned, since the one that did may have gone.
        """
        if len(self._covered):
            return GivenObstacles((), None, self.frame)
        kept = [shape for shape in self.obstacles if id(shape) in ids]
        grid = self.grid if keeps_grid else None
        if len(kept) == len(self.obstacles) and grid is self.grid:
            return self
        return GivenObstacles(kept, grid, self.frame, doubt=self._first_doubt)

    @property
    def is_empty(self) -> bool:
        """Whether there is neither an obstacle nor a map."""
        return not (self.obstacles or self.grid)

    @property
    def is_map(self) -> bool:
        """Whether it is a map of walls."""
        return bool(self.grid) and not self.is_keep_out

    def holds(self, place: complex) -> bool:
        """Whether a place in the global frame lies in any of them."""
        point = as_pairs(to_frame(self.frame, place))
        near = (
            each
            for each in self.obstacles
            if (each.lower <= point).all() and (point <= each.upper).all()
        )
        return any(depth_in(each, point) > 0 for each in near) or bool(
            self.grid and self.grid.blocks(point)
        )

    def find_way_out(self, body: Shape, pose: Array, scale: Scale) -> None:
        """Set `way_out` for a body at a pose in the global frame, if this is a keep-out mask."""
        place = as_complex(pose)
        self.way_out = None
        if self.is_keep_out and not self.holds(place):
            edge = self.points(place, 2 * scale.body_radius, scale.given_radius)
            self.way_out = WayOut.of(body, pose, edge)

    def doubt(self, now: Doubt) -> Doubt:
        """Return the doubt of their place, given the robot's now."""
        return now.since(self._first_doubt)

    def points(self, center: complex, reach: float, spacing: float) -> Array:
        """Return points of their outlines near a place, all in the global frame."""
        if self.is_empty:
            return np.zeros(0, dtype=complex)
        center = to_frame(self.frame, center)
        surfaces = Surfaces.near(self.obstacles, self.grid, center, reach)
        return np.asarray(from_frame(self.frame, surfaces.points(spacing, center, reach)))

    def length(self, center: complex, reach: float) -> float:
        """Return about how many metres of their outlines lie near a place in the global frame."""
        center = to_frame(self.frame, center)
        return Surfaces.near(self.obstacles, self.grid, center, reach).length(reach)

    def discs(self, center: complex, scale: Scale, now: Doubt) -> Discs:
        """Return discs that cover their outlines within reach of a place, all in the global frame.

        `now` is the robot's doubt. They are stretched in the direction in which it has grown.
        """
        doubt = self.doubt(now)
        radius, axis = doubt.capsule(center)
        reach = scale.reach * (1 + doubt.yaw) + radius + abs(axis)
        sample = self._sample
        if sample is None or abs(center - sample.center) + reach > sample.reach:
            reach += _ROAMING * scale.unit
            cover = scale.given_radius + _COARSENING * radius
            points = np.append(self.points(center, reach, 2 * cover), self._covered)
            sample = self._sample = _Sample(center, reach, cover, points)
        count = min(1 + int(abs(axis) / (_LONGEST_SPREAD * scale.unit)), _MOST_PARTS)
        points = np.add.outer(
            sample.points, axis * ((2 * np.arange(count) + 1) / count - 1)
        ).ravel()
        radii = sample.cover + radius + doubt.yaw * (np.abs(points - center) + abs(axis))
        return Discs(points, radii, np.tile([axis / count, 0j], (len(points), 1)))
