"""The pictures that `--plot` saves."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.io.text import check_writable, replacing
from parc_core.planning.result import Plan
from parc_core.plots import drawing
from parc_core.simulation.tracked import Run
from parc_core.world.scenario import Scenario

_OTHER_PLANS = 30
_FRAMES = 60


def check_path(path: Path, animated: bool = False) -> None:
    """Raise InputError unless a picture can be saved under this name."""
    formats = [".png", ".svg", ".pdf", ".jpg"] + [".gif"] * animated
    if path.suffix.lower() not in formats:
        hint = (
            "; a .gif needs 'parc simulate' or 'parc navigate', with one start"
            if path.suffix.lower() == ".gif"
            else ""
        )
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(formats)}{hint}")
    check_writable(path)


def save(figure: Figure, path: Path) -> None:
    """Write a figure atomically."""
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)


def save_plan(
    path: Path, scenario: Scenario, plan: Plan, run: Run | None, rng: np.random.Generator
) -> None:
    """Draw the scene with the plan and the run, beside the BRAS. A `.gif` animates the run."""
    bras = (
        plan.bras if plan.bras and len(plan.bras.reach.flow) and len(plan.bras.names) > 1 else None
    )
    figure, panels = _figure(scenario, plan.message, extra=bras is not None)
    start = np.array([scenario.start])
    others = plan.other_plans(_OTHER_PLANS, rng)
    animated = path.suffix.lower() == ".gif"
    for axes, view in zip(panels, drawing.views(scenario), strict=False):
        drawing.draw_body(
            axes, scenario, start[0], view, color=drawing.PLAN if plan.ok else drawing.REFUSED
        )
        if plan.ok:
            drawing.draw_plan(axes, scenario, plan, view)
            drawing.draw_paths(
                axes, others, view, "other safe plans", color=drawing.GOAL, lw=0.5, alpha=0.5
            )
        if run and not animated:
            axes.plot(
                *run.states[:, view].T, "--", color=drawing.DRIVEN, lw=1.4, label="driven", zorder=7
            )
        if plan.ok and not animated:
            drawing.draw_body(axes, scenario, (run or plan).states[-1], view)
        drawing.frame(
            axes, scenario, view, np.concatenate([start, plan.states]) if plan.ok else start
        )
    if bras:
        free = np.flatnonzero(bras.reach.flow.radius.max(axis=0) > 0)
        shown = free[-2:] if len(free) > 1 else np.arange(2)
        bras.plot(panels[-1], (bras.names[shown[0]], bras.names[shown[1]]))
        panels[-1].set_title(
            "single plans, in parameter space"
            + "\n(a chain was used)" * (plan.ok and not len(plan.parameters)),
            fontsize=10,
        )
        panels[-1].spines[["top", "right"]].set_visible(False)
        if len(plan.parameters):
            panels[-1].plot(
                *plan.parameters[shown], "*", color=drawing.PLAN, ms=15, mec="white", clip_on=False
            )
    _legend(panels[0])
    if animated:
        _animate(path, figure, panels, scenario, run)
    else:
        save(figure, path)


def save_sweep(
    path: Path, scenario: Scenario, starts: Array, answers: Sequence[tuple[Plan, Run | None]]
) -> None:
    """Draw every start, and the path of each that has a plan."""
    paths = [(run or plan).states for plan, run in answers if plan.ok]
    solved = np.array([plan.ok for plan, _ in answers])
    figure, panels = _figure(
        scenario, f"{solved.sum()} of {len(starts)} starts have a safe plan.", extra=False
    )
    for axes, view in zip(panels, drawing.views(scenario), strict=True):
        drawing.draw_paths(axes, paths, view, "paths", color=drawing.PLAN, lw=0.5, alpha=0.6)
        for chosen, color, label in (
            (~solved, drawing.REFUSED, "refused"),
            (solved, drawing.GOAL, "solved"),
        ):
            points = starts[chosen][:, view].T
            if (axis := scenario.robot.model.heading_axis) is not None and chosen.any():
                yaw = starts[chosen, axis]
                axes.quiver(
                    *points, np.cos(yaw), np.sin(yaw), color=color, width=0.002, scale=40, zorder=4
                )
            axes.plot(*points, ".", color=color, ms=3, label=label, zorder=4)
        drawing.frame(axes, scenario, view, np.concatenate([starts, *paths]))
    _legend(panels[0])
    save(figure, path)


def save_curves(path: Path, title: str, rows: Sequence[dict[str, Any]]) -> None:
    """Draw each column of a table against its first."""
    figure = Figure(figsize=(6.5, 3.8), constrained_layout=True)
    axes, (across, *names) = figure.subplots(), rows[0]
    for name, color in zip(names, (drawing.PLAN, drawing.GOAL, drawing.DRIVEN), strict=False):
        axes.plot(
            [row[across] for row in rows],
            [row[name] for row in rows],
            "o-",
            color=color,
            label=name,
        )
    axes.set(xlabel=across, title=title)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    save(figure, path)


def _figure(scenario: Scenario, title: str, extra: bool) -> tuple[Figure, list[Axes]]:
    views = drawing.views(scenario)
    widths = [6.6 if len(views) == 1 else 4.6] * len(views) + [3.6] * extra
    figure = Figure(figsize=(sum(widths), 5.0), constrained_layout=True)
    figure.suptitle(textwrap.fill(title, round(12 * sum(widths))), fontsize=11)
    panels = list(
        figure.subplots(1, len(widths), squeeze=False, gridspec_kw={"width_ratios": widths})[0]
    )
    for axes, view in zip(panels, views, strict=False):
        drawing.draw_scene(axes, scenario, view)
    return figure, panels


def _legend(axes: Axes) -> None:
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncol=3, frameon=False)


def _animate(
    path: Path, figure: Figure, panels: list[Axes], scenario: Scenario, run: Run | None
) -> None:
    states = run.states if run else np.array([scenario.start])
    ends = np.unique(np.linspace(0, len(states) - 1, _FRAMES).astype(int))

    def draw(frame: int) -> list[Any]:
        driven, artists = states[: ends[frame] + 1], []
        for axes, view in zip(panels, drawing.views(scenario), strict=False):
            artists += axes.plot(*driven[:, view].T, color=drawing.DRIVEN, lw=1.6)
            artists += drawing.draw_body(
                axes, scenario, driven[-1], view, color=drawing.DRIVEN, linewidth=2
            )
        return artists

    animate(path, figure, len(ends), draw)


def animate(
    path: Path, figure: Figure, count: int, draw: Callable[[int], list[Any]], pause: int = 80
) -> None:
    """Write a `.gif` atomically. `draw(frame)` adds a frame's artists, shown for `pause` ms."""
    from PIL import Image

    canvas: Any = FigureCanvasAgg(figure)
    figure.set_dpi(80)
    canvas.draw()
    for axes in figure.axes:  # What is drawn from here on must not move the view.
        axes.set_autoscale_on(False)
    background, frames = canvas.copy_from_bbox(figure.bbox), []
    for frame in range(count):
        canvas.restore_region(background)
        for artist in draw(frame):
            artist.axes.draw_artist(artist)
            artist.remove()
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
    with replacing(path) as scratch:
        pauses = [pause] * (len(frames) - 1) + [1500]
        frames[0].save(scratch, save_all=True, append_images=frames[1:], duration=pauses, loop=0)
