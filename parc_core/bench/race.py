"""A race against other projects' planners, with the same robot and senses."""

from __future__ import annotations

import importlib.util
import pkgutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from parc_core import Box, InputError, Robot, Scan, load_robot
from parc_core.arrays import Array, ArrayLike
from parc_core.bench import barn, peer_dwa, peer_mppi, worlds
from parc_core.bench.common import Settings, Table
from parc_core.bench.peer_driver import LocalPlanner, PeerDriver, within_wheels
from parc_core.motion.drives import differential_of
from parc_core.safety.allowance import Allowance
from parc_core.safety.budget import budget
from parc_core.simulation.closed_loop import navigate
from parc_core.world.shapes import Shape

PARC = "PARC"
_BUILT_IN: dict[str, tuple[str, Any]] = {
    "DWA": ("kompass_core", peer_dwa),
    "MPPI": ("pytorch_mppi", peer_mppi),
}
_BURGER = "turtlebot3_burger"
_DOORS = (0.32, 0.28, 0.26, 0.24, 0.22, 0.21, 0.20, 0.19)
_PASSED = 0.9  # the share of starts with which a door counts as passed
_LIMIT = 90.0  # s
_PATIENCE = 10.0  # s

_TUNING_SEED = 777
_TUNING_DOORS = (0.22, 0.24, 0.26)
_STEPS = (0.6, 1.6)  # by which tuning multiplies each setting
_CONTACT_COST = 2 * _LIMIT  # s. Any other failure costs the limit.


class Racer(Protocol):
    """The members of a Driver that a heat uses."""

    @property
    def cycle_time(self) -> float | None:
        """The seconds that the last command spent planning, or None if it did not plan."""

    @property
    def is_active(self) -> bool:
        """Whether the goal has not ended."""

    @property
    def status(self) -> Any:
        """A report, whose `state` is "reached" if it takes itself to have arrived."""

    def add_odometry(self, stamp: float, pose: ArrayLike, speed: float, turn_rate: float) -> object:
        """Take a reading. The first is the true start, and comes before the goal."""

    def add_scan(self, scan: Scan) -> object:
        """Take a scan."""

    def set_goal(
        self, goal: Shape, heading: tuple[float, float] | None, bounds: Box | None
    ) -> object:
        """Begin the goal."""

    def command(self, now: float) -> tuple[float, float]:
        """Return the speed and turn rate to send, also after the goal has ended."""

    def cancel(self, sentence: str) -> object:
        """End the goal."""


Peer = Callable[[Robot, float | None, int], Racer]
"""Makes a racer from a robot, the metres to add to each side of it (None for its own), and a seed."""

_MEMBERS = [name for name in vars(Racer) if not name.startswith("_")]


@dataclass(frozen=True)
class _BuiltIn:
    """A Peer that is a local planner on PARC's local map and route."""

    planner: Callable[[Robot, Any, int], LocalPlanner]
    tuning: Any

    def __call__(self, robot: Robot, padding: float | None, seed: int) -> Racer:
        tuning = self.tuning if padding is None else replace(self.tuning, padding=padding)
        return PeerDriver(robot, self.planner(robot, tuning, seed))


@dataclass(frozen=True)
class _Imported:
    """A Peer that each worker imports by name, so that it need not be picklable."""

    name: str

    def __call__(self, robot: Robot, padding: float | None, seed: int) -> Racer:
        peer: Peer = pkgutil.resolve_name(self.name)
        return peer(robot, padding, seed)


class WithinWheels:
    """Stands for a racer, and holds its commands to what the wheels can do."""

    def __init__(self, racer: Racer, robot: Robot) -> None:
        self._racer = racer
        self._motion = differential_of(robot)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._racer, name)

    def command(self, now: float) -> tuple[float, float]:
        """Return the speed and turn rate to send."""
        speed, turn_rate = within_wheels(np.array(self._racer.command(now)), self._motion)
        return float(speed), float(turn_rate)


@dataclass(frozen=True, eq=False)
class Heat:
    """One planner in one world: a course of posts, or a door of some width."""

    peer: Peer | None  # None is PARC.
    padding: float | None
    place: barn.Course | float
    seed: tuple[int, int]


@dataclass(frozen=True, eq=False)
class Result:
    """Judged from true poses."""

    seconds: float  # until rest in the goal; infinite if it failed or touched anything
    touched: bool
    cycle_times: Array
    duration: float  # of the run, however it ended


