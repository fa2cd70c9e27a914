"""The paper's scenes: fast against hull and brute force, and sampled plans really tracked."""

from __future__ import annotations

import resource
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from parc_core import Scenario, plan
from parc_core.bench.brute_force import SAMPLES, is_solvable
from parc_core.bench.common import (
    GAP_GRID,
    ROOM_GRID,
    Settings,
    Table,
    grid,
    milliseconds,
    paper_scene,
    sweep,
)
from parc_core.robots import Paths
from parc_core.simulation.tracked import judge
from parc_core.tracking import ErrorTable

_PLANE = ((-1.9, 1.9, 20), (-0.1, 1.9, 11))
_FUNNEL_GRID = grid((0.1, 4.8, 25), (-9.9, 9.9, 25), (3, 7, 3))

# scene: its starts, and the seconds a set and share of starts solved that the paper published
SCENES = {
    "gap_one_arc": (GAP_GRID, 1.65, None),
    "unicycle": (grid((-5, -2.5, 6), (-2, 2, 7), (-np.pi / 3, np.pi / 3, 5)), None, None),
    "quadrotor_2d_naive": (grid(*_PLANE, 0, 1, 0, 0), 5.08, None),
    "quadrotor_2d": (grid(*_PLANE), 1.47, None),
    "quadrotor_near_hover": (grid((3, 6, 30), (-3, 3, 30), (3, 7, 9)), 15.34, "32%"),
    "quadrotor_3d": (ROOM_GRID, 65.42, "45"),
    "quadrotor_3d_funnel": (_FUNNEL_GRID, 12.2, "8%"),
    "quadrotor_3d_funnel_gap": (_FUNNEL_GRID, None, None),
    "quadrotor_3d_funnel_wide": (_FUNNEL_GRID, 3.07, "100%"),
    "drift_car": (grid((-6, 6, 13), (-5, 6, 12), 0), 5.52, None),
}


def paper(settings: Settings) -> Iterator[Table]:
    """Compare the fast method with hull, with brute force and with the published figures."""
    table, ratios = Table("The paper's scenes, one leg"), []
    for name, (starts, paper_seconds, paper_solved) in SCENES.items():
        scene = paper_scene(name)
        answers = sweep(scene, settings.some(list(starts), 700))
        solved = [pair for pair in answers if pair[1].ok]
        # A start in collision is refused before either method runs.
        refused = [
            case
            for case, answer in answers
            if not answer.ok and answer.status != "start_in_collision"
        ]
        searched = settings.some(refused, 30, 500)
        missed = sum(settings.workers.map(is_solvable, searched))
        timed = settings.some(solved, 1, 3)
        hull = [plan(case, method="hull", experts=[answer.parameters]) for case, answer in timed]
        ratios.append(milliseconds(hull, 50) / milliseconds([answer for _, answer in timed], 50))
        doubted = settings.some(refused, 2, 4)
        table.rows.append(
            {
                "scene": name,
                "solved": f"{len(solved):,} of {len(answers):,}",
                "paper solved": paper_solved,
                "brute force adds": f"{missed} of {len(searched):,}",
                "hull adds": f"{sum(settings.workers.map(_hull_solves, doubted))} of {len(doubted)}",
                "median ms": milliseconds([answer for _, answer in solved], 50),
                "p99 ms": milliseconds([answer for _, answer in answers], 99),
                "hull ms": milliseconds(hull, 50),
                "speed-up": ratios[-1],
                "paper ms": paper_seconds and 1000 * paper_seconds,
            }
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    table.note = (
        f"Geometric mean speed-up: {np.exp(np.log(ratios).mean()):,.0f}. Peak memory: {peak:.0f} MB.\n"
        f"'Adds': refused starts that the other method solves. Brute force tries {SAMPLES:,} plans.\n"
        "Hull is given an expert plan, as in the paper; fast searches every mode sequence.\n"
        "The median is over solved starts and p99 over all. Paper times are MATLAB on a 24-core i9."
    )
    yield table
    yield _unicycle_pair()


def _hull_solves(case: Scenario) -> bool:
    """Whether hull finds a plan along the mode sequences that came closest to having one."""
    bras = plan(case).bras
    experts = [each.point for each in bras.search()[:2]] if bras else []
    return bool(experts) and plan(case, method="hull", experts=experts).ok


def _unicycle_pair() -> Table:
    scene = paper_scene("unicycle")
    exact = replace(scene.robot, errors=ErrorTable.from_formula(scene.robot.model, np.zeros_like))
    table = Table("The unicycle's pair of plans")
    for parameters, published in (((0.9, -0.318), "collides"), ((1.1, -0.32), "safe")):
        row: dict[str, object] = {"v, omega": str(parameters), "paper, no error": published}
        for label, robot in (("no error", exact), ("measured error", scene.robot)):
            bras = plan(replace(scene, robot=robot), experts=[parameters]).bras
            row[label] = "safe" if bras and parameters in bras else "collides"
        table.rows.append(row)
    return table


def tracked(settings: Settings) -> Iterator[Table]:
    """Follow plans sampled from each scene's BRAS with the tracking model."""
    count = 1000 if settings.full else 100
    rows = settings.workers.map(
        partial(_track_samples, count=count, seed=settings.seed), list(SCENES)
    )
    yield Table(f"{count:,} plans sampled from each scene's BRAS, and tracked", list(rows))


def _track_samples(name: str, count: int, seed: int) -> dict[str, object]:
    scene, rng = paper_scene(name), np.random.default_rng(seed)
    answer, model = plan(scene), scene.robot.model
    assert answer.bras is not None
    points = answer.bras.sample(count, rng)
    states = answer.bras.states(points)[..., : len(model.state_names)]
    rollouts = model.track(Paths(answer.time, states, points), rng)
    runs = [
        judge(
            scene,
            replace(answer, states=knots, parameters=point),
            Paths(rollouts.time, rollout[None]),
        )
        for knots, point, rollout in zip(states, points, rollouts.states, strict=True)
    ]
    return {
        "scene": name,
        "collisions": sum(run.clearance <= 0 for run in runs),
        "missed goals": sum(not run.reached for run in runs),
        "inside the bound": f"{np.mean([run.within_bound for run in runs]):.1%}",
        "least clearance mm": 1000 * min(run.clearance for run in runs),
    }
