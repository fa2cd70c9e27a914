"""Time as the nodes' decisions see it."""

from __future__ import annotations

import math
from dataclasses import dataclass

_DISCOVERY = 5.0  # s


@dataclass(frozen=True)
class Instant:
    """A moment on the ROS clock, which may be simulated, and on the steady clock."""

    ros: float
    steady: float


class Patience:
    """How long to wait for a missing input. Just after start-up it is longer: discovery can take 3 s."""

    def __init__(self, timeout: float) -> None:
        self._timeout, self._started = timeout, math.inf

    def lasts(self, since: Instant, now: Instant) -> bool:
        """Whether to go on waiting for something wanted since `since`."""
        return now.steady < max(since.steady + self._timeout, self._started + _DISCOVERY)

    def note(self, now: Instant) -> None:
        """Take note of the time. The first call marks start-up."""
        self._started = min(self._started, now.steady)
