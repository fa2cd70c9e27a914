"""Drawing a BRAS."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from parc_core.exceptions import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from parc_core.reach.bras import BRAS

_PIXELS = 240
_UNSAFE, _SAFE = "#f2c4bd", "#2e9e6b"


def plot_bras(bras: BRAS, axes: Axes | None, names: tuple[str, str] | None) -> Axes:
    """Draw the plane of two coordinates that passes through the set's best point."""
    if len(bras.names) < 2:
        raise InputError("a BRAS needs two coordinates to be drawn")
    if axes is None:
        import matplotlib.pyplot as plt

        axes = plt.gca()
    shown = names or (bras.names[0], bras.names[1])
    found = bras.search()
    if found:
        hidden = dict(zip(bras.names, found[0].point, strict=True))
        bras = bras.slice(**{name: value for name, value in hidden.items() if name not in shown})
    flow, order = bras.reach.flow, [bras.axis(name) for name in shown]
    if found and len(flow):
        lower, upper = flow.lower.min(axis=0)[order], flow.upper.max(axis=0)[order]
        pad = 0.1 * (upper - lower) + 1e-6
        grid = np.stack(np.meshgrid(*np.linspace(lower - pad, upper + pad, _PIXELS).T), axis=-1)
        points = grid[..., np.argsort(order)].reshape(1, -1, 2)
        kind = np.zeros(points.shape[1], dtype=int)
        for sequence in range(len(flow)):
            reach = bras.reach[np.array([sequence])]
            kind[(reach.flow.holds(points) & (reach.depth(points) > 0))[0]] = 1
        kind[kind == 1] += bras.contains(points[0, kind == 1])
        axes.pcolormesh(
            grid[..., 0],
            grid[..., 1],
            kind.reshape(_PIXELS, _PIXELS),
            cmap=ListedColormap(["white", _UNSAFE, _SAFE]),
            vmin=0,
            vmax=2,
            shading="nearest",
            rasterized=True,
        )
    axes.set(xlabel=shown[0], ylabel=shown[1])
    keys = [Patch(color=_SAFE, label="safe (BRAS)"), Patch(color=_UNSAFE, label="reaches, may hit")]
    axes.legend(
        handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.13), ncol=2, frameon=False
    )
    return axes
