"""The real nodes on a share of a core each. A ROS process runs them, since nothing here imports ROS."""

from __future__ import annotations

import itertools
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from parc_core import Box, Circle, Scenario, load_robot
from parc_core.bench import worlds
from parc_core.bench.common import Settings, Table
from parc_core.bench.server import NEEDS_ROS, has_ros, run_with_ros
from parc_core.motion.timing import CYCLE_TIME
from parc_core.progress import with_progress
from parc_core.safety.report import Report
from parc_core.simulation.closed_loop import Journey
from parc_core.world.shapes import Shape

_ROBOT = "turtlebot3_burger"
_DOOR = 0.22  # m
# Each node's share of a core, and whether rviz's markers are drawn. The first is the yardstick.
_COMPUTERS = ((1.0, False), (0.3, False), (0.3, True), (0.1, False))


@dataclass(frozen=True)
class _Run:
    arrived: bool
    clearance: float
    seconds: float  # from the goal to its end
    ready: float  # seconds from the nodes' start
    watchdog_stops: int
    slow_cycle: float | None
    shares: list[float]  # of a core, that the server, the tracker and the guard took


def slow_computer(settings: Settings) -> Iterator[Table]:
    """Drive the same doors and rooms in real time, with less and less of a core."""
    title = "The nodes on a slow computer"
    if not has_ros():
        yield Table(title, note=NEEDS_ROS)
        return
    rows = []
    for scenes, scenarios in _scenes(settings).items():
        # The computers take turns, so that a change in the machine's own speed falls on them all.
        tasks = list(itertools.product(enumerate(scenarios), _COMPUTERS))
        runs = [
            _drive(scenario, index, *computer)
            for (index, scenario), computer in with_progress(tasks, len(tasks), "run")
        ]
        for column, (share, is_watched) in enumerate(_COMPUTERS):
            row = {"scenes": scenes, "share": share, "markers": "yes" if is_watched else "no"}
            rows.append(row | _summary(runs[column :: len(_COMPUTERS)], runs[:: len(_COMPUTERS)]))
    yield Table(title, rows)


def _scenes(settings: Settings) -> dict[str, list[Scenario]]:
    robot = load_robot(_ROBOT)
    count = settings.count(1, 6)
    rng = np.random.default_rng(settings.seed)
    doors = [worlds.door(robot, _DOOR, rng).scenario for _ in range(count)]
    rooms = (worlds.World(worlds.room(robot, rng).scenario) for _ in itertools.count())
    passable = (room.scenario for room in rooms if worlds.has_route(room))
    return {f"{_DOOR} m doors": doors, "rooms": list(itertools.islice(passable, (count + 1) // 2))}


def _drive(scenario: Scenario, seed: int, share: float, is_watched: bool) -> _Run:
    written = {
        "robot": _ROBOT,
        "start": np.asarray(scenario.start).tolist(),
        "goal": _written(scenario.goal),
        "obstacles": [_written(shape) for shape in scenario.obstacles],
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scene.yaml")
        path.write_text(yaml.safe_dump(written))
        watched = ["watched"] if is_watched else []
        run = run_with_ros("timed_run", str(path), str(seed), str(share), *watched)
    time, states = np.array(run["time"]), np.array(run["states"])
    journey = Journey(Report(run["state"], ""), time, states, np.zeros((len(time), 0)), np.zeros(0))
    arrived, clearance = worlds.judge(worlds.World(scenario), journey)
    figures = ("seconds", "ready", "watchdog_stops", "slow_cycle", "shares")
    return _Run(arrived, clearance, *(run[name] for name in figures))


def _written(shape: Shape) -> dict[str, object]:
    if isinstance(shape, Circle):
        return {"circle": {"center": shape.center.tolist(), "radius": float(shape.radius)}}
    if isinstance(shape, Box):
        return {"box": [shape.lower.tolist(), shape.upper.tolist()]}
    return {"polygon": shape.vertices.tolist()}


def _summary(runs: Sequence[_Run], yardsticks: Sequence[_Run]) -> dict[str, object]:
    ratios = [
        run.seconds / yardstick.seconds
        for run, yardstick in zip(runs, yardsticks, strict=True)
        if run.arrived and yardstick.arrived
    ]
    shares = 100 * np.median([run.shares for run in runs], axis=0)
    return {
        "cycle s": _usual_cycle(runs),
        "ready s": _median([run.ready for run in runs]),
        "arrived": f"{sum(run.arrived for run in runs)} of {len(runs)}",
        "watchdog stops": sum(run.watchdog_stops for run in runs),
        "least clearance mm": 1000 * min(run.clearance for run in runs),
        "time over a whole core's": _median(ratios),
        "% of a core used": ", ".join(f"{share:.0f}" for share in shares),
    }


def _usual_cycle(runs: Sequence[_Run]) -> float | str:
    """The nodes say how long a cycle takes only if it overruns."""
    seconds = float(np.median([run.slow_cycle or CYCLE_TIME for run in runs]))
    return seconds if seconds > CYCLE_TIME else f"under {CYCLE_TIME:g}"


def _median(values: Sequence[float]) -> float | None:
    return float(np.median(values)) if values else None
