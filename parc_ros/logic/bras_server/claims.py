"""The floor that a robot claims, so that other robots keep off it.

One TurtleBot3's lidar sees little of another, whose body is below its plane.
"""

from __future__ import annotations

import numpy as np

from parc_core import Polygon, Robot
from parc_core.arrays import Array
from parc_core.perception.scale import scale_of
from parc_core.safety.clocks import Instant
from parc_core.safety.trajectory import Trajectory
from parc_core.world.geometry import fan
from parc_core.world.outlines import around, body_outline, depth_in
from parc_core.world.shapes import Shape, convex_hull
from parc_ros.logic.bras_server.server import BrasServerLogic
from parc_ros.logic.common.framed import Framed
from parc_ros.logic.common.refusal import Refusal

_AHEAD = 2.0  # s of a trajectory that are claimed: more than a whole piece with its stop
_AFAR = 1.5  # times the memory's reach, within which every piece lies


def claim(robot: Robot, pose: Array, held: Trajectory | None, now: float, spare: float) -> Polygon:
    """Return what covers the body at its pose and along the trajectory it holds, with metres to spare."""
    states = [pose]
    if held and not held.is_pause:
        elapsed = now - held.stamp
        states += list(held.states[(held.time > elapsed) & (held.time <= elapsed + _AHEAD)])
    corners = np.vstack([body_outline(robot, state) for state in states])
    error = float(np.median(robot.tube.bounds[:, 0]))
    directions = fan(2, 1)
    return convex_hull(around((corners @ directions.T).max(axis=0) + error + spare))


class Claims:
    """Makes other robots' claims into obstacles. Call `update` several times a second."""

    def __init__(self, server: BrasServerLogic, robot: Robot) -> None:
        self._server = server
        self._scale = scale_of(robot)
        self._heard: dict[str, Framed[Shape] | None] = {}
        self._obeyed: dict[str, Framed[Shape] | None] = {}

    def hear(self, name: str, claimed: Framed[Shape] | None, now: Instant) -> None:
        """Take a robot's claim, or None if it has gone."""
        self._heard[name] = claimed
        self.update(now)

    def update(self, now: Instant) -> None:
        """Obey every claim that matters where the robot now is."""
        for name, heard in self._heard.items():
            claimed = None if heard and self._is_on_a_far_goal(heard) else heard
            if claimed is not self._obeyed.get(name):
                self._obeyed[name] = claimed
                self._server.on_layer(f"The robot {name}", [claimed] if claimed else [], now)

    def _is_on_a_far_goal(self, claimed: Framed[Shape]) -> bool:
        """The closed loop sets off for such a goal, or two robots could never swap places."""
        loop = self._server.loop
        reading = self._server.odometry.newest
        if not (loop and loop.request and loop.placed and reading):
            return False
        try:
            shape = self._server.obstacles.placer.resolve(claimed, reading.frame, "")
        except Refusal:
            return False
        goal = loop.placed.region
        scale = self._scale
        places = np.array([(goal.lower + goal.upper) / 2, reading.pose[:2]])
        from_goal, from_robot = -depth_in(shape, places) - self._server.obstacles.uncertainty
        return bool(from_goal < 2 * scale.body_radius and from_robot > _AFAR * scale.reach)
