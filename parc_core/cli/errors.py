"""`parc errors`: collect, import, check and plot."""

from __future__ import annotations

import argparse
import shlex
import sys
from collections import Counter
from pathlib import Path
from time import perf_counter

import numpy as np

from parc_core.arrays import Array
from parc_core.cli.options import Commands, add_seed, add_workers, whole_number, workers
from parc_core.cli.recordings import read_recordings
from parc_core.exceptions import InputError
from parc_core.files.text import check_writable
from parc_core.io.robot_file import RobotFile, load_robot, read_robot_file
from parc_core.io.table_file import load_errors, save_errors
from parc_core.motion.differential import Differential
from parc_core.robots import RobotModel
from parc_core.robots.turtlebot3.wheeled import WheeledModel
from parc_core.safety.allowance import Allowance
from parc_core.safety.stored_bounds import bound_of
from parc_core.tracking import ErrorTable, collect_errors
from parc_core.tracking.calibrate import refutes, split_rollouts
from parc_core.tracking.cases import MAIN
from parc_core.tracking.collect import CHECKING, simulate_errors
from parc_core.tracking.diagnosis import likely_cause
from parc_core.tracking.measure import deviations
from parc_core.tracking.recorded import ROLLOUTS_OF, Recording, add_pieces, add_recordings
from parc_core.tracking.table import BUILT_IN, HOW_TO_COVER, LEGS, PIECES
from parc_core.units import format_length
from parc_core.world.geometry import exceeds_body

_PLOTTED = 150
_BAD_RECORDING = (
    "a run slipped or was held up, or the recording's poses are in another frame or on another "
    "clock than its plans; `parc errors plot` shows each run"
)


def register(commands: Commands) -> None:
    """Add the command to the parser."""
    actions = commands.add_parser(
        "errors", help="collect, import, check and plot tracking-error bounds"
    ).add_subparsers(required=True, metavar="ACTION")
    parsers = {}
    for name, run, summary in (
        ("collect", _collect, "measure a robot's error on its tracking model"),
        ("import", _import, "widen a robot's table to cover recorded rollouts"),
        ("check", _check, "test a robot's table against fresh rollouts"),
        ("plot", _plot, "draw rollouts, the bound and the margin"),
    ):
        parsers[name] = parser = actions.add_parser(name, help=summary, description=summary)
        parser.add_argument("robot", metavar="ROBOT", help="a robot file or a preset")
        parser.set_defaults(run=run)
        if name != "collect":
            fallback = "" if name == "import" else " (default: the tracking model)"
            parser.add_argument(
                "recordings",
                nargs="+" if name == "import" else "*",
                type=Path,
                metavar="RECORDING",
                help=f"a folder from error_collector, a rosbag2 or a CSV log{fallback}",
            )
            parser.add_argument(
                "--odom", default="odom", metavar="TOPIC", help="a bag's odometry (%(default)s)"
            )
            parser.add_argument(
                "--truth", metavar="TOPIC", help="a bag's ground truth (default: the odometry)"
            )
        if name != "import":
            add_seed(parser)
    for name in ("collect", "check"):
        parsers[name].add_argument(
            "--rollouts", type=whole_number, default=10_000, help="for each case (%(default)s)"
        )
        parsers[name].add_argument(
            "--single", action="store_true", help="leave out the legs of chained plans"
        )
        add_workers(parsers[name])
    for name, eps in (("collect", 0.001), ("import", 0.01)):
        parsers[name].add_argument(
            "--output", "-o", type=Path, metavar="FILE", help="default: the robot file's table"
        )
        parsers[name].add_argument(
            "--eps", type=float, default=eps, help="the chance of leaving the bound (%(default)s)"
        )
        parsers[name].add_argument(
            "--confidence", type=float, default=1 - eps, help="in that chance (%(default)s)"
        )
    parsers["collect"].add_argument(
        "--replace", action="store_true", help="overwrite a table that holds imported rollouts"
    )
    parsers["import"].add_argument(
        "--name", help="what to call the source (default: the first recording's name)"
    )
    parsers["plot"].add_argument(
        "--output", "-o", type=Path, default=Path("errors.png"), metavar="FILE"
    )
    parsers["plot"].add_argument("--case", default=MAIN, help="which bound to draw (%(default)s)")


