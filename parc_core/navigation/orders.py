"""Where the user sends the robot: as it was given, and as it is placed in the global frame."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.exceptions import InputError
from parc_core.perception.world_model import WorldModel
from parc_core.poses import from_frame, lengths_along
from parc_core.routing.course import Course, Through
from parc_core.routing.goal import Goal
from parc_core.routing.user_path import UserPath
from parc_core.safety.allowance import Allowance
from parc_core.world.shapes import Box, Shape, moved

MAX_GOALS = 1000
"""The most that one call may give."""

Heading = tuple[float, float] | None

# An arrival is measured at rest, so the tracking bound is no part of it.
_SETTLED = (0.004, 0.01)  # m and rad, besides the margins, by which that measurement may be off
_SAME = (0.1, 0.1)  # m and rad by which a goal that is sent again may differ


@dataclass(frozen=True, eq=False)
class Orders:
    """Goals to stop at in turn, in the odometry's frame. There may be a path or regions on the way to one."""

    stops: tuple[Shape, ...]
    headings: tuple[Heading, ...]
    bounds: Box | None = None
    path: Array | None = None  # complex
    through: tuple[Shape, ...] = ()

    def repeats(self, other: Orders) -> bool:
        """Whether these have about the same goals and regions as others."""
        if (len(self.stops), len(self.through)) != (len(other.stops), len(other.through)):
            return False
        shapes = zip(self.stops + self.through, other.stops + other.through, strict=True)
        headings = zip(self.headings, other.headings, strict=True)
        return all(_is_near(*pair) for pair in shapes) and all(_is_like(*pair) for pair in headings)


def _is_near(one: Shape, other: Shape) -> bool:
    return bool(np.abs([one.lower - other.lower, one.upper - other.upper]).max() < _SAME[0])


def _is_like(one: Heading, other: Heading) -> bool:
    if one is None or other is None:
        return one is other
    return bool(np.abs(wrap_angle(np.subtract(one, other))).max() < _SAME[1])


class Itinerary:
    """Orders as they are placed in the global frame, and how many of them have been carried out."""

    def __init__(self, orders: Orders, allowance: Allowance, world: WorldModel) -> None:
        self.orders = orders
        frame = world.odometry_in_global
        self.stops = [
            place_goal(allowance, frame, shape, heading, orders.bounds)
            for shape, heading in zip(orders.stops, orders.headings, strict=True)
        ]
        self.regions = [place_goal(allowance, frame, shape, None, None) for shape in orders.through]
        self._made = 0  # of the stops
        self._through = Through(self.regions, self.stops[0].deepest, world.scale)
        self.path = None
        if orders.path is not None:
            self.path = UserPath(from_frame(frame, orders.path), world.position, world.scale)

    @property
    def destination(self) -> Goal:
        """Where the robot is to stop next."""
        return self.stops[self._made]

    @property
    def course(self) -> Course | None:
        """What it is to pass on the way there."""
        return self.path or (self._through if self.regions else None)

    @property
    def goals_left(self) -> int:
        """The regions and stops that are still to come."""
        return len(self.regions) - self._through.passed + len(self.stops) - self._made

    @property
    def beyond(self) -> float:
        """The metres from the destination through the later stops, in straight lines."""
        return float(
            lengths_along(np.array([stop.deepest for stop in self.stops[self._made :]]))[-1]
        )

    def repeats(self, other: Itinerary, first: Orders) -> bool:
        """Whether it is another sent again, which began with some orders and may have crept since."""
        if self.path and other.path:
            return self.path.is_like(other.path)
        return not (self.path or other.path) and self.orders.repeats(first)

    def moved(self, orders: Orders, allowance: Allowance, world: WorldModel) -> Itinerary:
        """Return it with the places of other orders. What those leave out stays. Raises InputError."""
        path = orders.path if self.path else None
        if len(orders.stops) != len(self.stops):
            raise InputError("a list of goals cannot be moved; set those that are left again")
        if self.path and path is not None and len(path) != len(self.path.places):
            raise InputError("a moved path must have as many points as before")
        if orders.through and len(orders.through) != len(self.regions):
            raise InputError("as many regions must be moved as there were to pass through")
        moved = Itinerary(
            replace(
                orders,
                path=path,
                bounds=self.orders.bounds,
                through=orders.through or self.orders.through,
            ),
            allowance,
            world,
        )
        moved.path = moved.path or self.path
        if not orders.through:
            moved.regions, moved._through = self.regions, self._through
        for stop in moved.stops:
            stop.bounds = self.destination.bounds
        return moved

    def go_on(self) -> bool:
        """Take the next stop for the destination, and return whether there was one."""
        has_next = self._made + 1 < len(self.stops)
        self._made += has_next
        return has_next

    def go_on_from(self, other: Itinerary) -> None:
        """Take the robot to have come as far as it had by an earlier placing of the same orders."""
        self._made = other._made
        self._through.passed, self._through.last = other._through.passed, other._through.last
        self.destination.end_depth = other.destination.end_depth
        if self.path and other.path:
            self.path.go_on_from(other.path)


def place_goal(
    allowance: Allowance, frame: Array, shape: Shape, heading: Heading, bounds: Box | None
) -> Goal:
    """Return a goal in the global frame, given the pose there of the frame that it came in."""
    margin, yaw_margin = allowance.conditions.margins
    if heading is not None:
        heading = heading[0] + frame[2], heading[1] + frame[2]
    limits = moved(bounds, frame) if bounds else None
    return Goal(
        moved(shape, frame), heading, limits, margin + _SETTLED[0], yaw_margin + _SETTLED[1]
    )
