"""Keeping to a path that the user gives, by aiming at a waypoint that moves along it."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.perception.scale import Scale
from parc_core.poses import as_complex, as_pairs, lengths_along
from parc_core.world.shapes import Circle, coordinates

MAX_PATH_POINTS = 100_000

# Shares of the sight
_LOOK_AHEAD = 1.4  # along the path, from the robot to a new waypoint
_RENEWAL = 1.1  # from the robot, at which a waypoint gives way to the next
_MOST_SKIPPED = 5.0  # from the robot, beyond which a waypoint is waited for
_RADIUS = 0.3  # of a waypoint
_SPACING = 0.1  # at which the path is searched
_MOST_SAMPLES = 200_000


def path_places(path: ArrayLike) -> Array:
    """Return a path's points (N, 2) as complex numbers, or raise InputError."""
    points = coordinates(path, "a path's points")
    if points.ndim != 2 or points.shape[1] != 2 or not 1 <= len(points) <= MAX_PATH_POINTS:
        raise InputError(f"a path must have 1 to {MAX_PATH_POINTS:,} points (x, y)")
    return np.asarray(as_complex(points))


class UserPath:
    """How far along a path the robot is. The route to each waypoint may go round what is in the way."""

    def __init__(self, places: Array, here: complex, scale: Scale) -> None:
        """The robot joins the path at the first of the places that are about the nearest to it."""
        self.places = places
        """The path (complex), in the chart frame. Localisation may move it."""
        self._lengths = lengths_along(places)
        self._sight = scale.sight
        along, distances = self._sampled(0.0, self._lengths[-1], here)
        self._reached = float(
            along[(distances <= distances.min() + _RADIUS * scale.sight).argmax()]
        )
        self._aim = self._reached

    @property
    def beyond(self) -> float:
        """The metres of path after the waypoint."""
        return max(float(self._lengths[-1]) - self._aim, 0.0)

    @property
    def waypoint(self) -> Circle | None:
        """Where to head for, or None once that is the goal at the path's end."""
        if not self.beyond:
            return None
        return Circle(as_pairs(self._at(self._aim)), _RADIUS * self._sight)

    def advance(self, here: complex) -> bool:
        """Take the robot's place. Returns whether the waypoint has moved on."""
        along, distances = self._sampled(self._reached, self._aim, here)
        self._reached = float(along[distances.argmin()])
        before = self._aim
        if self.beyond and self._is_near(here):
            self._aim = max(self._aim, self._reached + _LOOK_AHEAD * self._sight)
        self._aim_clear_of(here)
        return self._aim > before

    def skip(self, here: complex) -> bool:
        """Give up a waypoint that has no route, for one farther on. Returns False if that is too far."""
        if not self.beyond or self._aim - self._reached > _MOST_SKIPPED * self._sight:
            return False
        self._aim += _LOOK_AHEAD * self._sight
        self._aim_clear_of(here)
        return True

    def _aim_clear_of(self, here: complex) -> None:
        """Where the path curls back, aim farther on. The robot must never arrive at a waypoint."""
        while self.beyond and self._is_near(here):
            self._aim += _SPACING * self._sight

    def _is_near(self, here: complex) -> bool:
        return bool(abs(self._at(self._aim) - here) < _RENEWAL * self._sight)

    def _at(self, along: Array | float) -> Array:
        return np.asarray(np.interp(along, self._lengths, self.places))

    def _sampled(self, first: float, last: float, here: complex) -> tuple[Array, Array]:
        """Return lengths along a part of the path, and the robot's distance from the place at each."""
        count = min(2 + int((last - first) / (_SPACING * self._sight)), _MOST_SAMPLES)
        along = np.linspace(first, last, count)
        return along, np.abs(self._at(along) - here)
