"""A race against a DWA and an MPPI of other projects, with the same robot, senses and route."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from parc_core import Box, Robot, load_robot
from parc_core.arrays import Array
from parc_core.bench import barn, peer_dwa, peer_mppi, worlds
from parc_core.bench.common import Settings, Table
from parc_core.bench.peer_driver import PeerDriver
from parc_core.simulation.closed_loop import navigate

PARC = "PARC"
_PEERS: dict[str, tuple[str, Any]] = {
    "DWA": ("kompass_core", peer_dwa),
    "MPPI": ("pytorch_mppi", peer_mppi),
}
_BURGER = "turtlebot3_burger"
_DOORS = (0.32, 0.28, 0.26, 0.24, 0.22, 0.20)
_PASSED = 0.9  # the share of starts with which a door counts as passed
_LIMIT = 90.0  # s
_PATIENCE = 10.0  # s

_TUNING_SEED = 777
_TUNING_DOORS = (0.22, 0.24, 0.26)
_STEPS = (0.6, 1.6)  # by which tuning multiplies each setting
_CONTACT_COST = 2 * _LIMIT  # s. Any other failure costs the limit.


@dataclass(frozen=True, eq=False)
class Heat:
    """One planner in one world: a course of posts, or a door of some width."""

    planner: str
    tuning: Any
    place: barn.Course | float
    seed: tuple[int, int]


@dataclass(frozen=True, eq=False)
class Result:
    """Judged from true poses."""

    seconds: float  # until rest in the goal; infinite if it failed or touched anything
    touched: bool
    cycle_times: Array
    duration: float  # of the run, however it ended


def race(settings: Settings) -> Iterator[Table]:
    """Have each planner cross BARN's worlds at a Burger's scale, and pass ever narrower doors."""
    entrants, note = _entrants()
    count = settings.count(3, 50)
    if settings.data:
        courses = barn.read_courses(settings.data, count)
        kind = "BARN's"
    else:
        seeds = {number: np.random.default_rng([settings.seed, number]) for number in range(count)}
        courses = {key: barn.generated_course(rng) for key, rng in seeds.items()}
        kind = "generated"
    crossings = {
        name: _run(
            settings,
            [
                Heat(name, tuning, course, (settings.seed, number))
                for number, course in courses.items()
            ],
        )
        for name, tuning in entrants.items()
    }
    yield Table(f"A race through {count} {kind} worlds", _crossing_rows(crossings), note)

    starts = settings.count(2, 20)
    rows = [_door_row(settings, name, tuning, starts) for name, tuning in entrants.items()]
    yield Table(f"Starts of {starts} that pass a door untouched, and contacts", rows)


def race_tuning(settings: Settings) -> Iterator[Table]:
    """Vary each of a peer's settings in turn, on worlds that the race never uses, and keep what gains."""
    entrants, note = _entrants()
    places: list[barn.Course | float] = []
    for index in range(settings.count(1, 6)):
        course = barn.generated_course(np.random.default_rng([_TUNING_SEED, index]))
        places += [course, _TUNING_DOORS[index % len(_TUNING_DOORS)]]

    def cost(name: str, tuning: Any) -> float:
        heats = [Heat(name, tuning, place, (_TUNING_SEED, at)) for at, place in enumerate(places)]
        results = _run(settings, heats)
        return float(
            np.mean([_CONTACT_COST if run.touched else min(run.seconds, _LIMIT) for run in results])
        )

    for name in entrants.keys() - {PARC}:
        best = entrants[name]
        least = cost(name, best)
        rows: list[dict[str, object]] = [{"setting": "as shipped", "mean cost s": least}]
        for setting, value in asdict(best).items():
            for step in _STEPS:
                tried = replace(best, **{setting: step * value})
                found = cost(name, tried)
                rows.append({"setting": setting, "value": step * value, "mean cost s": found})
                if found < least:
                    best = tried
                    least = found
                    break
        yield Table(f"Tuning {name}", rows, f"The best is {best}. {note}")


def _entrants() -> tuple[dict[str, Any], str]:
    """Return the tuning of each planner that is installed, and a note of those that are not."""
    entrants: dict[str, Any] = {PARC: None}
    for name, (package, module) in _PEERS.items():
        if importlib.util.find_spec(package):
            entrants[name] = module.Tuning()
    missing = " and ".join(name for name in _PEERS if name not in entrants)
    return entrants, f"Not run: {missing}; pip install '.[race]'." if missing else ""


@lru_cache
def _robot() -> Robot:
    """Return a Burger with a box of its length and width about its axle. The DWA takes no other shape."""
    burger = load_robot(_BURGER)
    half = (burger.footprint.upper - burger.footprint.lower) / 2
    return replace(burger, footprint=Box(-half, half))


def _run(settings: Settings, heats: Sequence[Heat]) -> list[Result]:
    return list(settings.map(run_heat, heats))


def run_heat(heat: Heat) -> Result:
    """Drive one heat. A seed gives every planner the same world and the same robot."""
    robot = _robot()
    rng = np.random.default_rng(heat.seed)
    if isinstance(heat.place, barn.Course):
        world = worlds.World(replace(barn.scene_of(heat.place, _BURGER), robot=robot))
    else:
        world = worlds.door(robot, heat.place, rng)
    peer = None
    if heat.planner != PARC:
        peer = PeerDriver(robot, _PEERS[heat.planner][1].Planner(robot, heat.tuning, heat.seed[1]))
    journey = navigate(world.scenario, rng, patience=_PATIENCE, limit=_LIMIT, driver=peer)
    arrived, clearance = worlds.judge(world, journey)
    duration = float(journey.time[-1])
    touched = clearance <= 0
    seconds = duration if arrived and not touched else np.inf
    return Result(seconds, touched, journey.cycle_times, duration)


def _crossing_rows(crossings: dict[str, list[Result]]) -> list[dict[str, object]]:
    ours = np.array([run.seconds for run in crossings[PARC]])
    rows: list[dict[str, object]] = []
    for name, results in crossings.items():
        seconds = np.array([run.seconds for run in results])
        arrived = np.isfinite(seconds)
        both = arrived & np.isfinite(ours)
        cycles = np.concatenate([run.cycle_times for run in results])
        rows.append(
            {
                "planner": name,
                "arrived": f"{arrived.sum()} of {len(results)}",
                "contacts": sum(run.touched for run in results),
                "median s": float(np.median(seconds[arrived])) if arrived.any() else None,
                "PARC's time over its": float(ours[both].sum() / seconds[both].sum())
                if both.any()
                else None,
                "mean cycle ms": 1000 * float(cycles.mean()),
                "share of a core": float(cycles.sum() / sum(run.duration for run in results)),
            }
        )
    return rows


def _door_row(settings: Settings, name: str, tuning: Any, starts: int) -> dict[str, object]:
    """Try ever narrower doors, until none of the starts passes."""
    row: dict[str, object] = {"planner": name}
    narrowest = None
    contacts = 0
    for width in _DOORS:
        results = _run(
            settings, [Heat(name, tuning, width, (settings.seed, at)) for at in range(starts)]
        )
        row[f"{width:.2f} m"] = passed = sum(bool(np.isfinite(run.seconds)) for run in results)
        contacts += sum(run.touched for run in results)
        if passed >= _PASSED * starts:
            narrowest = width
        if not passed:
            break
    return {"planner": name, "narrowest 9 in 10": narrowest, "contacts": contacts, **row}
