"""Time as the nodes' decisions see it."""

from __future__ import annotations

import math
from dataclasses import dataclass

_DISCOVERY = 5.0  # s

SLOW_SPEED = 0.3
"""The m/s up to which time-outs hold as they are given. Every TurtleBot3 is slower."""


def shortened(timeout: float, speed: float, least: float) -> float:
    """Return a time-out in which a fast robot goes no farther than a slow one, but not under `least`."""
    return min(timeout, max(least, timeout * (SLOW_SPEED / max(abs(speed), SLOW_SPEED))))


@dataclass(frozen=True)
class Instant:
    """A moment on the ROS clock, which may be simulated, and on the steady clock, which never pauses."""

    ros: float
    steady: float
    rate: float = 1.0
    """The steady clock's seconds to a real one. They are fewer in a slow simulator."""


class InputDeadline:
    """When to stop waiting for a missing input. It is later at start-up: discovery can take 3 s."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._started = math.inf

    def tick(self, now: Instant) -> None:
        """Take note of the time. The first call marks start-up."""
        self._started = min(self._started, now.steady)

    def has_passed(self, since: Instant, now: Instant) -> bool:
        """Whether it is too late for an input that has been wanted since `since`."""
        return now.steady >= max(since.steady + self._timeout, self._started + _DISCOVERY)
