"""Keeping to a path that the user gives. Where it is not free, a route is searched round it."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.perception.scale import Scale
from parc_core.poses import as_complex, as_pairs, lengths_along, nearest_on_segment
from parc_core.routing.course import Leg, Room, bulges
from parc_core.routing.route import LOOK_AHEAD
from parc_core.world.shapes import Circle, coordinates

MAX_PATH_POINTS = 100_000

# Metres
_NEAR = 0.1  # from a place, within which the robot counts as passing it
_AT_CORNER = np.array([0.08, 0.04])  # from a free corner, and short of it along the path, likewise
_SPACING = 0.01  # at which the path is looked at
_SHARP = 0.08  # of bulge, from which a turn is a corner
_STRAIGHT = 0.03  # from its chord, within which the rest is left to the goal's own route
_ALIKE = 0.03  # by which the points of one path may differ, besides a shift and a turn
_NEAR_START = 0.5  # farther than the nearest place, within which the path is joined at its start
_SAME = 0.3  # that a path which is sent again may have moved at the robot, and rad that it may have turned

# Shares of the sight
_FORESIGHT = 1.4  # of path that must be free, or else a route is searched to a waypoint that far on
_MOST_SKIPPED = 5.0  # beyond which a waypoint with no route is waited for
_RADIUS = 0.3  # of a waypoint

_MOST_SAMPLES = 200_000
_JOINING = 20  # places, on the line from the robot to the path


def path_places(path: ArrayLike) -> Array:
    """Return a path's points (N, 2) as complex numbers, or raise InputError."""
    points = coordinates(path, "a path's points")
    if points.ndim != 2 or points.shape[1] != 2 or not 1 <= len(points) <= MAX_PATH_POINTS:
        raise InputError(f"a path must have 1 to {MAX_PATH_POINTS:,} points (x, y)")
    return np.asarray(as_complex(points))


