"""Saving pictures and animations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import cycle
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parc_core.exceptions import InputError
from parc_core.files.text import check_writable, replacing
from parc_core.plots import drawing


def check_path(path: Path, animated: bool = False) -> None:
    """Raise InputError unless a picture can be saved under this name."""
    formats = [".png", ".svg", ".pdf", ".jpg"]
    if animated:
        formats.append(".gif")
    suffix = path.suffix.lower()
    if suffix not in formats:
        message = f"{path}: a picture's name must end in one of {', '.join(formats)}"
        if suffix == ".gif":
            message += "; a .gif needs 'parc simulate' or 'parc navigate', with one start"
        raise InputError(message)
    check_writable(path)


def save(figure: Figure, path: Path) -> None:
    """Write a figure atomically."""
    figure.draw_without_rendering()  # Equal axes change their ticks, so the layout needs two passes.
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)


def save_curves(
    path: Path, title: str, labels: tuple[str, str], rows: Sequence[dict[str, Any]]
) -> None:
    """Draw each column of a table against its first. `labels` are the two axes'."""
    figure = Figure(figsize=(6.5, 3.8), constrained_layout=True)
    axes = figure.subplots()
    across, *names = rows[0]
    for name, color in zip(names, (drawing.PLAN, drawing.GOAL, drawing.DRIVEN), strict=False):
        axes.plot(
            [row[across] for row in rows],
            [row[name] for row in rows],
            "o-",
            color=color,
            label=name,
        )
    axes.set(xlabel=labels[0], ylabel=labels[1], title=title)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    save(figure, path)


def save_race(path: Path, tables: dict[str, list[dict[str, Any]]]) -> None:
    """Draw counts against a door's width: a row of panels for each title, a column for each padding.

    A table's rows hold a planner, its padding, and counts under names such as "0.32 m". The first row
    is PARC's, which is in both columns.
    """
    figure = Figure(figsize=(9.5, 6), constrained_layout=True)
    panels = figure.subplots(len(tables), 2, sharex=True, sharey="row", squeeze=False)
    colors = (
        drawing.PLAN,
        drawing.DRIVEN,
        drawing.GOAL,
        drawing.OBSTACLE,
        drawing.REFUSED,
        "orchid",
    )
    for pair, (title, (ours, *peers)) in zip(panels, tables.items(), strict=True):
        columns = [name for name in ours if name.endswith(" m")]
        widths = [float(name.removesuffix(" m")) for name in columns]
        most = max(1, *(row[name] for row in (ours, *peers) for name in columns))
        for axes, padding in zip(pair, ("own", "equal"), strict=True):
            rows = [ours, *(row for row in peers if row["padding"] == padding)]
            # Counts often tie, so each line is thinner than the one under it.
            sizes = np.linspace(12, 4, len(rows))
            for row, size, color, marker in zip(rows, sizes, cycle(colors), cycle("os^Dvp")):
                counts = [row[name] for name in columns]
                style = {"color": color, "marker": marker, "markersize": size, "lw": size / 3.5}
                axes.plot(widths, counts, label=row["planner"], **style)
            axes.set(xticks=widths, ylim=(-0.08 * most, 1.08 * most))
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5]))
            axes.spines[["top", "right"]].set_visible(False)
        pair[0].set_ylabel(fill(title, 25))
    panels[0, 0].set_title("Peers at their own padding")
    panels[0, 1].set_title("Peers at equal padding")
    for axes in panels[-1]:
        axes.set_xlabel("width of the door (m)")
        axes.tick_params("x", rotation=90)
    panels[0, 1].legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    save(figure, path)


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
    background = canvas.copy_from_bbox(figure.bbox)
    frames = []
    for frame in range(count):
        canvas.restore_region(background)
        for artist in draw(frame):
            artist.axes.draw_artist(artist)
            artist.remove()
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
    with replacing(path) as scratch:
        pauses = [pause] * (len(frames) - 1) + [1500]
        frames[0].save(scratch, save_all=True, append_images=frames[1:], duration=pauses, loop=0)
