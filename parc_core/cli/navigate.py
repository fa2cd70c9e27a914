"""`parc navigate`."""

from __future__ import annotations

import argparse
import json
from collections import Counter
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.cli.options import Commands, add_seed, add_workers, workers
from parc_core.exceptions import InputError
from parc_core.files.text import check_writable
from parc_core.io.map_file import load_speed_mask
from parc_core.io.scenario_file import load_scenario
from parc_core.io.starts_file import load_starts
from parc_core.navigation.driver import Driver
from parc_core.progress import print_above_progress, with_progress
from parc_core.simulation.closed_loop import LATENCY, Journey, Watcher, navigate
from parc_core.simulation.robot import with_sensors
from parc_core.simulation.verdict import Verdict, verdict
from parc_core.units import format_length
from parc_core.world.scenario import Scenario
from parc_core.world.senses import LIDARS
from parc_core.world.shapes import Circle

_MOST_LATENCY = 10.0  # s
_RISK = ("metres", "eps", "confidence", "rollouts")


def register(commands: Commands) -> None:
    """Add the command to the parser."""
    summary = "drive a simulated robot to the goal by its lidar and odometry"
    parser = commands.add_parser("navigate", help=summary, description=summary)
    parser.add_argument(
        "scenario", metavar="SCENARIO", help="a scenario file, or a shipped scene such as door"
    )
    parser.add_argument(
        "--sensors",
        type=str.lower,
        choices=[*LIDARS, "none"],
        help="the lidar (default: the robot file's)",
    )
    parser.add_argument("--known", action="store_true", help="tell the robot the obstacles and map")
    parser.add_argument(
        "--map-guides", action="store_true", help="give the robot the map, as a guide only"
    )
    _add_goals(parser)
    parser.add_argument("--speed-mask", type=Path, metavar="FILE.yaml", help="one of Nav2's")
    parser.add_argument(
        "--latency",
        type=_latency,
        default=LATENCY,
        metavar="SECONDS",
        help="the simulated time that planning takes, or 'measured' (%(default)s)",
    )
    parser.add_argument(
        "--patience",
        type=float,
        default=20.0,
        metavar="SECONDS",
        help="how long to wait while blocked (%(default)s)",
    )
    parser.add_argument(
        "--starts", type=Path, metavar="FILE.csv", help="drive from each row's start"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object for each start")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="save a picture: .png, .svg, .pdf or .gif"
    )
    parser.add_argument(
        "--flight", type=Path, metavar="FILE", help="save the last minute, for 'parc explain'"
    )
    add_seed(parser)
    add_workers(parser)
    parser.set_defaults(run=_run)


def _add_goals(parser: argparse.ArgumentParser) -> None:
    places = parser.add_mutually_exclusive_group()
    for flag, what in (("--stop", "stop at"), ("--through", "pass through")):
        places.add_argument(
            flag,
            type=float,
            nargs=2,
            action="append",
            default=[],
            metavar=("X", "Y"),
            help=f"a place to {what} before the scenario's goal; may be repeated",
        )
    parser.add_argument(
        "--radius", type=float, default=0.1, metavar="M", help="of those places (%(default)s)"
    )


def _latency(text: str) -> float | None:
    if text == "measured":
        return None
    try:
        if 0 <= float(text) <= _MOST_LATENCY:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected 0 to {_MOST_LATENCY:g} or 'measured', not {text!r}")


