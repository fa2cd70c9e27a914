"""`parc bench`."""

from __future__ import annotations

import argparse
import importlib
import json
import os
import platform
from dataclasses import asdict
from pathlib import Path

import numpy as np

from parc_core.cli.options import Commands, add_seed, add_workers, whole_number, workers
from parc_core.exceptions import InputError

# suite: the module of parc_core.bench that has a function of the suite's name
_SUITES = {
    **dict.fromkeys(("gap", "chains", "widths"), "gap"),
    **dict.fromkeys(("paper", "tracked"), "paper"),
    **dict.fromkeys(("rooms", "random"), "rooms"),
    **dict.fromkeys(("errors", "stops"), "errors"),
    **dict.fromkeys(("doors", "door_widths", "clutter", "walls", "cycles"), "navigation"),
    **dict.fromkeys(("server", "endurance"), "server"),
    **{name: name for name in ("sensing", "maps", "barn", "dynobench", "scaling", "peers")},
    **dict.fromkeys(("race", "race_tuning"), "race"),
}
# The suites that `--plot` draws, and the labels of their axes
_CURVES = {
    "widths": ("width of the gap (m)", "starts with a plan (count)"),
    "door_widths": ("width of the door (m)", "starts that pass (%)"),
}


def register(commands: Commands) -> None:
    """Add the command to the parser."""
    parser = commands.add_parser("bench", help="run the benchmarks")
    parser.add_argument(
        "suites", nargs="*", metavar="SUITE", help=f"{', '.join(_SUITES)} (default: all)"
    )
    parser.add_argument(
        "--full", action="store_true", help="use whole grids, not random parts of the large ones"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object for each table")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the curves of widths or door_widths"
    )
    parser.add_argument(
        "--runs",
        type=whole_number,
        default=0,
        metavar="N",
        help="runs of each case, or pairs a map",
    )
    parser.add_argument(
        "--data",
        type=Path,
        metavar="FOLDER",
        help="the maps for maps, or the worlds for barn, race or dynobench",
    )
    add_seed(parser)
    add_workers(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    from parc_core.bench.common import Settings

    if unknown := set(arguments.suites) - set(_SUITES):
        raise InputError(f"no suite '{min(unknown)}'; the suites are {', '.join(_SUITES)}")
    if arguments.plot:
        from parc_core.plots import pictures

        pictures.check_path(arguments.plot)
        if len(arguments.suites) != 1 or arguments.suites[0] not in _CURVES:
            raise InputError(
                "--plot draws widths or door_widths alone, as in: parc bench widths --plot FILE"
            )
    settings = Settings(
        arguments.full, arguments.seed, workers(arguments), arguments.runs, arguments.data
    )
    if not arguments.json:
        machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
        print(f"{machine}, Python {platform.python_version()}, numpy {np.__version__}\n")
    for name in arguments.suites or _SUITES:
        module = importlib.import_module(f"parc_core.bench.{_SUITES[name]}")
        for table in getattr(module, name)(settings):
            text = json.dumps(asdict(table), default=float)
            plain = json.loads(text, parse_constant=lambda _: None)  # NaN becomes null.
            print(json.dumps(plain) if arguments.json else table, flush=True)
            if arguments.plot:
                pictures.save_curves(arguments.plot, table.title, _CURVES[name], table.rows)
    return 0
