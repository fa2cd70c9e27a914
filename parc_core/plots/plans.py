"""The pictures of `parc plan` and `parc simulate`."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parc_core.arrays import Array
from parc_core.planning.blockage import Blockage
from parc_core.planning.result import Plan
from parc_core.plots import drawing
from parc_core.plots.pictures import animate, save
from parc_core.reach import BRAS
from parc_core.simulation.tracked import Run
from parc_core.world.scenario import Scenario

_OTHER_PLANS = 30
_FRAMES = 60


def save_plan(
    path: Path,
    scenario: Scenario,
    plan: Plan,
    run: Run | None,
    blockage: Blockage | None,
    rng: np.random.Generator,
) -> None:
    """Draw the scene with the plan and the run, beside the BRAS. A `.gif` animates the run."""
    animated = path.suffix.lower() == ".gif"
    figure, panels = draw_answer(scenario, plan, run, blockage, rng, with_run=not animated)
    if animated:
        _animate(path, figure, panels, scenario, run)
    else:
        save(figure, path)


def draw_answer(
    scenario: Scenario,
    plan: Plan,
    run: Run | None,
    blockage: Blockage | None,
    rng: np.random.Generator,
    with_run: bool = True,
) -> tuple[Figure, list[Axes]]:
    """Return the figure of a plan or a refusal, and the axes that show its scene."""
    bras = plan.bras
    has_bras = bras is not None and len(bras.reach.flow) > 0 and len(bras.names) > 1
    figure, panels = _figure(scenario, plan.message, has_bras)
    if bras and has_bras:
        _draw_bras(panels.pop(), bras, plan)
    if plan.ok:
        _draw_plan(panels, scenario, plan, plan.other_plans(_OTHER_PLANS, rng))
    else:
        _draw_refusal(panels, scenario, blockage)
    if plan.ok and with_run:
        _draw_run(panels, scenario, plan, run)
    drawing.add_legend(panels[0], panels[1:])
    return figure, panels


def save_sweep(
    path: Path, scenario: Scenario, starts: Array, answers: Sequence[tuple[Plan, Run | None]]
) -> None:
    """Draw every start, and the path of each that has a plan."""
    paths = [(run or plan).states for plan, run in answers if plan.ok]
    solved = np.array([plan.ok for plan, _ in answers])
    title = f"{solved.sum()} of {len(starts)} starts have a safe plan."
    figure, panels = _figure(scenario, title, has_bras=False)
    for axes, view in zip(panels, drawing.views(scenario), strict=True):
        drawing.draw_scene(axes, scenario, view, paths)
        drawing.draw_paths(axes, paths, view, "paths", color=drawing.PLAN, lw=0.5, alpha=0.6)
        _draw_starts(axes, scenario, view, starts[~solved], drawing.REFUSED, "refused")
        _draw_starts(axes, scenario, view, starts[solved], drawing.GOAL, "solved")
        drawing.frame(axes, scenario, view, np.concatenate([starts, *paths]))
    drawing.add_legend(panels[0], panels[1:])
    save(figure, path)


def _figure(scenario: Scenario, title: str, has_bras: bool) -> tuple[Figure, list[Axes]]:
    widths = [6.6] if len(drawing.views(scenario)) == 1 else [4.6, 4.6]
    if has_bras:
        widths.append(3.6)
    figure = Figure(figsize=(sum(widths), 5.0), constrained_layout=True)
    figure.suptitle(textwrap.fill(title, round(12 * sum(widths))), fontsize=11)
    panels = figure.subplots(1, len(widths), squeeze=False, gridspec_kw={"width_ratios": widths})
    return figure, list(panels[0])


def _draw_plan(panels: list[Axes], scenario: Scenario, plan: Plan, others: list[Array]) -> None:
    for axes, view in zip(panels, drawing.views(scenario), strict=True):
        drawing.draw_scene(axes, scenario, view, [plan.states, *others])
        drawing.draw_body(axes, scenario, np.asarray(scenario.start), view)
        drawing.draw_plan(axes, scenario, plan, view)
        drawing.draw_paths(
            axes, others, view, "other safe plans", color=drawing.GOAL, lw=0.5, alpha=0.5
        )
        drawing.frame(axes, scenario, view, plan.states)


def _draw_refusal(panels: list[Axes], scenario: Scenario, blockage: Blockage | None) -> None:
    start = np.asarray(scenario.start)
    size = scenario.robot.model.dimensions
    for axes, view in zip(panels, drawing.views(scenario), strict=True):
        drawing.draw_scene(axes, scenario, view)
        drawing.draw_body(axes, scenario, start, view, color=drawing.REFUSED)
        shown = [start[:size]]
        if blockage:
            drawing.draw_blockage(axes, blockage, view)
            shown.append(blockage.place)
        drawing.frame(axes, scenario, view, np.array(shown))


def _draw_run(panels: list[Axes], scenario: Scenario, plan: Plan, run: Run | None) -> None:
    """Draw the path that was driven, if there is one, and the body at the end."""
    for axes, view in zip(panels, drawing.views(scenario), strict=True):
        if run:
            driven = run.states[:, view].T
            axes.plot(*driven, "--", color=drawing.DRIVEN, lw=1.4, label="driven", zorder=7)
        drawing.draw_body(axes, scenario, (run or plan).states[-1], view)


def _draw_bras(axes: Axes, bras: BRAS, plan: Plan) -> None:
    free = np.flatnonzero(bras.reach.flow.radius.max(axis=0) > 0)
    shown = free[-2:] if len(free) > 1 else np.arange(2)
    bras.plot(axes, (bras.names[shown[0]], bras.names[shown[1]]))
    title = "single plans, in parameter space"
    if len(plan.parameters):
        chosen = plan.parameters[shown]
        axes.plot(*chosen, "*", color=drawing.PLAN, ms=15, mec="white", clip_on=False)
    elif plan.ok:
        title += "\n(a chain was used)"
    axes.set_title(title, fontsize=10)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_starts(
    axes: Axes, scenario: Scenario, view: drawing.View, starts: Array, color: str, label: str
) -> None:
    points = starts[:, view].T
    heading_axis = scenario.robot.model.heading_axis
    if heading_axis is not None and len(starts):
        yaws = starts[:, heading_axis]
        axes.quiver(
            *points, np.cos(yaws), np.sin(yaws), color=color, width=0.002, scale=40, zorder=4
        )
    axes.plot(*points, ".", color=color, ms=3, label=label, zorder=4)


def _animate(
    path: Path, figure: Figure, panels: list[Axes], scenario: Scenario, run: Run | None
) -> None:
    states = run.states if run else np.array([scenario.start])
    ends = np.unique(np.linspace(0, len(states) - 1, _FRAMES).astype(int))

    def draw(frame: int) -> list[Any]:
        driven = states[: ends[frame] + 1]
        artists = []
        for axes, view in zip(panels, drawing.views(scenario), strict=True):
            artists += axes.plot(*driven[:, view].T, color=drawing.DRIVEN, lw=1.6)
            artists += drawing.draw_body(
                axes, scenario, driven[-1], view, color=drawing.DRIVEN, linewidth=2
            )
        return artists

    animate(path, figure, len(ends), draw)
