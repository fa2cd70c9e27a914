"""`parc bench`."""

from __future__ import annotations

import argparse
import importlib
import json
import os
import platform
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from parc_core.cli.options import Commands, add_seed, add_workers, whole_number, workers
from parc_core.exceptions import InputError

if TYPE_CHECKING:
    from parc_core.bench.common import Settings

# suite: the module of parc_core.bench that has a function of the suite's name
_SUITES = {
    **dict.fromkeys(("gap", "chains", "widths"), "gap"),
    **dict.fromkeys(("paper", "tracked"), "paper"),
    **dict.fromkeys(("rooms", "random"), "rooms"),
    **dict.fromkeys(("errors", "stops"), "errors"),
    **dict.fromkeys(
        ("doors", "door_widths", "clutter", "walls", "docking", "refusals", "cruise", "cycles"),
        "navigation",
    ),
    **dict.fromkeys(("assist", "hostile"), "assist"),
    **dict.fromkeys(("people", "crowded_cycles"), "people"),
    "meetings": "meetings",
    "cart": "carts",
    "clouds": "clouds",
    **dict.fromkeys(("drives", "drives_assisted", "drives_among_people"), "drives"),
    "working_day": "working_day",
    **dict.fromkeys(("faults", "doubt"), "faults"),
    **dict.fromkeys(("server", "endurance"), "server"),
    **dict.fromkeys(("sensing", "bound"), "sensing"),
    **{name: name for name in ("maps", "barn", "dynobench", "scaling", "peers", "slow_computer")},
    **dict.fromkeys(("race", "race_tuning"), "race"),
}
# The suites that `--plot` draws as one set of curves, and the labels of their axes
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
        "--plot",
        type=Path,
        metavar="FILE",
        help="draw the curves of widths, door_widths or race, or a run of people",
    )
    parser.add_argument(
        "--peer",
        action="append",
        default=[],
        metavar="MODULE:NAME",
        help="also race the driver that NAME(robot, padding, seed) returns; may be repeated",
    )
    parser.add_argument(
        "--runs",
        type=whole_number,
        default=0,
        metavar="N",
        help="runs of each case, pairs a map, goals for server, "
        "or minutes for working_day and endurance",
    )
    parser.add_argument(
        "--data",
        type=Path,
        metavar="FOLDER",
        help="the maps for maps, one map for working_day, the recordings for people, "
        "or the worlds for barn, race or dynobench",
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

        pictures.check_path(arguments.plot, animated=arguments.suites == ["people"])
        if len(arguments.suites) != 1 or arguments.suites[0] not in (*_CURVES, "race", "people"):
            raise InputError(
                "--plot draws widths, door_widths, race or people alone, as in: parc bench widths --plot FILE"
            )
    suites = arguments.suites or list(_SUITES)
    if arguments.peer:
        _check_peers(arguments.peer, suites)
    settings = Settings(
        arguments.full,
        arguments.seed,
        workers(arguments),
        arguments.runs,
        arguments.data,
        tuple(arguments.peer),
    )
    if not arguments.json:
        machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
        print(f"{machine}, Python {platform.python_version()}, numpy {np.__version__}\n")
    for name in suites:
        module = importlib.import_module(f"parc_core.bench.{_SUITES[name]}")
        tables = []
        for table in getattr(module, name)(settings):
            text = json.dumps(asdict(table), default=float)
            plain = json.loads(text, parse_constant=lambda _: None)  # NaN becomes null.
            print(json.dumps(plain) if arguments.json else table, flush=True)
            tables.append(table)
        if arguments.plot and name == "race":
            pictures.save_race(arguments.plot, {table.title: table.rows for table in tables[-2:]})
        elif arguments.plot and name == "people":
            _draw_crossing(arguments.plot, settings)
        elif arguments.plot:
            pictures.save_curves(arguments.plot, table.title, _CURVES[name], table.rows)
    return 0


def _draw_crossing(path: Path, settings: Settings) -> None:
    from parc_core.bench.people import watched
    from parc_core.plots.journeys import ViewRecorder, save_journey

    recorder = ViewRecorder()
    scenario, journey = watched(settings, recorder)
    title = f"Among walkers: {journey.outcome.state} after {journey.rest_time:.0f} s."
    save_journey(path, scenario, journey.states, recorder.views, title)


def _check_peers(names: list[str], suites: list[str]) -> None:
    """Refuse a bad peer now, and not after the suites that come before the race."""
    from parc_core.bench.race import named_peer

    if "race" not in suites:
        raise InputError("--peer is for the race, as in: parc bench race --peer MODULE:NAME")
    for name in names:
        named_peer(name)
