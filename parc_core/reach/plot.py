"""Drawing a BRAS."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from parc_core.arrays import Array
from parc_core.exceptions import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from parc_core.reach.bras import BRAS

_PIXELS, _SHADOW_PIXELS = 240, 50
_UNSAFE, _SAFE = "#f2c4bd", "#2e9e6b"


def plot_bras(bras: BRAS, axes: Axes | None, names: tuple[str, str] | None, project: bool) -> Axes:
    """Draw the set in two coordinates: its shadow, or its cut through the best point."""
    if len(bras.names) < 2:
        raise InputError("a BRAS needs two coordinates to be drawn")
    if axes is None:
        import matplotlib.pyplot as plt

        axes = plt.gca()
    shown = names or (bras.names[0], bras.names[1])
    project = project and len(bras.names) > 2
    if found := [] if project else bras.search():
        hidden = dict(zip(bras.names, found[0].point, strict=True))
        bras = bras.slice(**{name: value for name, value in hidden.items() if name not in shown})
    flow, order = bras.reach.flow, [bras.axis(name) for name in shown]
    if (project or found) and len(flow):
        lower, upper = flow.lower.min(axis=0)[order], flow.upper.max(axis=0)[order]
        pad = (0.0 if project else 0.1) * (upper - lower) + 1e-9
        ticks = np.linspace(lower - pad, upper + pad, _SHADOW_PIXELS if project else _PIXELS)
        grid = np.stack(np.meshgrid(*ticks.T), axis=-1)
        points = grid.reshape(-1, 2)
        kind = _shadow(bras, shown, points) if project else _cut(bras, points[:, np.argsort(order)])
        axes.pcolormesh(
            grid[..., 0],
            grid[..., 1],
            kind.reshape(grid.shape[:2]),
            cmap=ListedColormap(["none", _UNSAFE, _SAFE]),
            vmin=0,
            vmax=2,
            shading="nearest",
            rasterized=True,
        )
    axes.locator_params(nbins=5)
    axes.set(xlabel=shown[0], ylabel=shown[1])
    keys = [Patch(color=_SAFE, label="safe (BRAS)"), Patch(color=_UNSAFE, label="reaches, may hit")]
    axes.legend(
        handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.13), ncol=2, frameon=False
    )
    return axes


def _cut(bras: BRAS, points: Array) -> Array:
    """Return 0 for a point outside the reach set, 2 for one in the BRAS, and 1 for the rest."""
    kind = np.zeros(len(points), dtype=int)
    for sequence in range(len(bras.reach.flow)):
        reach = bras.reach[np.array([sequence])]
        kind[(reach.flow.holds(points[None]) & (reach.depth(points[None]) > 0))[0]] = 1
    kind[kind == 1] += bras.contains(points[kind == 1])
    return kind


def _shadow(bras: BRAS, names: tuple[str, str], points: Array) -> Array:
    found = (bras.slice(**dict(zip(names, point, strict=True))).search() for point in points)
    return np.array([1 + each[0].is_safe if each else 0 for each in found])
