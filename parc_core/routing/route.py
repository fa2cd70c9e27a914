"""The closed loop's route, and how it is pulled taut and lined up with a door."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from parc_core.arrays import Array
from parc_core.poses import as_complex, lengths_along, to_frame
from parc_core.routing.gears import Gearbox, Gearing, Stretch

MOST_PLACES = 1500
"""Of a route. A longer one has them farther apart."""

SPACING = 0.025
"""The metres between a route's places, times the unit of the robot's Scale."""

LOOK_AHEAD = 1.1
"""Radii of the body, from a knot to the place on the route that it heads for."""

_PULLS = 3  # at each stride
RUN_UP = 2.0
"""Times the preferred room: how far before a tight place the lining up begins."""

_TIGHT = 0.3  # of the room to spare that a place lacks. At twice this, the lining up is complete.


class Route:
    """Evenly spaced places from the start to the goal. It keeps how far the robot has come."""

    def __init__(
        self, places: Array, clearance: Callable[[Array], Array], tolerance: float
    ) -> None:
        """`clearance` gives distances to a surface. The robot may stop within `tolerance` of the end."""
        self.places = places
        self._clearance = clearance
        self._clearances = clearance(places)
        self.tolerance = tolerance
        self._lengths = lengths_along(places)
        self._passed = 0
        self._searched = len(places)

    @classmethod
    def through(cls, places: Array, clearance: Callable[[Array], Array], spacing: float) -> Route:
        """Return the route along some places as they are, to the very last."""
        return cls(_evenly(places, spacing), clearance, 0.0)

    def with_places(self, places: Array, tolerance: float) -> Route:
        """Return another route among the same surfaces."""
        return Route(places, self._clearance, tolerance)

    def led_on(self, onward: Array) -> Route:
        """Return the route with more places after its end."""
        longer = self.with_places(np.append(self.places, onward), self.tolerance)
        longer._searched = self._searched
        return longer

    @property
    def searched_left(self) -> Array:
        """The places that the robot has yet to pass, without those that it was led on by."""
        return np.asarray(self.places[min(self._passed, self._searched - 1) : self._searched])

    @property
    def places_left(self) -> Array:
        """The places that the robot has yet to pass."""
        return np.asarray(self.places[self._passed :])

    @property
    def remaining(self) -> float:
        """The metres along those."""
        return float(self._lengths[-1] - self._lengths[self._passed])

    def place_after(self, metres: float) -> complex:
        """Return the place that is so much farther along."""
        return complex(np.interp(self._lengths[self._passed] + metres, self._lengths, self.places))

    def has_in_sight(self, places: Array, spacing: float) -> bool:
        """Whether no surface, of points `spacing` apart, lies between it and any of some places (complex)."""
        nearest = self.places[np.abs(places[:, None] - self.places).argmin(axis=1)]
        count = 2 + int(np.abs(places - nearest).max() / spacing)
        between = np.linspace(places, nearest, count).ravel()
        return bool(self._clearance(between).min() > spacing)

    def advance(self, here: complex, leeway: float) -> None:
        """Take the robot's place. It cannot have come much farther along the route than it has moved."""
        farthest = 2 * abs(here - self.places[self._passed]) + leeway
        last = np.searchsorted(self._lengths, self._lengths[self._passed] + farthest, side="right")
        self._passed += int(np.abs(self.places[self._passed : last] - here).argmin())

    def stretch(
        self,
        pose: Array,
        speed: float,
        gearing: Gearing,
        turn_at_end: Callable[[float], float] | None,
    ) -> Stretch:
        """Take the robot's pose and speed, and return the stretch that it should drive next.

        `turn_at_end(yaw)` is the turn that the goal's heading asks of a robot that arrives with a yaw.
        """
        here = as_complex(pose)
        places, clearances = self.ahead_of(here, gearing.look_ahead)
        gearbox = Gearbox(gearing, pose, speed, places, clearances, self.tolerance, turn_at_end)
        return gearbox.stretch(self.leaving(here, gearing.look_ahead), self._clearance)

    def leaving(self, here: complex, look_ahead: float) -> float:
        """Return the direction in which it leads on. Its own counts: the robot may have left it for room."""
        beside = self.places[self._passed] if self.remaining > look_ahead else here
        return float(np.angle(self.place_after(look_ahead) - beside))

    def in_gear(self, pose: Array, look_ahead: float, way: complex) -> Stretch:
        """Take the robot's pose, and return all the rest as one stretch, for a body that goes some way."""
        places, clearances = self.ahead_of(as_complex(pose), look_ahead)
        return Stretch(to_frame(pose, places), clearances, way, None, 0.0, 0.0)

    def ahead_of(self, here: complex, look_ahead: float) -> tuple[Array, Array]:
        """Take the robot's place, and return the places from there on, with their clearances."""
        self.advance(here, look_ahead)
        places = np.append(here, self.places[min(self._passed + 1, len(self.places) - 1) :])
        return places, self._clearances[-len(places) :]


def pulled_taut(
    way: Array, clearance: Callable[[Array], Array], preferred: float, spacing: float
) -> Array:
    """Return evenly spaced places along a way (complex), shortened as an elastic band would be.

    A place moves only within the room that it has beyond `preferred`. So where there is no more than
    that, it stays on the way, which runs down the middle.
    """
    places = _evenly(way, spacing)
    stride = max(len(places) // 2, 2)
    while stride > 1:
        for _ in range(_PULLS):
            index = np.arange(len(places))
            reach = np.minimum(stride, np.minimum(index, index[::-1]))
            pulls = (places[index - reach] + places[index + reach] - 2 * places) / 2.3
            room = np.maximum(clearance(places) - preferred, 0.0)
            places = _evenly(
                places + pulls * np.minimum(room / (np.abs(pulls) + 1e-12), 1.0), spacing
            )
        stride //= 2
    return places


def lined_up(
    places: Array, clearance: Callable[[Array], Array], needed: float, preferred: float
) -> Array:
    """Draw a route onto the axis of its first tight place, for a run-up and a little way past it.

    The robot must have turned while its lidar can still see both sides, and its error must have died away.
    """
    lengths = lengths_along(places)
    clearances = clearance(places)
    tightness = (preferred - clearances) / (preferred - needed)
    is_tight = tightness > _TIGHT
    # It is too late to line up with a tight place that the robot is already in.
    entries = np.flatnonzero(is_tight[1:] & ~is_tight[:-1]) + 1
    if not len(entries):
        return places
    mouth = lengths[entries[0]]
    neck = np.interp(mouth + preferred * np.linspace(-0.2, 0.6, 9), lengths, places)
    axis = np.exp(1j * np.angle(neck[5:].sum() - neck[:4].sum()))
    shares = np.interp(
        (lengths - mouth) / preferred, [-2 * RUN_UP, -RUN_UP, 0.0, 0.3], [0, 1, 1, 0]
    )
    shares *= np.clip((tightness[entries[0] :][:4].max() - _TIGHT) / _TIGHT, 0, 1)
    shares[-1] = 0.0
    moved = places - 1j * axis * shares * ((places - neck.mean()) / axis).imag
    keeps_room = clearance(moved) > np.minimum(clearances, preferred) - (preferred - needed) / 5
    return moved if keeps_room.all() else places


def _evenly(places: Array, spacing: float) -> Array:
    lengths = lengths_along(places)
    count = min(int(lengths[-1] / spacing) + 2, MOST_PLACES)
    return np.asarray(np.interp(np.arange(count) * (lengths[-1] / (count - 1)), lengths, places))
