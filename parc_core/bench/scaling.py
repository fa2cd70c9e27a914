"""How time and memory grow with steps and obstacles."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from parc_core import Box, Robot, Scenario, plan
from parc_core.bench.common import Settings, Table, milliseconds, paper_scene, peak_megabytes
from parc_core.tracking import ErrorTable
from parc_core.tracking.cases import MAIN


def scaling(settings: Settings) -> Iterator[Table]:
    """Plan the same problem with ten and a hundred times the steps, and the obstacles."""
    table = Table(
        "Growth with steps and obstacles",
        note="Each obstacle is cut into slabs, so the problem stays the same.",
    )
    for name in ("gap_one_arc", "quadrotor_3d"):
        scene, base = paper_scene(name), None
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
                    **dict(
                        zip(
                            ("ms", "MB", "time ratio", "memory ratio"),
                            [*cost, *cost / base],
                            strict=True,
                        )
                    ),
                }
            )
    yield table


def _more_steps(scene: Scenario, factor: int) -> Scenario:
    robot, planning = scene.robot, scene.robot.model.planning  # type: ignore[attr-defined]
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
