"""The search for a way across a whole planar scene. It is complete for a disc as wide as the body."""

from __future__ import annotations

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from parc_core.arrays import Array, spread_points
from parc_core.exceptions import TooLarge
from parc_core.poses import as_complex, as_pairs, first_in_each_cell, lengths_along
from parc_core.routing import docking
from parc_core.routing.docking import Dock
from parc_core.routing.free_space import FreeSpace
from parc_core.routing.voronoi import Diagram, Opening, fence
from parc_core.world.outlines import inner_rim
from parc_core.world.scenario import Scenario
from parc_core.world.surfaces import Surfaces

MAX_SITES = 250_000
"""The most points of surfaces that are searched among."""
_PAST_LIMIT = (
    f"no route was found among the nearest {MAX_SITES:,} points of the obstacles' outlines, which is "
    "the limit; set a goal part of the way, or narrow the scene with bounds"
)

_FIRST_PAD = 16  # times the preferred clearance, round the start and the goal
_GROWTH = 3
_GOAL_PLACES = 200
_GOAL_REACH = 16  # times the preferred clearance, from the goal's nearest place
_RIM_PLACES = 100  # round the whole goal, in case its near side is blocked
_RIM_DEPTH = 3  # times the typical error
_MERGING = 0.2  # of the body's half-width: the cells in which one site stands for all
_ROOM_WEIGHT = 2.0


@dataclass(frozen=True, eq=False)
class GuidePath:
    """Evenly spaced places from the start to the goal, or to the entry of a dock."""

    places: Array  # (N,) complex
    clearance: Array  # (N,)
    dock: Dock | None
    end: int  # which of the search's ends it leads to


