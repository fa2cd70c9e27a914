"""Mending a robot's odometry, and reading its pose at the time of each lidar beam."""

from __future__ import annotations

import cmath
from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.poses import as_complex, compose, inverse
from parc_core.world.senses import Drift

SPIKE = 20.0
"""rad/s. Drivers before 2.3.7 report 2 pi / dt as their gyro's yaw crosses pi."""

_HISTORY = 5.0  # s: long enough for a dispute between the senses to be settled
_AHEAD = 0.3  # s past the newest reading for which its velocity is taken to hold
_VELOCITY_WINDOW = 0.15  # s
_STILL = 1e-5  # m. A smaller step is of wheels that stand.
_SHIFT = 0.002  # m that would misplace a beam
_SWING = 0.01  # rad, likewise
_CREEP = 4  # A parked robot's yaw may change this many times as fast as its stated drift.


def lost_step(before: Array, after: Array, speed: float, turn_rate: float) -> complex:
    """Return what to add to the position for a step that a TurtleBot3's driver took backward.

    The gyro's pi lies at any heading of the odometry, so the sign is the spike in the turn rate.
    """
    step = complex(*(after - before)[:2])
    opposes = (step * cmath.exp(-1j * after[2])).real * speed < 0
    return -2 * step if abs(turn_rate) > SPIKE and opposes else 0j


def sway(step: Any, turn_rate: Any, wheel_delay: float) -> Any:
    """Return how far from the end of a step (complex) the robot truly is, if its wheels are read late.

    The driver lays each step along a heading that the robot reached only later, so it cuts every curve.
    """
    return -1j * wheel_delay * turn_rate * step


@dataclass(frozen=True)
class Travel:
    """Where the robot was at one time, and how far it had driven. Drift acts between two of these."""

    position: complex
    yaw: float  # It does not wrap.
    distance: float
    time: float  # Seconds spent parked do not count.
    velocity: complex = 0j
    sway: complex = 0j  # the sum of `sway` so far
    pivots: complex = 0j  # the sum of each turn times the place where it was made
    turn_rate: float = 0.0
    # The sums of the doubt that distance and time have added to the heading, each times the place where
    # it was added, and times that place's squared length
    veers: complex = 0j
    squared_veers: float = 0.0

    @property
    def pose(self) -> Array:
        """Its x, y and yaw."""
        return np.array([self.position.real, self.position.imag, self.yaw])


