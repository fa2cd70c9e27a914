"""Keeping the navigator told of the obstacles, where localisation now has them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from parc_core import Box, Navigator, Polygon, Robot, Scenario
from parc_core.planning.refusals import refuse_start
from parc_core.poses import within_a_turn
from parc_core.safety.odometry import Reading
from parc_core.world.shapes import Shape
from parc_ros.logic.bras_server.obstacles import ObstacleStore
from parc_ros.logic.bras_server.placing import Localisation


class ObstacleFeed:
    """Knows what the navigator has been told. Its methods raise Refusal if something cannot be placed."""

    def __init__(self, obstacles: ObstacleStore, robot: Robot, map_guides: bool) -> None:
        self._obstacles = obstacles
        self._robot = robot
        self._map_guides = map_guides
        self._localisation = Localisation({})
        self._revision: int | None = None  # of the obstacles that the navigator has
        self._shapes: dict[Hashable, Shape] = {}  # by their figures

    def forget(self) -> None:
        """Take note that the navigator has lost what it was told."""
        self._revision = None

    def has_moved(self, localisation: Localisation) -> bool:
        """Whether localisation has changed since the last `update`."""
        return localisation.differs_from(self._localisation)

    @property
    def is_behind(self) -> bool:
        """Whether the obstacles have."""
        return self._revision != self._obstacles.revision

    def update(self, navigator: Navigator, reading: Reading, localisation: Localisation) -> None:
        """Tell the navigator the obstacles if they have changed or moved."""
        obstacles = self._obstacles
        if self.is_behind or (obstacles.is_partly_localised and self.has_moved(localisation)):
            self.tell(navigator, reading)
        self._localisation = localisation

    def tell(self, navigator: Navigator, reading: Reading) -> None:
        """Set the obstacles. What has not been sent again keeps its place, though the odometry has drifted.

        During a goal so does a shape that is sent again unchanged, as many publishers do every second.
        """
        obstacles, frame = self._obstacles, reading.frame
        obstacles.clear_under(self._robot.solid, reading.pose, frame)
        known = self._shapes if navigator.is_active else {}
        shapes = obstacles.shapes(frame, with_robots=False)
        figures = [_figures(shape) for shape in shapes]
        self._shapes = {
            key: known.get(key, shape) for key, shape in zip(figures, shapes, strict=True)
        }
        guides = self._map_guides or obstacles.is_map_lifted
        grid, mask = obstacles.grids(frame, guides)
        shapes = [self._shapes[key] for key in figures]
        navigator.set_obstacles(shapes, grid, map_guides=guides, keep_out=mask, keep_places=True)
        navigator.set_speed_mask(obstacles.placed_speed_mask(frame))
        navigator.set_robots(obstacles.robots(frame))
        self._revision = obstacles.revision

    def touches(self, reading: Reading) -> bool:
        """Whether the robot's body is in anything hard."""
        grid, mask = self._obstacles.grids(reading.frame, self._map_guides)
        shapes = self._obstacles.shapes(reading.frame)
        standing = Scenario(self._robot, within_a_turn(reading.pose), Box([0, 0], [0, 0]), shapes)
        hard = (None if self._map_guides else grid, mask)
        return any(refuse_start(replace(standing, map=each)) for each in hard)


def _figures(shape: Shape) -> Hashable:
    """Return a value that is equal for equal shapes."""
    corners = shape.vertices if isinstance(shape, Polygon) else np.array([shape.lower, shape.upper])
    return type(shape).__name__, corners.tobytes()
