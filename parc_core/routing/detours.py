"""What is in the way for now: people who stand, and other robots.

A route goes round them if that is short. Otherwise it leads through them, and the robot waits.
"""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.world_model import WorldModel
from parc_core.poses import from_frame, is_within, lengths_along
from parc_core.routing.route import Route

_WORTH_GOING = 2.0  # m of detour, times the unit of the robot's Scale
_NOTICED = 4.0  # m from the robot, within which someone who stands bends the route, likewise
_SQUEEZE = 0.005  # m of room that a route may lack, likewise
_EVERY = 4  # places of a detour, of which one is looked at
_GAP = 1.2  # times the room that a route needs, that is left between a ring and either of its ends


class Detours:
    """Those obstacles as of one search, in the global frame. They guide routes, and prove nothing."""

    def __init__(self, world: WorldModel, needed: float, end: complex) -> None:
        """`needed` is the least distance from a route to a surface, and `end` is where it leads."""
        self._world = world
        self._needed = needed
        self._claims = {
            name: robot.claim.points(robot.place, np.inf, needed / 2)
            for name, robot in world.neighbours.items()
        }
        self.points = np.concatenate([self._rings(end), *self._claims.values()])
        """Along the outlines of them all."""

    def meets(self, places: Array) -> bool:
        """Whether a route through some places (complex) is blocked by any."""
        return bool(len(self.points) and self._are_blocked(places, self.points).any())

    def is_worth_going(self, detour: Route, direct: Route) -> bool:
        """Whether a detour beats waiting: it is short and leads round no wall, or a robot is parked."""
        blocker = self.first_robot(direct.places)
        if blocker and not len(self._world.neighbours[blocker[0]].route):
            return True
        is_short = detour.remaining < direct.remaining + _WORTH_GOING * self._world.scale.unit
        return is_short and direct.has_in_sight(detour.places[::_EVERY], self._needed / 2)

    def first_robot(self, places: Array) -> tuple[str, float] | None:
        """Return the name of the first robot whose claim blocks a route, and the metres to it."""
        blockers = {}
        for name, outline in self._claims.items():
            if (is_blocked := self._are_blocked(places, outline)).any():
                blockers[name] = float(lengths_along(places)[is_blocked.argmax()])
        return min(blockers.items(), key=lambda each: each[1], default=None)

    def _are_blocked(self, places: Array, points: Array) -> Array:
        """Return which places of a route lack room. It may leave where it begins, however near that is."""
        room = min(self._needed, np.abs(points - places[0]).min(initial=np.inf))
        return is_within(places, room - _SQUEEZE * self._world.scale.unit, points)

    def _rings(self, end: complex) -> Array:
        """Return rings round those who stand, as wide as the shield will ask, but inside both ends."""
        world = self._world
        places, radii = world.standing_people()
        places = from_frame(world.in_global, places)
        to_ends = np.abs(places[:, None] - [world.position, end])
        radii = np.minimum(radii, to_ends.min(axis=1) - _GAP * self._needed)
        kept = (radii > 0) & (to_ends[:, 0] < _NOTICED * world.scale.unit)
        rings = [
            place + radius * np.exp(1j * np.arange(0, 2 * np.pi, self._needed / radius))
            for place, radius in zip(places[kept], radii[kept], strict=True)
        ]
        return np.concatenate([np.zeros(0, dtype=complex), *rings])
