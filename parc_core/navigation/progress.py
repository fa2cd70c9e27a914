"""The one measure of progress."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_GAIN = 0.25  # of the time to cross a square, by which the time to go must fall
_MOST_GAIN = (
    0.12  # m that this may come to. A large robot goes through a door as gently as a small one.
)
_NEARBY = 5  # squares


@dataclass(frozen=True)
class _Blockage:
    place: complex  # of the robot
    since: float  # its last progress before that
    seconds_to_go: float  # the least until then


class Progress:
    """The robot makes progress when its time to go is less than it has ever been, there and going that way.

    So new ground counts, and so does the way out of a dead end, or a turn on the spot. Dithering and going
    round in circles do not. Nor does looking about, if the way is shut again before the robot has
    got past that place, or far from it.
    """

    def __init__(self, square: float, speed: float) -> None:
        """Ground is told apart by squares of this side, in metres. `speed` is the robot's top."""
        self._square = square
        self._crossing = square / speed
        self._gain = min(_GAIN * square, _MOST_GAIN) / speed
        self._least: dict[tuple[int, int, int], float] = {}
        self._blocked: _Blockage | None = None
        self._excused = 0.0  # s since the last progress
        self.last: float | None = None
        """When the robot last made progress."""

    def update(self, now: float, place: complex, bearing: float, seconds_to_go: float) -> None:
        """Take note of the robot's place, and of its route's bearing and time."""
        square = place / self._square
        key = round(square.real), round(square.imag), round(bearing / (np.pi / 2)) % 4
        if seconds_to_go < self._least.get(key, np.inf) - self._gain:
            self._least[key] = seconds_to_go
            self.last, self._excused = now, 0.0
        if blocked := self._blocked:
            is_past = seconds_to_go < blocked.seconds_to_go - self._crossing
            if is_past or abs(place - blocked.place) > _NEARBY * self._square:
                self._blocked = None

    def note_blocked(self, now: float, place: complex) -> None:
        """Take note that the robot, at a place, has lost its route."""
        if self._blocked:
            self.last = self._blocked.since
        else:
            since = now if self.last is None else self.last
            self._blocked = _Blockage(place, since, min(self._least.values(), default=np.inf))

    def excuse(self, seconds: float, most: float) -> None:
        """Leave some seconds out of the count, but no more than `most` since the last progress."""
        self._excused = max(min(self._excused + seconds, most), self._excused)

    def restart(self) -> None:
        """Begin the count anew."""
        self.last = self._blocked = None
        self._excused = 0.0

    def stalled_for(self, now: float) -> float:
        """Return the seconds since the last progress. The first call starts the count."""
        if self.last is None:
            self.last = now
        return now - self.last - self._excused
