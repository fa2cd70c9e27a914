"""Meeting another robot where only one can pass: one backs off, and waits until the other has gone by."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.neighbours import Neighbour
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_pairs, first_in_each_cell
from parc_core.routing.goal import Goal
from parc_core.routing.router import Router
from parc_core.world.shapes import Circle

_INSISTING = 6.0  # s after which one with right of way backs off, if the other has not
_SEARCH_EVERY = 1.0  # s between searches for a refuge
_MOST_REFUGES = 400  # of the nearest, that are tried
_MOST_IN_VAIN = 5  # times that it backs off without having come nearer to its goal

# These lengths are multiplied by the unit of the robot's Scale.
_STAND_OFF = 0.3  # m along its route, from a claim that blocks it, at which it waits
_SPARE = 0.1  # m between the two as they pass, and as much again at a refuge


class RightOfWay:
    """Says whether one goal's robot drives on, waits for another or makes way for it. It proves nothing."""

    def __init__(self, world: WorldModel, router: Router) -> None:
        self._world = world
        self._router = router
        self._spare = _SPARE * world.scale.unit
        self.refuge: Goal | None = None
        """Where it heads in place of its goal, while it makes way."""
        self.waits_for: str | None = None
        """The robot for which it stands still."""
        self.is_awaited_nearer = False
        """Whether the robot for which it makes way has just come nearer, which is progress."""
        self.left = 0.0
        """The metres to the destination, from where it last turned aside."""
        self._yields_to = ""
        self._nearest = np.inf  # m: the least distance to that one since it has stood aside
        self._held_since = np.inf
        self._searched = -np.inf
        self._least_left = np.inf
        self._in_vain = 0

    def update(self, now: float, goal: Goal, left: float | None) -> bool:
        """Look at the others and at the last route. Returns whether the `refuge` has changed.

        `left` is the metres to the destination, if there is a route.
        """
        before = self.refuge
        if not before and left is not None:
            self.left = left
            if left < self._least_left - self._spare:
                self._least_left, self._in_vain = left, 0
        blocker = self._router.blocker()
        is_held = blocker is not None and blocker[1] < _STAND_OFF * self._world.scale.unit
        self.waits_for = blocker[0] if blocker and is_held else None
        self._held_since = min(self._held_since, now) if is_held else np.inf
        self.is_awaited_nearer = False
        if self.refuge:
            self._make_way(now, self.refuge)
        elif blocker and self._must_yield(now, *blocker):
            self._begin(now, blocker[0], goal)
        return self.refuge is not before

    def _must_yield(self, now: float, name: str, metres: float) -> bool:
        """Whether a robot that blocks the route so far ahead is coming along it, and should go first."""
        other = self._world.neighbours[name]
        assert self._router.route is not None
        berth = self._berth(other)
        before = self._router.route.place_after(max(metres - 2 * berth, 0.0))
        meets = other.is_coming(before) and other.passes(np.array([before]))[0] < berth
        goes_first = other.has_right_of_way or now - self._held_since > _INSISTING
        return meets and goes_first and self._in_vain < _MOST_IN_VAIN

    def _begin(self, now: float, name: str, goal: Goal) -> None:
        self._search(now, self._world.neighbours[name], goal)
        if self.refuge:
            self._yields_to = name
            self._nearest = np.inf
            self._in_vain += 1

    def _make_way(self, now: float, refuge: Goal) -> None:
        here = self._world.position
        other = self._world.neighbours.get(self._yields_to)
        if other is None or not other.is_coming(here):
            self.refuge = self.waits_for = None
            return
        apart = abs(other.place - here)
        from_here, from_refuge = other.passes(np.array([here, refuge.deepest]))
        is_aside = from_here >= self._berth(other)
        self.is_awaited_nearer = is_aside and apart < self._nearest - self._spare
        if self.is_awaited_nearer or not is_aside:
            self._nearest = apart
        if is_aside:
            self.waits_for = self._yields_to
        elif from_refuge < self._berth(other) + self._spare / 2 or not self._router.route:
            self._search(now, other, refuge)

    def _berth(self, other: Neighbour) -> float:
        """Return the metres from another's route at which this robot is out of its way."""
        return self._world.scale.body_radius + other.half_width + self._spare

    def _search(self, now: float, other: Neighbour, goal: Goal) -> None:
        """Take the nearest place that is out of another's way, if one can be reached."""
        if 0 <= now - self._searched < _SEARCH_EVERY:
            return
        self._searched = now
        place = self._router.nearest(goal, self._places_beside(other))
        if place is not None:
            self.refuge = Goal(Circle(as_pairs(place), self._spare / 2), None, goal.bounds, 0.0)

    def _places_beside(self, other: Neighbour) -> Array:
        here = self._world.position
        apart = self._berth(other) + self._spare
        along = np.append(here, other.route[first_in_each_cell(other.route, self._spare)])
        around = 1.05 * apart * np.exp(2j * np.pi * np.arange(12) / 12)
        places = np.append(here, along[:, None] + around)
        places = places[np.argsort(np.abs(places - here))[: 12 * _MOST_REFUGES]]
        return np.asarray(places[other.passes(places) >= apart][:_MOST_REFUGES])
