"""`parc bench`."""

from __future__ import annotations

import argparse
import itertools
from dataclasses import replace

import numpy as np

from parc_core import load_scenario, plan, simulate
from parc_core.cli.options import Commands


def register(commands: Commands) -> None:
    """Add the command to the parser."""
    commands.add_parser("bench", help="run the benchmarks").set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    scenario = load_scenario("gap")
    axes = (
        np.linspace(-0.7, -0.25, 6),
        np.linspace(-0.3, 0.3, 7),
        np.radians(np.linspace(-60, 60, 9)),
    )
    cases = [replace(scenario, start=start) for start in itertools.product(*axes)]
    solved = [(case, answer) for case in cases if (answer := plan(case)).ok]
    median, slowest = 1000 * np.percentile([answer.planning_time for _, answer in solved], [50, 99])
    print(
        f"solved {len(solved)} of {len(cases)}; median {median:.1f} ms, 99th percentile {slowest:.1f} ms"
    )
    runs = [simulate(*pair, np.random.default_rng(seed)) for seed, pair in enumerate(solved)]
    print(
        f"{sum(run.reached and run.clearance > 0 for run in runs)} simulated runs reach the goal untouched"
    )
    return 0
