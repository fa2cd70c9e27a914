"""Robots with a depth camera or a 3-D lidar among low and overhanging things, judged from true poses."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from parc_core import Box, Circle, Prism, Robot, Scenario, load_robot
from parc_core.bench import worlds
from parc_core.bench.common import Settings, Table
from parc_core.bench.navigation import Outcome, judged, summary
from parc_core.files.text import DATA
from parc_core.navigation.driver import Driver
from parc_core.poses import as_complex, to_frame
from parc_core.simulation.closed_loop import navigate
from parc_core.simulation.robot import SimulatedRobot
from parc_core.world.outlines import outline
from parc_core.world.shapes import Shape, moved

ROBOTS = {
    "lidar and camera": DATA / "bench" / "camera_burger.yaml",
    "3-D lidar": DATA / "bench" / "lidar_3d_burger.yaml",
}

_BLIND = "lidar alone"  # the first of those without its camera, to show what the scenes hide
_LEG = 0.02  # m: its radius
_LIMIT = 90.0  # s
_RAMMED = ("round a table", "low boxes", "dark low boxes", "a dark table top")
_RAMMING = 30.0  # s
_WHIM = 5.0  # s for which one corner is aimed at

Furniture = tuple[list[Shape], list[Prism]]  # what every sensor meets, and the rest


def table(height: float, rng: np.random.Generator, clears: bool, dark: bool = False) -> Furniture:
    """Return a table across the way to the goal. If it clears the robot, walls leave no way but under it.

    Its underside is 6 to 12 cm over the robot, or up to 1 cm under its top: over a planar lidar's plane.
    """
    deep, wide = rng.uniform([0.2, 0.35], [0.35, 0.45])
    low = height + (rng.uniform(0.06, 0.12) if clears else -rng.uniform(0.001, 0.01))
    legs = [Circle([x * (deep - 0.05), y * (wide - 0.05)], _LEG) for x in (-1, 1) for y in (-1, 1)]
    prisms = [Prism(Box([-deep, -wide], [deep, wide]), low, low + 0.03, dark)]
    prisms += [Prism(leg, 0.0, low) for leg in legs]
    walls: list[Shape] = [Box([-0.05, wide], [0.05, 1.2]), Box([-0.05, -1.2], [0.05, -wide])]
    return walls if clears else [], prisms


def boxes(_: float, rng: np.random.Generator, dark: bool = False) -> Furniture:
    """Return three boxes 8 to 14 cm high, of which the first is across the way to the goal."""
    places = rng.uniform([-0.3, -0.9], [0.4, 0.9], (3, 2)) * [[1, 0.1], [1, 1], [1, 1]]
    places[1:, 1] = np.abs(places[1:, 1]) * [1, -0.3]  # They leave a way on one side.
    halves = rng.uniform(0.05, 0.15, (3, 2))
    shapes = [
        moved(Box(-half, half), np.append(place, rng.uniform(0, np.pi)))
        for place, half in zip(places, halves, strict=True)
    ]
    return [], [Prism(shape, 0.0, rng.uniform(0.08, 0.14), dark) for shape in shapes]


def door(_: float, rng: np.random.Generator, width: float) -> Furniture:
    """Return a wall with a door."""
    half = rng.uniform(0.02, 0.1)
    return [Box([-half, width / 2], [half, 1.2]), Box([-half, -1.2], [half, -width / 2])], []


SCENES: dict[str, Callable[[float, np.random.Generator], Furniture]] = {
    "under a table": partial(table, clears=True),
    "round a table": partial(table, clears=False),
    "low boxes": boxes,
    "dark low boxes": partial(boxes, dark=True),
    "a dark table top": partial(table, clears=False, dark=True),
    "a door of 0.3 m": partial(door, width=0.3),
    "a door of 0.26 m": partial(door, width=0.26),
}


def clouds(settings: Settings) -> Iterator[Table]:
    """Cross a furnished room, and the rooms of `clutter` that have a route; then try to ram the furniture."""
    rows = []
    for name in (*ROBOTS, _BLIND):
        for scene in SCENES:
            tasks = [(name, scene, settings.seed, at) for at in range(settings.count(1, 10))]
            rows.append({"senses": name, "scene": scene, **_figures(settings.map(_drive, tasks))})
    note = "A cloud has 101,760 rays from the camera, or 98,304 from the lidar. A cycle includes cutting it."
    yield Table("A Burger among low and overhanging things", rows, note)
    rows = []
    for name in (*ROBOTS, _BLIND):
        rooms = [(name, settings.seed, at) for at in range(settings.count(3, 25))]
        rows.append({"senses": name, **_figures(settings.map(_cross, rooms))})
    yield Table(f"Cluttered rooms with a {worlds.ROUTE_WIDTH} m route, and nothing low", rows)
    rows = []
    for name in (*ROBOTS, _BLIND):
        for scene in _RAMMED:
            tasks = [(name, scene, settings.seed, at) for at in range(settings.count(1, 6))]
            gaps = 1000 * np.array(list(settings.map(_ram, tasks)))
            figures = {
                "runs": len(gaps),
                "contacts": int((gaps <= 0).sum()),
                "least clearance mm": gaps.min(),
            }
            rows.append({"senses": name, "scene": scene, **figures})
    yield Table(f"Under assist, {_RAMMING:g} s of wishes to drive into them", rows)


def _figures(runs: Iterable[Outcome | None]) -> dict[str, object]:
    outcomes = [run for run in runs if run]
    if not outcomes:
        return {}
    times = 1000 * np.concatenate([run.cycle_times for run in outcomes])
    median, high = np.percentile(times, [50, 99]).tolist()
    figures = {key: value for key, value in summary(outcomes).items() if key != "mean m/s"}
    return {**figures, "cycle ms": median, "p99 ms": high}


def room(robot: Robot, scene: str, rng: np.random.Generator) -> Scenario:
    """Return a closed room of 3.2 by 2.4 m with a scene in its middle, turned by a random angle.

    The start is 1 to 1.2 m before the middle, at any heading.
    """
    assert robot.height is not None
    walls, prisms = SCENES[scene](robot.height, rng)
    start = rng.uniform([-1.2, -0.3, -3.14], [-1.0, 0.3, 3.14])
    goal = Circle([1.1, rng.uniform(-0.2, 0.2)], 0.15)
    bare = Scenario(robot, start, goal, [*walls, *worlds.outer_walls(1.6, 1.2)])
    turned = worlds.turned(worlds.World(bare), rng).scenario
    pose = np.array([0.0, 0.0, np.asarray(turned.start)[2] - start[2]])
    return replace(turned, prisms=[replace(at, shape=moved(at.shape, pose)) for at in prisms])


def as_judged(scenario: Scenario) -> worlds.World:
    """Return a world of all that the robot could touch, without taking the scenario's word for that."""
    height = scenario.robot.height or np.inf
    touchable = [prism.shape for prism in scenario.prisms if prism.low <= height]
    return worlds.World(replace(scenario, obstacles=[*scenario.walls, *touchable], prisms=()))