class UserPath:
    """A Course along some places. No leg goes past a *corner*, which the robot would otherwise cut."""

    leeway = 0.06

    def __init__(self, places: Array, here: complex, scale: Scale) -> None:
        self.places = places
        self._scale = scale
        self._lengths = lengths_along(places)
        self._length = float(self._lengths[-1])
        # All of these are metres along it.
        self._reached = self._joining(here)
        self._aim = self._reached  # of the last waypoint, or as far as the robot may have come
        self._skipped_to = 0.0
        corners = self._found_corners()
        self._corners = corners[corners > self._reached]
        if not self._reached and abs(places[0] - here) > _NEAR:
            self._corners = np.append(0.0, self._corners)
        self._is_free = True  # at the last leg

    def is_like(self, other: UserPath) -> bool:
        """Whether another is this path, as it was before the odometry drifted or localisation moved it."""
        if len(self.places) != len(other.places):
            return False
        ours, theirs = (each - each.mean() for each in (self.places, other.places))
        turn = np.angle(np.vdot(theirs, ours))
        has_shape = np.abs(ours - theirs * np.exp(1j * turn)).max() < _ALIKE
        shift = abs(self._at(other._reached) - other._at(other._reached))
        return bool(has_shape and max(shift, abs(turn)) < _SAME)

    def go_on_from(self, other: UserPath) -> None:
        """Take the robot to be as far along this path as it was along another."""
        self._reached = min(other._reached, self._length)
        self._aim = min(other._aim, self._length)
        self._skipped_to = other._skipped_to
        self._corners = other._corners.clip(max=self._length)

    def advance(self, here: complex) -> bool:
        """Take the robot's place. Returns whether it has passed a corner."""
        along = _samples(self._reached, min(self._aim, self._limit))
        self._reached = float(along[np.abs(self._at(along) - here).argmin()])
        apart = np.array([abs(self._at(self._limit) - here), self._limit - self._reached])
        is_there = (apart < (_AT_CORNER if self._is_free else 2 * self._radius)).all()
        return bool(is_there and self._pass_corner())

    def leg(self, here: complex, room: Room) -> Leg | None:
        """Return the path as far as it is free, after a waypoint if what lies just ahead is not."""
        last = min(self._limit, max(self._reached, self._skipped_to) + room.horizon)
        along = _samples(self._reached, last)
        places = self._at(along)
        foresight = _FORESIGHT * self._scale.sight
        # The robot makes for the path a little way ahead, so it is the line to there that must be free.
        joined = np.searchsorted(along, min(self._reached + self._look_ahead, last))
        free = room.free_part(
            np.append(np.linspace(here, places[joined], _JOINING), places[joined:])
        )
        count = joined + len(free) - _JOINING
        self._is_free = bool(
            count > joined and along[count - 1] >= min(self._reached + foresight, last)
        )
        if last == self._length and not len(self._corners) and self._is_straight(here, along):
            return None
        if self._is_free:
            self._aim = min(self._reached + foresight, last)
            target = Circle(as_pairs(places[count - 1]), self._radius)
            return Leg(
                target, places[joined:count], self._length - along[count - 1], room.clearance
            )

        is_far_enough = along >= max(self._reached + foresight, self._skipped_to)
        has_room = is_far_enough & (room.clearance(places) >= room.needed)
        waypoint = int(has_room.argmax()) if has_room.any() else len(along) - 1
        self._aim = float(along[waypoint])
        if self._aim == self._length and not len(self._corners):
            return None
        onward = room.free_part(places[waypoint:])
        beyond = self._length - along[waypoint + max(len(onward) - 1, 0)]
        target = Circle(as_pairs(places[waypoint]), self._radius)
        return Leg(target, onward, float(beyond))

    def skip(self) -> bool:
        """Give up a waypoint that has no route, for one farther on. Returns False if that is too far."""
        if self._aim >= self._limit:
            return self._pass_corner()
        if self._aim - self._reached > _MOST_SKIPPED * self._scale.sight:
            return False
        self._skipped_to = self._aim + _FORESIGHT * self._scale.sight
        return True

    @property
    def _limit(self) -> float:
        """The metres to the next corner, or to the end."""
        return float(self._corners[0]) if len(self._corners) else self._length

    @property
    def _radius(self) -> float:
        return _RADIUS * self._scale.sight

    @property
    def _look_ahead(self) -> float:
        return LOOK_AHEAD * self._scale.body_radius

    def _pass_corner(self) -> bool:
        if not len(self._corners):
            return False
        self._reached = self._aim = self._limit
        self._corners = self._corners[1:]
        return True

    def _is_straight(self, here: complex, along: Array) -> bool:
        """Whether a part of the path is no other way to its end than the straight one."""
        places = self._at(along)
        aside = np.abs(nearest_on_segment(np.array(here), places[-1], places) - places)
        return bool(aside.max() < _STRAIGHT or along[-1] - along[0] < _NEAR)

    def _joining(self, here: complex) -> float:
        """Return where the path first comes about as near to the robot as it ever does."""
        along = _samples(0.0, self._length)
        distances = np.abs(self._at(along) - here)
        is_near = distances <= distances.min() + _NEAR
        is_near[0] = distances[0] <= distances.min() + _NEAR_START
        first = is_near.argmax()
        is_leaving = np.diff(distances[first:], append=np.inf) > 0
        return float(along[first + is_leaving.argmax()])

    def _found_corners(self) -> Array:
        from scipy.ndimage import maximum_filter1d

        along = _samples(0.0, self._length)
        bulge = bulges(self.places, along, self._scale)
        width = 1 + 2 * int(self._look_ahead / 2 / max(along[1], 1e-3))
        return np.asarray(along[(bulge > _SHARP) & (bulge == maximum_filter1d(bulge, width))])

    def _at(self, along: Array | float) -> Array:
        return np.asarray(np.interp(along, self._lengths, self.places))


def _samples(first: float, last: float) -> Array:
    """Return evenly spaced metres along a path."""
    return np.linspace(first, last, min(2 + int((last - first) / _SPACING), _MOST_SAMPLES))