def _collect(arguments: argparse.Namespace) -> int:
    robot = read_robot_file(arguments.robot)
    began = perf_counter()
    output = _output(arguments, robot)
    if not arguments.replace and (imported := _imported_sources(output, robot.model)):
        raise InputError(
            f"{output} holds rollouts from {', '.join(imported)}; pass --replace to drop them"
        )
    table = collect_errors(
        robot.model,
        rollouts=arguments.rollouts,
        eps=arguments.eps,
        confidence=arguments.confidence,
        seed=arguments.seed,
        chains=not arguments.single,
        workers=workers(arguments),
        progress=True,
    )
    source = table.sources[0]
    print(
        f"Ran {arguments.rollouts:,} rollouts for each kind of move, in {perf_counter() - began:.1f} s: "
        f"{source.fitting_rollouts:,} to shape its bound, and {source.calibration_rollouts:,} to scale that."
    )
    _save(table, output, robot)
    if _outgrows_body(table, robot):
        _warn_of_size(likely_cause(robot.model))
    return 0


def _import(arguments: argparse.Namespace) -> int:
    robot = read_robot_file(arguments.robot)
    eps = arguments.eps
    confidence = arguments.confidence
    output = _output(arguments, robot)
    table = _table_to_widen(arguments, robot, output)
    recordings, pieces = read_recordings(arguments, robot.model, robot.drift)
    counts = Counter(recording.pool for recording in recordings) + Counter({PIECES: len(pieces)})
    pools = _large_enough(counts, eps, confidence)
    name = arguments.name or arguments.recordings[0].resolve().stem
    if name == BUILT_IN:
        raise InputError(f"'{BUILT_IN}' is the simulator's name; give another --name")
    kept = [recording for recording in recordings if recording.pool in pools]
    wider = add_recordings(robot.model, table, kept, name, eps, confidence)
    if MAIN not in wider.bounds:
        raise InputError("these recordings need a table to widen; run 'parc errors collect' first")
    if PIECES in pools and isinstance(robot.model, WheeledModel):
        motion = Differential(robot.model.drive, robot.drift, robot.model.controller.period)
        simulated = bound_of(motion).at_rest[1:]
        wider = add_pieces(wider, pieces, simulated, name, eps, confidence)
    _save(wider, output, robot)
    _warn_of_gaps(wider, robot.model)
    if _outgrows_body(wider, robot):
        _warn_of_size(likely_cause(robot.model) if _outgrows_body(table, robot) else _BAD_RECORDING)
    return 0


def _table_to_widen(
    arguments: argparse.Namespace, robot: RobotFile, output: Path
) -> ErrorTable | None:
    path = output if output.exists() else robot.table
    if not path.exists():
        return robot.borrowed_table()
    table = load_errors(path)
    if mismatch := table.mismatch(robot.model):
        raise InputError(
            f"{path}: the table {mismatch}; rebuild it with: parc errors collect "
            f"{shlex.quote(arguments.robot)}"
        )
    return table


def _large_enough(counts: Counter[str], eps: float, confidence: float) -> set[str]:
    """Return the pools that have enough rollouts, and name the others. Raises InputError if none has."""
    shortfalls = {}
    for pool, count in counts.most_common():
        try:
            split_rollouts(count, eps, confidence, ROLLOUTS_OF[pool])
        except InputError as error:
            shortfalls[pool] = error
    if len(shortfalls) == len(counts):
        raise next(iter(shortfalls.values()))
    for shortfall in shortfalls.values():
        print(f"Left out a kind of run: {shortfall}.")
    return set(counts) - set(shortfalls)


