"""A warehouse cart with a scanner at each of two corners, judged from true poses."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from parc_core import Box, Circle, Robot, Scenario, load_robot
from parc_core.bench import worlds
from parc_core.bench.common import Settings, Table
from parc_core.bench.navigation import Outcome, judged, summary
from parc_core.files.text import DATA
from parc_core.poses import as_complex
from parc_core.robots.turtlebot3.drive import TICK
from parc_core.simulation.closed_loop import navigate
from parc_core.world.robot import wheeled

CART = DATA / "bench" / "cart.yaml"

# Scanners, the door's width, and the runs in full
_CASES = ((2, 0.82, 100), (2, 0.9, 20), (1, 0.9, 20))
_HELD = 1.0  # s for which a speed must be kept, to count as cruising


def cart(settings: Settings) -> Iterator[Table]:
    """Cross a hall through one door, with both scanners and with the front one alone."""
    rows = []
    for lidars, width, runs in _CASES:
        tasks = [(lidars, width, settings.seed, index) for index in range(settings.count(3, runs))]
        outcomes, speeds = zip(*settings.map(_drive, tasks), strict=True)
        times = 1000 * np.concatenate([run.cycle_times for run in outcomes])
        median, high = np.percentile(times, [50, 99]).tolist()
        cruise = 100 * float(np.median(speeds)) / wheeled(_cart(lidars)).drive.max_speed
        figures = {"cruise %": cruise, "cycle ms": median, "p99 ms": high}
        rows.append({"scanners": lidars, "door m": width, **summary(outcomes), **figures})
    yield Table("A cart of 0.7 by 1.1 m, by its scanners alone", rows)


def hall(robot: Robot, width: float, rng: np.random.Generator) -> worlds.World:
    """Return a closed hall of 18 by 5 m, cut in two by a wall 0.08 to 0.3 m thick with one door.

    The start is 4 to 7 m before the wall and within 1.2 m of the door's axis, at any heading. With one
    scanner it faces the wall within 0.5 rad, since it cannot see the room that it would need to turn round.
    """
    half = rng.uniform(0.04, 0.15)
    walls = [Box([-half, width / 2], [half, 2.5]), Box([-half, -2.5], [half, -width / 2])]
    turn = 3.14 if robot.more_lidars else 0.5
    start = rng.uniform([-7, -1.2, -turn], [-4, 1.2, turn])
    goal = Circle([4, rng.uniform(-1, 1)], 0.25)
    return worlds.turned(
        worlds.World(Scenario(robot, start, goal, walls + worlds.outer_walls(9, 2.5))), rng
    )


@lru_cache
def _cart(lidars: int) -> Robot:
    robot = load_robot(CART)
    return robot.with_lidars(robot.lidars[:lidars])


def _drive(task: tuple[int, float, int, int]) -> tuple[Outcome, float]:
    """Return how a run went, and the highest true speed that it kept up."""
    lidars, width, seed, index = task
    rng = np.random.default_rng([seed, index])
    world = hall(_cart(lidars), width, rng)
    journey = navigate(world.scenario, rng)
    places, ticks = as_complex(journey.states), round(_HELD / TICK)
    speed = np.abs(places[ticks:] - places[:-ticks]).max(initial=0.0) / _HELD
    return judged(world, journey, True), float(speed)
