"""Recording a Loop's flight, and replaying it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from importlib import import_module
from pkgutil import iter_modules
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.control.proposer import Proposer, Situation
from parc_core.exceptions import InputError
from parc_core.flight.file import Blockage, Event, Flight, Tape, code_digest
from parc_core.flight.recorder import Call, Recorder
from parc_core.flight.snapshot import Restorer
from parc_core.navigation.loop import Loop
from parc_core.navigation.obstacles import Obstacles
from parc_core.navigation.orders import Orders
from parc_core.perception.movers import Movers
from parc_core.perception.scan import Scan, Slice
from parc_core.poses import as_pairs, to_frame
from parc_core.safety.allowance import Allowance
from parc_core.safety.budget import budget
from parc_core.safety.shield import MAX_KNOTS
from parc_core.safety.trajectory import Trajectory
from parc_core.world.occupancy import OccupancyMap
from parc_core.world.outlines import depth_in, outline
from parc_core.world.robot import Robot
from parc_core.world.shapes import Box, Circle, Polygon
from parc_core.world.speed_mask import SpeedMask

_DRIVES = "parc_core.motion"
_CONSTANT = (Robot, Allowance, OccupancyMap, SpeedMask, Box, Circle, Polygon, Scan, Event)

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class RecordedLoop:
    """Makes the calls that change a loop, and keeps the last minute of them."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._recorder = Recorder(loop, _CONSTANT)

    def call(
        self,
        method: Callable[Concatenate[Loop, Arguments], Result],
        *arguments: Arguments.args,
        **_: Arguments.kwargs,
    ) -> Result:
        """Call a method of the loop, with arguments by position that nobody will change."""
        return self._call(method.__name__, arguments, arguments)  # type: ignore[no-any-return]

    def step(
        self, now: float, latency: float | None, proposer: Proposer | None
    ) -> Trajectory | None:
        """Call the loop's `step`. What a user's proposer offers is an input like any other."""
        offered: list[Any] = []

        def overheard(situation: Situation) -> Iterator[ArrayLike]:
            assert proposer is not None
            pieces: Iterable[ArrayLike] | None = proposer(situation)
            for piece in () if pieces is None else pieces:
                offered.append(_as_data(piece))
                yield piece

        arguments = now, latency, overheard if proposer else None
        kept = now, latency, offered if proposer else None
        return self._call("step", arguments, kept)  # type: ignore[no-any-return]

    def flight(self) -> Flight:
        """Return what has been kept."""
        loop, calls = self._loop, self._recorder.calls
        readings = [call.arguments[0] for call in calls if call.name == "add_odometry"]
        events = loop.reporter.events
        began = self._recorder.first.began or -np.inf
        first = sum(event.time < began for event in events)
        return Flight(
            events[max(first - 1, 0) :],
            np.reshape([(each.stamp, *each.pose) for each in readings], (-1, 4)),
            outline(loop.robot.footprint),
            loop.view(),
            _blockage(loop),
            asdict(budget(loop.allowance)),
            self._tape(calls),
        )

    def _call(self, name: str, arguments: tuple[Any, ...], kept: tuple[Any, ...]) -> Any:
        result: Any = None
        try:
            result = getattr(self._loop, name)(*arguments)
            return result
        except BaseException as error:
            result = _Raised(type(error).__name__)
            raise
        finally:
            bulk = tuple(part for argument in kept for part in _bulk(argument))
            self._recorder.note(Call(name, kept, result), self._loop.now, bulk)

    def _tape(self, calls: list[Call]) -> Tape | str:
        span = self._recorder.first
        try:
            taken, nodes, arrays = span.snapshot.finished([tuple(call) for call in calls])
        except InputError as error:
            return f"the robot could not be recorded, since {error}"
        return Tape(code_digest(), {"state": span.state, "calls": taken, "nodes": nodes}, arrays)


@dataclass(frozen=True)
class _Raised:
    name: str


