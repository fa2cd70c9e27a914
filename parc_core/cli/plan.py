"""`parc plan` and `parc simulate`."""

from __future__ import annotations

import argparse
import json
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parc_core.cli.options import Commands, add_seed
from parc_core.io.scenario_file import load_scenario
from parc_core.io.starts_file import load_starts
from parc_core.planning.planner import plan
from parc_core.planning.refusals import length
from parc_core.planning.result import Plan
from parc_core.planning.scenario import Scenario
from parc_core.planning.simulation import Run, simulate
from parc_core.reach.bras import METHODS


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
        add_seed(parser)
        parser.set_defaults(run=_run, simulate=name == "simulate")


def _run(arguments: argparse.Namespace) -> int:
    scenario = load_scenario(arguments.scenario)
    many = arguments.starts is not None
    starts = (
        load_starts(arguments.starts, scenario.robot.model) if many else np.array([scenario.start])
    )
    if arguments.plot:
        from parc_core.cli import pictures

        pictures.check_path(arguments.plot, animated=arguments.simulate and not many)

    answers, statuses = [], Counter[str]()
    for index, start in enumerate(starts):
        case = replace(scenario, start=start)
        answer, run = plan(case, method=arguments.method), None
        if arguments.simulate and answer.ok:
            run = simulate(case, answer, np.random.default_rng([arguments.seed, index]))
        if arguments.json:
            print(json.dumps(_record(scenario, answer, run), allow_nan=False))
        else:
            print(f"{start.tolist()}  " * many + _sentence(answer, run))
        statuses[str(answer.status)] += 1
        if arguments.plot:
            answers.append((replace(answer, bras=None) if many else answer, run))

    if many and not arguments.json:
        print(
            f"{len(starts)} starts: "
            + ", ".join(f"{n} {status}" for status, n in statuses.most_common())
        )
    if arguments.plot and many:
        pictures.save_sweep(arguments.plot, scenario, starts, answers)
    elif arguments.plot:
        pictures.save_plan(
            arguments.plot, scenario, *answers[0], np.random.default_rng(arguments.seed)
        )
    return 0 if many or statuses["ok"] else 1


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
    text = f"{answer.status}: {answer.message} ({1000 * answer.planning_time:.1f} ms)"
    return f"{text} {describe(run)}" if run else text


def _record(scenario: Scenario, answer: Plan, run: Run | None) -> dict[str, Any]:
    record: dict[str, Any] = {
        "status": str(answer.status),
        "message": answer.message,
        "planning_time": answer.planning_time,
    }
    if answer.ok:
        record["time"], record["states"] = answer.time.tolist(), answer.states.tolist()
        record["clearance"] = _finite(answer.clearance)
    if run:
        record["realized"] = {
            "time": run.time.round(6).tolist(),
            "states": run.states.round(7).tolist(),
            "clearance": _finite(run.clearance),
            "reached": run.reached,
            "within_bound": run.within_bound,
        }
    return record


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None
