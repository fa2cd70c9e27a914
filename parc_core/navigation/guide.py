"""Keeping a route to the goal as the chart changes, and saying what blocks it when there is none."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.navigation.goal import Goal
from parc_core.navigation.surroundings import Surroundings
from parc_core.poses import as_complex, as_pairs, from_frame, to_frame
from parc_core.routing.grid import CELL, MAX_SIDE, Grid
from parc_core.routing.route import Route, Stretch, centred

_PERIOD = 2.0  # s between searches while the route holds
_RETRY = 0.55  # s between searches while it does not
_FIRST_PAD = 1.2  # m around the robot and the goal in which a route is first looked for
_BEYOND = 0.5  # m that the last window reaches past all that is known
_SQUEEZE = 0.004  # m that a route may lack before it is searched again
_CLOSED_FOR = 30.0  # s for which a place that the robot failed to pass is shut


class Guide:
    """Finds routes in the chart frame, and gives the stretch ahead in the steady frame."""

    def __init__(self, surroundings: Surroundings, half_width: float, radius: float) -> None:
        """The body needs `half_width` to pass and `radius` to turn, before the sensing bound."""
        self._surroundings, self._half_width, self._radius = surroundings, half_width, radius
        self.route: Route | None = None
        self._grid: Grid | None = None
        self._searched, self._pad = -np.inf, _FIRST_PAD
        self._closed: list[tuple[complex, float]] = []

    @property
    def needed(self) -> float:
        """The least distance from a route to a surface."""
        return self._half_width + self._surroundings.memory.bound + self.reserve

    @property
    def reserve(self) -> float:
        """The room to keep beyond the bounds. Noise and drift use it up, and the robot must still get out."""
        return 1.1 * self._surroundings.memory.bound

    def stretch(self, goal: Goal, now: float) -> Stretch | None:
        """Return the route just ahead of the robot, or None if there is no route."""
        age = now - self._searched
        if self.route and age < _PERIOD:
            stretch = self._ahead(self.route)
            if age < _RETRY or stretch.room[stretch.here + 2 :].min(initial=0.0) > -_SQUEEZE:
                return stretch
        if age >= _RETRY:
            self._search(goal, now)
        return self._ahead(self.route) if self.route else None

    def forget_route(self) -> None:
        """Search again at the next cycle."""
        self.route, self._searched = None, -np.inf

    def reopen(self) -> None:
        """Give the places that were shut another chance."""
        self._closed = []

    def close(self, stretch: Stretch, now: float) -> None:
        """Shut the route ahead for a while, since the robot keeps failing to drive it."""
        ahead = stretch.places[min(stretch.here + 7, len(stretch.places) - 1)]
        self._closed.append((from_frame(self._surroundings.in_chart, ahead), now))
        self.forget_route()

    def obstruction(self, goal: Goal) -> str:
        """Say what the last search found in the way."""
        grid, here = self._grid, self._surroundings.position
        assert grid is not None
        in_goal = goal.depth(grid.places) >= min(goal.least, goal.most - CELL)
        if not (grid.clearance[in_goal] >= self.needed).any():
            return "an obstacle leaves no room for the robot in the goal"
        needs = f"the robot needs {2 * self.needed:.3f} m"
        opening = grid.widest_opening(here, in_goal & (grid.clearance >= self.needed))
        if opening is None:
            return f"walls cut the robot off from the goal, with no opening; {needs}"
        x, y = as_pairs(to_frame(self._surroundings.odometry_in_chart, opening.place))
        where = f"at ({x:.2f}, {y:.2f})"
        if any(abs(opening.place - place) < 2 * self.needed for place, _ in self._closed):
            return f"no way through the opening {where} could be proven safe"
        if opening.width > 2 * self.needed - 0.001:
            return f"the best opening, {where}, is just under the {2 * self.needed:.3f} m needed"
        return f"the best opening, {where}, is {opening.width:.3f} m wide, and {needs}"

    def _ahead(self, route: Route) -> Stretch:
        known = self._surroundings
        places, here, ends = route.ahead(known.position)
        told = known.told.discs(known.position, known.memory.reach).centers[::4]
        surfaces = np.append(known.chart.places[known.chart.slack == 0], told)
        stretch = centred(places, here, ends, surfaces, self.needed)
        return Stretch(to_frame(known.in_chart, stretch.places), stretch.room, here)

    def _search(self, goal: Goal, now: float) -> None:
        """Search ever wider windows, until one has a route or holds all that is known."""
        known = self._surroundings
        self._closed = [(place, at) for place, at in self._closed if now - at < _CLOSED_FOR]
        self._searched, self.route = now, None

        def end_cost(places: Array, clearance: Array) -> Array:
            can_turn = clearance >= self._radius + known.memory.bound + self.reserve
            return goal.end_cost(places) + (goal.heading is not None) * ~can_turn

        nearest = np.clip(as_pairs(known.position), goal.shape.lower, goal.shape.upper)
        deep = np.clip(as_pairs(goal.deepest), nearest - MAX_SIDE / 10, nearest + MAX_SIDE / 10)
        ends = np.array([as_pairs(known.position), deep])
        while True:
            self._grid, is_whole = self._lay_grid(ends.min(axis=0), ends.max(axis=0), goal)
            places = self._grid.route(known.position, end_cost)
            if places is not None:
                self.route = Route(places)
                goal.aim_at(places[-1])
            if self.route or is_whole:
                return
            self._pad *= 2

    def _lay_grid(self, lower: Array, upper: Array, goal: Goal) -> tuple[Grid, bool]:
        """Return the grid of the window around a box, and whether a wider one would add nothing."""
        known = self._surroundings
        pad = np.clip((MAX_SIDE - (upper - lower)) / 2, _BEYOND, self._pad)
        low, high = lower - pad, upper + pad
        told = known.told.points(as_complex(low + high) / 2, abs(as_complex(high - low)) / 2 + 1)
        closed = np.array([place for place, _ in self._closed], dtype=complex)
        points = np.concatenate([known.chart.places, told, closed])
        slack = np.concatenate(
            [known.chart.slack, np.full(len(told), known.memory.bound - 0.002), closed.real * 0]
        )
        extent = np.vstack([lower, upper, as_pairs(points)])
        whole = np.array([extent.min(axis=0) - _BEYOND, extent.max(axis=0) + _BEYOND])
        is_whole = bool((pad < self._pad).all() or ((low <= whole[0]) & (high >= whole[1])).all())
        low, high = np.clip([low, high], *whole)
        grid = Grid(points, slack, as_complex(low), as_complex(high), self.needed)
        grid.pin(goal.deepest)
        grid.clearance[~goal.allows(grid.places)] = -1.0
        return grid, is_whole