class GuideSearch:
    """Offers ways to the goal, and others in turn as they are closed.

    Only the surfaces near the start and the goal are looked at, for as long as they hold a way.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._start = np.asarray(scenario.start)[:2]
        self.space = FreeSpace(replace(scenario, obstacles=(), map=None))
        """The body's measures."""
        self.spacing = self.space.half_width / 2
        """About the distance between a guide's places."""
        goal = scenario.goal
        reach = _GOAL_REACH * self.space.preferred
        rim = inner_rim(goal, _RIM_DEPTH * self.space.error, as_complex(self._start), _RIM_PLACES)
        nearest = as_pairs(rim[0]) if len(rim) else np.clip(self._start, goal.lower, goal.upper)
        self._goal_box = box = np.clip([nearest - reach, nearest + reach], goal.lower, goal.upper)
        spread = box.mean(axis=0) + np.ptp(box, axis=0) / 2 * spread_points(_GOAL_PLACES, 2)
        self._in_goal = np.vstack([spread, as_pairs(rim)])
        self._pad = _FIRST_PAD * self.space.preferred
        self._closed: list[complex] = []
        self._docks: list[Dock] = []
        self.direct: Dock | None = None
        """A dock that the start is lined up for."""
        self._build_diagram()
        self._find_docks()
        self._ends = np.append([dock.entry for dock in self._docks], as_complex(self._in_goal))
        self._is_ruled_out = np.zeros(len(self._ends), dtype=bool)

    def clearance(self, places: Array, most: float = np.inf) -> Array:
        """Return about how far each place (complex) is from the nearest surface, up to `most`."""
        return self._diagram.clearance(places, most)

    def guide(self, deadline: float) -> GuidePath | None:
        """Return the best way that is left, or None if there is none. Raises TooLarge.

        It looks no farther afield after the deadline, on `perf_counter`.
        """
        start = as_complex(self._start)
        while not (way := self._diagram.way(start, self._ends, self._end_costs())):
            can_grow = not self._is_whole and self._diagram.reaches(self._fence)
            if not can_grow or perf_counter() > deadline:
                return None
            # A long window grows by its own length, so that the searches before cost little in all.
            self._pad = max(_GROWTH * self._pad, np.ptp(self._window, axis=0).max() / 2)
            self._build_diagram()
        lengths = lengths_along(way.places)
        count = int(lengths[-1] / self.spacing) + 2
        places = np.interp(np.linspace(0, lengths[-1], count), lengths, way.places)
        dock = self._docks[way.end] if way.end < len(self._docks) else None
        return GuidePath(places, self.clearance(places), dock, way.end)

    def widest_opening(self) -> Opening | None:
        """Return the bottleneck within the window that has been searched, or None. Raises TooLarge."""
        spacing = self.space.half_width / 4
        edge = fence(self._window[0], self._window[1], spacing)
        sites = np.append(edge, _sites(self._scenario, self._window, spacing))
        most = self.space.radius + self.space.preferred
        ends = self._ends[np.isfinite(self._end_costs())]
        neck = Diagram(sites, spacing, most).bottleneck(as_complex(self._start), ends, most)
        return None if neck is None else Opening.at(neck, sites)

    def close(self, place: complex) -> bool:
        """Shut the opening at a place. Returns whether there was one."""
        self._closed.append(place)
        return self._diagram.close(place, self.space.half_width / 2)

    def close_end(self, guide: GuidePath) -> None:
        """Rule out a guide's dock, or the part of the goal where it ends."""
        if guide.dock:
            self._is_ruled_out[guide.end] = True
            return
        is_near = np.abs(self._ends - guide.places[-1]) < self.space.preferred
        is_near[: len(self._docks)] = False
        self._is_ruled_out |= is_near

    def _find_docks(self) -> None:
        """Find straight approaches, if the goal has a heading or no room to turn in."""
        heading = self._scenario.goal_heading
        points = self._in_goal[:_GOAL_PLACES]
        clearance = self.clearance(as_complex(points[self.space.depth(points) > 0]))
        is_cramped = not (clearance > self.space.radius).any()
        if not (self._scenario.robot.turns_outline and (heading or is_cramped)):
            return
        reach = (docking.LENGTHS[-1] + 3) * self.space.preferred
        space = FreeSpace(
            self._scenario.around(self._goal_box[0] - reach, self._goal_box[1] + reach)
        )
        self._docks = docking.find_docks(space, self._goal_box, heading)
        if heading:
            self.direct = docking.straight_in(space, self._goal_box, heading)

    def _build_diagram(self) -> None:
        """Make the diagram of the surfaces within the pad, and shut in it what has been closed."""
        scenario = self._scenario
        space = self.space
        ends = np.vstack([self._start, self._goal_box])
        window = np.array([ends.min(axis=0) - self._pad, ends.max(axis=0) + self._pad])
        whole = (
            _extent(scenario, np.vstack([ends, self._in_goal]))
            + np.array([[-1], [1]]) * 4 * space.radius
        )
        if scenario.bounds:
            limits = (
                scenario.bounds.lower - space.half_width,
                scenario.bounds.upper + space.half_width,
            )
            whole = np.clip(whole, *limits)
        self._is_whole = bool(((window[0] <= whole[0]) & (window[1] >= whole[1])).all())
        self._window = window = np.clip(window, *whole)
        if 2 * np.ptp(window, axis=0).sum() > MAX_SITES * space.half_width:
            raise TooLarge(_PAST_LIMIT)
        edge = fence(window[0], window[1], space.half_width)
        sites = np.append(edge, _sites(scenario, window, space.half_width))
        self._fence = np.arange(len(edge))
        self._diagram = Diagram(sites, space.half_width, space.radius + space.preferred)
        for place in self._closed:
            self._diagram.close(place, space.half_width / 2)

    def _end_costs(self) -> Array:
        """Return what it costs to end at each dock's entry, and then at each place in the goal."""
        space = self.space
        points = self._in_goal
        needed = space.radius if self._scenario.goal_heading else space.near_side
        costs = space.cost(self.clearance(as_complex(points)) - needed, _ROOM_WEIGHT)
        costs += space.cost(space.depth(points), _ROOM_WEIGHT)
        costs[~((self._window[0] < points) & (points < self._window[1])).all(axis=1)] = np.inf
        costs = np.append([dock.cost for dock in self._docks], costs)
        return np.where(self._is_ruled_out, np.inf, costs)


def _extent(scenario: Scenario, points: Array) -> Array:
    """Return the box (2, 2) round some points, the obstacles and the map."""
    corners = [points, *scenario.extents]
    if grid := scenario.map:
        x, y, yaw = np.asarray(grid.origin)
        height, width = grid.resolution * np.array(grid.blocked.shape)
        own = np.array([0, width, 1j * height, width + 1j * height])
        corners.append(as_pairs(complex(x, y) + own * np.exp(1j * yaw)))
    return np.array([np.vstack(corners).min(axis=0), np.vstack(corners).max(axis=0)])


def _sites(scenario: Scenario, window: Array, spacing: float) -> Array:
    """Return points along the surfaces in a window. Raises TooLarge."""
    center = as_complex(window.mean(axis=0))
    reach = abs(as_complex(window[1] - window[0])) / 2
    surfaces = Surfaces.near(scenario.obstacles, scenario.map, center, reach)
    if surfaces.length(reach) > 4 * MAX_SITES * spacing:
        raise TooLarge(_PAST_LIMIT)
    points = as_pairs(surfaces.points(spacing, center, reach))
    sites = as_complex(points[((window[0] < points) & (points < window[1])).all(axis=1)])
    sites = sites[first_in_each_cell(sites, _MERGING * spacing)]
    if len(sites) > MAX_SITES:
        raise TooLarge(_PAST_LIMIT)
    return np.asarray(sites)
