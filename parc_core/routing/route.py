"""A route, and the stretch of it just ahead of the robot, centred between the nearest surfaces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.poses import lengths_along
from parc_core.routing.grid import PREFERRED_ROOM
from parc_core.sensing.scale import Scale

SPACING = 0.03
"""Metres between a route's places. Each length here is multiplied by the unit of the robot's Scale."""

SLOW_ROOM = 0.025
"""Metres to spare on the route, under which the robot slows."""

_BEHIND = 4  # places in a stretch that are behind the robot
_BEYOND = 5  # and beyond its sight
_EASING = 4  # places over which the freedom to move fades
_CENTRING_ROUNDS = 4
_NARROW = 0.035  # m to spare on both sides, under which an opening is entered along its axis
# Metres past the narrowest place, and the share by which the route is drawn onto the axis there
_LINING_UP = ((-0.4, -0.24, 0.1, 0.22), (0.0, 1.0, 1.0, 0.0))
_MOST_SHIFT = 0.02  # m in a round


@dataclass(frozen=True, eq=False)
class Stretch:
    """A part of a route."""

    places: Array  # (N,) complex, at least two
    room: Array  # (N,): the distance from each to the nearest surface, less what is needed
    here: int  # the place nearest the robot

    def locate(self, points: Array) -> tuple[Array, Array]:
        """Return how far along the stretch each point (complex) is, and how far off it."""
        steps = np.diff(self.places) + 1e-12
        shares = np.clip(((points[:, None] - self.places[:-1]) / steps).real, 0, 1)
        offsets = np.abs(self.places[:-1] + shares * steps - points[:, None])
        rows = np.arange(len(points))
        nearest = offsets.argmin(axis=1)
        along = self._lengths[nearest] + shares[rows, nearest] * np.abs(steps[nearest])
        return along, offsets[rows, nearest]

    def at(self, along: Array) -> Array:
        """Return the places so far along it."""
        return np.asarray(np.interp(along, self._lengths, self.places))

    @property
    def _lengths(self) -> Array:
        return lengths_along(self.places)


class Route:
    """Evenly spaced places from the start to the goal. It keeps how far the robot has come."""

    def __init__(self, places: Array, scale: Scale, fixed: float = 0.0) -> None:
        """The last `fixed` metres are to be kept as they are."""
        lengths = lengths_along(places)
        spacing = SPACING * scale.unit
        self._ahead = round(scale.sight / spacing) + _BEYOND
        along = np.linspace(0, lengths[-1], max(2, round(lengths[-1] / spacing) + 1))
        self.places = _smoothed(np.interp(along, lengths, places))
        to_fixed = np.arange(len(along))[::-1] - round(fixed / spacing)
        self._freedom = np.clip(to_fixed / _EASING, 0.0, 1.0)
        self._passed = 0

    @property
    def places_left(self) -> Array:
        """The places that the robot has yet to pass."""
        return np.asarray(self.places[self._passed :])

    @property
    def remaining(self) -> float:
        """The metres along those."""
        return float(lengths_along(self.places_left)[-1])

    def place_after(self, metres: float) -> complex:
        """Return the place that is so much farther along."""
        return complex(np.interp(metres, lengths_along(self.places_left), self.places_left))

    def ahead(self, position: complex) -> tuple[Array, int, Array]:
        """Return the places around a position, which of them it is at, and how freely each may move."""
        first = max(0, self._passed - self._ahead // 2)
        nearby = self.places[first : self._passed + self._ahead // 2]
        self._passed = first + int(np.abs(nearby - position).argmin())
        first = max(0, self._passed - _BEHIND)
        last = self._passed + self._ahead
        return self.places[first:last], self._passed - first, self._freedom[first:last]


def centred(
    places: Array, here: int, freedom: Array, surfaces: Array, needed: float, unit: float
) -> Stretch:
    """Move places sideways, away from a near surface or to the middle of an opening.

    Each moves by a share of that, its `freedom`, which is 0 at the route's end.
    """
    stretch = _centred(places / unit, here, freedom, surfaces / unit, needed / unit)
    return Stretch(unit * stretch.places, unit * stretch.room, here)


def _centred(places: Array, here: int, freedom: Array, surfaces: Array, needed: float) -> Stretch:
    preferred = needed + PREFERRED_ROOM
    surfaces = surfaces[
        np.abs(surfaces - places[len(places) // 2]) < preferred + SPACING * len(places)
    ]
    for _ in range(_CENTRING_ROUNDS if len(surfaces) else 0):
        places = _smoothed(places)
        headings = np.exp(1j * np.angle(np.gradient(places)))
        offsets = (surfaces - places[:, None]) * headings.conj()[:, None]
        distances = np.abs(offsets)
        on_left = offsets.imag > 0
        left = distances.min(axis=1, initial=preferred, where=on_left)
        right = distances.min(axis=1, initial=preferred, where=~on_left)
        shifts = np.clip((left - right) / 2, -_MOST_SHIFT, _MOST_SHIFT)
        places = places + 1j * headings * shifts * freedom
    if not len(surfaces):
        places = _smoothed(_smoothed(places))
    clearance = np.abs(surfaces - places[:, None]).min(axis=1, initial=preferred)
    if clearance.min() < needed + _NARROW:
        lined_up = places + freedom * _toward_axis(places, clearance, surfaces, needed + _NARROW)
        remaining = np.abs(surfaces - lined_up[:, None]).min(axis=1, initial=preferred)
        if (remaining > np.minimum(clearance, needed + _NARROW) - 0.004).all():
            places = lined_up
            clearance = remaining
    return Stretch(places, clearance - needed, here)


def _toward_axis(places: Array, clearance: Array, surfaces: Array, narrow: float) -> Array:
    """Return the shifts that bring places onto the axis of the first narrow opening, if there is one."""
    neck = int(np.flatnonzero(clearance < clearance.min() + 0.002)[0])
    offsets = surfaces - places[neck]
    one = offsets[np.abs(offsets).argmin()]
    opposite = offsets[((offsets * one.conjugate()).real < 0) & (np.abs(offsets) < narrow)]
    if not len(opposite):
        return np.zeros_like(places)
    other = opposite[np.abs(opposite - one).argmin()]
    # The middle of each side's face gives a steadier axis than its nearest point does.
    across = (one - other) / abs(one - other)
    faces = [offsets[(np.abs(offsets - side) < 0.03)] for side in (one, other)]
    middle = places[neck] + (one + other) / 2
    if min(map(len, faces)) > 2:
        across = np.exp(1j * np.angle(faces[0].mean() - faces[1].mean()))
    aside = ((places - middle) * across.conjugate()).real
    shares = np.interp(SPACING * (np.arange(len(places)) - neck), *_LINING_UP)
    return np.asarray(-shares * aside * across)


def _smoothed(places: Array) -> Array:
    inner = (places[:-2] + 2 * places[1:-1] + places[2:]) / 4
    return np.concatenate([places[:1], inner, places[-1:]])
