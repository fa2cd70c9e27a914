"""Drawing scenes, bodies and error tubes on matplotlib axes."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.transforms import Affine2D

from parc_core.arrays import Array
from parc_core.planning.outlines import handover_states, tube_outlines
from parc_core.planning.result import Plan
from parc_core.world.outlines import body_outline, outline
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import moved

OBSTACLE, GOAL, PLAN, DRIVEN, SWEPT, REFUSED = (
    "#3d4451",
    "#2e9e6b",
    "#1f6fd0",
    "#f08a1c",
    "#d9e8fb",
    "#c9483a",
)

View = tuple[int, int]


def views(scenario: Scenario) -> list[View]:
    """Return the pairs of position axes to show: a plan view, and a side view in 3-D."""
    return [(0, 1), (0, 2)][: scenario.robot.model.dimensions - 1]


def draw_scene(axes: Axes, scenario: Scenario, view: View) -> None:
    """Draw the goal and the obstacles."""
    goal = outline(scenario.goal, view)
    axes.fill(*goal.T, facecolor=GOAL + "26", edgecolor=GOAL, linewidth=1.2, label="goal", zorder=1)
    axes.fill(*goal.T, facecolor="none", edgecolor=GOAL, linewidth=1.2, zorder=4)
    # Seen from the side, the robot passes behind or in front of obstacles.
    shade = 1.0 if view == (0, 1) else 0.15
    # A floor, ceiling or wall that is seen face on would hide everything.
    shown = [
        shape for shape in scenario.obstacles if np.delete(shape.upper - shape.lower, view).all()
    ]
    shapes = [outline(shape, view) for shape in shown]
    axes.add_collection(PolyCollection(shapes, color=OBSTACLE, alpha=shade, linewidth=0, zorder=3))
    if grid := scenario.map:
        x, y, yaw = np.asarray(grid.origin)
        height, width = grid.resolution * np.array(grid.blocked.shape)
        placed = Affine2D().rotate(yaw).translate(x, y) + axes.transData
        colors = ListedColormap(["none", OBSTACLE])
        axes.imshow(
            grid.blocked,
            cmap=colors,
            vmin=0,
            vmax=1,
            origin="lower",
            extent=(0, width, 0, height),
            transform=placed,
            interpolation="nearest",
            zorder=3,
        )
    names = scenario.robot.model.state_names
    axes.set(xlabel=f"{names[view[0]]} (m)", ylabel=f"{names[view[1]]} (m)")
    axes.spines[["top", "right"]].set_visible(False)


def frame(axes: Axes, scenario: Scenario, view: View, states: Array) -> None:
    """Fit the view to the goal and some states, with room for what is near them."""
    body = scenario.robot.footprint
    points = np.concatenate([states[:, view], outline(scenario.goal, view)])
    pad = 0.12 * np.ptp(points, axis=0).max() + float((body.upper - body.lower).max()) / 2
    axes.dataLim.set_points(np.array([points.min(axis=0) - pad, points.max(axis=0) + pad]))
    for image in axes.images:  # A map would otherwise hold the view to its own edges.
        image.sticky_edges.x.clear()
        image.sticky_edges.y.clear()
    axes.margins(0)
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale_view()


def draw_plan(axes: Axes, scenario: Scenario, plan: Plan, view: View) -> None:
    """Draw a plan, its error tube, and all that the body may sweep."""
    for with_body, color, label in (
        (True, SWEPT, "body + error"),
        (False, "#93bdf0", "error tube"),
    ):
        shapes = list(tube_outlines(scenario.robot, plan, view, with_body))
        axes.add_collection(PolyCollection(shapes, color=color, linewidth=0.3, zorder=2))
        axes.fill([], [], color=color, label=label)
    axes.plot(*plan.states[:, view].T, color=PLAN, linewidth=1.6, label="plan", zorder=5)
    for state in handover_states(plan):
        draw_body(axes, scenario, state, view, linewidth=0.6, alpha=0.55)


def draw_body(axes: Axes, scenario: Scenario, state: Array, view: View, **style: Any) -> list[Any]:
    """Draw the body at a state, with a line along its heading. Returns the artists."""
    robot = scenario.robot
    body = (
        outline(moved(robot.drawing, state)) if robot.drawing else body_outline(robot, state, view)
    )
    style = {"color": PLAN, "linewidth": 1.0, "zorder": 6, **style}
    artists = axes.plot(*np.concatenate([body, body[:1]]).T, **style)
    if (axis := scenario.robot.model.heading_axis) is not None:
        heading = np.array([np.cos(state[axis]), np.sin(state[axis])])
        nose = state[:2] + heading * ((body - state[:2]) @ heading).max()
        artists += axes.plot(*np.array([state[:2], nose]).T, **style)
    return artists


def draw_paths(axes: Axes, paths: list[Array], view: View, label: str, **style: Any) -> None:
    """Draw many paths as one line."""
    gaps = itertools.chain.from_iterable((path[:, view], np.full((1, 2), np.nan)) for path in paths)
    if paths:
        axes.plot(*np.concatenate(list(gaps)).T, label=label, **style)
