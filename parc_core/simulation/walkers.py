"""Walkers as a low lidar sees them: two swinging legs. They replay a recording, or stroll."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from parc_core.arrays import Array
from parc_core.poses import as_complex
from parc_core.simulation.passer_by import ELSEWHERE, Person

LEG_RADIUS = 0.06
"""Metres, at the shin and in trousers."""

_STANCE = 0.09  # m from the body's middle to each leg, sideways
_STRIDE = 1.25  # m from one step of a leg to its next, at 1 m/s. It grows with the speed's root.
_SETTLING = 0.15  # s in which the gait follows a change of velocity
_STANDING = 0.05  # m/s, under which someone keeps facing the same way
_NOTICE = 1.5  # m from the robot, at which someone who gives way begins to
_BERTH = 0.6  # m at which they pass its position
_ARRIVED = 0.05  # m from a stop


@dataclass(eq=False)
class Replay:
    """Someone who follows a recorded track, whatever the robot does, and is elsewhere before and after."""

    times: Array  # s from the start of the run, rising
    places: Array  # complex
    radius: float = 0.2
    position: complex = field(default=ELSEWHERE, init=False)
    _time: float = field(default=0.0, init=False)

    def __post_init__(self) -> None:
        self.walk(0.0, np.zeros(3))

    def walk(self, seconds: float, pose: Array) -> None:
        """Advance by some seconds."""
        self._time += seconds
        self.position = ELSEWHERE
        if self.times[0] <= self._time <= self.times[-1]:
            self.position = complex(np.interp(self._time, self.times, self.places))


@dataclass(eq=False)
class Stroller:
    """Someone who walks to each of some places in turn, and stays at the last. Places are complex.

    One who `gives_way` steps round the robot. Anyone else walks straight through it.
    """

    position: complex
    stops: list[tuple[complex, float]]  # each place, and the seconds to stand there
    speed: float = 1.2
    gives_way: bool = False
    radius: float = 0.2

    def walk(self, seconds: float, pose: Array) -> None:
        """Advance by some seconds."""
        if not self.stops:
            return
        place, rest = self.stops[0]
        way = place - self.position
        if abs(way) > _ARRIVED:
            heading = way / abs(way)
            if self.gives_way:
                heading = _round(heading, as_complex(pose) - self.position, abs(way))
            self.position += self.speed * seconds * heading
        elif rest > seconds:
            self.stops[0] = place, rest - seconds
        else:
            del self.stops[0]


def _round(heading: complex, robot: complex, left: float) -> complex:
    """Return the direction nearest a heading that passes the robot, or 0 to wait for it to leave a stop."""
    if abs(robot) > _NOTICE:
        return heading
    if abs(robot - left * heading) < _BERTH:
        return heading if abs(robot) > 1.2 * _BERTH else 0j
    off = cmath.phase(heading / robot)
    tangent = math.asin(min(_BERTH / abs(robot), 1.0))
    turn = max(tangent - abs(off), 0.0)
    return heading * cmath.exp(1j * math.copysign(turn, off))


class _Gait:
    """Swings two legs about a body, so that each in turn stands nearly still."""

    def __init__(self, body: Person, phase: float) -> None:
        self._body = body
        self._phase = phase
        self._velocity = 0j
        self._heading = cmath.exp(1j * phase)
        self._swing = 0.0

    def leg(self, side: int) -> complex:
        """Return the place of the left leg, 1, or of the right, -1."""
        body = self._body.position
        if body == ELSEWHERE:
            return body
        return body + side * self._heading * complex(self._swing, _STANCE)

    def walk(self, seconds: float, pose: Array) -> None:
        """Advance the body, and the legs with it."""
        before = self._body.position
        self._body.walk(seconds, pose)
        if ELSEWHERE in (before, self._body.position):
            return
        velocity = (self._body.position - before) / seconds
        self._velocity += (velocity - self._velocity) * min(seconds / _SETTLING, 1.0)
        speed = abs(self._velocity)
        if speed > _STANDING:
            self._heading += (self._velocity / speed - self._heading) * min(
                seconds / _SETTLING, 1.0
            )
            self._heading /= abs(self._heading) or 1.0
        stride = _STRIDE * math.sqrt(speed)
        self._phase += 2 * math.pi * seconds * math.sqrt(speed) / _STRIDE
        self._swing = stride / (2 * math.pi) * math.sin(self._phase)


@dataclass(eq=False)
class _Leg:
    """A Person that is one leg of a walker. The left one walks for both."""

    gait: _Gait
    side: int
    radius: float = LEG_RADIUS
    position: complex = field(init=False)

    def __post_init__(self) -> None:
        self.position = self.gait.leg(self.side)

    def walk(self, seconds: float, pose: Array) -> None:
        if self.side > 0:
            self.gait.walk(seconds, pose)
        self.position = self.gait.leg(self.side)


def on_legs(bodies: list[Person], rng: np.random.Generator) -> list[Person]:
    """Return the left and the right leg of each of some people in turn, to be simulated in their place."""
    gaits = [_Gait(body, rng.uniform(0, 2 * np.pi)) for body in bodies]
    return [_Leg(gait, side) for gait in gaits for side in (1, -1)]