_Entry = tuple[str, float | None]  # a planner's name, and the padding that it is given
_Results = dict[_Entry, list[Result]]


def race(settings: Settings) -> Iterator[Table]:
    """Have each planner cross BARN's worlds at a Burger's scale, and try each door.

    The last two tables are the passes and the contacts at each width.
    """
    installed, missing = installed_peers()
    peers: dict[str, Peer] = {**installed, **{name: named_peer(name) for name in settings.peers}}
    equal = _equal_padding(boxed_burger())
    entries = [(PARC, None), *((name, padding) for padding in (None, equal) for name in peers)]

    def run(places: Sequence[tuple[barn.Course | float, int]]) -> _Results:
        heats = [
            Heat(peers.get(name), padding, place, (settings.seed, number))
            for name, padding in entries
            for place, number in places
        ]
        results = list(settings.map(run_heat, heats))
        size = len(places)
        return {entry: results[at * size : (at + 1) * size] for at, entry in enumerate(entries)}

    count = settings.count(3, 50)
    if settings.data:
        courses = barn.read_courses(settings.data, count)
        kind = "BARN's"
    else:
        seeds = {number: np.random.default_rng([settings.seed, number]) for number in range(count)}
        courses = {key: barn.generated_course(rng) for key, rng in seeds.items()}
        kind = "generated"
    crossings = run([(course, number) for number, course in courses.items()])
    note = (
        f"Equal padding is {1000 * equal:.3g} mm a side, and a run has {_LIMIT:g} s. "
        f"PARC's time over another's is the geometric mean where both arrive. {missing}"
    )
    yield Table(f"A race through {count} {kind} worlds", _summary(crossings), note.strip())

    starts = settings.count(2, 20)
    doors = {width: run([(width, at) for at in range(starts)]) for width in _DOORS}
    yield from _door_tables(doors, starts)


def race_tuning(settings: Settings) -> Iterator[Table]:
    """Vary each of a peer's settings in turn, on worlds that the race never uses, and keep what gains."""
    peers, note = installed_peers()
    places: list[barn.Course | float] = []
    for index in range(settings.count(1, 6)):
        course = barn.generated_course(np.random.default_rng([_TUNING_SEED, index]))
        places += [course, _TUNING_DOORS[index % len(_TUNING_DOORS)]]

    def cost(peer: _BuiltIn) -> float:
        heats = [Heat(peer, None, place, (_TUNING_SEED, at)) for at, place in enumerate(places)]
        results = settings.map(run_heat, heats)
        return float(
            np.mean([_CONTACT_COST if run.touched else min(run.seconds, _LIMIT) for run in results])
        )

    for name, peer in peers.items():
        best = peer.tuning
        least = cost(peer)
        rows: list[dict[str, object]] = [{"setting": "as shipped", "mean cost s": least}]
        for setting, value in asdict(best).items():
            for step in _STEPS:
                tried = replace(best, **{setting: step * value})
                found = cost(replace(peer, tuning=tried))
                rows.append({"setting": setting, "value": step * value, "mean cost s": found})
                if found < least:
                    best = tried
                    least = found
                    break
        yield Table(f"Tuning {name}", rows, f"The best is {best}. {note}")


def named_peer(name: str) -> Peer:
    """Return the peer that MODULE:NAME names, or raise InputError unless it makes a Racer."""
    module, _, attribute = name.partition(":")
    if not (module and attribute):
        raise InputError(f"a peer is named as MODULE:NAME, not '{name}'")
    try:
        peer = pkgutil.resolve_name(name)
    except Exception as error:  # Another project's module may raise anything.
        raise InputError(
            f"cannot import the peer '{name}', which must be installed or on PYTHONPATH: {error}"
        ) from None
    try:
        racer = peer(boxed_burger(), None, 0)
    except Exception as error:
        raise InputError(
            f"the peer '{name}' failed when called with (robot, padding, seed): {error!r}"
        ) from None
    if lacking := [member for member in _MEMBERS if member not in dir(racer)]:
        raise InputError(f"the driver that the peer '{name}' makes has no {', '.join(lacking)}")
    return _Imported(name)