def _check(arguments: argparse.Namespace) -> int:
    robot = load_robot(arguments.robot)
    model = robot.model
    bounds = robot.errors.require_bounds()
    sources = robot.errors.sources
    ratios: dict[str, list[float]] = {}
    if arguments.recordings:
        eps = max((source.eps for source in sources), default=0.0)
        recordings, pieces = read_recordings(arguments, model, robot.drift)
        for recording in recordings:
            if recording.case not in bounds:
                raise InputError(f"{recording.name}: the table has no bound for '{recording.case}'")
            ratio = _worst(recording.step_errors(model), bounds[recording.case])
            ratios.setdefault(recording.pool, []).append(ratio)
        if len(pieces):
            at_rest = Allowance(robot).bound.at_rest[1:] - robot.margins
            ratios[PIECES] = [_worst(needed, at_rest) for needed in pieces]
    else:
        eps = min((source.eps for source in sources), default=0.0)
        keys = [MAIN] if arguments.single else list(bounds)
        for key, errors in simulate_errors(
            model, keys, arguments.rollouts, [CHECKING, arguments.seed], workers(arguments), True
        ):
            ratios[key] = [_worst(rollout, bounds[key]) for rollout in errors]
    failed = False
    for key, found in ratios.items():
        outside = sum(ratio > 1 for ratio in found)
        failed |= refutes(outside, len(found), eps, tests=len(ratios))
        print(
            f"{key}: {outside:,} of {len(found):,} rollouts left the bound; the worst reached "
            f"{max(found):.0%} of it."
        )
    print(f"The rollouts {'contradict' if failed else 'agree with'} the table's eps of {eps:g}.")
    return int(failed)


def _plot(arguments: argparse.Namespace) -> int:
    from parc_core.plots import error_picture, pictures
    from parc_core.tracking.cases import cases

    robot = load_robot(arguments.robot)
    key = arguments.case
    pictures.check_path(arguments.output)
    if key not in robot.errors.require_bounds():
        raise InputError(f"no case '{key}'; the table has {', '.join(robot.errors.bounds)}")
    if arguments.recordings:
        recordings, _ = read_recordings(arguments, robot.model, robot.drift)
        shown = [recording for recording in recordings if recording.case == key]
    else:
        rng = np.random.default_rng(arguments.seed)
        plans = cases(robot.model)[key].sample(_PLOTTED, rng)
        rollouts = robot.model.track(plans, rng)
        shown = [
            Recording(BUILT_IN, key, rollouts.time, deviation)
            for deviation in deviations(plans, rollouts)
        ]
    pictures.save(error_picture.draw(robot, key, shown), arguments.output)
    print(f"Wrote {arguments.output}.")
    return 0


def _worst(errors: Array, bounds: Array) -> float:
    return float((errors / np.maximum(bounds, 1e-12)).max())


def _output(arguments: argparse.Namespace, robot: RobotFile) -> Path:
    """Return where a table goes. A preset's own is never overwritten unless it is named."""
    output = arguments.output or (Path(robot.table.name) if robot.is_preset else robot.table)
    check_writable(output)
    return Path(output)


def _imported_sources(path: Path, model: RobotModel) -> list[str]:
    try:
        table = load_errors(path)
    except InputError:
        return []
    if table.mismatch(model):
        return []
    return sorted({source.name for source in table.sources} - {BUILT_IN})


def _save(table: ErrorTable, output: Path, robot: RobotFile) -> None:
    save_errors(table, output)
    worst = table.bounds[MAIN][:, 0]
    print(
        f"Wrote {output}. The single plan's bound is {format_length(float(np.median(worst)))} in the "
        f"median step, {format_length(worst.max())} at most."
    )
    for source in table.sources:
        print(
            f"  {source.name} ({source.covers}): eps {source.eps:g} at confidence {source.confidence:g}, "
            f"from {source.calibration_rollouts:,} rollouts"
        )
    if output.resolve() != robot.table.resolve():
        print(f"To use it, give it as error_table in a copy of {robot.path}.")


def _outgrows_body(table: ErrorTable | None, robot: RobotFile) -> bool:
    return table is not None and exceeds_body(robot.footprint, table.bounds[MAIN][:, 0].max())


def _warn_of_gaps(table: ErrorTable, model: RobotModel) -> None:
    """Name each kind of plan that a table no longer allows."""
    kinds = {MAIN: "single plans are"}
    if len(table.bounds) > 1:
        kinds[LEGS] = "chains are"
    if isinstance(model, WheeledModel):
        kinds[PIECES] = "the closed loop is"
    for kind, subject in kinds.items():
        if reason := table.uncovered(kind):
            print(f"parc: warning: {subject} off, since {reason}; {HOW_TO_COVER}.", file=sys.stderr)


def _warn_of_size(cause: str) -> None:
    print(
        "parc: warning: the bound is larger than the robot's body, so most requests will be "
        f"refused. Most likely {cause}.",
        file=sys.stderr,
    )
