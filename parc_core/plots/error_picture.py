"""The picture of `parc errors plot`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from parc_core.tracking.cases import cases
from parc_core.tracking.measure import error_norms
from parc_core.tracking.recorded import Recording
from parc_core.world.robot import Robot


def draw(robot: Robot, key: str, recordings: Sequence[Recording]) -> Figure:
    """Draw, for each error group, the rollouts under the bound and the bound with its margin."""
    model = robot.model
    knots = cases(robot.model)[key].time
    figure = Figure(figsize=(8, 1 + 2.1 * len(model.error_groups)), constrained_layout=True)
    panels = figure.subplots(len(model.error_groups), sharex=True, squeeze=False)[:, 0]
    norms = [error_norms(model, recording.deviation) for recording in recordings]
    for index, (axes, group) in enumerate(zip(panels, model.error_groups, strict=True)):
        lines = [
            np.column_stack([recording.time, 1000 * norm[:, index]])
            for recording, norm in zip(recordings, norms, strict=True)
        ]
        axes.add_collection(
            LineCollection(lines, color="#e59ab5", linewidth=0.4, alpha=0.5, rasterized=True)
        )
        axes.plot([], [], color="#e59ab5", label=f"{len(lines):,} rollouts")
        for bounds, color, label in (
            (robot.tubes[key].bounds, "#1f6fd0", "bound + margin"),
            (robot.errors.bounds[key], "#b0207a", "bound"),
        ):
            axes.stairs(
                1000 * bounds[:-1, index],
                knots,
                baseline=None,
                color=color,
                linewidth=1.5,
                label=label,
            )
            axes.plot(knots[-1], 1000 * bounds[-1, index], "o", color=color, markersize=4)
        names = ", ".join(model.state_names[axis] for axis in group)
        axes.set(
            ylabel=f"{names} error ({'mrad' if model.heading_axis in group else 'mm'})",
            ylim=(0, None),
        )
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].legend(ncol=3, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1.0))
    panels[-1].set_xlabel("time (s); the dots are the bound at rest")
    return figure
