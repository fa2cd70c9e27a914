"""The mission of a robot with clouds, which steps back to look at what it has not seen.

A route is hopeful about unseen space, since driving toward it usually shows it. But what lies round a corner
can be in a camera's blind zone before it is ever in its view.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.navigation.mission import Mission
from parc_core.navigation.orders import Itinerary, place_goal
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_complex, as_pairs, from_frame, is_within, lengths_along, to_frame
from parc_core.routing.goal import Goal
from parc_core.routing.route import Route
from parc_core.safety.allowance import Allowance
from parc_core.world.shapes import Circle

_HELD_UP = 1.2  # s without progress, after which it looks for unseen space in its way
_LONGEST = 10.0  # s that a look may take
_TRIES = 3  # looks at one place, on the way to one goal
_AHEAD = 3.0  # radii of the body along the route, beside which such space holds it up
_STANDING_BACK = np.array([0.8, 1.4, 2.0, 3.0])  # radii of the body beyond the blind range
_AROUND = np.exp(2j * np.pi * np.arange(24) / 24)
_SIDEWAYS = 3.0  # times as far, that a place beside the robot counts
_PLACE = 0.4  # radii of the body, within which it is at a viewpoint
_FACING = 0.3  # rad, likewise


@dataclass(frozen=True, eq=False)
class _Look:
    viewpoint: Goal
    unseen: Array  # places (complex) in the local frame
    began: float
    remaining: float  # m to go before it


class LookingMission(Mission):
    """When unseen space holds the robot up, a place from which it shows becomes the goal for a while."""

    def __init__(
        self, allowance: Allowance, world: WorldModel, itinerary: Itinerary, patience: float
    ) -> None:
        self._look: _Look | None = None
        self._looked_at: list[tuple[int, complex]] = []  # how many goals were left, and the place
        super().__init__(allowance, world, itinerary, patience)

    @property
    def remaining(self) -> float | None:
        """The metres still to go, or None without a route."""
        return self._look.remaining if self._look else super().remaining

    def _route_among_robots(self, now: float) -> Route | None:
        route, look = self.route, self._look
        if look:
            if not self._is_over(look, now) and (route := super()._route_among_robots(now)):
                self._world.shun_unseen()
                return route
            self._turn_to(None)
        elif route and self._is_held_up(now) and (look := self._new_look(route, now)):
            self._turn_to(look)
            return self._route_among_robots(now)
        return super()._route_among_robots(now)

    def _is_held_up(self, now: float) -> bool:
        """Whether it gets no farther, and waits for nobody."""
        is_waiting = self._is_giving_way or self._right_of_way.refuge
        return self._progress.stalled_for(now) > _HELD_UP and not is_waiting

    def _turn_to(self, look: _Look | None) -> None:
        self._look = look
        self._aim()
        self.router.reopen()  # What it shut for lack of progress was only unseen.
        self._progress = self._new_progress()  # It goes back over its own ground.

    def _aim(self, keeps_route: bool = False) -> None:
        if self._look is None or self._right_of_way.refuge:
            super()._aim(keeps_route)
        elif self.goal is not self._look.viewpoint:
            self.goal, self._leg = self._look.viewpoint, None
            self.router.forget_route()

    def _is_over(self, look: _Look, now: float) -> bool:
        world = self._world
        assert world.band is not None
        if self.goal is not look.viewpoint or now - look.began > _LONGEST:
            return True
        is_there = self._is_in_goal(world.poses.pose, 0.0)
        return is_there or bool(world.band.evidence_at(look.unseen).all())

    def _new_look(self, route: Route, now: float) -> _Look | None:
        world, radius = self._world, self._world.scale.body_radius
        unseen = self._unseen_beside(route)
        if not len(unseen):
            return None
        target = complex(unseen[np.abs(unseen - as_complex(world.poses.pose)).argmin()])
        place = complex(from_frame(world.in_global, target))
        goals = self.itinerary.goals_left
        if (
            sum(at == goals and abs(each - place) < radius for at, each in self._looked_at)
            >= _TRIES
        ):
            return None
        self._looked_at.append((goals, place))
        if (found := self._viewpoint(target)) is None:
            return None
        yaw = float(wrap_angle(found[1]))
        region = Circle(as_pairs(found[0]), _PLACE * radius)
        goal = place_goal(
            self._allowance, world.in_global, region, (yaw - _FACING, yaw + _FACING), None
        )
        goal.bounds = self.itinerary.destination.bounds
        return _Look(goal, unseen, now, self.remaining or 0.0)

    def _unseen_beside(self, route: Route) -> Array:
        """Return places (complex, local) by the route's start, which only level rays have shown free."""
        world, radius = self._world, self._world.scale.body_radius
        assert world.band is not None
        assert world.edge is not None
        left = to_frame(world.in_global, route.places_left)
        left = np.append(as_complex(world.poses.pose), left[lengths_along(left) < _AHEAD * radius])
        rings = self.router.preferred * np.outer([0.5, 0.8, 1], _AROUND)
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
        is_fit &= ~is_within(places, self.router.turning_room, edge.discs.centers)
        if not is_fit.any():
            return None
        places = places[is_fit]
        on_robot = to_frame(world.poses.pose, places)
        costs = np.abs(on_robot.real) + _SIDEWAYS * np.abs(on_robot.imag)
        place = complex(places[costs.argmin()])
        return place, float(np.angle(target - place) - sensor.mount[2])
