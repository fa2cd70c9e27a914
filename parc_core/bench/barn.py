"""The BARN challenge's worlds, by its rules, on PARC's own simulator."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from parc_core import Circle, InputError, Scenario, load_robot
from parc_core.arrays import Array
from parc_core.bench import worlds
from parc_core.bench.common import Settings, Table
from parc_core.poses import as_complex, as_pairs, lengths_along
from parc_core.simulation.closed_loop import MAX_DURATION, Journey, navigate

_WORLDS = 300
_START = -2.25 + 3j
_HEADING = 1.57  # rad
_GOAL = -2.25 + 13j
_POST = 0.075  # m: the radius of a post, and half the side of a cell
_FIRST_CELL = -4.575 + 5.075j  # of the grid on which the reference routes lie
_FIRST_POST = -4.425 + 0.075j
_SIDE = 30  # cells each way in the field of posts
_APRON = 34  # cells before that field
_SET_OFF = 0.1  # m from the start at which the clock starts,
_ARRIVED = 1.0  # and from the goal at which it stops
_AIM = 0.4  # m: the radius of the goal that the robot is given

# robot: the factor on every length, and the seconds allowed
_ENTRANTS = {"jackal": (1.0, 100.0), "turtlebot3_burger": (0.414, MAX_DURATION)}

_load_robot = lru_cache(load_robot)


@dataclass(frozen=True, eq=False)
class Course:
    """One world."""

    posts: Array  # (N,) complex
    length: float  # of the reference route


@dataclass(frozen=True, eq=False)
class Attempt:
    """One run, judged from true poses."""

    seconds: float  # infinite if it did not arrive in time
    clearance: float
    cycle_times: Array


def barn(settings: Settings) -> Iterator[Table]:
    """Cross each world by lidar alone: the Jackal at full size, and the Burger to scale."""
    if settings.data is None:
        yield Table("BARN", note="Not run: give --data the challenge's folder worlds/BARN.")
        return
    by_number = read_courses(settings.data, settings.count(5, _WORLDS))
    numbers = list(by_number)
    courses = list(by_number.values())
    for name, (factor, _) in _ENTRANTS.items():
        tasks = [
            (name, course, settings.seed, number)
            for course, number in zip(courses, numbers, strict=True)
        ]
        attempts = list(settings.map(attempt, tasks))
        lengths = factor * np.array([course.length for course in courses])
        missed = [
            str(number)
            for number, run in zip(numbers, attempts, strict=True)
            if np.isinf(run.seconds)
        ]
        note = f"Worlds that were not crossed: {', '.join(missed) or 'none'}."
        yield Table(f"BARN x {factor:g}, {name}", [summary(attempts, lengths, factor == 1)], note)


def read_courses(folder: Path, count: int) -> dict[int, Course]:
    """Read so many of the worlds, evenly spread among them, by their numbers."""
    numbers = np.linspace(0, _WORLDS - 1, min(count, _WORLDS)).round().astype(int).tolist()
    return {number: read_course(folder, number) for number in numbers}


def read_course(folder: Path, number: int) -> Course:
    """Read a world's posts from its Gazebo file, and the length of its reference route."""
    try:
        models = ElementTree.parse(folder / f"world_{number}.world").findall("world/model")
        posts = [
            model.findtext("pose", "").split()[:2]
            for model in models
            if model.get("name", "").startswith("unit_cylinder")
        ]
        cells = np.load(folder / "path_files" / f"path_{number}.npy")
        route = np.concatenate([[_START], _FIRST_CELL + 2 * _POST * as_complex(cells), [_GOAL]])
        return Course(as_complex(np.array(posts, dtype=float)), float(lengths_along(route)[-1]))
    except (OSError, ValueError, IndexError, EOFError, ElementTree.ParseError) as error:
        raise InputError(f"{folder}: cannot read BARN's world {number}: {error}") from None


