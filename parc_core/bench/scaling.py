"""How time and memory grow with steps, obstacles and area."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from parc_core import Box, Circle, OccupancyMap, Robot, Scenario, load_robot, plan
from parc_core.bench.common import Settings, Table, milliseconds, paper_scene, peak_megabytes
from parc_core.tracking import ErrorTable
from parc_core.tracking.cases import MAIN

_COLUMNS = ("ms", "MB", "time ratio", "memory ratio")
_BURGER = "turtlebot3_burger"
_AREAS = (100, 1_000, 10_000)  # square metres
_COUNTS = (100, 1_024, 10_000)  # of obstacles
_CELL = 0.05  # m
_BUDGET = 60.0  # s


def scaling(settings: Settings) -> Iterator[Table]:
    """Plan the same problem with more steps and more obstacles, and then plan in ever larger scenes."""
    table = Table(
        "Growth with steps and obstacles",
        note="Each obstacle is cut into slabs, so the problem stays the same.",
    )
    for name in ("gap_one_arc", "quadrotor_3d"):
        scene = paper_scene(name)
        base = None
        for case in (
            scene,
            _more_steps(scene, 10),
            _more_obstacles(scene, 10),
            _more_obstacles(scene, 100),
        ):
            plans = [plan(case) for _ in range(31)]
            cost = np.array([milliseconds(plans, 50), peak_megabytes(partial(plan, case))])
            base = cost if base is None else base
            table.rows.append(
                {
                    "scene": name,
                    "steps": len(case.robot.model.time) - 1,
                    "obstacles": len(case.obstacles),
                    "status": str(plans[0].status),
                    **dict(zip(_COLUMNS, [*cost, *cost / base], strict=True)),
                }
            )
    yield table
    yield _growth("Growth with a map's area", "square metres", _AREAS, _across_a_map)
    yield _growth("Growth with scattered obstacles", "obstacles", _COUNTS, _across_posts)


def _growth(
    title: str, name: str, sizes: tuple[int, ...], scene_of: Callable[[int], Scenario]
) -> Table:
    table = Table(title, note="Each plan runs from corner to corner.")
    base = None
    for size in sizes:
        scene = scene_of(size)
        plans = [plan(scene, time_budget=_BUDGET).without_sets() for _ in range(5)]
        memory = peak_megabytes(partial(plan, scene, time_budget=_BUDGET))
        cost = np.array([milliseconds(plans, 50), memory])
        base = cost if base is None else base
        figures = dict(zip(_COLUMNS, [*cost, *cost / base], strict=True))
        table.rows.append(
            {name: size, "status": str(plans[0].status), "legs": len(plans[0].legs), **figures}
        )
    return table


def _across_a_map(area: int) -> Scenario:
    """Return a square hall of shelves, 2 by 0.5 m, with aisles 1 m wide."""
    side = np.sqrt(area)
    x, y = np.meshgrid(*[np.arange(0, side, _CELL)] * 2)
    is_inner = (np.maximum(x, y) < side - 1) & (np.minimum(x, y) > 1)
    grid = OccupancyMap((x % 3 > 1) & (y % 1.5 > 1) & is_inner, _CELL)
    return Scenario(load_robot(_BURGER), [0.5, 0.5, 0], Circle([side - 0.5] * 2, 0.15), map=grid)


def _across_posts(count: int) -> Scenario:
    """Return a square with one post 0.2 m across somewhere in each square metre."""
    side = round(np.sqrt(count))
    rng = np.random.default_rng(0)
    squares = np.mgrid[:side, :side].reshape(2, -1).T
    posts = [Circle(place, 0.1) for place in squares + rng.uniform(0.25, 0.75, squares.shape)]
    return Scenario(load_robot(_BURGER), [0, 0, 0], Circle([side, side], 0.15), posts)


def _more_steps(scene: Scenario, factor: int) -> Scenario:
    robot = scene.robot
    planning = robot.model.planning  # type: ignore[attr-defined]
    model = replace(robot.model, planning=replace(planning, step=planning.step / factor))  # type: ignore[call-arg]
    steps = np.searchsorted(robot.model.time, model.time + 1e-9) - 1
    errors = ErrorTable(model.identity(), {MAIN: robot.errors.bounds[MAIN][steps]}, ())
    return replace(
        scene, robot=Robot(model, robot.footprint, errors, robot.margin, robot.yaw_margin)
    )


def _more_obstacles(scene: Scenario, factor: int) -> Scenario:
    slabs = []
    for box in scene.obstacles:
        cuts = np.linspace(box.lower[0], box.upper[0], factor + 1)
        slabs += [
            Box([cuts[at], *box.lower[1:]], [cuts[at + 1], *box.upper[1:]]) for at in range(factor)
        ]
    return replace(scene, obstacles=slabs)
