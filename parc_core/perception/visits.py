"""Knowing when those who came up to the blind zone have left it.

With a wall behind, the beams show that. On an open floor they cannot, since a leg in the blind zone and
nothing at all both give no return. So walkers are counted in and out.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.sweep import Sweep
from parc_core.perception.wedges import shadows

# Metres from the blind zone to the middle of a walker:
_CLOSE = 0.55  # within which a leg may swing into it
_HIDING = 0.3  # within which a track that ends has gone in, and one that begins has come out
_BESIDE = 0.2  # beyond which one who has stopped has no leg in it

_UNNOTICED = 1.0  # s for which someone may be close before they are tracked, or after
_PASSING = 1.5  # s in which one who walks on is found again beyond the blind zone
_WALL = 0.9  # m across. Anything less may be legs.


class Visitor(NamedTuple):
    """A tracked walker, as of one sweep. Places are complex."""

    place: complex
    seen: float  # when, the last time
    first: complex  # where the track began,
    began: float  # and when
    has_stopped: bool


@dataclass(frozen=True, eq=False)
class Departure:
    """Everyone who came close since some time has been seen to leave."""

    since: float
    shaded: Array  # the beams of the newest sweep that met a wall then, and are now blocked


class Visits:
    """Follows the walkers near the lidar, by their tracks' numbers."""

    def __init__(self, thinnest: float) -> None:
        self._thinnest = thinnest
        self._close: dict[int, Visitor] = {}  # each as it was last seen
        self._came_out: set[int] = set()  # the tracks that stand for one who had vanished
        self._before: Sweep | None = None  # from before the visits that are not accounted for
        self.vanished: list[Visitor] = []
        """Those who may be in the blind zone, as they were last seen."""

    def add(self, sweep: Sweep, walkers: dict[int, Visitor], merged: set[int]) -> Departure | None:
        """Take the walkers as of a sweep, and say if a visit has just ended.

        The tracks that were `merged` into others have not been lost.
        """
        was_visited = bool(self._close)
        lost = [self._close[number] for number in self._close.keys() - walkers.keys() - merged]
        self.vanished += [each for each in lost if _gap(sweep, each.place) < _HIDING]
        if any(_gap(sweep, each.place) > _CLOSE for each in self.vanished):
            self.write_off()  # The robot has driven off.
        self._came_out &= walkers.keys()
        for number in walkers.keys() - self._came_out:
            if found := [each for each in self.vanished if _is_same(sweep, each, walkers[number])]:
                self.vanished.remove(found[-1])
                self._came_out.add(number)
                was_visited = True

        # A track that is not seen only guesses where its walker went.
        last_seen = {
            number: each if each.seen == sweep.time else self._close.get(number, each)
            for number, each in walkers.items()
        }
        self._close = {
            number: each
            for number, each in last_seen.items()
            if _gap(sweep, each.place) < (_BESIDE if walkers[number].has_stopped else _CLOSE)
        }
        before = self._before or sweep
        self._before = before if self._close or self.vanished else None
        if self._close or not was_visited:
            return None
        had_wall = before.sizes[before.beams_toward(sweep.bearings)[0]] > _WALL
        since = max(
            (each.seen + _UNNOTICED for each in self.vanished), default=before.time - _UNNOTICED
        )
        return Departure(since, had_wall & shadows(sweep, self._thinnest))

    def write_off(self) -> None:
        """Wait no longer for those who vanished, since the beams can speak for their places."""
        if self.vanished:
            self.vanished, self._before = [], None

    def is_passed_by(self, walking: set[int]) -> bool:
        """Whether any of the walkers with some numbers is close."""
        return not walking.isdisjoint(self._close)


def _gap(sweep: Sweep, place: complex) -> float:
    return float(abs(place - sweep.center) - sweep.blind.max())


def _is_same(sweep: Sweep, lost: Visitor, found: Visitor) -> bool:
    """Whether a new track has come out of the blind zone: at its rim, or soon after and straight from it."""
    if found.began < lost.seen or _gap(sweep, found.place) <= _gap(sweep, found.first):
        return False
    way = (found.first - sweep.center) * np.exp(-1j * np.angle(found.place - found.first))
    is_straight_out = way.real > 0 and abs(way.imag) < sweep.blind.max() + _BESIDE
    is_soon = found.began < lost.seen + _PASSING and _gap(sweep, found.first) < 2 * _CLOSE
    return bool(_gap(sweep, found.first) < _HIDING or (is_soon and is_straight_out))
