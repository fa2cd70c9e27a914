"""Simulated hands on a joystick. Each sees the true pose, and gives a speed and a turn rate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from shapely import geometry, ops

from parc_core import Driver, Robot, Scenario
from parc_core.arrays import Array, wrap_angle
from parc_core.bench.worlds import World, polygon_of
from parc_core.motion.drives import motion_of
from parc_core.poses import as_complex
from parc_core.safety.report import Report
from parc_core.simulation.closed_loop import LATENCY, START, Journey, navigate
from parc_core.simulation.robot import SimulatedRobot

_RAMMING = ("ram", "back", "grind")
_WAYS = (*_RAMMING, "shake", "throw")

Hand = Callable[[float, Array], tuple[float, ...]]
"""Given the seconds since the start and the true pose, it returns a wish."""


@dataclass(eq=False)
class Ride:
    """What happened under a hand."""

    journey: Journey
    samples: Array  # (commands, 5): the time, the wish and the command
    statuses: list[Report]  # one for each sample


class _Joystick(Driver):
    """Stands in for a driver with a goal, and is active for some seconds."""

    def __init__(self, scenario: Scenario, hand: Hand, seconds: float, steers: bool) -> None:
        super().__init__(scenario.robot, latency=LATENCY)
        self._hand = hand
        self._seconds = seconds
        self._steers = steers
        self._truth = np.asarray(scenario.start)
        self._elapsed = 0.0
        self.samples: list[tuple[float, ...]] = []
        self.statuses: list[Report] = []

    @property
    def is_active(self) -> bool:
        return self._elapsed < self._seconds or super().is_active

    def set_goal(self, *_: object, **__: object) -> None:
        pass

    def look(self, robot: SimulatedRobot, _: Driver) -> None:
        self._truth = robot.pose

    def command(self, now: float) -> tuple[float, ...]:
        self._elapsed = now - START
        wish = self._hand(self._elapsed, self._truth) if self._elapsed < self._seconds else None
        if wish is not None:
            self.assist(*wish[:2], steers=self._steers, side_speed=sum(wish[2:]))
        velocity = super().command(now)
        self.samples.append((self._elapsed, *(wish or (np.nan, np.nan))[:2], *velocity[:2]))
        self.statuses.append(self.status)
        return velocity


def ride(
    world: World,
    hand: Hand,
    seconds: float,
    rng: np.random.Generator,
    steers: bool = True,
) -> Ride:
    """Drive a simulated robot by a hand for some seconds, and then until it is at rest."""
    joystick = _Joystick(world.scenario, hand, seconds, steers)
    journey = navigate(
        world.scenario,
        rng,
        people=world.people,
        watch=joystick.look,
        driver=joystick,
        limit=seconds + 30,
    )
    return Ride(journey, np.array(joystick.samples), joystick.statuses)


def top_of(robot: Robot) -> Array:
    """Return the most of each part of a twist that the closed loop drives at."""
    return motion_of(robot).top_twist


class Hostile:
    """Tries to hit something. Every few seconds it takes up one of five ways, at up to twice the limits.

    It rams the nearest surface forward, or backward; rams it while it swings to and fro, to grind a
    corner in; reverses twice a second while it turns at random; or throws the stick anywhere.
    """

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._solid = ops.unary_union([polygon_of(shape) for shape in scenario.obstacles])
        self._top = top_of(scenario.robot)
        self._rng = rng
        self._way = ""
        self._until = self._moves_at = 0.0
        self._stick = np.ones(len(self._top))

    def __call__(self, time: float, pose: Array) -> tuple[float, ...]:
        """Return its wish."""
        rng = self._rng
        if time >= self._until:
            # It begins by getting close to something.
            self._way = rng.choice(_WAYS if self._way else _RAMMING)
            self._until = time + rng.uniform(2, 5)
        if time >= self._moves_at:
            self._moves_at = time + rng.uniform(
                *((0.4, 0.9) if self._way == "shake" else (0.1, 1.2))
            )
            reversed_speed = -np.sign(self._stick[0]) * 2
            self._stick = rng.uniform(-2, 2, len(self._top))
            if self._way == "shake":
                self._stick = np.append(reversed_speed, self._stick[1:] / 2)
        stick = self._stick
        if self._way in _RAMMING:
            nearest, _ = ops.nearest_points(self._solid, geometry.Point(pose[:2]))
            bearing = np.angle(complex(nearest.x, nearest.y) - as_complex(pose)) - pose[2]
            backs = self._way == "back" or (self._way == "grind" and np.cos(bearing) < 0)
            turn = stick[1] if self._way == "grind" else wrap_angle(bearing + np.pi * backs)
            # A base that slides does so toward the surface.
            stick = np.array([-1.0 if backs else 1.0, turn, 2 * np.sin(bearing)])[: len(stick)]
        return tuple((stick * self._top).tolist())


class Sloppy:
    """Pushes the stick forward, and never corrects its aim. Its turn rate wanders by 0.1 rad/s."""

    def __init__(self, robot: Robot, rng: np.random.Generator) -> None:
        self._speed = float(rng.uniform(0.6, 1.0) * top_of(robot)[0])
        self._wander = rng.normal(0, 0.1, 200)

    def __call__(self, time: float, pose: Array) -> tuple[float, ...]:
        """Return its wish."""
        return self._speed, float(np.interp(time, 0.5 * np.arange(200), self._wander))
