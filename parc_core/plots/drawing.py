"""Drawing scenes, bodies and error tubes on matplotlib axes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Rectangle
from matplotlib.transforms import Affine2D
from shapely.geometry import LineString, MultiLineString

from parc_core.arrays import Array
from parc_core.planning.blockage import Blockage
from parc_core.planning.outlines import handover_states, tube_outlines
from parc_core.planning.result import Plan
from parc_core.world.occupancy import OccupancyMap
from parc_core.world.outlines import body_outline, outline
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import moved

OBSTACLE = "#3d4451"
UNKNOWN = "#d9d2c0"
GOAL = "#2e9e6b"
PLAN = "#1f6fd0"
DRIVEN = "#f08a1c"
SWEPT = "#d9e8fb"
REFUSED = "#c9483a"

BLOCKED_MARK: dict[str, Any] = {
    "linestyle": "",
    "marker": "X",
    "markersize": 12,
    "color": REFUSED,
    "markeredgecolor": "white",
    "zorder": 9,
}

_BEYOND_MAP = 1e3  # m that are drawn as unknown past a map's edges

View = tuple[int, int]


def views(scenario: Scenario) -> list[View]:
    """Return the pairs of position axes to show: a plan view, and a side view in 3-D."""
    return [(0, 1)] if scenario.robot.model.dimensions == 2 else [(0, 1), (0, 2)]


def draw_scene(axes: Axes, scenario: Scenario, view: View, paths: Sequence[Array] = ()) -> None:
    """Draw the goal, the obstacles and the map. `paths` are those that will be drawn over them."""
    goal = outline(scenario.goal, view)
    axes.fill(*goal.T, facecolor=GOAL + "26", edgecolor=GOAL, linewidth=1.2, label="goal", zorder=1)
    axes.fill(*goal.T, facecolor="none", edgecolor=GOAL, linewidth=1.2, zorder=4)
    _draw_obstacles(axes, scenario, view, paths)
    if scenario.map:
        _draw_map(axes, scenario.map)
    names = scenario.robot.model.state_names
    axes.set(xlabel=f"{names[view[0]]} (m)", ylabel=f"{names[view[1]]} (m)")
    axes.spines[["top", "right"]].set_visible(False)


def _draw_obstacles(axes: Axes, scenario: Scenario, view: View, paths: Sequence[Array]) -> None:
    """Fill the obstacles. In space, one that a path passes in front of or behind is only outlined.

    So is a prism that the robot can pass under.
    """
    lines = None
    if scenario.robot.model.dimensions > 2 and paths:
        lines = MultiLineString([path[:, view].tolist() for path in paths])
    solid = []
    height = scenario.robot.height
    passed = [outline(prism.shape) for prism in scenario.prisms if prism.clears(height)]
    for shape in scenario.obstacles:
        depth = np.delete(shape.upper - shape.lower, view)
        if not depth.all():  # A floor, ceiling or wall that is seen face on would hide everything.
            continue
        corners = outline(shape, view)
        if lines is not None and lines.intersects(LineString(corners).convex_hull):
            passed.append(corners)
        else:
            solid.append(corners)
    axes.add_collection(PolyCollection(solid, color=OBSTACLE, linewidth=0, zorder=3))
    if passed:
        style: dict[str, Any] = {"facecolor": "none", "edgecolor": OBSTACLE, "linestyle": "--"}
        axes.add_collection(PolyCollection(passed, zorder=3, **style))
        axes.fill([], [], label="obstacle nearer or farther than the path", **style)


def _draw_map(axes: Axes, grid: OccupancyMap) -> None:
    """Draw occupied cells as obstacles. Unknown ones, and all beyond closed edges, are pale."""
    x, y, yaw = np.asarray(grid.origin)
    height, width = grid.resolution * np.array(grid.blocked.shape)
    placed = Affine2D().rotate(yaw).translate(x, y) + axes.transData
    cells = grid.blocked.astype(np.uint8)
    if grid.unknown is not None:
        cells[grid.blocked & grid.unknown] = 2
    axes.imshow(
        cells,
        cmap=ListedColormap(["none", OBSTACLE, UNKNOWN]),
        vmin=0,
        vmax=2,
        origin="lower",
        extent=(0, width, 0, height),
        transform=placed,
        interpolation="nearest",
        zorder=3,
    )
    if not grid.open_edges:
        far = _BEYOND_MAP
        for corner, across, up in (
            ((-far, -far), far, height + 2 * far),
            ((width, -far), far, height + 2 * far),
            ((-far, -far), width + 2 * far, far),
            ((-far, height), width + 2 * far, far),
        ):
            beyond = Rectangle(corner, across, up, color=UNKNOWN, linewidth=0, transform=placed)
            axes.add_artist(beyond).set_in_layout(False)
    if grid.unknown is not None or not grid.open_edges:
        axes.fill([], [], color=UNKNOWN, label="unknown")


def draw_blockage(axes: Axes, blockage: Blockage, view: View) -> None:
    """Mark where a refused request is blocked."""
    if blockage.attempt is not None:
        axes.plot(*blockage.attempt[:, view].T, ":", color=REFUSED, label="best plan", zorder=5)
    axes.plot(*blockage.place[list(view)], label=blockage.label, **BLOCKED_MARK)


def add_legend(axes: Axes, sources: Sequence[Axes] = ()) -> None:
    """Put a legend under some axes, of all that has a label in them or in `sources`."""
    handles: dict[str, Any] = {}
    for source in (axes, *sources):
        artists, labels = source.get_legend_handles_labels()
        handles.update(zip(labels, artists, strict=True))
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.13)}
    columns = 2 if max(map(len, handles)) > 20 else 3
    axes.legend(handles.values(), handles.keys(), ncol=columns, frameon=False, **place)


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
    if robot.drawing:
        body = outline(moved(robot.drawing, state))
    else:
        body = body_outline(robot, state, view)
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