def installed_peers() -> tuple[dict[str, _BuiltIn], str]:
    """Return the built-in peers that are installed, and a note of those that are not."""
    peers = {
        name: _BuiltIn(module.Planner, module.Tuning())
        for name, (package, module) in _BUILT_IN.items()
        if importlib.util.find_spec(package)
    }
    missing = " and ".join(name for name in _BUILT_IN if name not in peers)
    return peers, f"Not run: {missing}; pip install '.[race]'." if missing else ""


@lru_cache
def boxed_burger() -> Robot:
    """Return a Burger with a box of its length and width about its axle. The DWA takes no other shape."""
    burger = load_robot(_BURGER)
    half = (burger.footprint.upper - burger.footprint.lower) / 2
    return replace(burger, footprint=Box(-half, half))


def _equal_padding(robot: Robot) -> float:
    """Return the metres a side that the peers are given to keep as clear as PARC does."""
    return budget(Allowance(robot)).side


def run_heat(heat: Heat) -> Result:
    """Drive one heat. A seed gives every planner the same world and the same robot."""
    robot = boxed_burger()
    rng = np.random.default_rng(heat.seed)
    if isinstance(heat.place, barn.Course):
        world = worlds.World(replace(barn.scene_of(heat.place, _BURGER), robot=robot))
    else:
        world = worlds.door(robot, heat.place, rng)
    racer = WithinWheels(heat.peer(robot, heat.padding, heat.seed[1]), robot) if heat.peer else None
    journey = navigate(world.scenario, rng, patience=_PATIENCE, limit=_LIMIT, driver=racer)
    arrived, clearance = worlds.judge(world, journey)
    touched = clearance <= 0
    seconds = journey.rest_time if arrived and not touched else np.inf
    return Result(seconds, touched, journey.cycle_times, float(journey.time[-1]))


def _door_tables(doors: dict[float, _Results], starts: int) -> Iterator[Table]:
    """Yield a summary of all the doors, and then a table by width for each measure."""
    entries = next(iter(doors.values()))
    pooled = {entry: [run for door in doors.values() for run in door[entry]] for entry in entries}
    rows = _summary(pooled)
    for row, entry in zip(rows, entries, strict=True):
        passed = [width for width in doors if _arrivals(doors[width][entry]) >= _PASSED * starts]
        row["narrowest 9 in 10"] = min(passed, default=None)
    yield Table(f"A race through {len(doors)} doors, from {starts} starts each", rows)

    for title, measure in (
        ("Median seconds to pass a door", _median_seconds),
        (f"Starts of {starts} that pass a door untouched", _arrivals),
        (f"Starts of {starts} that touch", _contacts),
    ):
        rows = [
            _label(entry) | {f"{width:.2f} m": measure(doors[width][entry]) for width in doors}
            for entry in entries
        ]
        yield Table(title, rows)


def _summary(results: _Results) -> list[dict[str, object]]:
    rows = []
    for entry, runs in results.items():
        cycles = np.concatenate([run.cycle_times for run in runs])
        figures = {
            "arrived": f"{_arrivals(runs)} of {len(runs)}",
            "contacts": _contacts(runs),
            "median s": _median_seconds(runs),
            "PARC's time over its": time_ratio(results[PARC, None], runs),
            "mean cycle ms": 1000 * float(cycles.mean()) if len(cycles) else None,
            "share of a core": float(cycles.sum() / sum(run.duration for run in runs)),
        }
        rows.append(_label(entry) | figures)
    return rows


def time_ratio(ours: Sequence[Result], theirs: Sequence[Result]) -> float | None:
    """Return the geometric mean of our time over theirs, in the heats in which both arrive."""
    logs = [
        np.log(our.seconds / their.seconds)
        for our, their in zip(ours, theirs, strict=True)
        if np.isfinite(our.seconds + their.seconds)
    ]
    return float(np.exp(np.mean(logs))) if logs else None


def _label(entry: _Entry) -> dict[str, object]:
    name, padding = entry
    return {"planner": name, "padding": "own" if padding is None else "equal"}


def _arrivals(runs: Sequence[Result]) -> int:
    return sum(run.seconds < np.inf for run in runs)


def _contacts(runs: Sequence[Result]) -> int:
    return sum(run.touched for run in runs)


def _median_seconds(runs: Sequence[Result]) -> float | None:
    seconds = [run.seconds for run in runs if run.seconds < np.inf]
    return float(np.median(seconds)) if seconds else None
