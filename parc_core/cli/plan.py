"""`parc plan` and `parc simulate`."""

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
from parc_core.io.scenario_file import load_scenario
from parc_core.io.starts_file import load_starts
from parc_core.planning.planner import plan
from parc_core.planning.refusals import length
from parc_core.planning.result import Plan
from parc_core.reach.bras import METHODS
from parc_core.simulation.tracked import Run, simulate
from parc_core.tracking.table import weakest
from parc_core.world.scenario import Scenario

_STARTS_A_TASK = 16

Answer = tuple[Plan, Run | None]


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
    if starts is None:
        answer, run = _answer(scenario, arguments, 0)
        print(_record(answer, run) if arguments.json else _sentence(answer, run), flush=True)
        if arguments.plot:
            pictures.save_plan(
                arguments.plot, scenario, answer, run, np.random.default_rng(arguments.seed)
            )
        return 0 if answer.ok else 1

    answers, statuses = [], Counter[str]()
    tasks = [
        (first, starts[first : first + _STARTS_A_TASK])
        for first in range(0, len(starts), _STARTS_A_TASK)
    ]
    batches = workers(arguments).map(partial(_answer_all, scenario, arguments), tasks)
    for start, (answer, run) in zip(
        starts, (each for batch in batches for each in batch), strict=True
    ):
        print(
            _record(answer, run)
            if arguments.json
            else f"{start.tolist()}  {_sentence(answer, run)}"
        )
        statuses[str(answer.status)] += 1
        answers += [(answer, run)] if arguments.plot else []
    if not arguments.json:
        print(
            f"{len(starts)} starts: "
            + ", ".join(f"{n} {status}" for status, n in statuses.most_common())
        )
    if arguments.plot:
        pictures.save_sweep(arguments.plot, scenario, starts, answers)
    return 0


def _answer(scenario: Scenario, arguments: argparse.Namespace, index: int) -> Answer:
    answer = plan(scenario, method=arguments.method, time_budget=arguments.time_budget)
    rng = np.random.default_rng([arguments.seed, index])
    return answer, simulate(scenario, answer, rng) if arguments.simulate and answer.ok else None


def _answer_all(
    scenario: Scenario, arguments: argparse.Namespace, task: tuple[int, Array]
) -> list[Answer]:
    answers = (
        _answer(replace(scenario, start=start), arguments, index)
        for index, start in enumerate(task[1], task[0])
    )
    return [(answer.without_sets(), run) for answer, run in answers]


def describe(run: Run) -> str:
    """Say in a sentence how a run went."""
    outcome = "reached the goal" if run.reached else "MISSED the goal"
    if run.clearance <= 0:
        outcome += " and HIT an obstacle"
    elif np.isfinite(run.clearance):
        outcome += f" with a least clearance of {length(run.clearance)}"
    return (
        f"The simulated robot {outcome}{'' if run.within_bound else ', but left its error bound'}."
    )


def _sentence(answer: Plan, run: Run | None) -> str:
    notes = [f"{1000 * answer.planning_time:.1f} ms"]
    if figures := weakest(answer.calibration):
        notes.append(
            f"eps {figures.eps:g} at confidence {figures.confidence:g}, by {figures.rollouts:,} "
            f"rollouts of {figures.source}"
        )
    return f"{answer.status}: {answer.message} ({'; '.join(notes)})" + (
        f" {describe(run)}" if run else ""
    )


def _record(answer: Plan, run: Run | None) -> str:
    record: dict[str, Any] = {
        "status": str(answer.status),
        "message": answer.message,
        "planning_time": answer.planning_time,
    }
    if answer.ok:
        record["time"], record["states"] = answer.time.tolist(), answer.states.tolist()
        record["clearance"] = _finite(answer.clearance)
        record["legs"] = [
            {"case": leg.case, "begin": leg.begin, "end": leg.end} for leg in answer.legs
        ]
        record["calibration"] = [asdict(each) for each in answer.calibration]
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
