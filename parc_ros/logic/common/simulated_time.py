"""The steady clock of a node in a simulator."""

from __future__ import annotations

from collections import deque

from parc_core.safety.clocks import Instant

_WINDOW = 1.0  # real seconds over which the simulator's rate is measured
_SLOWEST = 0.01  # The rate across a long pause says nothing of the simulator's.


class SimulatedTime:
    """Slows the steady clock to the simulator's recent rate, so that a slow one trips no time-out.

    While the simulator is paused it runs on at that rate, so a pause is still noticed.
    """

    def __init__(self) -> None:
        self._ticks: deque[tuple[float, float]] = deque()  # the ROS and real times of each change
        self._ticked = 0.0  # the steady time of the newest
        self._rate = 1.0

    def read(self, ros: float, real: float) -> Instant:
        """Return the moment, given the time on the simulator's clock and on the machine's steady one."""
        ticks = self._ticks
        if not ticks:
            ticks.append((ros, real))
            self._ticked = real
        last_ros, last_real = ticks[-1]
        waited = real - last_real
        if ros == last_ros:
            return Instant(ros, self._ticked + self._rate * waited, self._rate)

        # It keeps up with a simulator that has sped up, but is never faster than real time.
        self._ticked += max(self._rate * waited, min(ros - last_ros, waited))
        if ros < last_ros or not last_ros:  # It was reset, or has only now been heard.
            ticks.clear()
        ticks.append((ros, real))
        while len(ticks) > 2 and ticks[1][1] < real - _WINDOW:
            ticks.popleft()
        if real > ticks[0][1]:
            self._rate = min(max((ros - ticks[0][0]) / (real - ticks[0][1]), _SLOWEST), 1.0)
        return Instant(ros, self._ticked, self._rate)
