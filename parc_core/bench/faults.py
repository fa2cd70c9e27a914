"""The closed loop when its senses lie, judged from true poses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from parc_core import Driver, Trajectory
from parc_core.bench import fault_trials, worlds
from parc_core.bench.common import Settings, Table, burger_with
from parc_core.bench.fault_trials import OF_WHEELS, SCENES, SPOILERS, Trial
from parc_core.poses import as_complex
from parc_core.simulation.closed_loop import START, Journey, RecordedDriver, navigate
from parc_core.simulation.robot import SimulatedRobot

_PATIENCE = 8.0  # s. With more, most of the time would go to robots that rightly stand still.
_SINGLES = [(name,) for name in (*SCENES, *SPOILERS)]
_PAIRS = [
    (one, other)
    for one, other in combinations((*SCENES, *SPOILERS), 2)
    # The pane's corridor cannot reveal a fault of the wheels.
    if other not in SCENES and not (one == "glass" and other in OF_WHEELS)
]
_UNSEEN = {
    "wheelspin with nothing in range": (fault_trials.open_floor, "stuck"),
    "carried with nothing in range": (fault_trials.open_floor, "carried"),
    "wheelspin along a plain corridor": (fault_trials.corridor, "stuck"),
}
_HEALTHY = ("0.22 m door", "0.24 to 0.4 m door", "room", "plain corridor")
_DOUBTED = ("empty hall", "plain corridor", "hall of doors", "room")


@dataclass(frozen=True)
class Outcome:
    """One run, as judged."""

    arrived: bool
    claimed: bool  # whether the robot said that it had arrived
    clearance: float
    stops: int  # on the way, short of a trajectory's end


def faults(settings: Settings) -> Iterator[Table]:
    """Draw faults at random, singly and in pairs, and drive healthy runs beside them."""
    count = settings.count(26, 1000)
    singles = [_SINGLES[index % len(_SINGLES)] for index in range(count // 2)]
    chosen = np.random.default_rng(settings.seed).integers(len(_PAIRS), size=count - len(singles))
    drawn = [*singles, *(_PAIRS[index] for index in chosen)]
    tasks = [(names, settings.seed, index) for index, names in enumerate(drawn)]
    outcomes = list(settings.map(_faulty, tasks))
    labels = [names[0] if len(names) == 1 else "pairs" for names in drawn]
    failed = [
        f"{' and '.join(names)} (run {index})"
        for index, (names, run) in enumerate(zip(drawn, outcomes, strict=True))
        if run.clearance <= 0 or run.claimed != run.arrived
    ]
    note = f"Contacts and false arrivals: {', '.join(failed) or 'none'}."
    yield Table("Faults that the senses can reveal", _rows("fault", labels, outcomes), note)

    labels = [name for name in _UNSEEN for _ in range(max(1, count // 100))]
    cases = [(name, settings.seed, index) for index, name in enumerate(labels)]
    rows = _rows("fault", labels, list(settings.map(_unseen, cases)))
    yield Table("Faults that they cannot", rows)

    labels = [name for name in _HEALTHY for _ in range(max(1, count // 10))]
    cases = [(name, settings.seed, index) for index, name in enumerate(labels)]
    rows = _rows("scene", labels, list(settings.map(_healthy, cases)), "needless stops")
    yield Table("Healthy runs", rows)


def doubt(settings: Settings) -> Iterator[Table]:
    """Hold the doubt that the robot states at its goal against its true error."""
    rows: list[dict[str, object]] = []
    for name in _DOUBTED:
        tasks = [(name, settings.seed, index) for index in range(settings.count(3, 100))]
        errors, doubts = np.array([run for run in settings.map(_doubted, tasks) if run]).T
        rows.append(
            {
                "scene": name,
                "covered": f"{(errors <= doubts).sum():,} of {len(errors):,}",
                "median error m": float(np.median(errors)),
                "median doubt m": float(np.median(doubts)),
                "most error over doubt": float((errors / doubts).max()),
            }
        )
    yield Table("The doubt at the goal", rows)


def _begin(seed: int, index: int) -> tuple[np.random.Generator, str]:
    """Return a run's generator and its lidar: an LDS-02 for two runs in three."""
    rng = np.random.default_rng([seed, index])
    return rng, str(rng.choice(["lds02", "lds02", "lds01"]))


def _faulty(task: tuple[tuple[str, ...], int, int]) -> Outcome:
    rng, lidar = _begin(*task[1:])
    trial = fault_trials.trial_of(task[0], burger_with(lidar), rng)
    return _judged(trial, trial.drive(rng, _PATIENCE))


def _unseen(task: tuple[str, int, int]) -> Outcome:
    rng, lidar = _begin(*task[1:])
    scene, name = _UNSEEN[task[0]]
    trial = fault_trials.trial_of([name], burger_with(lidar), rng, scene)
    return _judged(trial, trial.drive(rng, _PATIENCE))


def _healthy(task: tuple[str, int, int]) -> Outcome:
    rng, lidar = _begin(*task[1:])
    trial = _scene(task[0], lidar, rng)
    return _judged(trial, trial.drive(rng))


def _doubted(task: tuple[str, int, int]) -> tuple[float, float] | None:
    """Return the error in the robot's place and the doubt that it states, if it says that it arrived."""
    rng, lidar = _begin(*task[1:])
    drivers: list[RecordedDriver] = []

    def watch(_: SimulatedRobot, driver: Driver) -> None:
        assert isinstance(driver, RecordedDriver)
        drivers[:] = [driver]

    journey = navigate(_scene(task[0], lidar, rng).scenario, rng, watch=watch)
    if journey.outcome.state != "reached":
        return None
    error = abs(drivers[0].world.position - as_complex(journey.states[-1]))
    return float(error), journey.outcome.values["doubt"]


def _scene(name: str, lidar: str, rng: np.random.Generator) -> Trial:
    """Return a scene in which nothing goes wrong, and nobody walks."""
    robot = burger_with(lidar)
    if name == "0.22 m door":
        return Trial(worlds.door(burger_with("lds02"), 0.22, rng).scenario)
    if name == "hall of doors":
        return Trial(worlds.hall(robot, 10.0, rng).scenario)
    if name == "room":
        while not worlds.has_route(world := worlds.World(worlds.room(robot, rng).scenario)):
            pass
        return Trial(world.scenario)
    scenes = {"empty hall": fault_trials.empty_hall, "plain corridor": fault_trials.corridor}
    return scenes.get(name, fault_trials.door)(robot, rng)


def _judged(trial: Trial, journey: Journey) -> Outcome:
    arrived, clearance = trial.judge(journey)
    assert journey.record is not None
    stops = sum(
        isinstance(message, Trajectory) and message.is_pause and time - START < journey.rest_time
        for time, message in journey.record.messages
    )
    return Outcome(arrived, journey.outcome.state == "reached", clearance, stops)


def _rows(
    column: str, labels: Sequence[str], outcomes: Sequence[Outcome], stops: str | None = None
) -> list[dict[str, object]]:
    """Return a row for each label. `stops` names a column for the runs that had any."""
    rows = []
    for label in dict.fromkeys(labels):
        runs = [run for name, run in zip(labels, outcomes, strict=True) if name == label]
        row: dict[str, object] = {
            column: label.replace("_", " "),
            "arrived": f"{sum(run.arrived for run in runs):,} of {len(runs):,}",
            "false arrivals": sum(run.claimed and not run.arrived for run in runs),
            "contacts": sum(run.clearance <= 0 for run in runs),
        }
        if stops:
            row[stops] = sum(run.stops > 0 for run in runs)
        rows.append(row)
    return rows
