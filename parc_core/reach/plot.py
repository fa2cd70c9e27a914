"""Drawing a BRAS."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from parc_core.arrays import Array
from parc_core.reach.flow import Flow
from parc_core.reach.safe_set import SafeSet, first_safe_sequence, fix_variables
from parc_core.sets.plot import axes_or_current

_PIXELS = 240
_PROJECTED_PIXELS = 50
_UNSAFE_COLOR = "#f2c4bd"
_SAFE_COLOR = "#2e9e6b"
_MISSES, _UNSAFE, _SAFE = range(3)  # what a pixel's plans do


def plot_safe_set(
    bras: SafeSet, axes: Axes | None, shown: tuple[int, int], labels: tuple[str, str], project: bool
) -> Axes:
    """Draw the set in two of its variables: its projection, or its slice through the best point."""
    axes = axes_or_current(axes)
    if project and bras.reach.flow.lower.shape[1] > 2:
        _draw_projection(axes, bras, shown)
    else:
        _draw_slice(axes, bras, shown)
    axes.locator_params(nbins=5)
    axes.set(xlabel=labels[0], ylabel=labels[1])
    keys = [
        Patch(color=_SAFE_COLOR, label="safe (BRAS)"),
        Patch(color=_UNSAFE_COLOR, label="reaches, may hit"),
    ]
    axes.legend(
        handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.13), ncol=2, frameon=False
    )
    return axes


def _draw_projection(axes: Axes, bras: SafeSet, shown: tuple[int, int]) -> None:
    if not len(bras.reach.flow):
        return
    pixels = _pixels(bras.reach.flow, list(shown), _PROJECTED_PIXELS, padding=0.0)
    kinds = np.full(pixels.shape[:2], _MISSES)
    for index in np.ndindex(*kinds.shape):
        found = fix_variables(bras, dict(zip(shown, pixels[index], strict=True))).search()
        if found:
            kinds[index] = _SAFE if found[0].is_safe else _UNSAFE
    _paint(axes, pixels, kinds)


def _draw_slice(axes: Axes, bras: SafeSet, shown: tuple[int, int]) -> None:
    found = bras.search()
    if not found:
        return
    hidden = {axis: value for axis, value in enumerate(found[0].point) if axis not in shown}
    plane = fix_variables(bras, hidden)
    if not len(plane.reach.flow):
        return
    order = [0, 1] if shown[0] < shown[1] else [1, 0]
    pixels = _pixels(plane.reach.flow, order, _PIXELS, padding=0.1)
    points = pixels.reshape(-1, 2)[:, order]
    reaches = np.zeros(len(points), dtype=bool)
    for sequence in range(len(plane.reach.flow)):
        reach = plane.reach[np.array([sequence])]
        reaches |= (reach.flow.holds(points[None]) & (reach.depth(points[None]) > 0))[0]
    kinds = np.full(len(points), _MISSES)
    kinds[reaches] = np.where(first_safe_sequence(plane, points[reaches]) >= 0, _SAFE, _UNSAFE)
    _paint(axes, pixels, kinds.reshape(pixels.shape[:2]))


def _pixels(flow: Flow, variables: list[int], count: int, padding: float) -> Array:
    """Return a grid (count, count, 2) over two variables' ranges, widened by a share of each."""
    lower, upper = flow.lower.min(axis=0)[variables], flow.upper.max(axis=0)[variables]
    pad = padding * (upper - lower) + 1e-9
    ticks = np.linspace(lower - pad, upper + pad, count)
    return np.stack(np.meshgrid(*ticks.T), axis=-1)


def _paint(axes: Axes, pixels: Array, kinds: Array) -> None:
    axes.pcolormesh(
        pixels[..., 0],
        pixels[..., 1],
        kinds,
        cmap=ListedColormap(["none", _UNSAFE_COLOR, _SAFE_COLOR]),
        vmin=_MISSES,
        vmax=_SAFE,
        shading="nearest",
        rasterized=True,
    )
