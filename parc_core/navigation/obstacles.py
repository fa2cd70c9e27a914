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
        has_same_map = self._hard_map is last._hard_map
        has_same_mask = self.keep_out is last.keep_out
        ids = {id(shape) for shape in self.shapes}
        kept = [
            given.cut_to(ids, has_same_mask if given.is_keep_out else has_same_map)
            for given in world.given
        ]
        return tuple(given for given in kept if not given.is_empty)[:MOST_KEPT]

    def place(
        self, world: WorldModel, robot: Robot, pose: Array, kept: tuple[GivenObstacles, ...]
    ) -> None:
        """Put all but the kept ones where they are by the odometry's `pose`. Raises InputError."""
        # A scenario checks them, all together.
        scenario = Scenario(robot, within_a_turn(pose), Box([0, 0], [0, 0]), self.shapes)
        bare = replace(scenario, obstacles=())
        if placed := {shape for given in kept for shape in given.obstacles}:
            scenario = replace(scenario, obstacles=[s for s in self.shapes if s not in placed])
        fresh = [_placed(world, scenario)]
        if self._hard_map and not any(given.is_map for given in kept):
            grid = self._hard_map.cleared_under(robot.solid, pose)
            fresh.append(_placed(world, replace(bare, map=grid)))
        if self.keep_out and not any(given.is_keep_out for given in kept):
            fresh.append(
                _keep_out(world, replace(bare, map=replace(self.keep_out, open_edges=True)))
            )
        world.given = (*kept, *(given for given in fresh if not given.is_empty))
        guide = self.map if self.map_guides else None
        world.guide_map = GivenObstacles((), guide, world.odometry_in_global)


def _placed(world: WorldModel, scenario: Scenario, may_touch: bool = False) -> GivenObstacles:
    """Return a scenario's obstacles and map. They hold a robot that they touch, unless they `may_touch`."""
    covered = world.position if not may_touch and refuse_start(scenario) else None
    frame, doubt = world.odometry_in_global, world.matcher.doubt
    return GivenObstacles(scenario.obstacles, scenario.map, frame, covered, doubt)


def _keep_out(world: WorldModel, scenario: Scenario) -> GivenObstacles:
    """Return a scenario's map as a mask, with a way out if only the edge of the body is in a zone."""
    for may_touch in (True, False):
        mask = _placed(world, scenario, may_touch)
        mask.is_keep_out = True
        mask.find_way_out(scenario.robot.footprint, world.pose, world.scale)
        if mask.way_out:
            break
    return mask