def _run(arguments: argparse.Namespace) -> int:
    scenario = with_sensors(load_scenario(arguments.scenario), arguments.sensors)
    if not 0 < arguments.patience < np.inf:
        raise InputError(f"--patience must be positive and finite, not {arguments.patience:g}")
    if arguments.map_guides and not (scenario.map and scenario.robot.lidar):
        raise InputError("--map-guides needs a scenario with a map, and a robot with a lidar")
    wants_loop = arguments.stop or arguments.through or arguments.speed_mask or arguments.flight
    if wants_loop and not scenario.robot.lidar:
        raise InputError("--stop, --through, --speed-mask and --flight need a robot with a lidar")
    if arguments.flight:
        if arguments.starts:
            raise InputError("--flight saves one run, so it cannot be used with --starts")
        check_writable(arguments.flight)
    starts = load_starts(arguments.starts, scenario.robot.model) if arguments.starts else None
    if arguments.plot:
        from parc_core.plots import journeys, pictures

        pictures.check_path(arguments.plot, animated=starts is None)
    if starts is None:
        recorder = journeys.ViewRecorder() if arguments.plot else None
        journey, judged = _drive(scenario, arguments, (0, np.asarray(scenario.start)), recorder)
        print(
            _record(journey, judged) if arguments.json else _sentence(journey, judged), flush=True
        )
        if recorder:
            journeys.save_journey(
                arguments.plot, scenario, journey.states, recorder.views, judged.message
            )
        return 0 if judged.status == "ok" else 1

    paths = []
    statuses = Counter[str]()
    runs = workers(arguments).map(partial(_drive, scenario, arguments), list(enumerate(starts)))
    for start, (journey, judged) in zip(
        starts, with_progress(runs, len(starts), "start"), strict=True
    ):
        sentence = f"{start.tolist()}  {_sentence(journey, judged)}"
        print_above_progress(_record(journey, judged) if arguments.json else sentence)
        statuses[judged.status] += 1
        if arguments.plot:
            paths.append((journey.states[::10].copy(), judged.status == "ok"))
    if not arguments.json:
        print("Starts: " + ", ".join(f"{n} {status}" for status, n in statuses.most_common()))
    if arguments.plot:
        journeys.save_paths(arguments.plot, scenario, paths)
    return 0


def _drive(
    scenario: Scenario,
    arguments: argparse.Namespace,
    task: tuple[int, Array],
    watch: Watcher | None = None,
) -> tuple[Journey, Verdict]:
    index, start = task
    scenario = replace(scenario, start=start)
    drivers: list[Driver] = []

    def begin(driver: Driver) -> None:
        drivers.append(driver)
        _send(driver, scenario, arguments)

    journey = navigate(
        scenario,
        np.random.default_rng([arguments.seed, index]),
        known=arguments.known,
        map_guides=arguments.map_guides,
        latency=arguments.latency,
        patience=arguments.patience,
        watch=watch,
        begin=begin,
    )
    if arguments.flight and drivers:
        drivers[0].save_flight(arguments.flight)
    return journey, verdict(scenario, journey)


def _send(driver: Driver, scenario: Scenario, arguments: argparse.Namespace) -> None:
    """Give the driver the slow zones, and the places on its way to the scenario's goal."""
    if arguments.speed_mask:
        driver.set_speed_mask(load_speed_mask(arguments.speed_mask))
    places = [Circle(place, arguments.radius) for place in arguments.stop or arguments.through]
    if arguments.stop:
        headings = [*[None] * len(places), scenario.goal_heading]
        driver.set_goals([*places, scenario.goal], headings, scenario.bounds)
    else:
        driver.set_goal(scenario.goal, scenario.goal_heading, scenario.bounds, through=places)


def _cycles(journey: Journey) -> dict[str, float]:
    times = journey.cycle_times if len(journey.cycle_times) else np.zeros(1)
    median, high = np.percentile(times, [50, 99]).tolist()
    return {"count": len(journey.cycle_times), "median": median, "p99": high, "max": times.max()}


def _sentence(journey: Journey, judged: Verdict) -> str:
    cycles = _cycles(journey)
    notes = [f"{journey.time[-1]:.1f} s"]
    if 0 < judged.clearance < np.inf:
        notes.append(f"least clearance {format_length(judged.clearance)}")
    if cycles["count"]:
        notes.append(f"cycles {1000 * cycles['median']:.1f} ms, p99 {1000 * cycles['p99']:.1f} ms")
    return f"{judged.status}: {judged.message} ({'; '.join(notes)})"


def _record(journey: Journey, judged: Verdict) -> str:
    record: dict[str, Any] = {
        "status": judged.status,
        "message": judged.message,
        "risk": {key: value for key, value in journey.outcome.values.items() if key in _RISK}
        or None,
        "timeline": [asdict(event) for event in journey.timeline],
        "cycles": _cycles(journey),
        "cycle_times": journey.cycle_times.round(6).tolist(),
        "realized": {
            "time": journey.time.round(6).tolist(),
            "states": journey.states.round(7).tolist(),
            "clearance": judged.clearance if np.isfinite(judged.clearance) else None,
            "reached": judged.reached,
        },
    }
    return json.dumps(record, allow_nan=False)
