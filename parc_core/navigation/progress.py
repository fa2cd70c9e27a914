"""The one measure of progress."""

from __future__ import annotations

import numpy as np

_GAIN = 0.25  # s by which the time to go must fall


class Progress:
    """The robot makes progress when its time to go is less than it has ever been, there and going that way.

    So new ground counts, and so does the way out of a dead end, or a turn on the spot. Dithering and going
    round in circles do not.
    """

    def __init__(self, square: float) -> None:
        """Ground is told apart by squares of this side, in metres."""
        self._square = square
        self._least: dict[tuple[int, int, int], float] = {}
        self.last: float | None = None
        """When the robot last made progress."""

    def update(self, now: float, place: complex, bearing: float, seconds_to_go: float) -> None:
        """Take note of the robot's place, and of its route's bearing and time."""
        square = place / self._square
        key = round(square.real), round(square.imag), round(bearing / (np.pi / 2)) % 4
        if seconds_to_go < self._least.get(key, np.inf) - _GAIN:
            self._least[key] = seconds_to_go
            self.last = now

    def stalled_for(self, now: float) -> float:
        """Return the seconds since the last progress. The first call starts the count."""
        if self.last is None:
            self.last = now
        return now - self.last
