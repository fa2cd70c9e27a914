"""Knowing when those who came up to the blind zone have left it.

With a wall behind, the beams show that. On an open floor they cannot, since a leg in the blind zone and
nothing at all both give no return. So walkers are counted in and out.
"""

from __future__ import annotations

from dataclasses import dataclass

from parc_core.arrays import Array
from parc_core.perception.sweep import Sweep
from parc_core.perception.wedges import shadows

# Metres from the blind zone to the middle of a walker:
_CLOSE = 0.55  # within which a leg may swing into it
_HIDING = 0.3  # within which a track that ends has gone in, and one that begins has come out
_BESIDE = 0.2  # beyond which one who has stopped has no leg in it

_UNNOTICED = 1.0  # s for which someone may have been close before they were tracked
_WALL = 0.9  # m across. Anything less may be legs.


@dataclass(frozen=True)
class Visitor:
    """A tracked walker, as of one sweep. Places are complex."""

    place: complex
    first: complex  # where the track began
    is_seen: bool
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
        self._close: dict[int, complex] = {}  # where each was last seen
        self._known: set[int] = set()
        self._before: Sweep | None = None  # from before the visits that are not accounted for
        self.vanished: list[tuple[float, complex]] = []
        """When and where those who may be in the blind zone were lost."""

    def add(self, sweep: Sweep, walkers: dict[int, Visitor]) -> Departure | None:
        """Take the walkers as of a sweep, and say if a visit has just ended."""
        blind = sweep.blind.max()

        def gap(place: complex) -> float:
            return float(abs(place - sweep.center) - blind)

        lost = [place for number, place in self._close.items() if number not in walkers]
        self.vanished += [(sweep.time, place) for place in lost if gap(place) < _HIDING]
        if any(gap(place) > _CLOSE for _, place in self.vanished):
            # The robot has driven off, so the lidar can speak for those places again.
            self.vanished, self._before = [], None
        found = [each for number, each in walkers.items() if number not in self._known]
        came_out = sum(gap(each.first) < min(_HIDING, gap(each.place)) for each in found)
        was_visited = bool(self._close or (self.vanished and came_out))
        del self.vanished[:came_out]
        self._known = set(walkers)

        # A track that is not seen only guesses where its walker went.
        places = {
            number: each.place if each.is_seen else self._close.get(number, each.place)
            for number, each in walkers.items()
        }
        self._close = {
            number: place
            for number, place in places.items()
            if gap(place) < (_BESIDE if walkers[number].has_stopped else _CLOSE)
        }
        before = self._before or sweep
        self._before = before if self._close or self.vanished else None
        if self._close or not was_visited:
            return None
        had_wall = before.sizes[before.beams_toward(sweep.bearings)[0]] > _WALL
        since = max((time for time, _ in self.vanished), default=before.time - _UNNOTICED)
        return Departure(since, had_wall & shadows(sweep, self._thinnest))

    def is_passed_by(self, walking: set[int]) -> bool:
        """Whether any of the walkers with some numbers is close."""
        return not walking.isdisjoint(self._close)
