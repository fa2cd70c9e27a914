"""`parc risk`: calibrate the chance that a closed-loop run leaves its error bound."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from parc_core.cli.options import Commands, add_seed, add_workers, whole_number, workers
from parc_core.exceptions import InputError
from parc_core.files.text import check_writable
from parc_core.io.risk_file import load_risk, risk_path, save_risk
from parc_core.io.robot_file import load_robot, read_robot_file
from parc_core.safety.allowance import Allowance
from parc_core.simulation.robot import with_lidar
from parc_core.tracking.calibrate import rollouts_needed
from parc_core.tracking.collect import BUILT_IN
from parc_core.tracking.run_risk import Conditions, RunSource, percent
from parc_core.units import format_length
from parc_core.world.robot import Robot
from parc_core.world.senses import LIDARS

CONFIDENCE = 0.95
"""Of every figure."""

# The default lengths of a run
_SIMULATED_METRES = 10.0
_RECORDED_METRES = 2.0
_METRES = (1.0, 100.0)
_DEFAULT_RUNS = rollouts_needed(0.05, CONFIDENCE)
_MOST_RUNS = 1_000_000
_SAVE_EVERY = 10  # runs


def register(commands: Commands) -> None:
    """Add the command to the parser."""
    summary = "measure the chance that a closed-loop run leaves its error bound"
    parser = commands.add_parser("risk", help=summary, description=summary)
    parser.add_argument("robot", metavar="ROBOT", help="a robot file or a preset")
    parser.add_argument(
        "bags",
        nargs="*",
        type=Path,
        metavar="BAG",
        help="recordings of the closed loop on a real floor (default: simulate)",
    )
    parser.add_argument(
        "--metres",
        type=float,
        help=f"of one run ({_SIMULATED_METRES:g} if simulated, and {_RECORDED_METRES:g} of a bag)",
    )
    parser.add_argument(
        "--output", "-o", type=Path, metavar="FILE", help="default: NAME.risk.json beside NAME.yaml"
    )
    parser.add_argument(
        "--replace", action="store_true", help="discard earlier runs of the same name or lidar"
    )
    recorded = parser.add_argument_group("with bags")
    recorded.add_argument("--name", help="of the source (default: the first bag's name)")
    for topic in ("scan", "odom"):
        recorded.add_argument(f"--{topic}", default=topic, metavar="TOPIC", help="(%(default)s)")
    simulated = parser.add_argument_group("without")
    simulated.add_argument(
        "--runs",
        type=whole_number,
        metavar="N",
        help=f"to have in all, fixed beforehand (that of a count that was begun, or {_DEFAULT_RUNS})",
    )
    simulated.add_argument(
        "--sensors", type=str.lower, choices=LIDARS, help="the lidar (default: the robot file's)"
    )
    add_seed(parser)
    add_workers(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    _check_options(arguments)
    robot = load_robot(arguments.robot)
    if not arguments.bags:
        robot = with_lidar(robot, arguments.sensors)
    allowance = Allowance(robot)
    if robot.lidar is None:
        raise InputError("the closed loop needs a lidar, and this robot has none")
    file = read_robot_file(arguments.robot)
    own = risk_path(file.path)
    output = arguments.output or (Path(own.name) if file.is_preset else own)
    check_writable(output)

    blank = _blank(arguments, allowance.conditions)
    earlier = next((source for source in load_risk(output) if _replaces(blank, source)), None)
    if arguments.replace:
        earlier = None
    if not arguments.bags:
        source = _simulated(arguments, robot, _to_go_on_with(earlier, blank, output), output)
    elif earlier:
        raise InputError(
            f"{output} holds {earlier.runs:,} runs called '{earlier.name}'; give another --name, "
            "or --replace with all of that floor's bags"
        )
    else:
        source = _from_bags(arguments, robot, allowance, blank)
    _store(source, output)
    print(f"Wrote {output}.", *_findings(source), sep="\n")
    if output.resolve() != own.resolve():
        print(f"To use it, keep it as NAME.risk.json beside a copy, NAME.yaml, of {file.path}.")
    return 0


def _check_options(arguments: argparse.Namespace) -> None:
    if arguments.bags and (arguments.runs is not None or arguments.sensors):
        raise InputError("--runs and --sensors are for simulated runs; leave them out with bags")
    if arguments.name and not arguments.bags:
        raise InputError("--name is for the runs in bags, and no bag is given")
    if arguments.runs is not None and not 1 <= arguments.runs <= _MOST_RUNS:
        raise InputError(f"--runs must be from 1 to {_MOST_RUNS:,}")


def _blank(arguments: argparse.Namespace, conditions: Conditions) -> RunSource:
    """Return the source that is asked for, with no runs yet."""
    blank = RunSource(_name(arguments), conditions, _metres(arguments), CONFIDENCE)
    if arguments.bags:  # Its scans are all that is known of a floor, so nothing can judge them.
        return replace(blank, conditions=replace(conditions, sensing=None))
    return replace(blank, seed=arguments.seed, planned=arguments.runs or _DEFAULT_RUNS)


def _replaces(source: RunSource, other: RunSource) -> bool:
    """Whether a source takes another's place. A file has one for each floor, and for each simulated lidar.

    What an earlier loop simulated speaks for no lidar, so it keeps no place of its own.
    """
    if source.name != other.name:
        return False
    new, old = source.conditions, other.conditions
    if new.sensing and old.sensing and new.loop == old.loop:
        return new.sensing.lidar == old.sensing.lidar
    return True


def _store(source: RunSource, output: Path) -> None:
    """Put a source in a file, beside any others that the file holds by now."""
    others = [other for other in load_risk(output) if not _replaces(source, other)]
    save_risk([*others, source], output)


def _name(arguments: argparse.Namespace) -> str:
    if not arguments.bags:
        return BUILT_IN
    name = str(arguments.name or arguments.bags[0].resolve().stem)
    if name == BUILT_IN:
        raise InputError(f"'{name}' is the name of the simulated runs; give another --name")
    return name


def _metres(arguments: argparse.Namespace) -> float:
    if arguments.metres is None:
        return _RECORDED_METRES if arguments.bags else _SIMULATED_METRES
    least, most = _METRES
    if not least <= arguments.metres <= most:
        raise InputError(f"--metres must be from {least:g} to {most:g}, not {arguments.metres:g}")
    return float(arguments.metres)


def _to_go_on_with(earlier: RunSource | None, blank: RunSource, output: Path) -> RunSource:
    """Return the simulated runs that a file holds already, if there are any."""
    if earlier is None:
        return blank
    held = f"{output} holds {earlier.runs:,} runs made with"
    if earlier.conditions != blank.conditions:
        raise InputError(
            f"{held} other settings, drift, margins, mount, outline or replanning period, or by an "
            "earlier release; give --replace to discard them"
        )
    if (earlier.metres, earlier.seed) != (blank.metres, blank.seed):
        raise InputError(
            f"{held} --metres {earlier.metres:g} and --seed {earlier.seed}; give those to add to "
            "them, or --replace"
        )
    return earlier


def _simulated(
    arguments: argparse.Namespace, robot: Robot, source: RunSource, output: Path
) -> RunSource:
    """Add runs to a source until it has enough. They are saved as they come.

    The planned count seeds them too, so a fresh and larger count does not repeat runs that were seen.
    """
    from tqdm import tqdm

    from parc_core.bench.whole_runs import hall_run

    runs = arguments.runs or source.planned
    drive = partial(hall_run, robot, source.metres)
    if runs > source.runs:
        print(
            f"Counting {runs - source.runs:,} runs, which are saved as they come. "
            "After an interruption, run this again without --replace.",
            file=sys.stderr,
        )
    with tqdm(total=runs, initial=source.runs, unit="run", disable=None) as progress:
        while (missing := runs - source.runs) > 0:
            seeds = [
                (arguments.seed, source.planned, source.drawn + index) for index in range(missing)
            ]
            for excess in workers(arguments).map(drive, seeds):
                source = replace(excess.counted_into(source), drawn=source.drawn + 1)
                progress.update(source.runs - progress.n)
                if source.drawn % _SAVE_EVERY == 0:
                    _store(source, output)
                if source.drawn >= 2 * source.runs + _SAVE_EVERY:
                    raise InputError(
                        f"most runs end short of {source.metres:g} m; `parc navigate` with a door "
                        "a little wider than this robot will say why"
                    )
    return source


def _from_bags(
    arguments: argparse.Namespace, robot: Robot, allowance: Allowance, source: RunSource
) -> RunSource:
    from parc_core.io.run_bag import read_run_bag
    from parc_core.navigation.excess import recorded_excess

    seen = set()
    for path in arguments.bags:
        record, log = read_run_bag(path, arguments.scan, arguments.odom)
        if (readings := record.odometry[:, 1:].tobytes()) in seen:
            raise InputError(f"{path}: it repeats another of the bags, and is no fresh evidence")
        seen.add(readings)
        try:
            excess = recorded_excess(record, log, robot, allowance)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        print(f"{path}: the closed loop drove {excess.driven.max(initial=0.0):.1f} m.")
        source = excess.counted_into(source)
    if not source.runs:
        raise InputError(f"no bag holds a run of {source.metres:g} m in the closed loop")
    return source


def _findings(source: RunSource) -> list[str]:
    if source.is_unfinished:
        return [
            f"{source.name}: {source.outside:,} of {source.runs:,} runs left the bound. The count "
            f"was fixed at {source.planned:,}, so there is no figure until it is finished."
        ]
    lines = [
        f"{source.name}: {source.outside:,} of {source.runs:,} runs of {source.metres:g} m left the "
        f"bound, so the chance is at most {percent(source.eps)} at confidence {source.confidence:g}."
    ]
    if not source.is_simulated:
        lines.append("That holds for runs like these: this robot, load, floor and state of charge.")
        lines.append("It covers tracking and drift, but not sensing.")
    if source.is_extended:
        lines.append(
            f"The count was fixed at {source.planned:,} and then extended, so that confidence may "
            "be overstated, and each status will say so. --replace begins a fresh count."
        )
    if source.drawn > source.runs:
        lines.append(
            f"Another {source.drawn - source.runs:,} ended short of {source.metres:g} m inside the "
            "bound, as at a door that the robot would not pass, and are not counted."
        )
    position, yaw = source.worst
    if position <= 0 and yaw <= 0:
        lines.append(
            f"The least room to the bound was {-1000 * position:.1f} mm and {-1000 * yaw:.1f} mrad."
        )
    if position > 0:
        more = format_length(max(position, 1e-4))
        lines.append(f"To hold the worst, raise margin by {more}, and measure again.")
    if yaw > 0:
        more = f"{max(yaw, 1e-3):.3f} rad"
        lines.append(f"To hold the worst, raise yaw_margin by {more}, and measure again.")
    return lines
