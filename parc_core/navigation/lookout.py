"""How a robot with clouds steps back, to look at what it has not seen.

A route is hopeful about unseen space, since driving toward it usually shows it. But what lies round a corner
can be in a camera's blind zone before it is ever in its view.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.navigation.orders import Itinerary, place_goal
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_complex, as_pairs, from_frame, is_within, lengths_along, to_frame
from parc_core.routing.goal import Goal
from parc_core.routing.route import Route
from parc_core.routing.router import Router
from parc_core.safety.allowance import Allowance
from parc_core.world.shapes import Circle

_LONGEST = 10.0  # s that a look may take
_TRIES = 3  # looks at one place, on the way to one goal
_AHEAD = 3.0  # radii of the body along the route, beside which such space holds it up
_STANDING_BACK = np.array([0.8, 1.4, 2.0, 3.0])  # radii of the body beyond the blind range
_AROUND = np.exp(2j * np.pi * np.arange(24) / 24)
_SIDEWAYS = 3.0  # times as far, that a place beside the robot counts
_PLACE = 0.4  # radii of the body, within which it is at a viewpoint
_FACING = 0.3  # rad, likewise


@dataclass(frozen=True, eq=False)
class Look:
    """One step back, to see."""

    viewpoint: Goal
    unseen: Array  # places (complex) in the local frame
    began: float
    remaining: float  # m to go before it


class Lookout:
    """When unseen space holds the robot up, a place from which it shows becomes the goal for a while."""

    def __init__(self, allowance: Allowance, world: WorldModel, router: Router) -> None:
        self._allowance = allowance
        self._world = world
        self._router = router
        self._looked_at: list[tuple[int, complex]] = []  # how many goals were left, and the place

    def is_over(self, look: Look, now: float) -> bool:
        """Whether the robot has seen the space, has come to the viewpoint, or has taken too long."""
        world = self._world
        assert world.band is not None
        if now - look.began > _LONGEST or look.viewpoint.holds(world.pose, 0.0):
            return True
        return bool(world.band.evidence_at(look.unseen).all())

    def look(self, route: Route, itinerary: Itinerary, remaining: float, now: float) -> Look | None:
        """Return a look at the unseen space beside a route, or None if that cannot help."""
        world, radius = self._world, self._world.scale.body_radius
        if world.band is None or not len(unseen := self._unseen_beside(route)):
            return None
        target = complex(unseen[np.abs(unseen - as_complex(world.poses.pose)).argmin()])
        place = complex(from_frame(world.in_global, target))
        goals = itinerary.goals_left
        tries = sum(at == goals and abs(each - place) < radius for at, each in self._looked_at)
        if tries >= _TRIES:
            return None
        self._looked_at.append((goals, place))
        if (found := self._viewpoint(target)) is None:
            return None
        yaw = float(wrap_angle(found[1]))
        region = Circle(as_pairs(found[0]), _PLACE * radius)
        goal = place_goal(
            self._allowance, world.in_global, region, (yaw - _FACING, yaw + _FACING), None
        )
        goal.bounds = itinerary.destination.bounds
        return Look(goal, unseen, now, remaining)

    def _unseen_beside(self, route: Route) -> Array:
        """Return places (complex, local) by the route's start, which only level rays have shown free."""
        world, radius = self._world, self._world.scale.body_radius
        assert world.band is not None
        assert world.edge is not None
        left = to_frame(world.in_global, route.places_left)
        left = np.append(as_complex(world.poses.pose), left[lengths_along(left) < _AHEAD * radius])
        rings = self._router.preferred * np.outer([0.5, 0.8, 1], _AROUND)
        places = np.add.outer(left, rings).ravel()
        places = places[world.band.evidence_at(places) == 0]
        places = places[world.local_map.evidence_at(places) > 0]
        # The band's edge stands a little before each surface.
        return np.asarray(places[~is_within(places, 4 * world.band.cell, world.edge.surfaces)])

    def _viewpoint(self, target: complex) -> tuple[complex, float] | None:
        """Return the nearest place with room to turn from which another shows, and the yaw for that."""
        world, radius = self._world, self._world.scale.body_radius
        band, edge = world.band, world.edge
        assert band is not None
        assert edge is not None
        sensor, blind = band.nearest_sighted
        distances = blind + abs(complex(*sensor.mount[:2])) + radius * _STANDING_BACK
        here = complex(as_complex(world.poses.pose))
        places = np.append(target + np.outer(distances, _AROUND), here)
        places = places[np.abs(places - target) > distances[0] - band.cell]
        sights = np.linspace(places, target, round(distances[-1] / band.cell))
        is_hidden = band.evidence_at(sights) < 0
        is_fit = (band.evidence_at(places) > 0) & ~is_hidden.any(axis=0)
        is_fit &= ~is_within(places, self._router.turning_room, edge.discs.centers)
        if not is_fit.any():
            return None
        places = places[is_fit]
        on_robot = to_frame(world.poses.pose, places)
        costs = np.abs(on_robot.real) + _SIDEWAYS * np.abs(on_robot.imag)
        place = complex(places[costs.argmin()])
        return place, float(np.angle(target - place) - sensor.mount[2])
