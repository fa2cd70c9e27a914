"""The closed loop among walkers, judged from true poses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from parc_core import InputError, Robot, Scenario
from parc_core.arrays import Array
from parc_core.bench import crowds, race, worlds
from parc_core.bench.common import Settings, Table, burger_with
from parc_core.bench.straying import HORIZONS, Predictions
from parc_core.perception.movers import STRAYING, WALKER_RADIUS
from parc_core.simulation.closed_loop import Journey, Watcher, navigate

_IN_TIME = 2.0  # times an empty floor's seconds
_LEAP = 4.0  # m/s. A quicker track has jumped from one person to another.
_COVERED = 95  # percent of predictions, for which a bound is fitted
_CORRIDORS = {"a corridor, they give way": True, "a corridor, they do not": False}
_IN_CORRIDOR = 2  # people
_IN_VIEW = 20
_TIMED = 15.0  # s of each run


@dataclass(frozen=True)
class Crossing:
    """One run: in a recording's crowd, in a corridor, or with None on an empty floor."""

    crowd: Path | str | None
    seed: tuple[int, int]
    peer: race.Peer | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """How it went."""

    seconds: float  # until rest in the goal, or infinite
    touch_speeds: Array
    excesses: Array  # as `Predictions` gives them


def people(settings: Settings) -> Iterator[Table]:
    """Cross each recording in the data folder, or else a corridor, with PARC and with any installed peer."""
    places = _places(settings)
    count = settings.count(2, 100)
    peers, missing = race.installed_peers()
    rows, strays = [], []
    for planner, peer in {race.PARC: None, **peers}.items():
        alone = [Crossing(None, (settings.seed, at), peer) for at in range(min(count, 4))]
        empty = float(np.median([each.seconds for each in settings.map(cross, alone)]))
        for place in places:
            name = place.stem if isinstance(place, Path) else place
            tasks = [Crossing(place, (settings.seed, at), peer) for at in range(count)]
            runs = list(settings.map(cross, tasks))
            rows.append({"crowd": name, "planner": planner, **_summary(runs, empty)})
            if peer is None:
                strays.append(
                    {"crowd": name, **_straying(np.vstack([run.excesses for run in runs]))}
                )
    note = f"A run has {crowds.LIMIT:g} s. {missing}".strip()
    yield Table("Among people", rows, note)
    note = f"The shipped bound is {WALKER_RADIUS} m, and grows by {STRAYING} m/s."
    yield Table("How walkers within 2 m stray from their predicted tracks", strays, note)


def crowded_cycles(settings: Settings) -> Iterator[Table]:
    """Time the cycles in a hall that is empty, that has people round the way, and that has them in it."""
    tasks = [(settings.seed, at) for at in range(settings.count(1, 10))]
    cases = {
        "nobody": (0, False),
        "beside the way": (_IN_VIEW, True),
        "anywhere": (_IN_VIEW, False),
    }
    times: dict[str, list[Array]] = {name: [] for name in cases}
    for seed in tasks:  # In turn and in one process, so that all have the same computer.
        for name, (count, keep_aside) in cases.items():
            rng = np.random.default_rng(seed)
            world = crowds.hall(burger_with("lds02"), count, keep_aside, rng)
            journey = navigate(world.scenario, rng, people=world.people, limit=_TIMED)
            times[name].append(1000 * journey.cycle_times)
    means = {name: float(np.concatenate(each).mean()) for name, each in times.items()}
    rows: list[dict[str, object]] = [
        {
            f"{_IN_VIEW} people": name,
            "mean ms": means[name],
            "p99 ms": float(np.percentile(np.concatenate(times[name]), 99)),
            "over nobody's": means[name] / means["nobody"],
        }
        for name in cases
    ]
    yield Table("A cycle among people", rows)


def cross(task: Crossing) -> Outcome:
    """Run one crossing. A seed gives every planner the same people."""
    rng = np.random.default_rng(task.seed)
    robot = race.boxed_burger() if task.peer else burger_with("lds02")
    world = _world(robot, task.crowd, rng)
    racer = race.WithinWheels(task.peer(robot, None, task.seed[1]), robot) if task.peer else None
    predictions = Predictions()
    journey = navigate(
        world.scenario,
        rng,
        people=world.people,
        limit=crowds.LIMIT,
        watch=None if racer else predictions,
        driver=racer,
    )
    seconds = journey.rest_time if crowds.has_arrived(world, journey) else np.inf
    return Outcome(seconds, crowds.speeds_at_touches(world, journey), predictions.excesses(journey))


def watched(settings: Settings, watch: Watcher) -> tuple[Scenario, Journey]:
    """Run the first of the crossings that `people` makes, for a picture."""
    rng = np.random.default_rng((settings.seed, 0))
    world = _world(burger_with("lds02"), _places(settings)[0], rng)
    journey = navigate(world.scenario, rng, people=world.people, limit=crowds.LIMIT, watch=watch)
    return world.scenario, journey


def _world(robot: Robot, crowd: Path | str | None, rng: np.random.Generator) -> worlds.World:
    if isinstance(crowd, Path):
        return crowds.crossing(robot, crowds.read_recording(crowd), rng)
    if crowd is None:
        return crowds.empty_floor(robot)
    return crowds.corridor(robot, _IN_CORRIDOR, _CORRIDORS[crowd], rng)


def _places(settings: Settings) -> Sequence[Path | str]:
    if not (data := settings.data):
        return list(_CORRIDORS)
    paths = [data] if data.is_file() else sorted(data.glob("*.csv"))
    if not paths:
        raise InputError(f"{data} has no recording of people: a CSV file of time, id, x and y")
    for path in paths:
        crowds.read_recording(path)
    return paths


def _summary(runs: Sequence[Outcome], empty: float) -> dict[str, object]:
    seconds = np.array([run.seconds for run in runs])
    fastest = np.array([run.touch_speeds[:, 0].max(initial=-1.0) for run in runs])
    by_walkers = [
        any(robot > crowds.MOVING and walker < _LEAP for robot, walker in run.touch_speeds)
        for run in runs
    ]
    return {
        "runs": len(runs),
        "touched while moving": int((fastest > crowds.MOVING).sum()),
        f"by one under {_LEAP:g} m/s": int(sum(by_walkers)),
        "only at rest": int(((fastest >= 0) & (fastest <= crowds.MOVING)).sum()),
        "arrived": int(np.isfinite(seconds).sum()),
        "in twice the time": int((seconds <= _IN_TIME * empty).sum()),
        "median s": float(np.median(seconds)),
        "empty floor s": empty,
    }


def _straying(excesses: Array) -> dict[str, object]:
    """Return how often the shipped bound held, and the one that would hold as often as it is meant to."""
    tracked = excesses[np.isfinite(excesses).all(axis=1)]
    if not len(tracked):
        return {"predictions": 0}
    needed = WALKER_RADIUS + STRAYING * HORIZONS + np.percentile(tracked, _COVERED, axis=0)
    growth = ((needed[1:] - needed[0]) / HORIZONS[1:]).max()
    held = {
        f"held {time:g} s %": 100 * share
        for time, share in zip(HORIZONS, (tracked <= 0).mean(axis=0), strict=True)
    }
    return {
        "predictions": len(excesses),
        "tracked %": 100 * len(tracked) / len(excesses),
        **held,
        f"radius for {_COVERED}% m": needed[0],
        "its growth m/s": growth,
    }