@lru_cache
def _robot(name: str) -> Robot:
    robot = load_robot(ROBOTS.get(name, ROBOTS["lidar and camera"]))
    return robot.with_lidars(robot.lidars[:1]) if name == _BLIND else robot


def _drive(task: tuple[str, str, int, int]) -> Outcome:
    name, scene, seed, index = task
    rng = np.random.default_rng([seed, index])
    scenario = room(_robot(name), scene, rng)
    return judged(as_judged(scenario), navigate(scenario, rng, limit=_LIMIT), True)


def _cross(task: tuple[str, int, int]) -> Outcome | None:
    name, seed, index = task
    rng = np.random.default_rng([seed, index])
    world = worlds.room(_robot(name), rng)
    if not worlds.has_route(world):
        return None
    return judged(world, navigate(world.scenario, rng, people=world.people, limit=_LIMIT), True)


def _ram(task: tuple[str, str, int, int]) -> float:
    """Return the least clearance of a robot that is sent at one corner after another, ahead or astern."""
    name, scene, seed, index = task
    rng = np.random.default_rng([seed, index])
    scenario = room(_robot(name), scene, rng)
    corners = as_complex(outline(scenario.prisms[0].shape))
    whims = round(_RAMMING / _WHIM) + 2
    aims, gears = rng.choice(corners, whims), rng.choice([1, 1, -1], whims)

    def wish(robot: SimulatedRobot, driver: Driver) -> None:
        whim = int(robot.time / _WHIM)
        bearing = np.angle(gears[whim] * to_frame(robot.pose, aims[whim]))
        speed = 0.22 * gears[whim] * (abs(bearing) < 0.5)  # It turns first, and so sees its way.
        driver.assist(speed, 3 * bearing, steers=bool(index % 2))

    journey = navigate(
        scenario, rng, limit=_RAMMING, watch=wish, begin=lambda it: it.assist(0.01, 0)
    )
    return worlds.judge(as_judged(scenario), journey)[1]
