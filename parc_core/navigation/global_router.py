"""The way across a building, along the Voronoi diagram of all that is known of it.

The grid search then needs only a small window round the stretch ahead, however far the goal is.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from parc_core.arrays import Array
from parc_core.navigation.goal import Goal
from parc_core.navigation.route_obstacles import RouteObstacles
from parc_core.poses import as_complex, as_pairs, first_in_each_cell, lengths_along
from parc_core.routing.grid import CELL, PREFERRED_ROOM, Opening, PlaceFilter
from parc_core.routing.voronoi import Diagram, fence
from parc_core.sensing.scale import Scale
from parc_core.world.outlines import outline
from parc_core.world.shapes import Shape
from parc_core.world.surfaces import Surfaces

MAX_OUTLINES = 2000.0
"""The most metres of given outlines that are taken in. They are those around the robot."""

_HORIZON = 4.0  # m: the least length of the stretch ahead
_REACH = 500.0  # m from the robot, at most
_BEYOND = 1.0  # m that the fence stands past all that is known, at least
_BEYOND_SHARE = 0.01  # of the longer side
_HOPE = 0.03  # m that a way may lack. Its openings are then measured.
_SHORTCUTS = 8  # ends of a straight line that are tried in one pass
_NECKS = 4  # that are measured in one search
_MOVED = 0.5  # m by which the goal may move before its way is found again


class GlobalRouter:
    """Keeps a way to one goal, in the chart frame. It is hopeful about unknown space."""

    def __init__(self, obstacles: RouteObstacles, scale: Scale) -> None:
        self._obstacles = obstacles
        self._room = PREFERRED_ROOM * scale.unit
        self.horizon = max(_HORIZON, 2 * scale.reach)
        """Metres: the length of the stretch ahead."""
        self._diagram: Diagram | None = None
        self._way: Array | None = None
        self._closed: list[complex] = []
        self._aim = 0j
        self._needed = 0.0

    @property
    def has_way(self) -> bool:
        """Whether the last search found one."""
        return self._way is not None

    @property
    def length(self) -> float:
        """The metres of the way, from where its last stretch began. 0 without one."""
        return 0.0 if self._way is None else float(lengths_along(self._way)[-1])

    def leads_to(self, goal: Goal) -> bool:
        """Whether there is a way, and the goal is still where that ends."""
        return self.has_way and abs(goal.deepest - self._aim) < _MOVED

    def search(self, here: complex, goal: Goal, needed: float) -> None:
        """Look for a way among all that is known now. It must keep `needed` metres from surfaces."""
        self._aim = goal.deepest
        self._needed = needed
        self._diagram = self._build_diagram(here, goal)
        for place in self._closed:
            self._diagram.close(place, needed / 2)
        self._find_way(here, goal)

    def close(self, place: complex, here: complex, goal: Goal) -> None:
        """Shut an opening that has proved too narrow, and look for another way."""
        self._way = None
        if self._shut(place):
            self._find_way(here, goal)

    def forget_way(self) -> None:
        """Drop the way."""
        self._way = None

    def stretch(self, here: complex) -> tuple[Array, bool]:
        """Return close places along the way from here, and whether they reach its end."""
        assert self._way is not None
        self._way = self._cut_short(self._way, here)
        return _head(self._way, self.horizon), bool(lengths_along(self._way)[-1] <= self.horizon)

    def has_room_in(self, goal: Goal, here: complex) -> bool:
        """Whether the last search found a place in the goal that is clear of surfaces."""
        assert self._diagram is not None
        return bool((self._diagram.clearance(_ends(goal, here)) >= self._needed).any())

    def opening_search(self, here: complex, goal: Goal) -> Callable[[PlaceFilter], Opening | None]:
        """Return a search for the bottleneck, like Grid.widest_opening. Its calls share one diagram."""
        diagram = self._build_diagram(here, goal)
        ends = _ends(goal, here)
        ends = ends[diagram.clearance(ends) >= self._needed]

        def widest_opening(may_be_tight: PlaceFilter) -> Opening | None:
            allowed = diagram.without_tight_ridges(self._needed, may_be_tight)
            neck = allowed.bottleneck(here, ends, self._needed)
            return None if neck is None else self._measured(neck)[0]

        return widest_opening

    def _find_way(self, here: complex, goal: Goal) -> None:
        assert self._diagram is not None
        ends = _ends(goal, here)
        ends = ends[self._diagram.clearance(ends) >= self._needed - _HOPE]
        for _ in range(_NECKS):
            way = self._diagram.way(here, ends, goal.end_cost(ends), self._needed - _HOPE)
            neck = self._diagram.neck(way) if way else None
            if neck is None or self._may_pass(neck):
                break
            self._shut(neck)
        self._way = way.places if way else None
        if not way:
            # What narrowed those openings may move on, so the next search tries them again.
            self._closed = []

    def _may_pass(self, neck: complex) -> bool:
        """Whether an opening may be wide enough, measured more finely than the diagram can."""
        opening, slack = self._measured(neck)
        return opening is None or opening.width + 2 * slack >= 2 * self._needed - 0.004

    def _measured(self, neck: complex) -> tuple[Opening | None, float]:
        """Return the opening at a place, unless no surface is near, and the slack of its sides."""
        points, slack = self._obstacles.points(neck, self._needed * 2)
        is_near = np.abs(points - neck) < self._needed * 2
        if not is_near.any():
            return None, 0.0
        return Opening.at(neck, points[is_near]), float(slack[is_near].max())

    def _shut(self, place: complex) -> bool:
        assert self._diagram is not None
        was_open = self._diagram.close(place, self._needed / 2)
        if was_open:
            self._closed.append(place)
        return was_open

    def _build_diagram(self, here: complex, goal: Goal) -> Diagram:
        spacing = self._needed / 2
        obstacles = self._obstacles
        reach = obstacles.reach_for(here, _REACH, MAX_OUTLINES)
        sites = obstacles.points(here, reach, spacing)[0]
        extent = as_pairs(np.concatenate([sites, [here], _ends(goal, here)]))
        apart = max(_BEYOND, np.ptp(extent, axis=0).max() * _BEYOND_SHARE)
        lower, upper = extent.min(axis=0) - apart, extent.max(axis=0) + apart
        if goal.bounds:
            wall = _wall_round(goal.bounds, self._needed).points(spacing, here, reach)
            is_fenced = ((lower < as_pairs(wall)) & (as_pairs(wall) < upper)).all(axis=1)
            sites = np.append(sites, wall[is_fenced])
        sites = np.append(fence(lower, upper, apart / 2), sites[first_in_each_cell(sites, spacing)])
        return Diagram(sites, 1.2 * spacing, self._needed + self._room)

    def _cut_short(self, way: Array, here: complex) -> Array:
        """Return a way from here, straight to the farthest place that can be reached with room."""
        assert self._diagram is not None
        lengths = lengths_along(way)
        head = _head(way, self.horizon)
        room = self._diagram.clearance(np.array([here]))[0]
        wanted = np.clip(0.9 * room, self._needed, self._needed + self._room)
        seen = lengths_along(head)[np.abs(head - here).argmin()]
        hidden = lengths[-1]
        while hidden - seen > 2 * CELL:  # Each pass narrows the search to between two of its tries.
            tries = np.linspace(seen, hidden, _SHORTCUTS + 1)[1:]
            clearance = self._diagram.clearance_toward(here, np.interp(tries, lengths, way))
            seen = tries[clearance >= wanted].max(initial=seen)
            hidden = tries[tries > seen].min(initial=hidden)
        return np.concatenate([[here], np.interp([seen], lengths, way), way[lengths > seen]])


def _head(way: Array, horizon: float) -> Array:
    """Return close places along a way, up to the horizon."""
    lengths = lengths_along(way)
    along = np.linspace(0, min(lengths[-1], horizon), round(2 * horizon / CELL))
    return np.asarray(np.interp(along, lengths, way))


def _ends(goal: Goal, here: complex) -> Array:
    ends = goal.ends(here)
    return np.asarray(ends[np.abs(ends - ends[0]) < _REACH])


def _wall_round(bounds: Shape, distance: float) -> Surfaces:
    """Return a wall some way outside the bounds, which limit the position and not the body."""
    from shapely.geometry import Polygon

    ring = as_complex(
        np.array(Polygon(outline(bounds)).buffer(distance, join_style=2).exterior.coords)
    )
    return Surfaces(ring[:-1], ring[1:], np.zeros(0, dtype=complex), np.zeros(0))