@dataclass(frozen=True)
class Replay:
    """What came of giving a flight's inputs to the loop again."""

    trajectories: int  # that came out as they were recorded
    problem: str | None  # why it is not exact, as a phrase


def replay(flight: Flight) -> Replay:
    """Replay a flight, and compare each decision with the recorded one, to the last bit."""
    tape = flight.tape
    if isinstance(tape, str):
        return Replay(0, tape)
    if tape.code != code_digest():
        return Replay(0, f"it was recorded by other code, of release {flight.release}")
    _load_every_drive()
    try:
        restorer = Restorer(tape.content["nodes"], tape.arrays)
        loop, calls = (restorer.value(tape.content[key]) for key in ("state", "calls"))
        if not isinstance(loop, Loop):
            raise InputError("it holds no loop")
        return _replayed(loop, [Call(*call) for call in calls], flight.timeline)
    except Exception as error:  # Damage can show anywhere in the loop.
        raise InputError(f"the flight's tape is damaged ({error!r})") from None


def _load_every_drive() -> None:
    """A replay imports nothing that its file names, so the classes must be loaded already."""
    for module in iter_modules(import_module(_DRIVES).__path__, f"{_DRIVES}."):
        import_module(module.name)


def _replayed(loop: Loop, calls: list[Call], timeline: list[Event]) -> Replay:
    count = 0
    for name, arguments, recorded in calls:
        if name.startswith("_"):
            raise InputError(f"{name} is no input")
        if name == "step" and arguments[2] is not None:
            arguments = (*arguments[:2], _proposer_of(arguments[2], isinstance(recorded, _Raised)))
        try:
            result = getattr(Loop, name)(loop, *arguments)
        except InputError:
            result = recorded if isinstance(recorded, _Raised) else _Raised(InputError.__name__)
        if not _is_same(result, recorded):
            return Replay(count, f"a decision at {loop.now:.2f} s came out otherwise")
        count += isinstance(result, Trajectory)
    events = loop.reporter.events
    is_same = events[len(events) - len(timeline) :] == timeline
    return Replay(count, None if is_same else "its statuses came out otherwise")


def _proposer_of(offered: list[Any], raises: bool) -> Proposer:
    def proposer(_: Situation) -> Iterator[ArrayLike]:
        yield from offered
        if raises:
            raise InputError("the proposer raised an exception")

    return proposer


def _is_same(result: Any, recorded: Any) -> bool:
    if isinstance(result, Trajectory) and isinstance(recorded, Trajectory):
        return all(
            np.array_equal(value, vars(recorded)[key]) for key, value in vars(result).items()
        )
    return bool(result == recorded)


def _as_data(piece: Any) -> Array | str:
    """Return a copy of a piece, or something small that the shield refuses for the same reason."""
    try:
        velocities = np.array(piece, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return "not numbers"
    return velocities if velocities.size <= 2 * MAX_KNOTS else np.zeros(0)


def _bulk(argument: Any) -> Iterable[Any]:
    """Return the arrays and shapes of an argument that may be large."""
    match argument:
        case Slice():
            return (
                argument.ranges,
                argument.returns,
                argument.angles,
                argument.band,
                argument.delays,
            )
        case Scan():
            return argument.ranges, argument.returns, argument.angles
        case Obstacles():
            grids = [grid.blocked for grid in (argument.map, argument.keep_out) if grid]
            return *grids, *(getattr(shape, "vertices", None) for shape in argument.shapes)
        case Orders():
            return argument.path, *argument.stops, *argument.through
        case SpeedMask():
            return (argument.values,)
        case Movers():
            return argument.places
        case dict():
            return [robot.route for robot in argument.values()]
        case list():
            return argument
    return ()


def _blockage(loop: Loop) -> Blockage | None:
    if (blocker := loop.blocker) is None:
        return None
    world = loop.world
    x, y = world.in_odometry(blocker.place).tolist()
    gap = -float(depth_in(loop.robot.footprint, as_pairs(to_frame(world.pose, blocker.place))))
    return Blockage(x, y, blocker.name, blocker.unseen_for, blocker.width, gap)
