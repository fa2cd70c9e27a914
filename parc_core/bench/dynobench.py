"""Dynobench's three scenes for a first-order unicycle, driven in closed loop with the obstacles known."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np

from parc_core import Box, Circle, Drift, Lidar, Robot, Scenario
from parc_core.bench import worlds
from parc_core.bench.common import Settings, Table
from parc_core.io.fields import read_yaml
from parc_core.robots.differential_drive import DifferentialDrive
from parc_core.simulation.closed_loop import navigate
from parc_core.tracking import collect_errors

# Seconds: the best known, by trajectory optimisation with no margin and no limit on acceleration
_OPTIMISED = {"bugtrap": 20.7, "kink": 13.2, "parallelpark": 3.1}
_GOAL_RADIUS = 0.1  # m
_GOAL_TURN = 0.1  # rad
_LIMIT = 200.0  # s
_MOST_OBSTACLES = 1000
_STILL = 0.002  # m or rad within which the robot is at its first or last pose


def dynobench(settings: Settings) -> Iterator[Table]:
    """Drive each scene with several random robots. A run's time is that of its motion."""
    if settings.data is None:
        yield Table("Dynobench", note="Not run: give --data its folder envs/unicycle1_v0.")
        return
    rows = []
    count = settings.count(2, 20)
    for name, optimised in _OPTIMISED.items():
        scenario = read_scene(settings.data / f"{name}_0.yaml")
        tasks = [(scenario, (settings.seed, index)) for index in range(count)]
        seconds, clearances = np.array(list(settings.map(attempt, tasks))).T
        rows.append(
            {
                "scene": name,
                "arrived": f"{np.isfinite(seconds).sum()} of {count}",
                "contacts": int((clearances <= 0).sum()),
                "least clearance mm": 1000 * float(clearances.min()),
                "median s": float(np.median(seconds)),
                "most s": float(seconds.max()),
                "optimised s": optimised,
                "median ratio": float(np.median(seconds)) / optimised,
            }
        )
    yield Table("Dynobench", rows)


@lru_cache
def unicycle() -> Robot:
    """Return Dynobench's body and limits of speed. The rest, which it leaves ideal, is a Jackal's."""
    model = DifferentialDrive(0.5, 0.5, 6.0, 20.0, 0.25, lag=0.06, odometry_rate=50)
    errors = collect_errors(model, rollouts=510, eps=0.01, confidence=0.99, chains=False)
    lidar = Lidar(
        mount=(0, 0, 0),
        order="instant",
        min_range=0.1,
        noise=0.01,
        beams=(960, 960),
        rate=(10, 10),
        no_return="inf",
        lost=0.0,
        at_edges=(0.0, 0.1, 0.0),
        shadows=0,
    )
    body = Box([-0.25, -0.125], [0.25, 0.125])
    return Robot(model, body, errors, 0.005, 0.02, lidar=lidar, drift=Drift(wheel_delay=0.02))


def read_scene(path: Path) -> Scenario:
    """Read one of Dynobench's own files. The goal's tolerance is ours."""
    entries = read_yaml(path).mapping(("environment", "robots"), ("name",))
    room = entries["environment"].mapping(("min", "max", "obstacles"))
    obstacles = []
    for obstacle in room["obstacles"].items(_MOST_OBSTACLES):
        box = obstacle.mapping(("type", "center", "size"))
        center, size = (np.array(box[key].numbers(2)) for key in ("center", "size"))
        obstacles.append(Box(center - size / 2, center + size / 2))
    ends = entries["robots"].items(1)[0].mapping(("type", "start", "goal"))
    *place, heading = ends["goal"].numbers(3)
    return Scenario(
        unicycle(),
        ends["start"].numbers(3),
        Circle(place, _GOAL_RADIUS),
        obstacles,
        goal_heading=(heading - _GOAL_TURN, heading + _GOAL_TURN),
        bounds=Box(room["min"].numbers(2), room["max"].numbers(2)),
    )


def attempt(task: tuple[Scenario, tuple[int, int]]) -> tuple[float, float]:
    """Return the seconds for which the robot moved, or infinity if it failed, and its least clearance."""
    scenario, seed = task
    journey = navigate(scenario, np.random.default_rng(seed), known=True, limit=_LIMIT)
    arrived, clearance = worlds.judge(worlds.World(scenario), journey)
    has_left, is_away = (
        np.abs(journey.states - end).max(axis=1) > _STILL for end in journey.states[[0, -1]]
    )
    moving = journey.time[has_left & is_away]
    return float(np.ptp(moving)) if arrived else np.inf, clearance