def generated_course(rng: np.random.Generator) -> Course:
    """Return a new world of BARN's kind, to tune on: a cellular automaton's, which a Jackal can cross."""
    from scipy.ndimage import binary_dilation, convolve

    while True:
        field = rng.random((_SIDE, _SIDE)) < rng.uniform(0.15, 0.32)
        for _ in range(rng.integers(2, 5)):
            neighbours = convolve(field.astype(int), np.ones((3, 3)), mode="constant") - field
            field = (neighbours >= 5) | (field & (neighbours > 1))
        cells = np.vstack([np.zeros((_APRON, _SIDE), dtype=bool), field])
        cells[0] = cells[:, 0] = cells[:, -1] = True
        is_free = ~binary_dilation(cells, np.ones((5, 5)))[_APRON - 3 :]
        if np.isfinite(steps := _steps_across(is_free)):
            rows, columns = np.nonzero(cells)
            posts = _FIRST_POST + 2 * _POST * (columns + 1j * rows)
            return Course(posts, abs(_GOAL - _START) + 2 * _POST * (steps - len(is_free) + 1))


def _steps_across(is_free: Array) -> float:
    """Return the length in cells of the shortest way from the middle of the first row to the last."""
    steps = np.full(is_free.shape, np.inf)
    before = np.zeros(is_free.shape)
    steps[0, _SIDE // 2] = 0.0
    while not np.array_equal(steps, before):
        before = steps
        padded = np.pad(steps, 1, constant_values=np.inf)
        windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3))
        nearest = (windows + np.hypot(*np.mgrid[-1:2, -1:2])).min(axis=(2, 3))
        steps = np.where(is_free, nearest, np.inf)
    return float(steps[-1].min())


def attempt(task: tuple[str, Course, int, int]) -> Attempt:
    """Drive one robot through one course, with a seed and the world's number."""
    name, course, *seed = task
    scenario = scene_of(course, name)
    journey = navigate(scenario, np.random.default_rng(seed), limit=_ENTRANTS[name][1])
    return timed(scenario, journey, name)


def scene_of(course: Course, name: str) -> Scenario:
    """Return a course at the scale of a robot."""
    factor = _ENTRANTS[name][0]
    posts = [Circle(post, factor * _POST) for post in as_pairs(factor * course.posts)]
    start = [factor * _START.real, factor * _START.imag, _HEADING]
    goal = Circle([factor * _GOAL.real, factor * _GOAL.imag], factor * _AIM)
    return Scenario(_load_robot(name), start, goal, posts)


def timed(scenario: Scenario, journey: Journey, name: str) -> Attempt:
    """Judge a robot's run by the challenge's clock."""
    factor = _ENTRANTS[name][0]
    places = as_complex(journey.states) / factor
    began = journey.time[np.abs(places - _START) >= _SET_OFF].min(initial=journey.time[-1])
    ended = journey.time[np.abs(places - _GOAL) <= _ARRIVED].min(initial=np.inf)
    clearance = worlds.judge(worlds.World(scenario), journey)[1]
    return Attempt(
        float(ended - began) if clearance > 0 else np.inf, clearance, journey.cycle_times
    )


def summary(attempts: list[Attempt], lengths: Array, is_scored: bool) -> dict[str, object]:
    """Return a table's row. The challenge's score is for its own robot alone."""
    seconds = np.array([run.seconds for run in attempts])
    arrived = np.isfinite(seconds)
    scores = arrived * lengths / 2 / np.clip(seconds, lengths, 4 * lengths)
    cycle_times = np.concatenate([run.cycle_times for run in attempts])
    return {
        "arrived": f"{arrived.sum()} of {len(attempts)}",
        "contacts": sum(run.clearance <= 0 for run in attempts),
        "least clearance mm": 1000 * min(run.clearance for run in attempts),
        "route m/s": float((lengths / seconds)[arrived].mean()) if arrived.any() else None,
        "score": float(scores.mean()) if is_scored else None,
        "median cycle ms": 1000 * float(np.median(cycle_times)) if len(cycle_times) else None,
    }
