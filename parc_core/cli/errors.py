"""`parc errors`."""

from __future__ import annotations

import argparse
from pathlib import Path
from time import perf_counter

from parc_core.cli.options import Commands, add_seed, add_workers, whole_number, workers
from parc_core.io.robot_file import read_robot_file
from parc_core.io.table_file import save_errors
from parc_core.io.text import check_writable
from parc_core.tracking import collect_errors


def register(commands: Commands) -> None:
    """Add the command to the parser."""
    parser = commands.add_parser("errors", help="measure tracking-error bounds")
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    collect = actions.add_parser("collect", help="measure a robot's error on its tracking model")
    collect.add_argument("robot", metavar="ROBOT", help="a robot file or a preset")
    collect.add_argument(
        "--output", "-o", type=Path, metavar="FILE", help="default: the robot file's table"
    )
    collect.add_argument("--rollouts", type=whole_number, default=10_000)
    add_seed(collect)
    add_workers(collect)
    collect.set_defaults(run=_collect)


def _collect(arguments: argparse.Namespace) -> int:
    robot, began = read_robot_file(arguments.robot), perf_counter()
    output = arguments.output or (Path(robot.table.name) if robot.is_preset else robot.table)
    check_writable(output)
    table = collect_errors(
        robot.model,
        rollouts=arguments.rollouts,
        seed=arguments.seed,
        workers=workers(arguments),
        progress=True,
    )
    save_errors(table, output)
    print(f"Wrote {output} from {arguments.rollouts:,} rollouts in {perf_counter() - began:.1f} s.")
    return 0
