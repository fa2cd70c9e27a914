"""Simulating plans and judging the runs with polygons, apart from all of the planner's geometry."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from shapely import geometry, ops

from parc_core import Box, Circle, Plan, Polygon, Scenario
from parc_core.arrays import Array, rotation
from parc_core.bench.common import Settings, milliseconds
from parc_core.robots import Paths
from parc_core.simulation.tracked import batches
from parc_core.world.shapes import Shape

_BATCH = 200
_CLOSE = 0.002  # m. Within this of the least so far, every sample of a run is measured.

Answer = tuple[Scenario, Plan]


def summary(name: str, answers: Sequence[Answer], settings: Settings) -> dict[str, object]:
    """Return a row on how many starts were solved, how fast, and how every plan's run went."""
    groups = batches([answer for _, answer in answers], _BATCH)
    solved = [answers[index] for group in groups for index in group]
    tasks = [
        ([answers[index] for index in group], [settings.seed, number])
        for number, group in enumerate(groups)
    ]
    runs = [run for batch in settings.map(_simulate, tasks) for run in batch]
    plans = [answer for _, answer in solved]
    free = sum(answer.status != "start_in_collision" for _, answer in answers)
    return {
        "scene": name,
        "solved": f"{len(solved):,} of {free:,}",
        "median legs": float(np.median([len(answer.legs) for answer in plans])) if plans else None,
        "median ms": milliseconds(plans, 50),
        "p99 ms": milliseconds(plans, 99),
        "contacts": sum(clearance <= 0 for clearance, _ in runs),
        "missed goals": sum(not reached for _, reached in runs),
        "least clearance mm": 1000 * min((clearance for clearance, _ in runs), default=np.nan),
    }


def _simulate(task: tuple[list[Answer], list[int]]) -> list[tuple[float, bool]]:
    batch, seed = task
    plans = Paths(batch[0][1].time, np.array([answer.states for _, answer in batch]))
    rollouts = batch[0][0].robot.model.track(plans, np.random.default_rng(seed))
    return [
        (_least_clearance(case, run), _is_inside(case.goal, run[-1]))
        for (case, _), run in zip(batch, rollouts.states, strict=True)
    ]


def _is_inside(goal: Shape, state: Array) -> bool:
    position = state[: len(goal.lower)]
    if isinstance(goal, Polygon):
        return bool(geometry.Polygon(goal.vertices).contains(geometry.Point(position)))
    if isinstance(goal, Circle):
        return bool(np.linalg.norm(position - goal.center) <= goal.radius)
    return bool(((position >= goal.lower) & (position <= goal.upper)).all())


def _least_clearance(scenario: Scenario, run: Array) -> float:
    body = scenario.robot.footprint
    if isinstance(body, Box):  # The quadrotor, among boxes.
        lower, upper = scenario.extents[:, :, None]
        return float(
            np.linalg.norm(
                np.maximum(np.maximum(lower - run - body.upper, run + body.lower - upper), 0),
                axis=2,
            ).min()
        )
    world = ops.unary_union(
        [_polygon(shape) for shape in [*scenario.obstacles, *_cells(scenario, run)]]
    )
    if isinstance(body, Polygon):
        radius = float(np.linalg.norm(body.vertices, axis=1).max())
    else:
        radius = 0.0
    moves = np.abs(np.diff(run, axis=0, prepend=run[:1]))
    travel = np.cumsum(np.hypot(moves[:, 0], moves[:, 1]) + radius * moves[:, 2])
    least = np.inf
    at = 0
    while at < len(run) and not world.is_empty:
        if isinstance(body, Polygon):
            distance = world.distance(
                geometry.Polygon(body.vertices @ rotation(run[at, 2]).T + run[at, :2])
            )
        else:
            distance = world.distance(geometry.Point(run[at, :2])) - body.radius
        least = min(least, distance)
        # No point of the body can close the distance faster than it travels.
        at = max(
            at + 1, int(np.searchsorted(travel, travel[at] + distance - max(least - _CLOSE, 0.0)))
        )
    return float(least)


def _polygon(shape: Shape) -> geometry.Polygon:
    if isinstance(shape, Circle):  # With 256 sides, and grown so that they lie outside it.
        return geometry.Point(shape.center).buffer(shape.radius * 1.0001 + 1e-9, 64)
    if isinstance(shape, Polygon):
        return geometry.Polygon(shape.vertices)
    return geometry.box(*shape.lower, *shape.upper)


def _cells(scenario: Scenario, run: Array) -> list[Shape]:
    """Return the blocked cells within 0.2 m of a run's box, for a map that is not rotated."""
    if (grid := scenario.map) is None:
        return []
    origin = np.asarray(grid.origin)[:2]
    corners = np.array([run[:, :2].min(axis=0) - 0.2, run[:, :2].max(axis=0) + 0.2])
    (left, bottom), (right, top) = np.maximum((corners - origin) // grid.resolution, 0).astype(int)
    cells = np.argwhere(grid.blocked[bottom:top, left:right])[:, ::-1] + [left, bottom]
    return [
        Box(origin + cell * grid.resolution, origin + (cell + 1) * grid.resolution)
        for cell in cells
    ]
