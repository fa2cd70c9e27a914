"""Drawing a convex set from its vertices."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from parc_core.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_or_current(axes: Axes | None) -> Axes:
    """Return the given axes, or else pyplot's current ones."""
    if axes is not None:
        return axes
    import matplotlib.pyplot as plt

    return plt.gca()


def view_corners(axes: Axes) -> Array:
    """Return the lower and upper corners (2, 2) of what some axes show."""
    return np.sort([axes.get_xlim(), axes.get_ylim()]).T


def fill_convex(axes: Axes, corners: Array, style: dict[str, Any]) -> None:
    """Fill the hull of vertices (N, 2). A segment is drawn as a line, and a point as a dot."""
    if len(corners) > 2:
        x, y = (corners - corners.mean(axis=0)).T
        axes.fill(*corners[np.argsort(np.arctan2(y, x))].T, **{"alpha": 0.5, **style})
    elif len(corners):
        axes.plot(*corners.T, ".-", color=style.get("color"), label=style.get("label"))
