"""Keeping the closed loop's route as the global map changes.

It is found along the Voronoi diagram of all that is known, and is hopeful about unknown space.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_complex, as_pairs, first_in_each_cell, lengths_along
from parc_core.routing.clearance import Clearance
from parc_core.routing.course import Leg, Room
from parc_core.routing.detours import Detours
from parc_core.routing.goal import Goal
from parc_core.routing.obstruction import LEAST_OPENING, Obstruction, between
from parc_core.routing.route import MOST_PLACES, SPACING, Route, lined_up, pulled_taut
from parc_core.routing.route_obstacles import RouteObstacles
from parc_core.routing.voronoi import Diagram, fence
from parc_core.world.outlines import outline
from parc_core.world.shapes import Shape
from parc_core.world.surfaces import Surfaces

MAX_OUTLINES = 2000.0
"""The most metres of given outlines that are taken in. They are those around the robot."""

_REACH = 500.0  # m from the robot, at most
_PERIOD = 0.7  # s between searches,
_FARTHEST = 0.5  # or this share of the robot's sight, if it is driven sooner
_MANY_SITES = 2000  # With more, only the route just ahead is searched again, while that serves:
_HORIZON = 3.0  # m of it at least,
_DETOUR = 1.3  # unless they grow by this factor.
_MOVED = 1.0  # m by which the goal may move, before the rest is searched again too
_BEYOND = 1.0  # m that the fence stands past all that is known, at least
_BEYOND_SHARE = 0.01  # of the longer side

# These lengths are multiplied by the unit of the robot's Scale.
_ROOM = 0.035  # m to spare, beyond which more is not worth a detour
_SQUEEZE = 0.004  # m that an opening may lack once the robot is in it

_TIGHT_COST = 8.0  # A metre with no room to spare costs this many more.
_NEW_WAY_COST = 1.5  # for a metre that the last route did not pass, against dithering
_CRAMPED_END_COST = 1.0  # m of detour that it is worth to end with room to turn to a heading

_NOTHING = np.zeros(0, dtype=complex)


class Router:
    """Finds one goal's routes, in the global frame."""

    def __init__(self, world: WorldModel, needed: Callable[[float], float], swing: float) -> None:
        """`needed(noise)` is the least distance from a route to a surface. To turn takes `swing` more."""
        self._world = world
        self._needed_at = needed
        self._swing = swing
        self._unit = world.scale.unit
        self._horizon = max(_HORIZON, 2 * world.scale.reach)
        self._obstacles = RouteObstacles(world)
        self._searched = -np.inf
        self._searched_from = 0j
        self._is_large = False
        self.needed = needed(world.noise)
        self.route: Route | None = None
        self.last: Route | None = None
        """The last that was found, though it may have been forgotten or shut since."""

    @property
    def turning_room(self) -> float:
        """The distance from the robot's position to a surface with which it can turn on the spot."""
        return self.needed + self._swing

    @property
    def preferred(self) -> float:
        """The distance that a route keeps from a surface where it can."""
        return max(self.needed + _ROOM * self._unit, self.turning_room + _SQUEEZE * self._unit)

    def is_due(self, now: float) -> bool:
        """Whether it is time to search again."""
        world = self._world
        has_moved = abs(world.position - self._searched_from) > _FARTHEST * world.scale.sight
        return has_moved or not 0 <= now - self._searched < _PERIOD

    def update(self, goal: Goal, now: float, leg: Leg | None = None) -> Route | None:
        """Search again if that is due, and return the route, or None if there is none.

        On the `leg` of a course, the goal is its target.
        """
        if not self.is_due(now):
            return self.route
        here = self._world.position
        self._searched = now
        self._searched_from = here
        self.needed = self._needed_at(self._world.noise)
        self._obstacles.update(now)
        if leg and leg.free:
            self.route = Route.through(np.append(here, leg.onward), leg.free, SPACING * self._unit)
        elif route := self._found(goal, self.route, _NOTHING):
            route = self._round_passing(goal, route)
            self.route = route.led_on(leg.onward) if leg else route
        else:
            self.route = None
        self.last = self.route or self.last
        return self.route

    def room(self) -> Room:
        """Return the room round the robot, among all that a route would keep clear of if it could."""
        passing = Detours(self._world, self.needed, complex(np.inf)).points
        points = np.append(self.points_near(self._horizon + self.preferred), passing)
        return Room(Clearance(points, self._horizon), self.needed, self.preferred, self._horizon)

    def blocker(self) -> tuple[str, float] | None:
        """Return the name of the first robot whose claim blocks the route, and the metres to it."""
        if not (self.route and self._world.neighbours):
            return None
        places = self.route.places_left
        return Detours(self._world, self.needed, places[-1]).first_robot(places)

    def nearest(self, goal: Goal, places: Array) -> complex | None:
        """Return that of some places which is the nearest by a route round everything, with room to turn."""
        here = self._world.position
        passing = Detours(self._world, self.needed, here).points
        diagram, _ = self._diagram(goal, np.append(here, places), _REACH, passing)
        places = places[diagram.clearance(places) >= self.preferred]
        way = self._search(diagram, places, np.zeros(len(places)))
        if way is None:
            return None
        # In the open the diagram runs far from everything, so a place in plain sight can be nearer.
        metres = min(lengths_along(way)[-1], self._horizon)
        nearer = places[np.abs(places - here) < metres]
        lines = np.linspace(here, nearer, int(2 * metres / self.needed) + 2)
        room = diagram.clearance(lines.ravel()).reshape(lines.shape)
        in_sight = nearer[(room >= self.needed).all(axis=0)]
        return complex(min([*in_sight, way[-1]], key=lambda place: abs(place - here)))

    def points_near(self, reach: float, spacing: float = np.inf) -> Array:
        """Return the points (complex) that a route would keep clear of, at least all within a reach."""
        here, spacing = self._world.position, min(spacing, self.needed / 2)
        claims = [
            each.claim.points(here, reach, spacing) for each in self._world.neighbours.values()
        ]
        return np.concatenate([self._obstacles.points(here, reach, spacing)[0], *claims])

    def move_end(self, goal: Goal) -> None:
        """Take note that the goal has moved. A long route to about there is kept, as its search is slow."""
        route = self.route
        if route and self._is_large and abs(route.places[-1] - goal.deepest) < _MOVED:
            places = route.searched_left
            lengths = lengths_along(places)
            kept = places[lengths < lengths[-1] - _MOVED]
            if lengths[-1] > 2 * self._horizon:
                self.route = route.with_places(
                    np.append(kept, goal.deepest), goal.aim_at(goal.deepest)
                )
                return
        self.forget_route()

    def forget_route(self) -> None:
        """Search anew at the next cycle."""
        self.route = None
        self._searched = -np.inf

    def begin_anew(self) -> None:
        """Forget the route and the places that were shut, and go by a map that only guides again."""
        self._obstacles = RouteObstacles(self._world)
        self.forget_route()

    def reopen(self) -> None:
        """Give the places that were shut another chance, and set aside a map that only guides."""
        self._obstacles.reopen()

    def close_ahead(self, now: float) -> None:
        """Shut the route ahead for a while, since the robot has failed to drive it."""
        if self.route:
            self._obstacles.close(self.route.place_after(2 * self.needed), now)
        self.forget_route()

    def obstruction(self, goal: Goal, start: complex | None = None) -> Obstruction:
        """Say what is in the way from a place, or from the robot."""
        start = self._world.position if start is None else start
        ends = goal.ends(start)
        diagram, sites = self._diagram(goal, np.append(ends, start), _REACH)
        ends, _ = self._free(ends, diagram, goal)
        if not len(ends):
            return Obstruction("an obstacle leaves no room for the robot in the goal", goal.deepest)
        if len(closed := self._obstacles.closed):
            opening = f"the opening at {self._world.spelled(closed[-1])}"
            return Obstruction(f"no way through {opening} could be proven safe", closed[-1])
        found = between(self._world, diagram, sites, start, ends, self.needed)
        if any(given.is_map for given in self._world.given):
            corrected = copy(self)
            corrected._obstacles = RouteObstacles(self._world, corrects_map=True)
            if (places := corrected.places_to(goal, start)) is not None:
                door = complex(places[diagram.clearance(places).argmin()])
                return replace(found, place=door, holds_goal=False, is_only_mapped=True)
        return found

    def places_to(self, goal: Goal, start: complex) -> Array | None:
        """Return the places (complex) of a route from anywhere, or None. It changes nothing."""
        ends = goal.ends(start)
        diagram, _ = self._diagram(goal, np.append(ends, start), _REACH)
        return self._search(diagram, *self._free(ends, diagram, goal), start)

    def _found(self, goal: Goal, old: Route | None, passing: Array) -> Route | None:
        """Return a route that keeps clear of some more points (complex) too, given the last."""
        if old and self._is_large and (route := self._mended(goal, old, passing)):
            return route
        route = self._whole(goal, passing)
        if route and len(route.places) == MOST_PLACES:  # It is coarse.
            return self._mended(goal, route, passing) or route
        return route

    def _round_passing(self, goal: Goal, direct: Route) -> Route:
        """Return a route round what is in the way for now, or the direct one if that is better waited for."""
        detours = Detours(self._world, self.needed, direct.places[-1])
        if not detours.meets(direct.places):
            return direct
        detour = self._found(goal, direct, detours.points)
        return detour if detour and detours.is_worth_going(detour, direct) else direct

    def _whole(self, goal: Goal, passing: Array) -> Route | None:
        ends = goal.ends(self._world.position)
        diagram, sites = self._diagram(goal, ends, _REACH, passing)
        places = self._search(diagram, *self._free(ends, diagram, goal))
        if places is None:
            return None
        self._is_large = len(sites) > _MANY_SITES or len(places) == MOST_PLACES
        return Route(places, diagram.clearance, goal.aim_at(places[-1]))

    def _mended(self, goal: Goal, route: Route, passing: Array) -> Route | None:
        """Search again as far as the horizon, among what is near, and keep the rest of the route."""
        old = route.searched_left
        rest = old[lengths_along(old) > self._horizon]
        ends = np.array([route.place_after(self._horizon)]) if len(rest) else goal.ends(old[0])
        diagram, _ = self._diagram(goal, ends, _DETOUR * self._horizon + self.preferred, passing)
        if not len(rest):
            places = self._search(diagram, *self._free(ends, diagram, goal))
        elif diagram.clearance(ends)[0] >= self.needed:
            places = self._search(diagram, ends, np.zeros(1))
        else:
            return None
        if places is None or lengths_along(places)[-1] > _DETOUR * self._horizon:
            return None
        places = np.append(places, rest)
        return Route(places, diagram.clearance, goal.aim_at(places[-1]))

    def _free(self, ends: Array, diagram: Diagram, goal: Goal) -> tuple[Array, Array]:
        """Return those of a goal's ends that have room for the robot, and the cost of ending at each."""
        costs = goal.end_cost(ends)
        clearances = diagram.clearance(ends)
        if goal.heading:
            costs = costs + _CRAMPED_END_COST * (clearances < self.turning_room)
        is_free = (clearances >= self.needed - _SQUEEZE * self._unit) & (
            np.abs(ends - ends[0]) < _REACH
        )
        return ends[is_free], costs[is_free]

    def _search(
        self, diagram: Diagram, ends: Array, end_costs: Array, start: complex | None = None
    ) -> Array | None:
        from scipy.spatial import cKDTree

        if not len(ends):
            return None
        here = self._world.position if start is None else start
        # The robot may leave where it is, however near a surface, by ways that gain room as they go.
        squeeze = _SQUEEZE * self._unit
        distances = np.abs(diagram.necks - here)
        leaving = (
            np.minimum(diagram.clearance(np.array([here])) + distances / 2, self.needed) - squeeze
        )
        least = np.where(distances < 2 * self.needed, leaving, self.needed)

        # An opening is given the benefit of the doubt, but its cost is not.
        is_open = diagram.clearances >= least
        lack = self.preferred - diagram.clearance(diagram.necks[is_open], self.preferred)
        factors = np.ones(len(is_open))
        factors[is_open] += (
            _TIGHT_COST * np.minimum(lack / (self.preferred - self.needed), 1.0) ** 3
        )
        if self.last:
            apart, _ = cKDTree(as_pairs(self.last.places[::2])).query(
                as_pairs(diagram.necks[is_open])
            )
            factors[is_open] *= np.where(apart < diagram.clearances[is_open], 1.0, _NEW_WAY_COST)
        way = diagram.way(here, ends, end_costs, least, factors)
        if way is None:
            return None
        places = pulled_taut(way.places, diagram.clearance, self.preferred, SPACING * self._unit)
        return lined_up(places, diagram.clearance, self.needed, self.preferred)

    def _diagram(
        self, goal: Goal, ends: Array, reach: float, passing: Array = _NOTHING
    ) -> tuple[Diagram, Array]:
        """Return the diagram of what is known within a reach, fenced in with some ends, and its sites."""
        here = self._world.position
        spacing = self.needed / 2
        reach = self._obstacles.reach_for(here, reach, MAX_OUTLINES)
        sites, slack = self._obstacles.points(here, reach, spacing)
        sites, slack = np.append(sites, passing), np.append(slack, np.zeros(len(passing)))
        kept = np.flatnonzero(np.abs(sites - here) <= reach + spacing)
        kept = kept[first_in_each_cell(sites[kept], self._world.scale.cell)]
        sites, slack = sites[kept], slack[kept]

        extent = as_pairs(np.concatenate([sites, [here], ends[np.abs(ends - ends[0]) < _REACH]]))
        apart = max(_BEYOND, 4 * self.preferred, np.ptp(extent, axis=0).max() * _BEYOND_SHARE)
        lower, upper = extent.min(axis=0) - apart, extent.max(axis=0) + apart
        walls = fence(lower, upper, apart / 2)
        if goal.bounds:
            wall = _wall_round(goal.bounds, self.needed).points(spacing, here, reach)
            walls = np.append(
                walls, wall[((lower < as_pairs(wall)) & (as_pairs(wall) < upper)).all(axis=1)]
            )
        least = LEAST_OPENING * self.needed
        diagram = Diagram(
            np.append(sites, walls), least, 1.01 * least, np.append(slack, np.zeros(len(walls)))
        )
        return diagram, sites


def _wall_round(bounds: Shape, distance: float) -> Surfaces:
    """Return a wall some way outside the bounds, which limit the position and not the body."""
    from shapely.geometry import Polygon

    ring = as_complex(
        np.array(Polygon(outline(bounds)).buffer(distance, join_style=2).exterior.coords)
    )
    return Surfaces(ring[:-1], ring[1:], np.zeros(0, dtype=complex), np.zeros(0))
