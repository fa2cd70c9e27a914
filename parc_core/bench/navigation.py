"""The closed loop with noisy senses, judged from true poses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from parc_core import Circle, Scenario, load_robot
from parc_core.arrays import Array
from parc_core.bench import worlds
from parc_core.bench.common import Settings, Table, burger_with
from parc_core.poses import as_complex
from parc_core.simulation.closed_loop import MAX_DURATION, START, Journey, navigate
from parc_core.world.robot import wheeled

_NAMES = ("gazebo", "lds01", "lds02")
_OPEN_DOOR = 0.6  # m
_DOORS = {"lds02": (0.28, 0.24, 0.22, 0.21), "lds01": (0.24,), "gazebo": (0.24,)}
_TOO_NARROW = (("lds02", 0.2), ("lds01", 0.21), ("lds02", 0.17))
_DOCKS = {
    "backward into a bay of 0.24 m": partial(worlds.bay, width=0.24),
    "a goal of 30 mm and 0.1 rad": partial(worlds.dock, across=0.03, turn=0.1),
}
_ROUTELESS_LIMIT = 30.0  # s for which a room without a route is driven, to look for contacts
_CURVE = (0.2, 0.21, 0.22, 0.23, 0.24, 0.26)
_CURVE_PATIENCE = 10.0  # s. Most of the curve's time would go to waiting before a shut door.
_WALL_GAPS = (0.001, 0.005, 0.01, 0.014, 0.02)  # m
_WALL_PATIENCE = 8.0  # s

# Lidar, door's width or a room, seed, index, patience.
Task = tuple[str, float | None, int, int, float]


@dataclass(frozen=True, eq=False)
class Outcome:
    """One run, as judged."""

    has_route: bool
    arrived: bool
    claimed: bool  # whether the robot said that it had arrived
    clearance: float
    duration: float
    distance: float
    cycle_times: Array


def doors(settings: Settings) -> Iterator[Table]:
    """Pass a door from random starts, with each lidar."""
    count = settings.count(10, 200)
    rows = []
    for name, widths in _DOORS.items():
        runs = {width: _run(settings, name, width, count) for width in (_OPEN_DOOR, *widths)}
        for width, outcomes in runs.items():
            ratios = [
                run.duration / wide.duration
                for run, wide in zip(outcomes, runs[_OPEN_DOOR], strict=True)
                if run.arrived and wide.arrived
            ]
            slowing = float(np.median(ratios)) if ratios else None
            rows.append(
                {"door m": width, "lidar": name, **summary(outcomes), "over an open door": slowing}
            )
    yield Table("Doors, by lidar alone", rows)


def refusals(settings: Settings) -> Iterator[Table]:
    """Time the robot's no at doors that are too narrow for it, with the usual patience."""
    rows = []
    for name, width in _TOO_NARROW:
        outcomes = _run(settings, name, width, settings.count(3, 20))
        longest = max(run.duration for run in outcomes)
        rows.append({"door m": width, "lidar": name, **summary(outcomes), "most s": longest})
    yield Table("Doors that are too narrow", rows)


def docking(settings: Settings) -> Iterator[Table]:
    """Back into a bay, and settle in a small goal with a heading."""
    rows = []
    for scene in _DOCKS:
        tasks = [(scene, settings.seed, index) for index in range(settings.count(5, 100))]
        rows.append({"scene": scene, **summary(list(settings.map(_dock, tasks)))})
    yield Table("Docking, by lds02 alone", rows)


def cruise(settings: Settings) -> Iterator[Table]:
    """Measure the speed over the middle of a straight run on an open floor."""
    rows = []
    for name in ("turtlebot3_burger", "jackal"):
        robot = load_robot(name)
        top = wheeled(robot).drive.max_speed
        scenario = Scenario(robot, [0, 0, 0], Circle([10 * top, 0], 2 * top))
        shares = []
        for index in range(settings.count(3, 20)):
            journey = navigate(scenario, np.random.default_rng([settings.seed, index]))
            assert journey.record is not None
            stamps, read = journey.record.odometry[:, :2].T
            ends = np.array([3.0, 8.0])
            covered = (
                np.interp(START + ends, stamps, read),
                np.interp(ends, journey.time, journey.states[:, 0]),
            )
            shares.append(np.diff(covered)[:, 0] / np.diff(ends) / top)
        by_odometry, true = (100 * np.median(shares, axis=0)).tolist()
        rows.append({"robot": name, "by its odometry %": by_odometry, "truly %": true})
    yield Table("Cruising speed, of the drive's top", rows)


def door_widths(settings: Settings) -> Iterator[Table]:
    """Find the share of starts that pass, against the door's width."""
    count = settings.count(3, 20)
    rows = []
    contacts = 0
    for width in _CURVE:
        row: dict[str, object] = {"door (m)": width}
        for name in _NAMES:
            outcomes = _run(settings, name, width, count, _CURVE_PATIENCE)
            row[name] = 100 * float(np.mean([run.arrived for run in outcomes]))
            contacts += sum(run.clearance <= 0 for run in outcomes)
        rows.append(row)
    yield Table(f"Percent of {count} starts that pass", rows, f"Contacts: {contacts}.")


