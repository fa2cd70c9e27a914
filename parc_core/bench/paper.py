"""The paper's scenes: fast against hull and brute force, and sampled plans really tracked."""

from __future__ import annotations

import resource
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from parc_core import Scenario, plan
from parc_core.arrays import Array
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
from parc_core.robots.quadrotor import Quadrotor
from parc_core.robots.unicycle import Unicycle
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
    table = Table("The paper's scenes, one leg")
    ratios: dict[str, list[float]] = {"hull": [], "pruned_hull": []}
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
        missed = sum(settings.map(is_solvable, searched))
        timed = settings.some(solved, 1, 3)
        fast_ms = milliseconds([answer for _, answer in timed], 50)
        hull_ms = {}
        for method, found in ratios.items():
            plans = [
                plan(case, method=method, experts=[answer.parameters]) for case, answer in timed
            ]
            hull_ms[method] = milliseconds(plans, 50)
            found.append(hull_ms[method] / fast_ms)
        doubted = list(islice(_with_experts(searched), 4 if settings.full else 2))
        table.rows.append(
            {
                "scene": name,
                "solved": f"{len(solved):,} of {len(answers):,}",
                "paper solved": paper_solved,
                "brute force adds": f"{missed} of {len(searched):,}",
                "hull adds": f"{sum(settings.map(_hull_solves, doubted))} of {len(doubted)}",
                "median ms": milliseconds([answer for _, answer in solved], 50),
                "p99 ms": milliseconds([answer for _, answer in answers], 99),
                "hull ms": hull_ms["hull"],
                "pruned hull ms": hull_ms["pruned_hull"],
                "paper ms": paper_seconds and 1000 * paper_seconds,
            }
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    plain, pruned = (np.exp(np.log(found).mean()) for found in ratios.values())
    table.note = (
        f"Geometric mean speed-up: {plain:,.0f} over hull, and {pruned:.3g} over pruned hull. "
        f"Peak memory: {peak:.0f} MB.\n"
        f"'Adds': refused starts that the other method solves. Brute force tries {SAMPLES:,} plans.\n"
        "Hull is given an expert plan, as in the paper; fast searches every mode sequence.\n"
        "The median is over solved starts and p99 over all. Paper times are MATLAB on a 24-core i9."
    )
    yield table
    yield _funnel_starts(settings)
    yield _unicycle_pair()


def _with_experts(cases: list[Scenario]) -> Iterator[tuple[Scenario, list[Array]]]:
    """Yield the refused cases on which hull can run, with the plans that came closest to being safe.

    In the others no plan reaches the goal, so there is no avoid set to build.
    """
    for case in cases:
        bras = plan(case).bras
        if experts := [candidate.point for candidate in bras.search()[:2]] if bras else []:
            yield case, experts


def _hull_solves(task: tuple[Scenario, list[Array]]) -> bool:
    case, experts = task
    return plan(case, method="hull", experts=experts).ok


def _funnel_starts(settings: Settings) -> Table:
    """Solve the narrow funnel scene with its first velocity free, as in the paper, and from rest."""
    scene = paper_scene("quadrotor_3d_funnel")
    table = Table("The narrow funnel scene")
    robot = scene.robot
    model = scene.robot.model
    room = scene.bounds
    assert isinstance(model, Quadrotor)
    assert room is not None
    resting = replace(model, limits=(0.0, 0.0, model.limits[2]))
    errors = replace(robot.errors, model=resting.identity())  # The formula is the same.
    from_rest = replace(scene, robot=replace(robot, model=resting, errors=errors))
    reach = robot.footprint.upper[2] + robot.tube.bounds[:, -1]  # above and below each knot
    for label, case in (("free", scene), ("zero", from_rest)):
        answers = sweep(case, settings.some(list(_FUNNEL_GRID), 200))
        plans = [answer for _, answer in answers if answer.ok]
        speeds = [np.linalg.norm(answer.parameters[::3]) for answer in plans]
        heights = np.reshape([answer.states[:, 2] for answer in plans], (-1, len(reach)))
        is_outside = (heights - reach < room.lower[2]) | (heights + reach > room.upper[2])
        table.rows.append(
            {
                "first velocity": label,
                "solved": f"{len(plans):,} of {len(answers):,}",
                "median first m/s": float(np.median(speeds)) if plans else None,
                "body and bound pass floor or ceiling": int(is_outside.any(axis=1).sum()),
            }
        )
    return table


def _unicycle_pair() -> Table:
    """Judge the paper's two plans with each number of heading regions, which it does not give."""
    scene = paper_scene("unicycle")
    model = scene.robot.model
    assert isinstance(model, Unicycle)
    robots = {f"{model.heading_regions}, measured error": scene.robot}
    for regions in range(3, 9):
        variant = replace(model, heading_regions=regions)
        exact = ErrorTable.from_formula(variant, np.zeros_like)
        robots[f"{regions}, no error"] = replace(scene.robot, model=variant, errors=exact)
    published = {(0.9, -0.318): "collides", (1.1, -0.32): "safe"}
    rows: list[dict[str, object]] = [
        {"heading regions": "the paper", **{str(pair): word for pair, word in published.items()}}
    ]
    for label, robot in robots.items():
        rows.append({"heading regions": label})
        for pair in published:
            bras = plan(replace(scene, robot=robot), experts=[pair]).bras
            rows[-1][str(pair)] = "safe" if bras and pair in bras else "refused"
    return Table("The unicycle's pair of plans (v, omega)", rows)


def tracked(settings: Settings) -> Iterator[Table]:
    """Follow plans sampled from each scene's BRAS with the tracking model."""
    count = 1000 if settings.full else 100
    rows = settings.map(partial(_track_samples, count=count, seed=settings.seed), list(SCENES))
    yield Table(f"{count:,} plans sampled from each scene's BRAS, and tracked", list(rows))


def _track_samples(name: str, count: int, seed: int) -> dict[str, object]:
    scene = paper_scene(name)
    rng = np.random.default_rng(seed)
    answer = plan(scene)
    model = scene.robot.model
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
