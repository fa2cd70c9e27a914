"""A route past the edge that a driver is heading for, if one keeps close to where they are heading."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.poses import as_complex, compose, to_frame
from parc_core.routing.clearance import Clearance
from parc_core.routing.goal import Goal
from parc_core.routing.route import Route
from parc_core.routing.router import Router
from parc_core.world.shapes import Box, Circle, moved

# These lengths are in radii of the body.
_FORESIGHT = 5.5  # along the driver's way, in which an edge is looked for: a route's run-up
_BEYOND = 3.0  # from that edge to where the route ends, which is through a thick wall
_ASIDE = 1.2  # by which the route may leave the way

_MOST_TURN = 0.5  # rad in one radius. A driver who turns more is manoeuvring, and is left to it.
_STALE_TURN = 0.1  # rad of the way, after which its route is searched again
_ON_COURSE = 0.05  # rad from the way, within which the driver has the robot back


class Nudge:
    """Keeps the driver's *way*: the pose, in the global frame, that the robot would have unsteered."""

    def __init__(self, router: Router, body_radius: float) -> None:
        self._router = router
        self._radius = body_radius
        self._way: Array | None = None  # while there is a route
        self._bearing = 0.0  # of the way, on the body
        self._searched_yaw = 0.0

    def route(self, pose: Array, travel: complex, turn_rate: float, now: float) -> Route | None:
        """Return the route for a robot at a pose, whose driver wishes for a velocity ahead and to the left.

        It is None if the robot is on a way that has room enough, or if nothing near that leads on.
        """
        route = None
        was_steering = self._way is not None
        if abs(turn_rate) * self._radius < _MOST_TURN * abs(travel):
            self._way = self._way_beside(pose, float(np.angle(travel)), turn_rate / abs(travel))
            if abs(wrap_angle(self._way[2] - self._searched_yaw)) > _STALE_TURN:
                self._searched_yaw = self._way[2]
                self._router.forget_route()
            if goal := self._goal_along(self._way, was_steering):
                route = self._router.update(goal, now)
            else:
                route = self._back_on_course(pose, self._way[2])
        if route is None:
            self._way = None
            if self._router.route:  # After a search that failed, the next is not hurried.
                self._router.forget_route()
        return route

    def _way_beside(self, pose: Array, bearing: float, curvature: float) -> Array:
        """Move the way on as far as the robot has come. It faces the way that it goes."""
        if self._way is None or abs(wrap_angle(bearing - self._bearing)) > _STALE_TURN:
            self._bearing = bearing
            return np.asarray(pose + [0.0, 0.0, bearing])
        metres = to_frame(self._way, as_complex(pose)).real
        return compose(self._way, np.array([metres, 0.0, curvature * metres]))

    def _back_on_course(self, pose: Array, yaw: float) -> Route | None:
        """Return a straight route in the way's direction, if the robot has been turned from that."""
        if abs(wrap_angle(yaw - self._bearing - pose[2])) < _ON_COURSE:
            return None
        places = as_complex(pose) + np.exp(1j * yaw) * np.linspace(0, _FORESIGHT * self._radius)
        return Route(places, Clearance(places[:0], self._router.preferred), 0.0)

    def _goal_along(self, way: Array, was_steering: bool) -> Goal | None:
        """Return a goal beyond the first edge, with bounds that keep near the way, if there is an edge."""
        router, radius = self._router, self._radius
        points = to_frame(way, router.points_near(_FORESIGHT * radius))
        # It steps in only where the robot would be held back, and lets go once there is room to spare.
        room = router.preferred if was_steering else (router.needed + router.preferred) / 2
        in_the_way = points[(points.real > 0) & (np.abs(points.imag) < room)]
        edge = in_the_way.real.min(initial=np.inf)
        if edge > _FORESIGHT * radius:
            return None
        length, aside = edge + _BEYOND * radius, _ASIDE * radius
        bounds = Box([-aside, -aside], [length + aside, aside])
        return Goal(moved(Circle([length, 0.0], aside), way), None, moved(bounds, way), 0.0)
