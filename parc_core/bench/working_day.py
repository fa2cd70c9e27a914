"""Hours of rounds in a mapped building, among walkers, with a localisation that jumps."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from parc_core import Circle, Driver, OccupancyMap, Scenario, load_map
from parc_core.arrays import Array, wrap_angle
from parc_core.bench import crowds
from parc_core.bench.building import Building, JumpyLocalisation, Worker
from parc_core.bench.common import Settings, Table, burger_with
from parc_core.bench.worlds import World
from parc_core.motion.drives import motion_of
from parc_core.poses import as_complex, as_pairs, compose
from parc_core.progress import with_progress
from parc_core.simulation.closed_loop import LATENCY, START, Log
from parc_core.simulation.passer_by import Person
from parc_core.simulation.robot import SimulatedRobot
from parc_core.simulation.walkers import on_legs

_STOPS = 8  # of the round
_WALKERS = 4
_TOLERANCE = 0.25  # m and rad: Nav2's stock goal checker
_ASTRAY = 0.25  # m and rad more, beyond which an arrival is false
_DWELL = 2.0  # s at each stop
_LONGEST = 600.0  # s that a stop may take
_ROWS = 8
_JUDGED_EVERY = 5  # ticks


@dataclass
class Tally:
    """What has happened so far."""

    counts: Counter[str] = field(default_factory=Counter)
    metres: float = 0.0
    clearance: float = np.inf
    failures: Counter[str] = field(default_factory=Counter)


def working_day(settings: Settings) -> Iterator[Table]:
    """Drive rounds for `runs` minutes, on the map file that `data` names, or else in a hall of shelves."""
    grid = load_map(data) if (data := settings.data) and not data.is_dir() else _shelves()
    day = Day(Building(grid), np.random.default_rng(settings.seed))
    seconds = 60.0 * settings.count(2, 8 * 60)
    rows = []
    for row in with_progress(range(1, _ROWS + 1), _ROWS, "part"):
        while day.seconds < seconds * row / _ROWS:
            day.drive_to_next_stop()
        rows.append(day.row())
    failures = [f"{count} times: {kind}" for kind, count in day.tally.failures.most_common()]
    yield Table("A working day", rows, "\n".join(["The counts are from the start.", *failures]))


class Day:
    """One Burger and one Driver, which nobody helps. After a stop that fails it goes on to the next."""

    def __init__(self, building: Building, rng: np.random.Generator) -> None:
        self._building = building
        places = rng.choice(building.places, _STOPS)
        self._stops = np.column_stack([as_pairs(places), rng.uniform(-np.pi, np.pi, _STOPS)])
        far = building.places[np.abs(building.places - places[-1]) > 1.5]
        bodies: list[Person] = [
            Worker(place, [], rng.uniform(0.6, 1.4), True, building=building, rng=rng)
            for place in rng.choice(far, _WALKERS).tolist()
        ]
        robot = burger_with("lds02")
        scenario = Scenario(robot, self._stops[-1], Circle([0, 0], 1), map=building.grid)
        self._world = World(scenario, on_legs(bodies, rng))
        self.robot = SimulatedRobot(scenario, rng, self._world.people, START)
        self.driver = Driver(robot, latency=LATENCY)
        self.driver.add_odometry(START, scenario.start, 0.0, 0.0)
        self._localisation = JumpyLocalisation(rng)
        self.tally = Tally()

    @property
    def seconds(self) -> float:
        """How long it has lasted."""
        return self.robot.time - START

    def drive_to_next_stop(self) -> None:
        """Send the goal once, keep it and the map where localisation has them, and judge the run."""
        robot, driver = self.robot, self.driver
        stop = self._stops[self.tally.counts["stops"] % _STOPS]
        period = motion_of(self._world.scenario.robot).period
        log = Log(robot)
        deadline = robot.time + _LONGEST
        self._place_map()
        driver.set_goal(*self._placed(stop))
        while driver.is_active:
            if self._localisation.update(robot.time, robot.pose, robot.odometry):
                self._place_map()
                driver.move_goal(*self._placed(stop))
            log.drive(period, driver, driver.command)
            if robot.time > deadline:
                driver.cancel(f"The stop has taken {_LONGEST:g} s.")
        for _ in range(round(_DWELL / period)):
            log.drive(period, driver, driver.command)
        self._judge(log, stop)

    def row(self) -> dict[str, object]:
        """Return the tally."""
        tally = self.tally
        counts = tally.counts
        return {
            "hours": self.seconds / 3600,
            "km": tally.metres / 1000,
            "jumps": self._localisation.jumps,
            "reached": f"{counts['reached']} of {counts['stops']}",
            "false arrivals": counts["false"],
            "contacts": counts["contacts"],
            "least clearance mm": 1000 * tally.clearance,
            "walkers touched moving": counts["moving"],
            "at rest": counts["at rest"],
            "resident MB": _resident_megabytes(),
        }

    def _place_map(self) -> None:
        grid = self._building.grid.moved(self._localisation.frame)
        self.driver.set_obstacles([], grid, map_guides=True)

    def _placed(self, stop: Array) -> tuple[Circle, tuple[float, float]]:
        x, y, yaw = compose(self._localisation.frame, stop)
        yaw = wrap_angle(yaw)
        return Circle([x, y], _TOLERANCE), (yaw - _TOLERANCE, yaw + _TOLERANCE)

    def _judge(self, log: Log, stop: Array) -> None:
        tally, status = self.tally, self.driver.status
        journey = log.journey(status)
        states = journey.states
        body = self._world.scenario.robot
        clearance = min(self._building.clearance(body, pose) for pose in states[::_JUDGED_EVERY])
        touches = crowds.speeds_at_touches(self._world, journey)[:, 0]
        miss = states[-1] - stop
        is_there = max(abs(as_complex(miss)), abs(wrap_angle(miss[2]))) < _TOLERANCE + _ASTRAY
        says_so = status.state == "reached"
        tally.counts.update(
            {
                "stops": 1,
                "reached": int(says_so and is_there),
                "false": int(says_so and not is_there),
                "contacts": int(clearance <= 0),
                "moving": int((touches > crowds.MOVING).any()),
                "at rest": int(len(touches) and (touches <= crowds.MOVING).all()),
            }
        )
        tally.metres += float(np.abs(np.diff(as_complex(states))).sum())
        tally.clearance = min(tally.clearance, clearance)
        if not says_so:
            tally.failures[f"{status}"[:200]] += 1


def _shelves() -> OccupancyMap:
    """Return a hall of 10 by 7 m, with two rows of shelves."""
    blocked = np.pad(np.zeros((140, 200), dtype=bool), 2, constant_values=True)
    for row in (40, 92):
        for column in (35, 115):
            blocked[row : row + 12, column : column + 55] = True
    return OccupancyMap(blocked, 0.05)


def _resident_megabytes() -> float | None:
    """Return this process's resident memory, where Linux says it."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) / 1000 for line in lines if line.startswith("VmRSS")), None)
