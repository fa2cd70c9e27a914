"""What a robot is to pass on its way, without stopping: a path, or some regions in order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.scale import Scale
from parc_core.poses import lengths_along, nearest_on_segment
from parc_core.routing.clearance import Clearance
from parc_core.routing.goal import Goal
from parc_core.routing.route import LOOK_AHEAD, SPACING
from parc_core.world.shapes import Shape

_BETWEEN = 30  # places looked at between two cycles, in which a fast robot may cross a region
_CUT = 0.35  # of a turn's bulge, by which the robot may cut it if it does not slow for it


@dataclass(frozen=True, eq=False)
class Room:
    """How much there is round the robot, for a course to tell where it is free."""

    clearance: Clearance
    needed: float  # m from a surface, as a router has them
    preferred: float
    horizon: float  # m from the robot within which `clearance` is known

    def free_part(self, places: Array) -> Array:
        """Return the first of some places (complex), as far as they have all the room that is preferred."""
        is_tight = self.clearance(places) < self.preferred
        return places[: is_tight.argmax()] if is_tight.any() else places


@dataclass(frozen=True, eq=False)
class Leg:
    """The next part of a course: a searched route, and then some places that are driven as they are."""

    target: Shape  # of the search
    onward: Array  # complex
    beyond: float  # m of the course after those
    free: Clearance | None = None  # With it there is no search: `onward` leads to the target.


class Course(Protocol):
    """Keeps how far along it the robot is. Places are complex, and in the global frame."""

    @property
    def leeway(self) -> float:
        """The metres from its route that the robot should keep to."""

    def advance(self, here: complex) -> bool:
        """Take the robot's place. Returns whether the last leg is done with."""

    def leg(self, here: complex, room: Room) -> Leg | None:
        """Return the next leg, or None if that is the way to the goal."""

    def skip(self) -> bool:
        """Give up a target that has no route, if it may be. Returns whether it was."""


class Through:
    """Regions to pass through in order. The robot slows for one only if the way turns sharply there."""

    def __init__(self, regions: Sequence[Goal], end: complex, scale: Scale) -> None:
        """`end` is where the robot goes after the last."""
        self.regions = regions
        self.passed = 0
        self.last: complex | None = None
        """Where the robot was at the last `advance`."""
        self._places = np.array([*(region.deepest for region in regions), end])
        self._scale = scale

    @property
    def leeway(self) -> float:
        """The depth of the next region, or less for a larger or faster robot, which cuts corners more."""
        if self.passed == len(self.regions):
            return np.inf
        return self.regions[self.passed].max_depth / self._scale.unit

    def advance(self, here: complex) -> bool:
        """Take the robot's place. Returns whether it has been in the next region since the last."""
        before = self.passed
        way = np.linspace(here if self.last is None else self.last, here, _BETWEEN)
        self.last = here
        while self.passed < len(self.regions) and self.regions[self.passed].depth(way).max() > 0:
            self.passed += 1
        return self.passed > before

    def leg(self, here: complex, room: Room) -> Leg | None:
        """Return the way to the next region, and straight on through the later ones while that is free."""
        if self.passed == len(self.regions):
            return None
        region = self.regions[self.passed]
        places = np.append(here, self._places[self.passed :])
        lengths = lengths_along(places)
        spacing = SPACING * self._scale.unit
        along = np.arange(lengths[1], min(lengths[-1], room.horizon), spacing)
        least_depth = min(each.max_depth for each in self.regions[self.passed :])
        is_sharp = _CUT * bulges(places, along, self._scale) > least_depth
        count = is_sharp.argmax() if is_sharp.any() else len(along)
        onward = room.free_part(np.interp(along[:count], lengths, places))
        beyond = float(lengths[-1] - lengths[1] - spacing * len(onward))
        return Leg(region.shape, onward, beyond)

    def skip(self) -> bool:
        """Return False, since no region may be left out."""
        return False


def bulges(places: Array, along: Array, scale: Scale) -> Array:
    """Return how far a path of places stands off its chord, at some metres along it.

    The chord reaches as far each way as the robot looks ahead. So the robot would cut about that much.
    """
    reach = LOOK_AHEAD * scale.body_radius
    before, at, after = np.interp(along + [[-reach], [0], [reach]], lengths_along(places), places)
    return np.asarray(np.abs(nearest_on_segment(before, after, at) - at))
