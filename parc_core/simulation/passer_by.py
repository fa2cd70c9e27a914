"""People who walk across the robot's way, or right up to it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol

from parc_core.arrays import Array
from parc_core.poses import as_complex, from_frame

ELSEWHERE = 1e3 + 0j
"""Where someone is who is not in the scene."""

_ELBOW_ROOM = 0.35  # m between the robot's position and the passer-by's edge


class Person(Protocol):
    """A disc that moves. Its position is complex."""

    position: complex
    radius: float

    def walk(self, seconds: float, pose: Array) -> None:
        """Advance by some seconds, given the robot's true pose."""


@dataclass(eq=False)
class PasserBy:
    """A disc that waits until the robot is near, and then walks to each of some places in turn.

    It does not walk into the robot: it stands still rather than step within its elbow room. It does
    not get out of the robot's way either. Places are complex numbers.
    """

    position: complex
    stops: list[tuple[complex, float]]  # each place, and the seconds to stand there
    cue: float  # It sets off once the robot is this many metres from its first stop.
    speed: float = 0.5
    radius: float = 0.12

    def walk(self, seconds: float, pose: Array) -> None:
        """Advance by some seconds."""
        robot = as_complex(pose)
        if not self.stops:
            return
        place, rest = self.stops[0]
        if abs(robot - place) > self.cue:
            return
        self.cue = float("inf")
        if place == self.position:
            self.stops[0] = place, rest - seconds
            if rest <= seconds:
                del self.stops[0]
            return
        _step_politely(self, place, self.speed * seconds, robot)


@dataclass(eq=False)
class Intruder:
    """A leg, a cane or a body that comes right up to the robot, stands there, and leaves as it came.

    It appears after `start` seconds at `entry`, and makes for `target`. Both are on the robot, so it
    keeps pace with it until it has got there. From then on it is the robot's to avoid,
    and it does not walk into the robot as it leaves.
    """

    start: float
    entry: complex
    target: complex
    stay: float  # s
    speed: float = 1.0
    radius: float = 0.05
    position: complex = field(default=ELSEWHERE, init=False)
    _time: float = field(default=0.0, init=False)
    _exit: complex | None = field(default=None, init=False)  # once it has got there

    def walk(self, seconds: float, pose: Array) -> None:
        """Advance by some seconds."""
        self._time += seconds
        if self._exit is None and self._time >= self.start:
            on_robot = _toward(self.entry, self.target, self.speed * (self._time - self.start))
            self.position = from_frame(pose, on_robot)
            if on_robot == self.target:
                self._exit = from_frame(pose, self.entry)
                self._time = 0.0
        elif self._exit is not None and self._time > self.stay and self.position != ELSEWHERE:
            _step_politely(self, self._exit, self.speed * seconds, as_complex(pose))
            if self.position == self._exit:
                self.position = ELSEWHERE


def _step_politely(person: Person, target: complex, step: float, robot: complex) -> None:
    """Move someone toward a place, unless that is into the robot's elbow room."""
    ahead = _toward(person.position, target, step)
    if abs(ahead - robot) >= min(person.radius + _ELBOW_ROOM, abs(person.position - robot)):
        person.position = ahead


def _toward(place: complex, target: complex, step: float) -> complex:
    way = target - place
    return target if abs(way) <= step else place + step * way / abs(way)
