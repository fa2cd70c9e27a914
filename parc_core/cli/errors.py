"""`parc errors`: collect, import, check and plot."""

from __future__ import annotations

import argparse
import os
import shlex
import sys
from pathlib import Path
from time import perf_counter

import numpy as np

from parc_core.arrays import Array
from parc_core.cli.options import Commands, add_seed, add_workers, whole_number, workers
from parc_core.exceptions import InputError
from parc_core.io.recordings import RolloutFolder, read_log
from parc_core.io.robot_file import RobotFile, load_robot, read_robot_file
from parc_core.io.table_file import load_errors, save_errors
from parc_core.io.text import check_writable
from parc_core.planning.refusals import length
from parc_core.robots import RobotModel
from parc_core.tracking import ErrorTable, collect_errors
from parc_core.tracking.calibrate import refutes
from parc_core.tracking.cases import MAIN
from parc_core.tracking.collect import BUILT_IN, CHECKING, simulate_errors
from parc_core.tracking.diagnosis import likely_cause
from parc_core.tracking.measure import deviations
from parc_core.tracking.recorded import Recording, add_recordings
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
    robot, began = read_robot_file(arguments.robot), perf_counter()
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
    print(
        f"Ran {arguments.rollouts * len(table.bounds):,} rollouts in {perf_counter() - began:.1f} s."
    )
    _save(table, output, robot)
    if _outgrows_body(table, robot):
        _warn_of_size(likely_cause(robot.model))
    return 0


def _import(arguments: argparse.Namespace) -> int:
    robot = read_robot_file(arguments.robot)
    output, recordings = _output(arguments, robot), _recordings(arguments, robot.model)
    base = output if output.exists() else robot.existing_table()
    table = load_errors(base) if base else None
    if table and (mismatch := table.mismatch(robot.model)):
        raise InputError(
            f"{base}: the table {mismatch}; rebuild it with: parc errors collect "
            f"{shlex.quote(arguments.robot)}"
        )
    name = arguments.name or arguments.recordings[0].resolve().stem
    wider = add_recordings(
        robot.model, table, recordings, name, arguments.eps, arguments.confidence
    )
    _save(wider, output, robot)
    if _outgrows_body(wider, robot):
        _warn_of_size(likely_cause(robot.model) if _outgrows_body(table, robot) else _BAD_RECORDING)
    return 0


def _check(arguments: argparse.Namespace) -> int:
    robot = load_robot(arguments.robot)
    model, bounds, sources = robot.model, robot.errors.bounds, robot.errors.sources
    ratios: dict[str, list[float]] = {}
    if arguments.recordings:
        eps = max((source.eps for source in sources), default=0.0)
        for each in _recordings(arguments, model):
            if each.case not in bounds:
                raise InputError(f"{each.name}: the table has no bound for '{each.case}'")
            ratios.setdefault(MAIN if each.case == MAIN else "legs", []).append(
                _worst(each.step_errors(model), bounds[each.case])
            )
    else:
        eps = min((source.eps for source in sources), default=0.0)
        keys = [MAIN] if arguments.single else list(bounds)
        for key, errors in simulate_errors(
            model, keys, arguments.rollouts, [CHECKING, arguments.seed], workers(arguments), True
        ):
            ratios[key] = [_worst(each, bounds[key]) for each in errors]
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

    robot, key = load_robot(arguments.robot), arguments.case
    pictures.check_path(arguments.output)
    if key not in robot.errors.bounds:
        raise InputError(f"no case '{key}'; the table has {', '.join(robot.errors.bounds)}")
    if arguments.recordings:
        shown = [each for each in _recordings(arguments, robot.model) if each.case == key]
    else:
        rng = np.random.default_rng(arguments.seed)
        plans = cases(robot.model)[key].sample(_PLOTTED, rng)
        rollouts = robot.model.track(plans, rng)
        shown = [
            Recording(BUILT_IN, key, rollouts.time, each) for each in deviations(plans, rollouts)
        ]
    pictures.save(error_picture.draw(robot, key, shown), arguments.output)
    print(f"Wrote {arguments.output}.")
    return 0


def _worst(errors: Array, bounds: Array) -> float:
    return float((errors / np.maximum(bounds, 1e-12)).max())


def _recordings(arguments: argparse.Namespace, model: RobotModel) -> list[Recording]:
    found: list[Recording] = []
    for path in arguments.recordings:
        if RolloutFolder.holds_rollouts(path):
            found += RolloutFolder(path, model).read()
        elif os.path.isdir(path) or path.suffix.lower() in (".mcap", ".db3"):
            from parc_core.io.bags import read_bag

            runs, left_out = read_bag(path, model, arguments.odom, arguments.truth)
            found += runs
            print(
                f"{path}: read {len(runs):,} runs, and left out {left_out:,} that were chains or "
                "stopped early."
            )
        else:
            found += read_log(path, model)
    # A rollout given twice is no fresh evidence.
    distinct = list({each.deviation.tobytes(): each for each in found}.values())
    if len(distinct) < len(found):
        print(
            f"Left out {len(found) - len(distinct):,} rollouts whose errors repeat another's exactly."
        )
    if not distinct:
        raise InputError("the recordings hold no finished run")
    return distinct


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
    return (
        [] if table.mismatch(model) else sorted({each.name for each in table.sources} - {BUILT_IN})
    )


def _save(table: ErrorTable, output: Path, robot: RobotFile) -> None:
    save_errors(table, output)
    worst = table.bounds[MAIN][:, 0]
    print(
        f"Wrote {output}. The single plan's bound is {length(float(np.median(worst)))} in the "
        f"median step, {length(worst.max())} at most."
    )
    for each in table.sources:
        print(
            f"  {each.name} ({each.covers}): eps {each.eps:g} at confidence {each.confidence:g}, "
            f"from {each.calibration_rollouts:,} rollouts"
        )
    if output.resolve() != robot.table.resolve():
        print(f"To use it, give it as error_table in a copy of {robot.path}.")


def _outgrows_body(table: ErrorTable | None, robot: RobotFile) -> bool:
    return table is not None and exceeds_body(robot.footprint, table.bounds[MAIN][:, 0].max())


def _warn_of_size(cause: str) -> None:
    print(
        "parc: warning: the bound is larger than the robot's body, so most requests will be "
        f"refused. Most likely {cause}.",
        file=sys.stderr,
    )
