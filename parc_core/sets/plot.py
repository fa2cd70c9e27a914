"""Drawing a polytope."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from parc_core.sets.polytope import Polytope

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_polytope(
    polytope: Polytope, axes: Axes | None, along: tuple[int, int], style: dict[str, Any]
) -> Axes:
    """Fill a set's shadow. A segment is drawn as a line, a point as a dot, and nothing if empty."""
    if axes is None:
        import matplotlib.pyplot as plt

        axes = plt.gca()
    shadow = (polytope * Polytope.box([0], [0]) if polytope.dimension == 1 else polytope).project(
        along
    )
    if not shadow.is_bounded:
        shadow &= Polytope.box(*np.sort([axes.get_xlim(), axes.get_ylim()]).T)
    corners = shadow.vertices()
    if len(corners) > 2:
        x, y = (corners - corners.mean(axis=0)).T
        axes.fill(*corners[np.argsort(np.arctan2(y, x))].T, **{"alpha": 0.5, **style})
    elif len(corners):
        axes.plot(*corners.T, ".-", color=style.get("color"), label=style.get("label"))
    return axes
