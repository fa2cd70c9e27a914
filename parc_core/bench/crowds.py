"""Worlds with people walking in them, and the judge of who touched whom."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from shapely import geometry

from parc_core import Circle, InputError, Robot, Scenario
from parc_core.arrays import Array
from parc_core.bench.worlds import World, outer_walls, polygon_of
from parc_core.io.columns import read_columns
from parc_core.poses import as_complex, as_pairs, nearest_on_segment
from parc_core.robots.turtlebot3.drive import TICK
from parc_core.simulation.closed_loop import Journey
from parc_core.simulation.passer_by import Person
from parc_core.simulation.walkers import Replay, Stroller, on_legs

LIMIT = 60.0
"""The seconds that a crossing may take."""

MOVING = 0.02
"""The m/s of any point of its body, over which a robot is not at rest."""

_WAY = 4.0  # m
_GOAL_RADIUS = 0.15  # m
_BESIDE = 1.0  # m from the way, within which nobody may appear from nowhere
_CLEAR_START = 0.6  # m round the start that nobody is in
_MOST_ROWS = 500_000
_TRIES = 1000
_HALL = 3.0  # m: half its side
_DRIFT = 0.3  # m by which a robot may miss the goal, since an open floor corrects no odometry
_CORRIDOR = (4.0, 1.0)  # m: half its length, and half its width


@dataclass(frozen=True, eq=False)
class Track:
    """One recorded person."""

    times: Array
    places: Array  # complex


@lru_cache
def read_recording(path: Path) -> tuple[Track, ...]:
    """Read a CSV file with the columns time, id, x and y. Raises InputError."""
    rows, _ = read_columns(path, ("time", "id", "x", "y"), _MOST_ROWS, 32_000_000)
    rows = rows[np.lexsort((rows[:, 0], rows[:, 1]))]
    people = np.split(rows, np.flatnonzero(np.diff(rows[:, 1])) + 1)
    tracks = tuple(Track(each[:, 0], as_complex(each[:, 2:])) for each in people if len(each) > 1)
    if not tracks:
        raise InputError(f"{path}: no id has two rows, so nobody walks")
    return tracks


def crossing(robot: Robot, tracks: tuple[Track, ...], rng: np.random.Generator) -> World:
    """Return a way through the middle of a recording, in any direction, on an open floor.

    It begins at the time of a random row, so busy times are the likelier. Nobody gives way.
    """
    times = np.concatenate([track.times for track in tracks])
    places = np.concatenate([track.places for track in tracks])
    middle = as_complex(np.median(as_pairs(places), axis=0))
    # The recording must last for an empty floor's crossing, if it can.
    early = times[times <= max(times.max() - LIMIT / 2, times.min())]
    for _ in range(_TRIES):
        began = rng.choice(early)
        half = _WAY / 2 * np.exp(2j * np.pi * rng.random())
        bodies: list[Person] = [
            Replay(track.times - began, track.places - middle)
            for track in tracks
            if began < track.times[-1] and track.times[0] < began + LIMIT
            if track.times[0] <= began or not _is_beside(track.places[0] - middle, half)
        ]
        if all(abs(body.position + half) > _CLEAR_START for body in bodies):
            start = [-half.real, -half.imag, np.angle(half)]
            goal = Circle(as_pairs(half), _GOAL_RADIUS)
            return World(Scenario(robot, start, goal), on_legs(bodies, rng))
    raise InputError("the recording is too crowded to start a robot in")


def _is_beside(place: complex, half: Array) -> bool:
    return bool(abs(nearest_on_segment(-half, half, place) - place) < _BESIDE)


def corridor(robot: Robot, count: int, gives_way: bool, rng: np.random.Generator) -> World:
    """Return a way along a corridor, in which some people walk to and fro and pause now and then."""
    length, width = _CORRIDOR
    start = -_WAY / 2

    def place(x: float) -> complex:
        return complex(x, rng.uniform(-0.7, 0.7) * width)

    bodies: list[Person] = []
    for _ in range(count):
        end = rng.choice([-0.9, 0.9]) * length
        first = place(end)
        stops = [(first, rng.uniform(0, 8))]
        for _ in range(6):
            end = -end
            if rng.random() < 0.3:
                stops.append((place(rng.uniform(start, -start)), rng.uniform(1, 6)))
            stops.append((place(end), rng.uniform(2, 10)))
        bodies.append(Stroller(first, stops, rng.uniform(0.6, 1.6), gives_way))
    scenario = replace(empty_floor(robot).scenario, obstacles=outer_walls(length, width))
    return World(scenario, on_legs(bodies, rng))


def empty_floor(robot: Robot) -> World:
    """Return the way of a crossing, with nobody about."""
    return World(Scenario(robot, [-_WAY / 2, 0, 0], Circle([_WAY / 2, 0], _GOAL_RADIUS)))


def hall(robot: Robot, count: int, keep_aside: bool, rng: np.random.Generator) -> World:
    """Return a way through a hall. People walk at random in it, or at its sides, and give way."""
    bodies: list[Person] = []
    for number in range(count):
        x, y = rng.uniform(-0.9 * _HALL, 0.9 * _HALL, (2, 30))
        if keep_aside:
            y = (-1) ** number * np.interp(np.abs(y), [0, _HALL], [_HALL / 2, _HALL])
        places = x + 1j * y
        first = next(place for place in places if abs(place + _WAY / 2) > _BESIDE)
        stops = [(place, 0.0) for place in places]
        bodies.append(Stroller(first, stops, rng.uniform(0.6, 1.4), gives_way=True))
    scenario = replace(empty_floor(robot).scenario, obstacles=outer_walls(_HALL, _HALL))
    return World(scenario, on_legs(bodies, rng))


def has_arrived(world: World, journey: Journey) -> bool:
    """Whether the robot said that it had, and is in the goal as far as odometry alone can put it there."""
    goal = world.scenario.goal
    assert isinstance(goal, Circle)
    miss = np.hypot(*(journey.states[-1, :2] - goal.center)) - goal.radius
    return journey.outcome.state == "reached" and bool(miss <= _DRIFT)


def speeds_at_touches(world: World, journey: Journey) -> Array:
    """Return (touches, 2) the true speed of the body's quickest point, and of the walker who touches it."""
    states = journey.states
    body = polygon_of(world.scenario.robot.footprint)
    corners = as_complex(np.array(body.exterior.coords))
    outlines = as_complex(states)[:, None] + np.exp(1j * states[:, 2:]) * corners
    speeds = np.abs(np.diff(outlines, axis=0, prepend=outlines[:1])).max(axis=1) / TICK
    radii = np.array([person.radius for person in world.people])
    on_robot = (journey.people - as_complex(states)[:, None]) * np.exp(-1j * states[:, 2:])
    bodies = journey.people.reshape(len(states), -1, 2).mean(axis=2)
    walked = np.abs(np.diff(bodies, axis=0, prepend=bodies[:1])) / TICK
    touches = [
        (speeds[sample], walked[sample, who // 2])
        for sample, who in np.argwhere(np.abs(on_robot) < np.abs(corners).max() + radii)
        if body.distance(geometry.Point(as_pairs(on_robot[sample, who]))) <= radii[who]
    ]
    return np.reshape(touches, (-1, 2))
