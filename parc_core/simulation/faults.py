"""Faults of a simulated robot's lidar, wheels and odometry. A robot may have several."""

from __future__ import annotations

import cmath
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.scan import Scan
from parc_core.poses import as_complex
from parc_core.robots.turtlebot3.drive import TICK

Room = Callable[[Array], float]
"""Gives the least metres from the body to a wall or a person, however it is turned, at some places."""

_SPARE = 0.04  # m of room that a fault which shifts the body leaves it
_LANDING = 0.15  # m, likewise, if it is put down with its wheels turning. It cannot stop in less.


@dataclass(eq=False)
class Fault:
    """It does nothing. Each kind changes what it spoils, from `start` seconds into the run."""

    start: float = 0.0
    began: float | None = field(default=None, init=False)
    """When it began, if it has."""
    lidar: int = field(default=0, kw_only=True)
    """The number of the lidar whose scans it spoils, counted from 0."""

    def tick(self, time: float, pose: Array, room: Room) -> None:
        """Take note of the time and the true pose, before each tick."""
        if self.began is None and time >= self.start and self._may_begin(pose, room):
            self.began = time

    def scan(self, scan: Scan | None, time: float) -> Scan | None:
        """Return what is published in a tick, given what the lidar measured."""
        return scan

    def motion(self, velocity: Array, time: float) -> Array:
        """Return the body's velocity (forward, left, turn), given the one that the wheels would give."""
        return velocity

    def repeats_odometry(self, time: float) -> bool:
        """Whether a reading is followed by a copy that is stamped a moment before it."""
        return False

    def _may_begin(self, pose: Array, room: Room) -> bool:
        return True


@dataclass(eq=False)
class FrozenLidar(Fault):
    """The lidar repeats its last ranges, with fresh stamps."""

    _last: Scan | None = field(default=None, init=False)

    def scan(self, scan: Scan | None, time: float) -> Scan | None:
        """Repeat the scan in which it began."""
        if scan is None:
            return None
        self._last = self._last or scan
        return replace(self._last, stamp=scan.stamp)


@dataclass(eq=False)
class SilentLidar(Fault):
    """The lidar gives no scans for some `seconds`."""

    seconds: float = np.inf

    def scan(self, scan: Scan | None, time: float) -> Scan | None:
        """Lose the scan."""
        assert self.began is not None
        return scan if time - self.began >= self.seconds else None


@dataclass(eq=False)
class BlankedSector(Fault):
    """A filter gives one `reading` for all beams within `width` radians about the lidar's `bearing`."""

    bearing: float = np.pi
    width: float = 0.7
    reading: float = np.nan

    def scan(self, scan: Scan | None, time: float) -> Scan | None:
        """Blank the sector."""
        if scan is None:
            return None
        is_blanked = np.cos(scan.angles - self.bearing) > np.cos(self.width / 2)
        return replace(scan, ranges=np.where(is_blanked, self.reading, scan.ranges))


@dataclass(eq=False)
class ShortMisses(Fault):
    """Every beam without a return reads a range that is too short to be measured."""

    reading: float = 0.01

    def scan(self, scan: Scan | None, time: float) -> Scan | None:
        """Code the misses."""
        if scan is None:
            return None
        return replace(scan, ranges=np.nan_to_num(scan.returns, nan=self.reading))


@dataclass(eq=False)
class LateScans(Fault):
    """Scans wait `delay` seconds in a queue, and are stamped as they leave it."""

    delay: float = 0.45
    _queue: deque[tuple[float, Scan]] = field(default_factory=deque, init=False)

    def scan(self, scan: Scan | None, time: float) -> Scan | None:
        """Queue the scan, and return one that has waited."""
        if scan:
            self._queue.append((time + self.delay, replace(scan, stamp=scan.stamp + self.delay)))
        if self._queue and self._queue[0][0] <= time:
            return self._queue.popleft()[1]
        return None


@dataclass(eq=False)
class OdometryOutOfOrder(Fault):
    """About once a second, a reading is followed by one that is stamped before it."""

    _last: float = field(default=-np.inf, init=False)

    def repeats_odometry(self, time: float) -> bool:
        """Say yes once a second."""
        if time - self._last < 1.0:
            return False
        self._last = time
        return True


@dataclass(eq=False)
class Slip(Fault):
    """For some `seconds` the body does not move as the wheels do, and the odometry does not show it.

    It keeps the share `grip` of the wheels' speed and turn, and `slides` to its left at some m/s.
    One that slides waits until it has the room for that, since no planner could save it otherwise.
    """

    seconds: float = 1.0
    grip: tuple[float, float] = (0.0, 0.0)
    slides: float = 0.0

    def motion(self, velocity: Array, time: float) -> Array:
        """Lose some of the motion, and slide."""
        assert self.began is not None
        if time - self.began >= self.seconds:
            return velocity
        return np.asarray(velocity * [self.grip[0], 1.0, self.grip[1]] + [0.0, self.slides, 0.0])

    def _may_begin(self, pose: Array, room: Room) -> bool:
        if not self.slides:
            return True
        return room(np.array([as_complex(pose)])) > abs(self.slides) * self.seconds + _SPARE


@dataclass(eq=False)
class Heavy(Fault):
    """The tyres can change the body's turn rate by only `grip` rad/s², so it lags the wheels and overruns."""

    grip: float = 1.0
    _turn_rate: float | None = field(default=None, init=False)

    def motion(self, velocity: Array, time: float) -> Array:
        """Bring the body's turn rate toward the wheels'."""
        before = velocity[2] if self._turn_rate is None else self._turn_rate
        most = self.grip * TICK
        self._turn_rate = float(np.clip(velocity[2], before - most, before + most))
        return np.append(velocity[:2], self._turn_rate)


@dataclass(eq=False)
class Carried(Fault):
    """The robot is lifted, moved by `way` (complex, in its own frame) and turned, in some `seconds`.

    That waits until the way is clear of walls and people. Its wheels turn freely meanwhile.
    """

    seconds: float = 1.0
    way: complex = 0j
    turn: float = 0.0

    def motion(self, velocity: Array, time: float) -> Array:
        """Move along the way, whatever the wheels do."""
        assert self.began is not None
        share = (time - self.began) / self.seconds
        if share >= 1 - 1e-9:
            return velocity
        way = self.way * cmath.exp(-1j * (share + TICK / 2 / self.seconds) * self.turn)
        return np.array([way.real, way.imag, self.turn]) / self.seconds

    def _may_begin(self, pose: Array, room: Room) -> bool:
        way = self.way * cmath.exp(1j * pose[2])
        return room(as_complex(pose) + way * np.linspace(0, 1, 12)) > _LANDING
