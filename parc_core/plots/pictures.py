"""Saving pictures and animations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from parc_core.exceptions import InputError
from parc_core.io.text import check_writable, replacing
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
