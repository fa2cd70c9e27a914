"""An omnidirectional base, a car and a skid-steered robot in the closed loop, judged from true poses."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from parc_core import Box, Circle, Robot, Scenario, load_robot
from parc_core.bench import crowds, worlds
from parc_core.bench.common import Settings, Table
from parc_core.bench.joysticks import Hostile, ride, top_of
from parc_core.bench.navigation import Outcome, judged, summary
from parc_core.simulation.closed_loop import navigate

PRESETS = ("mecanum", "racecar", "jackal")

_HOSTILE_SECONDS = 12.0
_AIM = 0.15  # m from a door's middle, within which a sloppy hand aims
_ASSISTED_DOORS = {"mecanum": 0.6, "racecar": 0.5, "jackal": 0.7}  # m
_KERB = 0.1  # m between parked cars and the wall beside them


def door(robot: Robot, rng: np.random.Generator, width: float) -> worlds.World:
    """Return a closed room of 8 by 4 m, cut in two by a wall 0.05 to 0.3 m thick with one door.

    The start is 1.5 to 3 m before the wall and within 1.2 m of the door's axis, at any heading.
    """
    half = rng.uniform(0.025, 0.15)
    walls = [Box([-half, width / 2], [half, 2]), Box([-half, -2], [half, -width / 2])]
    start = rng.uniform([-3, -1.2, -3.14], [-1.5, 1.2, 3.14])
    goal = Circle([2.5, rng.uniform(-1, 1)], 0.2)
    scenario = Scenario(robot, start, goal, walls + worlds.outer_walls(4, 2))
    return worlds.turned(worlds.World(scenario), rng)


def street(robot: Robot, rng: np.random.Generator, lengths: float) -> worlds.World:
    """Return a closed street of 7 by 2 m, with a gap of so many of the car's lengths in a row of parked cars.

    It is to park in the middle of the gap and of the row, within 0.06 m and 0.1 rad. It starts 1 to 2.5 m
    before the gap, anywhere across the lane, and within 0.4 rad of its direction.
    """
    (rear, right), (front, left) = robot.footprint.lower, robot.footprint.upper
    half = lengths * (front - rear) / 2
    near, far = -1 + _KERB, -1 + _KERB + left - right
    row = [Box([-3.5, near], [-half, far]), Box([half, near], [3.5, far])]
    start = rng.uniform([-2.5, far + 0.4, -0.4], [-1, 0.6, 0.4])
    goal = Circle([-(front + rear) / 2, (near + far) / 2], 0.06)
    scenario = Scenario(
        robot, start, goal, row + worlds.outer_walls(3.5, 1), goal_heading=(-0.1, 0.1)
    )
    return worlds.turned(worlds.World(scenario), rng)


def corridor(robot: Robot, rng: np.random.Generator, width: float) -> worlds.World:
    """Return a closed corridor 8 m long, in whose middle the robot starts with its back to the goal."""
    start = rng.uniform([0.5, -0.15 * width, -0.3], [1.5, 0.15 * width, 0.3])
    scenario = Scenario(robot, start, Circle([-3, 0], 0.2), worlds.outer_walls(4, width / 2))
    return worlds.turned(
        worlds.World(replace(scenario, goal_heading=(np.pi - 0.3, np.pi + 0.3))), rng
    )


SCENES: dict[tuple[str, str], Callable[[Robot, np.random.Generator], worlds.World]] = {
    ("mecanum", "a door of 0.5 m, sideways"): partial(door, width=0.5),
    ("mecanum, turned", "a door of 0.5 m, ahead"): partial(door, width=0.5),
    ("racecar", "a door of 0.45 m"): partial(door, width=0.45),
    ("racecar", "parking in 1.5 lengths"): partial(street, lengths=1.5),
    ("racecar", "turning in a corridor of 1.2 m"): partial(corridor, width=1.2),
    ("jackal", "a door of 0.7 m"): partial(door, width=0.7),
}


def drives(settings: Settings) -> Iterator[Table]:
    """Drive each of the scenes."""
    rows = []
    for name, scene in SCENES:
        tasks = [(name, scene, settings.seed, index) for index in range(settings.count(3, 100))]
        outcomes = list(settings.map(_drive, tasks))
        times = 1000 * np.concatenate([run.cycle_times for run in outcomes])
        median, high = np.percentile(times, [50, 99]).tolist()
        figures = {**summary(outcomes), "cycle ms": median, "p99 ms": high}
        rows.append({"robot": name, "scene": scene, **figures})
    yield Table("Other drives, by lidar alone", rows)


def drives_assisted(settings: Settings) -> Iterator[Table]:
    """Try to hit things with a joystick, and head carelessly for a door."""
    rows: list[dict[str, object]] = []
    for name in PRESETS:
        tasks = [(name, settings.seed, index) for index in range(settings.count(2, 50))]
        hostile = np.array(list(settings.map(attack, tasks)))
        passed, sloppy = np.array(list(settings.map(approach, tasks))).T
        rows.append(
            {
                "robot": name,
                "runs of each": len(tasks),
                "hostile: contacts": int((hostile <= 0).sum()),
                "least clearance mm": 1000 * hostile.min(),
                "door m": _ASSISTED_DOORS[name],
                "sloppy: passed": int(passed.sum()),
                "contacts": int((sloppy <= 0).sum()),
            }
        )
    yield Table("Other drives, under a joystick", rows)


def drives_among_people(settings: Settings) -> Iterator[Table]:
    """Drive along a corridor in which two people walk, who in half of the runs do not give way."""
    rows: list[dict[str, object]] = []
    for name in PRESETS:
        tasks = [(name, settings.seed, index) for index in range(settings.count(2, 50))]
        arrived, fastest = np.array(list(settings.map(cross, tasks))).T
        rows.append(
            {
                "robot": name,
                "runs": len(tasks),
                "touched while moving": int((fastest > crowds.MOVING).sum()),
                "only at rest": int(((fastest >= 0) & (fastest <= crowds.MOVING)).sum()),
                "arrived": int(arrived.sum()),
            }
        )
    yield Table("Other drives, among people", rows)


def attack(task: tuple[str, int, int]) -> float:
    """Return the least clearance under a hostile hand, in the room with a door."""
    name, seed, index = task
    rng = np.random.default_rng([seed, index])
    world = door(robot_called(name), rng, _ASSISTED_DOORS[name])
    run = ride(world, Hostile(world.scenario, rng), _HOSTILE_SECONDS, rng, bool(index % 2))
    return worlds.judge(world, run.journey)[1]


def approach(task: tuple[str, int, int]) -> tuple[bool, float]:
    """Start 1.5 to 2.5 m before a door, and hold the stick toward somewhere near it, the narrow way round."""
    name, seed, index = task
    rng = np.random.default_rng([seed, index])
    robot, half = robot_called(name), _ASSISTED_DOORS[name] / 2
    walls = [
        Box([-0.05, half], [0.05, 2]),
        Box([-0.05, -2], [0.05, -half]),
        *worlds.outer_walls(4, 2),
    ]
    before, aside, aim, speed = rng.uniform([1.5, -0.5, -_AIM, 0.3], [2.5, 0.5, _AIM, 0.5])
    is_sliding = len(top_of(robot)) > 2
    start = [-before, aside, np.arctan2(aim - aside, before) - is_sliding * np.pi / 2]
    world = worlds.World(Scenario(robot, start, Circle([0, 0], 1), walls))
    wish = (0.0, 0.0, speed) if is_sliding else (speed, 0.0)
    journey = ride(world, lambda *_: wish, 16.0, rng).journey
    return bool(journey.states[-1, 0] > 0.5), worlds.judge(world, journey)[1]


def cross(task: tuple[str, int, int]) -> tuple[bool, float]:
    """Return whether it arrived, and its highest speed at a touch, or -1."""
    name, seed, index = task
    rng = np.random.default_rng([seed, index])
    world = crowds.corridor(robot_called(name), 2, bool(index % 2), rng)
    journey = navigate(world.scenario, rng, people=world.people, limit=crowds.LIMIT)
    fastest = crowds.speeds_at_touches(world, journey)[:, 0].max(initial=-1.0)
    return crowds.has_arrived(world, journey), float(fastest)


@lru_cache
def robot_called(name: str) -> Robot:
    """Return a preset. One that is `turned` has its length and width exchanged."""
    preset, _, turned = name.partition(", ")
    robot = load_robot(preset)
    if turned:
        return replace(
            robot, footprint=Box(robot.footprint.lower[::-1], robot.footprint.upper[::-1])
        )
    return robot


def _drive(task: tuple[str, str, int, int]) -> Outcome:
    name, scene, seed, index = task
    rng = np.random.default_rng([seed, index])
    world = SCENES[name, scene](robot_called(name), rng)
    return judged(world, navigate(world.scenario, rng), True)