class PoseHistory:
    """The robot's recent poses in the *local frame*.

    That is the odometry's frame, less the backward step at pi and the gyro's drift while parked.
    """

    def __init__(self, drift: Drift) -> None:
        self._drift = drift
        self._rows: deque[tuple[float, ...]] = deque(maxlen=2000)
        self._table: Array | None = None  # the rows, as an array
        self._raw = self.pose = np.zeros(3)
        self._distance = self._time = 0.0
        self._sway = self._pivots = self._veers = 0j
        self._squared_veers = 0.0
        self._counted = 0j  # the position up to which the distance has been counted

    def add(self, stamp: float, pose: Array, speed: float, turn_rate: float, parked: bool) -> None:
        """Record a reading. `parked` says that PARC is not driving the robot."""
        before = self.travel
        if not self._rows:
            self.pose = pose.copy()
            self._counted = as_complex(pose)
        else:
            elapsed = stamp - self._rows[-1][0]
            turn = wrap_angle(pose[2] - self._raw[2])
            step = as_complex(pose - self._raw) + lost_step(self._raw, pose, speed, turn_rate)
            step *= cmath.exp(1j * (self.pose[2] - self._raw[2]))
            creeps = abs(turn) <= _CREEP * self._drift.heading_per_second * elapsed
            if not (parked and creeps and abs(step) < _STILL):
                self._pivots += turn * (as_complex(self.pose) + step / 2)
                self.pose = self.pose + [step.real, step.imag, turn]
            self._sway += sway(step, turn / max(elapsed, 1e-3), self._drift.wheel_delay)
            if not parked or abs(step) >= _STILL:
                self._time += elapsed
            if elapsed > _AHEAD and (abs(step) > _SHIFT or abs(turn) > _SWING):
                self._rows.clear()  # There is no telling when in the silence the robot moved.
        self._raw = pose
        if (moved := abs(as_complex(self.pose) - self._counted)) > 0.005:  # Noise is not travel.
            self._distance += moved
            self._counted = as_complex(self.pose)
        self._veers, self._squared_veers = self._veered(before, self.travel)
        self._rows.append((stamp, *self.pose.tolist(), self._sway.real, self._sway.imag))
        while self._rows[0][0] < stamp - _HISTORY:
            self._rows.popleft()
        self._table = None

    def _veered(self, known: Travel, other: Travel) -> tuple[complex, float]:
        """Return the veers of a travel, and the squared ones, given those of one a moment away."""
        doubt = self._drift.heading(other.distance - known.distance, 0.0, other.time - known.time)
        place = (known.position + other.position) / 2
        # The mean square along the line between the two
        square = abs(place) ** 2 + abs(other.position - known.position) ** 2 / 12
        return known.veers + doubt * place, known.squared_veers + doubt * square

    def shift(self, shift: Array) -> None:
        """Turn the recent poses about the origin and move them, since the scans say that they are off."""
        self._pivots += shift[2] * as_complex(self.pose)
        self.pose = compose(shift, self.pose)
        self._counted = as_complex(self.pose)
        table = self._known
        table[:, 1:4] = compose(shift, table[:, 1:4])
        self._rows = deque(map(tuple, table.tolist()), self._rows.maxlen)

    @property
    def _known(self) -> Array:
        if self._table is None:
            self._table = np.array(self._rows)
        return self._table

    @property
    def travel(self) -> Travel:
        """The newest reading."""
        place, yaw = as_complex(self.pose), self.pose[2]
        return Travel(
            place,
            yaw,
            self._distance,
            self._time,
            sway=self._sway,
            pivots=self._pivots,
            veers=self._veers,
            squared_veers=self._squared_veers,
        )

    def travel_at(self, stamp: float) -> Travel:
        """Return the travel at a recent stamp."""
        (before, position), (faced, yaw) = self.at(np.array([stamp - _VELOCITY_WINDOW, stamp]))
        now = self.travel
        distance = now.distance - abs(now.position - position)
        time = now.time - max(0.0, self.stamp - stamp)
        known = self._known
        swayed = complex(np.interp(stamp, known[:, 0], as_complex(known[:, 4:])))
        velocity = (position - before) / _VELOCITY_WINDOW
        pivots = now.pivots + (yaw - now.yaw) * (position + now.position) / 2
        turn_rate = (yaw - faced) / _VELOCITY_WINDOW
        then = Travel(position, yaw, distance, time, velocity, swayed, pivots, turn_rate)
        veers, squared_veers = self._veered(now, then)
        return replace(then, veers=veers, squared_veers=squared_veers)

    @property
    def in_odometry(self) -> Array:
        """The local frame's pose in the odometry's."""
        return compose(self._raw, inverse(self.pose))

    @property
    def has_readings(self) -> bool:
        """Whether any odometry has come."""
        return bool(self._rows)

    def covers(self, first: float, last: float) -> bool:
        """Whether the poses between two stamps are known."""
        return (
            self.has_readings and self._rows[0][0] <= first and last <= self._rows[-1][0] + _AHEAD
        )

    @property
    def stamp(self) -> float:
        """The stamp of the newest reading."""
        return self._rows[-1][0]

    def at(self, stamps: Array) -> tuple[Array, Array]:
        """Return the positions (complex) and yaws at some stamps, allowing for the wheels' delay."""
        known = self._known
        earlier = known[np.searchsorted(known[:, 0], known[-1, 0] - _VELOCITY_WINDOW)]
        change = known[-1] - earlier
        if change[0] > 0:
            known = np.vstack([known, known[-1] + change / change[0]])
        positions = np.interp(
            stamps + self._drift.wheel_delay, known[:, 0], as_complex(known[:, 1:])
        )
        return positions, np.interp(stamps, known[:, 0], known[:, 3])
