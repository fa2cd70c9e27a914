"""The gear in which to drive the stretch of route ahead. The body changes gear only where it can turn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.poses import as_complex, lengths_along, to_frame

# Radians between the body and its route, where it has no room to turn
ALONG = 0.9  # With less, it follows the route.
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
    is_easing: bool = False  # The body is hemmed in, so it can do no more than veer.

    @property
    def leeway(self) -> float:
        """The metres by which the robot may be off its route."""
        return self.look_ahead / 3

    def arriving(self, places: Array, lengths: Array) -> float:
        """Return a route's direction at its end, given its places (complex) and the metres to each."""
        before = np.interp(lengths[-1] - self.look_ahead, lengths, places)
        return float(np.angle(places[-1] - before))

    def seconds(self, metres: float, is_reversed: bool) -> float:
        """Return the time that a distance is reckoned to take."""
        return metres / ((self.reverse if is_reversed else self.speed) or 1e-9)


@dataclass(frozen=True, eq=False)
class Stretch:
    """The route from the robot to where it next stops or changes gear, relative to the robot."""

    places: Array  # (N,) complex, at least two
    clearances: Array  # (N,): from each to the nearest surface
    way: complex  # in which the body goes, in its own frame: 1 is forward, -1 in reverse, 1j to the left
    end_heading: float | None  # to have at its end
    tolerance: float  # m from its end that count as there
    seconds: float  # that the whole route is reckoned to take
    yaws: Array | None = None  # (N,): to have at each place, if the body can drive them just so
    speed: float = np.inf  # m/s at most. With 0, the robot is to finish its reference.
    is_manoeuvring: bool = False
    """Whether a car is getting on with its shunts, which may well lead away from the goal."""

    def backward(self, metres: float) -> Stretch:
        """Return a straight stretch in the other gear."""
        places = np.array([0j, -metres * self.way])
        return replace(
            self,
            places=places,
            clearances=np.full(2, metres),
            way=-self.way,
            end_heading=None,
            yaws=None,
            speed=np.inf,
        )


class _Choice(NamedTuple):
    """Whether each of two parts of the route is driven in reverse, and the place between them."""

    first: bool
    second: bool
    change: int


@dataclass(frozen=True, eq=False)
class _Start:
    """How the robot gets onto its route in one gear."""

    turn: float
    way_out: complex | None  # If it has no room for that turn: a place ahead, a little to that side
    is_barred: bool  # whether even that gains no room


@dataclass(frozen=True, eq=False)
class Gearbox:
    """Chooses the quickest gears for a robot at the first of some places (complex)."""

    gearing: Gearing
    pose: Array
    speed: float
    places: Array
    clearances: Array
    tolerance: float  # m from the last place that count as there
    turn_at_end: Callable[[float], float] | None  # that the goal asks of a robot with some yaw

    def stretch(self, leaving: float, clearance: Callable[[Array], Array]) -> Stretch:
        """Return the first stretch of a route that leaves in some direction."""
        gearing = self.gearing
        starts = [self._start(leaving, is_reversed, clearance) for is_reversed in (False, True)]
        costs = {choice: self._seconds(choice, starts[choice.first]) for choice in self._choices()}
        best = min(costs, key=costs.__getitem__)
        start = starts[best.first]
        places, clearances = self.places[: best.change + 1], self.clearances[: best.change + 1]
        heading = self._end_heading(best)
        drives_on = not start.is_barred or not gearing.reverse
        if start.way_out is not None and drives_on and self._lengths[-1] > gearing.look_ahead:
            places = places[0] + (start.way_out - places[0]) * np.array([0.0, 4.0])
            clearances = np.full(2, gearing.turning_room)
            heading = None
        places = to_frame(self.pose, places)
        way = -1 if best.first else 1
        return Stretch(places, clearances, way, heading, self.tolerance, costs[best] % _NO_ROOM)

    @cached_property
    def _lengths(self) -> Array:
        return lengths_along(self.places)

    @cached_property
    def _arriving(self) -> float:
        return self.gearing.arriving(self.places, self._lengths)

    @cached_property
    def _is_roomy(self) -> Array:
        """Where a turn may be planned. That takes some leeway: the robot will not be quite on its route."""
        least = self.gearing.turning_room
        return np.asarray(
            self.clearances >= np.clip(self.clearances.max(), least, least + self.gearing.leeway)
        )

    def _start(
        self, leaving: float, is_reversed: bool, clearance: Callable[[Array], Array]
    ) -> _Start:
        turn = float(wrap_angle(leaving + np.pi * is_reversed - self.pose[2]))
        if abs(turn) <= (_VEER if self.gearing.is_easing else ALONG):
            return _Start(turn, None, False)
        here = as_complex(self.pose)
        step = self.gearing.look_ahead * np.exp(
            1j * (leaving - turn + np.clip(turn, -_VEER, _VEER))
        )
        room_here, room_ahead = clearance(here + np.array([0, step / 2]))
        if room_here >= self.gearing.turning_room:
            return _Start(turn, None, False)
        return _Start(turn, here + step, bool(abs(turn) > _BEHIND or room_ahead < room_here))

    def _choices(self) -> list[_Choice]:
        """Return each gear all the way, and each change of gear that keeps the reversing short."""
        end = len(self.places) - 1
        choices = [_Choice(False, False, end), _Choice(True, True, end)]
        if len(roomy := np.flatnonzero(self._is_roomy)):
            choices += [_Choice(True, False, roomy[0]), _Choice(False, True, roomy[-1])]
        return [
            each
            for each in choices
            if each.change == end or self._lengths[each.change] > self.gearing.leeway
        ]

    def _seconds(self, choice: _Choice, start: _Start) -> float:
        gearing = self.gearing
        length, to_change = self._lengths[-1], self._lengths[choice.change]
        if length <= self.tolerance:
            return (
                abs(self.turn_at_end(self.pose[2])) / gearing.turn_rate if self.turn_at_end else 0.0
            )
        last_turn = (
            abs(self.turn_at_end(self._arriving + np.pi * choice.second))
            if self.turn_at_end
            else 0.0
        )
        turned = abs(start.turn) + np.pi * (choice.first != choice.second) + last_turn
        against = max(self.speed if choice.first else -self.speed, 0.0)
        lacks_room = int(start.is_barred) + int(last_turn > np.pi / 2 and not self._is_roomy[-1])
        return float(
            turned / gearing.turn_rate
            + against / gearing.speed
            + gearing.seconds(to_change, choice.first)
            + gearing.seconds(length - to_change, choice.second)
            + _NO_ROOM * lacks_room
        )

    def _end_heading(self, choice: _Choice) -> float | None:
        """Return the goal's heading, relative to the robot, if the first stretch goes all the way."""
        if not self.turn_at_end or choice.change < len(self.places) - 1:
            return None
        has_arrived = self._lengths[-1] <= self.tolerance
        yaw = self.pose[2] if has_arrived else self._arriving + np.pi * choice.first
        return float(wrap_angle(yaw + self.turn_at_end(yaw) - self.pose[2]))
