"""The closed loop's route, and the gear in which to drive the stretch of it ahead."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.poses import as_complex, lengths_along, to_frame

MOST_PLACES = 1500
"""Of a route. A longer one has them farther apart."""

_PULLS = 3  # at each stride
RUN_UP = 2.0
"""Times the preferred room: how far before a tight place the lining up begins."""

_TIGHT = 0.3  # of the room to spare that a place lacks. At twice this, the lining up is complete.
# Radians between the body and its route, where it has no room to turn
_ALONG = 0.9  # With less, it follows the route.
_BEHIND = 2.3  # With more, it takes the other gear.
_VEER = 0.4  # In between it drives on, and veers by this much.
_NO_ROOM = 1e3  # s that a turn is taken to cost where the body has no room for it


@dataclass(frozen=True)
class Gearing:
    """What decides whether to drive forward or in reverse."""

    speed: float  # m/s forward
    reverse: float  # m/s that reversing is reckoned at, or 0 if the robot may not
    turn_rate: float
    turning_room: float  # m from its position to the nearest surface, with which the body can turn
    look_ahead: float  # m over which the route's direction is taken


@dataclass(frozen=True, eq=False)
class Stretch:
    """The route from the robot to where it next stops or changes gear, relative to the robot."""

    places: Array  # (N,) complex, at least two
    clearances: Array  # (N,): from each to the nearest surface
    is_reversed: bool
    end_heading: float | None  # to have at its end
    tolerance: float  # m from its end that count as there
    seconds: float  # that the whole route is reckoned to take

    def backward(self, metres: float) -> Stretch:
        """Return a straight stretch in the other gear."""
        places = np.array([0j, metres if self.is_reversed else -metres])
        return replace(
            self,
            places=places,
            clearances=np.full(2, metres),
            is_reversed=not self.is_reversed,
            end_heading=None,
        )


class Route:
    """Evenly spaced places from the start to the goal. It keeps how far the robot has come."""

    def __init__(
        self, places: Array, clearance: Callable[[Array], Array], tolerance: float
    ) -> None:
        """`clearance` gives distances to a surface. The robot may stop within `tolerance` of the end."""
        self.places = places
        self._clearance = clearance
        self._clearances = clearance(places)
        self._tolerance = tolerance
        self._lengths = lengths_along(places)
        self._passed = 0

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
        """Choose the quickest gears from a pose and a speed. The body changes gear only where it can turn.

        `turn_at_end(yaw)` is the turn that the goal's heading asks of a robot that arrives with a yaw.
        """
        here = as_complex(pose)
        self.advance(here, gearing.look_ahead)
        places = np.append(here, self.places[min(self._passed + 1, len(self.places) - 1) :])
        lengths = lengths_along(places)
        clearances = self._clearances[-len(places) :]
        room_here = self._clearance(np.array([here]))[0]
        # A turn that is planned for later needs more: the robot will not be quite on its route.
        leeway = gearing.look_ahead / 3
        is_roomy = clearances >= np.clip(
            clearances.max(), gearing.turning_room, gearing.turning_room + leeway
        )
        length = lengths[-1]
        before_end = np.interp(length - gearing.look_ahead, lengths, places)
        # The route's own direction counts, since the robot may have left it to gain room.
        beside = self.places[self._passed] if self.remaining > gearing.look_ahead else here
        ahead = self.place_after(gearing.look_ahead)
        leaving, arriving = np.angle([ahead - beside, places[-1] - before_end])
        has_arrived = length <= self._tolerance
        # In each gear, the turn onto the route and, if it has no room, a way out that veers toward it
        turns = wrap_angle(leaving + np.array([0, np.pi]) - pose[2])
        is_askew = (np.abs(turns) > _ALONG) & (room_here < gearing.turning_room)
        ways_out = here + gearing.look_ahead * np.exp(
            1j * (leaving - turns + turns.clip(-_VEER, _VEER))
        )
        is_barred = is_askew & (np.abs(turns) > _BEHIND)
        if is_askew.any():
            is_barred |= is_askew & (self._clearance((here + ways_out) / 2) < room_here)

        def turning(angle: float, has_room: bool) -> float:
            return abs(angle) / gearing.turn_rate + _NO_ROOM * (
                abs(angle) > np.pi / 2 and not has_room
            )

        def driving(metres: float, is_reversed: bool) -> float:
            return metres / ((gearing.reverse if is_reversed else gearing.speed) or 1e-9)

        def seconds(first: bool, second: bool, change: int) -> float:
            if has_arrived:
                return turning(turn_at_end(pose[2]), True) if turn_at_end else 0.0
            total = turning(turns[int(first)], True) + _NO_ROOM * is_barred[int(first)]
            total += max(speed if first else -speed, 0.0) / gearing.speed
            total += driving(lengths[change], first) + driving(length - lengths[change], second)
            total += turning(np.pi * (first != second), True)
            return total + (
                turning(turn_at_end(arriving + np.pi * second), is_roomy[-1])
                if turn_at_end
                else 0.0
            )

        # Each is a first gear, a second, and the place of the change. Reversing is kept short.
        end = len(places) - 1
        choices = [(False, False, end), (True, True, end)]
        turnable = np.flatnonzero(is_roomy)
        if len(turnable):
            choices += [(True, False, turnable[0]), (False, True, turnable[-1])]
        choices = [each for each in choices if each[2] == end or lengths[each[2]] > leeway]
        first, _, change = best = min(choices, key=lambda choice: seconds(*choice))

        heading = None
        if turn_at_end and change == end:
            yaw = pose[2] if has_arrived else arriving + np.pi * first
            heading = float(wrap_angle(yaw + turn_at_end(yaw) - pose[2]))
        places, clearances = places[: change + 1], clearances[: change + 1]
        drives_on = not is_barred[int(first)] or not gearing.reverse
        if is_askew[int(first)] and drives_on and length > gearing.look_ahead:
            places = here + (ways_out[int(first)] - here) * np.array([0.0, 4.0])
            clearances = np.full(2, gearing.turning_room)
            heading = None
        return Stretch(
            to_frame(pose, places),
            clearances,
            first,
            heading,
            self._tolerance,
            seconds(*best) % _NO_ROOM,
        )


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
    entries = (
        np.flatnonzero(is_tight[1:] & ~is_tight[:-1]) + 1
    )  # Where it is already, it is too late.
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
