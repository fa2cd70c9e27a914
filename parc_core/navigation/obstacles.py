"""Placing in the room the obstacles that the user sets."""

from __future__ import annotations

from dataclasses import dataclass, replace

from parc_core.arrays import Array
from parc_core.perception.given import GivenObstacles
from parc_core.perception.world_model import WorldModel
from parc_core.planning.refusals import refuse_start
from parc_core.poses import within_a_turn
from parc_core.world.occupancy import OccupancyMap
from parc_core.world.robot import Robot
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import Box, Shape

MOST_KEPT = 15
"""The most earlier calls whose obstacles keep their places. Each costs every cycle some time."""


@dataclass(frozen=True, eq=False)
class Obstacles:
    """The arguments of one call of `Navigator.set_obstacles`."""

    shapes: tuple[Shape, ...] = ()
    map: OccupancyMap | None = None
    map_guides: bool = False
    keep_out: OccupancyMap | None = None

    @property
    def _hard_map(self) -> OccupancyMap | None:
        return None if self.map_guides else self.map

    def kept_of(self, world: WorldModel, last: Obstacles) -> tuple[GivenObstacles, ...]:
        """Return those of these that are placed already, given the call before."""
        has_same_grid = self._hard_map is last._hard_map and self.keep_out is last.keep_out
        ids = {id(shape) for shape in self.shapes}
        kept = [given.cut_to(ids, has_same_grid) for given in world.given]
        return tuple(given for given in kept if not given.is_empty)[:MOST_KEPT]

    def place(
        self, world: WorldModel, robot: Robot, pose: Array, kept: tuple[GivenObstacles, ...]
    ) -> None:
        """Put all but the kept ones where they are by the odometry's `pose`. Raises InputError."""
        grid = None if any(given.grid for given in kept) else self._hard_grid()
        if grid:
            grid = grid.cleared_under(robot.solid, pose)
        # A scenario checks them, all together.
        scenario = Scenario(robot, within_a_turn(pose), Box([0, 0], [0, 0]), self.shapes, map=grid)
        if placed := {shape for given in kept for shape in given.obstacles}:
            scenario = replace(scenario, obstacles=[s for s in self.shapes if s not in placed])
        covered = world.position if refuse_start(scenario) else None
        frame = world.odometry_in_chart
        fresh = GivenObstacles(scenario.obstacles, grid, frame, covered, world.matcher.doubt)
        world.given = kept if fresh.is_empty else (*kept, fresh)
        world.guide_map = GivenObstacles((), self.map if self.map_guides else None, frame)

    def _hard_grid(self) -> OccupancyMap | None:
        if self._hard_map and self.keep_out:
            return self._hard_map.overlaid(self.keep_out)
        return replace(self.keep_out, open_edges=True) if self.keep_out else self._hard_map
