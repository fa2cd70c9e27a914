"""Knowing when those who came up to the blind zone have left it.

With a wall behind, the beams show that. On an open floor they cannot, since a leg in the blind zone and
nothing at all both give no return. So walkers are counted in and out.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.sweep import Sweep
from parc_core.perception.wedges import shadows

_CLOSE = 0.55  # m from the blind zone, within which a walker's leg may be in it
_HIDING = 0.3  # m from it, within which one who is lost from sight may be in it
_FOUND = 1.0  # m from it, within which someone who comes out of it is found again
_UNNOTICED = 1.0  # s for which someone may have been close before they were tracked
_WALL = 0.9  # m across. Anything less may be legs.


@dataclass(frozen=True, eq=False)
class Departure:
    """Everyone who came close since some time has been seen to leave."""

    since: float
    shaded: Array  # the beams of the newest sweep that met a wall then, and are now blocked


class Visits:
    """Follows the walkers near the lidar by their tracks' numbers."""

    def __init__(self, thinnest: float) -> None:
        self._thinnest = thinnest
        self._close: dict[int, float] = {}  # by number, how far each is from the blind zone
        self._known: set[int] = set()
        self._vanished: list[float] = []  # when those who may be in it were lost
        self._before: Sweep | None = (
            None  # the first sweep of the visits that are not accounted for
        )
        self.is_passing = False
        """Whether someone is walking close by."""

    def add(
        self, sweep: Sweep, numbers: Array, places: Array, is_seen: Array, is_walking: Array
    ) -> Departure | None:
        """Take the walkers as of a sweep, and say if a visit has just ended."""
        gaps = np.abs(places - sweep.center) - sweep.blind.max()
        known = set(numbers.tolist())
        was_visited = bool(self._close)
        self._vanished += [
            sweep.time for each in self._close.keys() - known if self._close[each] < _HIDING
        ]
        found = set(numbers[gaps < _FOUND].tolist()) - self._known
        del self._vanished[: len(found)]
        # One who is not seen keeps the least gap, since the track only guesses where they went.
        self._close = {
            number: gap if seen else min(gap, self._close.get(number, np.inf))
            for number, gap, seen in zip(numbers.tolist(), gaps.tolist(), is_seen, strict=True)
            if gap < _CLOSE or (number in self._close and not seen)
        }
        self._known = known
        self.is_passing = bool((is_walking & (gaps < _CLOSE)).any())

        before = self._before or sweep
        self._before = before if self._close or self._vanished else None
        if self._close or not (was_visited or (found and before is not sweep)):
            return None
        had_wall = before.sizes[before.beams_toward(sweep.bearings)[0]] > _WALL
        since = max(self._vanished, default=before.time - _UNNOTICED)
        return Departure(since, had_wall & shadows(sweep, self._thinnest))
