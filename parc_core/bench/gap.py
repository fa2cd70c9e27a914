"""The TurtleBot3 on the gap grid, and chains of legs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from parc_core import Box, Scenario, load_scenario
from parc_core.bench.common import GAP_GRID, ROOM_GRID, Settings, Table, sweep
from parc_core.bench.outcomes import summary

WIDTHS = (0.19, 0.2, 0.21, 0.22, 0.23, 0.24, 0.26, 0.28, 0.32)


def gap(settings: Settings) -> Iterator[Table]:
    """Plan from all 378 starts of the gap grid, and simulate every plan."""
    chained = load_scenario("gap")
    scenes = {
        "one arc, disc": load_scenario("gap_one_arc"),
        "one arc, outline": replace(chained, max_legs=1),
        "chains, outline": walled(chained, 0.32),
        "chains, outline, 0.24 m gap": walled(chained, 0.24),
    }
    rows = [summary(name, sweep(scene, GAP_GRID), settings) for name, scene in scenes.items()]
    yield Table(
        "The gap grid",
        rows,
        "For chains the walls are extended past the bounds, so that no plan can go round them.",
    )


def chains(settings: Settings) -> Iterator[Table]:
    """Solve the scenes that no single plan can, and simulate every plan."""
    rows = []
    for name in ("behind", "bend", "two_gaps"):
        scene = load_scenario(name)
        jitter = np.random.default_rng(settings.seed).uniform(-1, 1, (20, 3)) * [0.02, 0.02, 0.2]
        rows.append(summary(name, sweep(scene, np.asarray(scene.start) + jitter), settings))
    starts = settings.some(list(ROOM_GRID), 100)
    rows.append(summary("quadrotor_3d", sweep(load_scenario("quadrotor_3d"), starts), settings))
    yield Table(
        "Chains", rows, "The Burger's scenes take 20 starts within 2 cm and 0.2 rad of their own."
    )


def widths(settings: Settings) -> Iterator[Table]:
    """Count the starts of the gap grid that are solved, against the gap's width."""
    scene = load_scenario("gap")
    starts = settings.some(list(GAP_GRID), 40)
    kinds = {
        "chains, outline": scene,
        "one arc, outline": replace(scene, max_legs=1),
        "one arc, disc": load_scenario("gap_one_arc"),
    }
    tasks = [(walled(kind, width), starts) for width in WIDTHS for kind in kinds.values()]
    counts = settings.map(_count_solved, tasks)
    rows: list[dict[str, object]] = [
        {"gap m": width, **{name: next(counts) for name in kinds}} for width in WIDTHS
    ]
    yield Table(f"Starts solved, of {len(starts)}, against the width of the gap", rows)


def walled(scene: Scenario, width: float) -> Scenario:
    """Return the gap scene with a gap of this width, and bounds that keep chains from going round."""
    return replace(
        scene,
        bounds=None if scene.max_legs == 1 else Box([-9, -9], [9, 9]),
        obstacles=[Box([-0.065, width / 2], [0.065, 10]), Box([-0.065, -10], [0.065, -width / 2])],
    )


def _count_solved(task: tuple[Scenario, list[np.ndarray]]) -> int:
    return sum(answer.ok for _, answer in sweep(*task))