def clutter(settings: Settings) -> Iterator[Table]:
    """Cross generated rooms, the same ones with each lidar. Those without a route are driven too."""
    for name in _NAMES:
        outcomes = _run(settings, name, None, settings.count(10, 1000))
        parts = {
            f"with a {worlds.ROUTE_WIDTH} m route": [run for run in outcomes if run.has_route],
            "without": [run for run in outcomes if not run.has_route],
        }
        rows = [{"rooms": kind, **summary(part)} for kind, part in parts.items() if part]
        missed = [
            str(room) for room, run in enumerate(outcomes) if run.has_route and not run.arrived
        ]
        note = f"Rooms with a route that were not crossed: {', '.join(missed) or 'none'}."
        yield Table(f"Rooms, by {name} alone", rows, note)


def walls(settings: Settings) -> Iterator[Table]:
    """Start very near a wall, with each lidar in turn, both by lidar alone and told of the wall."""
    count = settings.count(3, 30)
    rows = []
    for gap in _WALL_GAPS:
        for known in (False, True):
            tasks = [(gap, known, settings.seed, index) for index in range(count)]
            outcomes = list(settings.map(_leave_wall, tasks))
            rows.append(
                {"gap mm": 1000 * gap, "given": "yes" if known else "no", **summary(outcomes)}
            )
    yield Table("Starts beside a wall", rows)


def cycles(settings: Settings) -> Iterator[Table]:
    """Time each cycle, from the scan to the checked trajectory, on one core with the others idle."""
    count = settings.count(2, 8)
    rows = []
    for name in _NAMES:
        for scene, width in (("0.28 m door", 0.28), ("rooms", None)):
            runs = [_drive((name, width, settings.seed, index, 20.0)) for index in range(count)]
            times = 1000 * np.concatenate([run.cycle_times for run in runs])
            median, high = np.percentile(times, [50, 99]).tolist()
            row = {"lidar": name, "scene": scene, "cycles": len(times)}
            rows.append({**row, "median ms": median, "p99 ms": high, "most ms": float(times.max())})
    yield Table("Cycle times", rows)


def _run(
    settings: Settings, name: str, width: float | None, count: int, patience: float = 20.0
) -> list[Outcome]:
    tasks = [(name, width, settings.seed, index, patience) for index in range(count)]
    return list(settings.map(_drive, tasks))


def _drive(task: Task) -> Outcome:
    name, width, seed, index, patience = task
    robot = burger_with(name)
    rng = np.random.default_rng([seed, index])
    world = worlds.room(robot, rng) if width is None else worlds.door(robot, width, rng)
    has_route = worlds.has_route(world)
    limit = _ROUTELESS_LIMIT if width is None and not has_route else MAX_DURATION
    journey = navigate(world.scenario, rng, people=world.people, patience=patience, limit=limit)
    return judged(world, journey, has_route)


def _leave_wall(task: tuple[float, bool, int, int]) -> Outcome:
    gap, known, seed, index = task
    rng = np.random.default_rng([seed, index])
    world = worlds.wall(burger_with(_NAMES[index % len(_NAMES)]), gap, rng)
    return judged(world, navigate(world.scenario, rng, known=known, patience=_WALL_PATIENCE), True)


def _dock(task: tuple[str, int, int]) -> Outcome:
    scene, seed, index = task
    rng = np.random.default_rng([seed, index])
    world = _DOCKS[scene](burger_with("lds02"), rng=rng)
    return judged(world, navigate(world.scenario, rng), True)


def judged(world: worlds.World, journey: Journey, has_route: bool) -> Outcome:
    """Judge a run from its true poses."""
    arrived, clearance = worlds.judge(world, journey)
    distance = float(np.abs(np.diff(as_complex(journey.states))).sum())
    claimed = journey.outcome.state == "reached"
    return Outcome(
        has_route, arrived, claimed, clearance, journey.time[-1], distance, journey.cycle_times
    )


def summary(outcomes: Sequence[Outcome]) -> dict[str, object]:
    """Return the columns that the tables of runs share."""
    arrived = [run for run in outcomes if run.arrived]
    speeds = [run.distance / run.duration for run in arrived]
    return {
        "arrived": f"{len(arrived):,} of {len(outcomes):,}",
        "false arrivals": sum(run.claimed and not run.arrived for run in outcomes),
        "contacts": sum(run.clearance <= 0 for run in outcomes),
        "least clearance mm": 1000 * min(run.clearance for run in outcomes),
        "median s": float(np.median([run.duration for run in outcomes])),
        "mean m/s": float(np.mean(speeds)) if speeds else None,
    }
