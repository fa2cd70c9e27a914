"""`Navigator.assist` under simulated hands, judged from true poses."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from parc_core import Box, Circle, Scenario
from parc_core.arrays import Array
from parc_core.bench import worlds
from parc_core.bench.common import Settings, Table, burger_with
from parc_core.bench.joysticks import Hostile, Ride, Sloppy, ride, top_of

_LIDARS = ("lds02", "lds01", "gazebo")
_HOSTILE_SECONDS = 12.0
_DOOR = 0.24  # m
_AIM = 0.08  # m from the door's middle, within which a sloppy hand aims
_WISHES = 12  # in a run in the open,
_SHOWN = 0.1  # each of which shows once the command has come this share of the way to it

Task = tuple[int, int]  # a seed and an index, which also picks the lidar


def hostile(settings: Settings) -> Iterator[Table]:
    """Try to hit things in the rooms and the 0.24 m doors, with each lidar, steered and not."""
    tasks = [(settings.seed, index) for index in range(settings.count(12, 1000))]
    clearances, aborts = np.array(list(settings.map(_attack, tasks))).T
    row = {
        "runs": len(tasks),
        "contacts": int((clearances <= 0).sum()),
        "least clearance mm": 1000 * clearances.min(),
        "median of the least mm": 1000 * float(np.median(clearances)),
        "runs with an abort": int(aborts.sum()),
    }
    yield Table("A hostile joystick", [row])


def assist(settings: Settings) -> Iterator[Table]:
    """Drive at a wall, at a door and in the open."""
    tasks = [(settings.seed, index) for index in range(settings.count(6, 60))]
    gaps = 1000 * np.array(list(settings.map(_meet_wall, tasks)))
    rows = [
        {"lidar": name, **_spread(gaps[at :: len(_LIDARS)])}
        for at, name in enumerate(_LIDARS[: len(gaps)])
    ]
    yield Table("At rest before a wall", rows)

    rows = []
    for steers in (True, False):
        runs = settings.map(_approach_door, [(task, steers) for task in tasks])
        passed, clearances = np.array(list(runs)).T
        row = {
            "steered": "yes" if steers else "no",
            "passed": f"{passed.sum():.0f} of {len(tasks)}",
        }
        rows.append({**row, "least clearance mm": 1000 * clearances.min()})
    yield Table(f"Sloppy approaches to a {_DOOR} m door", rows)

    delays, errors = np.hstack(list(settings.map(_change_wishes, tasks[: len(tasks) // 3 + 1])))
    median, high, most = np.percentile(delays, [50, 90, 100]).tolist()
    figures = {"changes": len(delays), "median s": median, "p90 s": high, "most s": most}
    yield Table("Wishes in the open", [{**figures, "most error %": 100 * errors.max()}])


def _spread(gaps: Array) -> dict[str, object]:
    least, median, most = np.percentile(gaps, [0, 50, 100]).tolist()
    within = f"{(gaps <= 50).sum()} of {len(gaps)}"
    return {"within 50 mm": within, "least mm": least, "median mm": median, "most mm": most}


def _begin(task: Task) -> tuple[Scenario, np.random.Generator]:
    """Return an open floor for the task's robot, and its generator."""
    robot = burger_with(_LIDARS[task[1] % len(_LIDARS)])
    return Scenario(robot, [0, 0, 0], Circle([0, 0], 1)), np.random.default_rng(task)


def _attack(task: Task) -> tuple[float, bool]:
    floor, rng = _begin(task)
    in_room, steers = rng.random(2) < 0.5
    world = worlds.room(floor.robot, rng) if in_room else worlds.door(floor.robot, _DOOR, rng)
    run = ride(world, Hostile(world.scenario, rng), _HOSTILE_SECONDS, rng, steers)
    return worlds.judge(world, run.journey)[1], any(each.cause for each in run.statuses)


def _meet_wall(task: Task) -> float:
    """Drive forward or backward at a wall, within 0.5 rad of square on, and return the gap at rest."""
    floor, rng = _begin(task)
    speed = rng.choice([-1, 1]) * rng.uniform(0.4, 1.0) * top_of(floor.robot)[0]
    start = [0.7, 0, rng.uniform(-0.5, 0.5) + np.pi * (speed < 0)]
    world = worlds.World(replace(floor, start=start, obstacles=worlds.outer_walls(1.2, 1.0)))
    return worlds.judge(world, ride(world, lambda *_: (speed, 0.0), 10.0, rng).journey)[1]


def _approach_door(case: tuple[Task, bool]) -> tuple[bool, float]:
    """Start 0.5 to 0.9 m before a door and up to 0.3 m aside, heading for somewhere near its middle."""
    task, steers = case
    floor, rng = _begin(task)
    half = rng.uniform(0.02, 0.1)
    jambs = [Box([-half, _DOOR / 2], [half, 1]), Box([-half, -1], [half, -_DOOR / 2])]
    before, aside, aim = rng.uniform([0.5, -0.3, -_AIM], [0.9, 0.3, _AIM])
    start = [-half - before, aside, np.arctan2(aim - aside, before)]
    world = worlds.World(replace(floor, start=start, obstacles=jambs + worlds.outer_walls(1.4, 1)))
    run = ride(world, Sloppy(floor.robot, rng), 16.0, rng, steers)
    return bool(run.journey.states[-1, 0] > half + 0.15), worlds.judge(world, run.journey)[1]


def _change_wishes(task: Task) -> Array:
    """Return the delay of each change of wish, and how far off the command then settled, (2, changes)."""
    floor, rng = _begin(task)
    top = top_of(floor.robot)
    kinds = np.array([[0, 0], [0.8, 0], [-0.8, 0], [0, 0.7], [0, -0.7], [0.5, 0.4], [-0.5, 0.4]])
    wishes = top * kinds[rng.integers(1, len(kinds), _WISHES).cumsum() % len(kinds)]
    times = 1.5 + np.append(0, rng.uniform(1.8, 2.4, _WISHES).cumsum())

    def hand(time: float, _: object) -> tuple[float, float]:
        index = np.searchsorted(times, time, side="right") - 1
        return tuple(wishes[index]) if index >= 0 else (0.0, 0.0)

    world = worlds.World(replace(floor, obstacles=worlds.outer_walls(2.4, 2.4)))
    return _responses(ride(world, hand, times[-1], rng), top)


def _responses(run: Ride, top: Array) -> Array:
    samples = run.samples[np.isfinite(run.samples[:, 1])]
    times, wishes, commands = samples[:, 0], samples[:, 1:3] / top, samples[:, 3:] / top
    firsts = np.flatnonzero(np.diff(wishes, axis=0).any(axis=1)) + 1
    responses = []
    for first, last in zip(firsts, [*firsts[1:], len(times)], strict=True):
        change = wishes[first] - wishes[first - 1]
        before = commands[first - 10 : first].mean(axis=0)
        shown = (commands[first:last] - before) @ change >= _SHOWN * change @ change
        delay = times[first + shown.argmax()] - times[first] if shown.any() else np.inf
        error = np.abs(commands[last - 10 : last].mean(axis=0) - wishes[first]).max()
        responses.append((delay, error))
    return np.array(responses).T
