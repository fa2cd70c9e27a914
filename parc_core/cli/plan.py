"""`parc plan` and `parc simulate`."""

from __future__ import annotations

import argparse
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.cli.options import Commands, add_seed, add_workers, workers
from parc_core.cli.sweep import Answer, Planner, plan_each, simulate_each
from parc_core.io.scenario_file import load_scenario
from parc_core.io.starts_file import load_starts
from parc_core.planning.blockage import Blockage, find_blockage
from parc_core.planning.planner import plan
from parc_core.planning.result import Plan, Status
from parc_core.progress import print_above_progress, with_progress
from parc_core.reach.bras import METHODS
from parc_core.simulation.tracked import Run, simulate
from parc_core.tracking.table import weakest
from parc_core.units import format_length
from parc_core.world.scenario import Scenario


def register(commands: Commands) -> None:
    """Add both commands to the parser."""
    for name, summary, formats in (
        ("plan", "find a safe plan", ".png, .svg or .pdf"),
        (
            "simulate",
            "plan, then follow the plan with the tracking model",
            ".png, .svg, .pdf or .gif",
        ),
    ):
        parser = commands.add_parser(name, help=summary, description=summary)
        parser.add_argument(
            "scenario", metavar="SCENARIO", help="a scenario file, or a shipped scene such as gap"
        )
        parser.add_argument(
            "--starts", type=Path, metavar="FILE.csv", help="answer each row's start in turn"
        )
        parser.add_argument(
            "--json", action="store_true", help="print one JSON object for each start"
        )
        parser.add_argument("--plot", type=Path, metavar="FILE", help=f"save a picture: {formats}")
        parser.add_argument(
            "--method", choices=METHODS, default="fast", help="hull is the paper's slow avoid set"
        )
        parser.add_argument(
            "--time-budget",
            type=float,
            default=0.5,
            metavar="SECONDS",
            help="for finding a chain (%(default)s)",
        )
        add_seed(parser)
        add_workers(parser)
        parser.set_defaults(run=_run, simulate=name == "simulate")


def _run(arguments: argparse.Namespace) -> int:
    scenario = load_scenario(arguments.scenario)
    starts = load_starts(arguments.starts, scenario.robot.model) if arguments.starts else None
    if arguments.plot:
        from parc_core.plots import pictures

        pictures.check_path(arguments.plot, animated=arguments.simulate and starts is None)
    planner = partial(plan, method=arguments.method, time_budget=arguments.time_budget)
    if starts is None:
        return _answer_one(arguments, planner, scenario)
    _answer_many(arguments, planner, scenario, starts)
    return 0


def _answer_one(arguments: argparse.Namespace, planner: Planner, scenario: Scenario) -> int:
    answer = planner(scenario)
    run = None
    if arguments.simulate and answer.ok:
        run = simulate(scenario, answer, np.random.default_rng([arguments.seed, 0]))
    is_shown = arguments.plot or not arguments.json  # The search for it can take seconds.
    blockage = find_blockage(scenario, answer) if is_shown else None
    if arguments.json:
        print(_record(answer, run), flush=True)
    else:
        print(_sentence(answer, run) + _where_blocked(answer, blockage), flush=True)
    if arguments.plot:
        from parc_core.plots.plans import save_plan

        rng = np.random.default_rng(arguments.seed)
        save_plan(arguments.plot, scenario, answer, run, blockage, rng)
    return 0 if answer.ok else 1


def _answer_many(
    arguments: argparse.Namespace, planner: Planner, scenario: Scenario, starts: Array
) -> None:
    answers: Iterator[Answer]
    if arguments.simulate:
        answers = simulate_each(planner, scenario, starts, workers(arguments), arguments.seed)
    else:
        plans = plan_each(planner, scenario, starts, workers(arguments))
        answers = ((answer, None) for answer in plans)
    shown: list[Answer] = []
    statuses = Counter[str]()
    for start, (answer, run) in zip(
        starts, with_progress(answers, len(starts), "start"), strict=True
    ):
        if arguments.json:
            print_above_progress(_record(answer, run))
        else:
            print_above_progress(f"{start.tolist()}  {_sentence(answer, run)}")
        statuses[str(answer.status)] += 1
        if arguments.plot:
            shown.append((answer, run))
    if not arguments.json:
        counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
        print(f"{len(starts)} starts: {counts}")
    if arguments.plot:
        from parc_core.plots.plans import save_sweep

        save_sweep(arguments.plot, scenario, starts, shown)


def describe(run: Run) -> str:
    """Say in a sentence how a run went."""
    outcome = "reached the goal" if run.reached else "MISSED the goal"
    if run.clearance <= 0:
        outcome += " and HIT an obstacle"
    elif np.isfinite(run.clearance):
        outcome += f" with a least clearance of {format_length(run.clearance)}"
    if not run.within_bound:
        outcome += ", but left its error bound"
    return f"The simulated robot {outcome}."


def _sentence(answer: Plan, run: Run | None) -> str:
    notes = [f"{1000 * answer.planning_time:.1f} ms"]
    if figures := weakest(answer.calibration):
        notes.append(
            f"eps {figures.eps:g} at confidence {figures.confidence:g}, by {figures.rollouts:,} "
            f"rollouts of {figures.source}"
        )
    sentence = f"{answer.status}: {answer.message} ({'; '.join(notes)})"
    return f"{sentence} {describe(run)}" if run else sentence


def _where_blocked(answer: Plan, blockage: Blockage | None) -> str:
    """Return a sentence on the place that leaves no safe plan. Other refusals say it themselves."""
    if blockage is None or answer.status is not Status.NO_SAFE_PLAN:
        return ""
    place = ", ".join(f"{value:.2f}" for value in blockage.place)
    return f" It is blocked at ({place}): {blockage.label}."


def _record(answer: Plan, run: Run | None) -> str:
    record: dict[str, Any] = {
        "status": str(answer.status),
        "message": answer.message,
        "planning_time": answer.planning_time,
    }
    if answer.ok:
        record["time"] = answer.time.tolist()
        record["states"] = answer.states.tolist()
        record["clearance"] = _finite(answer.clearance)
        record["legs"] = [
            {"case": leg.case, "begin": leg.begin, "end": leg.end} for leg in answer.legs
        ]
        record["calibration"] = [asdict(figures) for figures in answer.calibration]
        figures = weakest(answer.calibration)
        record.update(
            {key: getattr(figures, key, None) for key in ("eps", "confidence", "rollouts")}
        )
    if run:
        record["realized"] = {
            "time": run.time.round(6).tolist(),
            "states": run.states.round(7).tolist(),
            "clearance": _finite(run.clearance),
            "reached": run.reached,
            "within_bound": run.within_bound,
        }
    return json.dumps(record, allow_nan=False)


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None
