"""The exact check that every plan must pass before it leaves the planner.

It measures distances to the shapes as the user gave them, and shares no code with the reach set,
the avoid set, the convex pieces or the support functions.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.reach import Tube
from parc_core.world.occupancy import OccupancyMap
from parc_core.world.robot import Robot
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import Box, Circle, Polygon, Shape

_ANGLE_STEP = 0.08  # rad between the headings at which an outline is placed
_PAIRS_AT_ONCE = 50_000
_STEPS_AT_ONCE = 100  # so that a long path meets only the cells and obstacles beside it
_MAP_SIGHT = 0.4  # m
_DISC_SIGHT = 0.002  # m
_SIDES = np.array([[np.cos(angle), np.sin(angle)] for angle in np.arange(32) * np.pi / 16])


@dataclass(frozen=True)
class Nearest:
    """Where a path comes closest to an obstacle. A clearance of zero or less is contact."""

    clearance: float
    name: str = "nothing"


def clearance(
    states: Array, scenario: Scenario, tube: Tube | None = None, within: float = np.inf
) -> Nearest:
    """Return the least distance between the obstacles and the body, moved along straight steps.

    With a tube, the body is first grown by each step's error. Once it overlaps an obstacle, the
    distance says no more than that. A distance over `within` is not worked out.
    """
    found = [Nearest(np.inf)]
    if scenario.obstacles:
        lower, upper = scenario.extents
        sweep = _sweep(states, scenario.robot, tube)
        best = (within, 0)
        for first in range(0, len(sweep.radius), _STEPS_AT_ONCE):  # Each meets few obstacles.
            part = sweep[first : first + _STEPS_AT_ONCE]
            nearest = _nearest(part, lower, upper, scenario.obstacles.__getitem__, best[0])
            best = nearest if nearest[0] < best[0] else best
        found.append(Nearest(best[0], f"obstacle {best[1]}"))
    if scenario.map:
        found.append(
            Nearest(
                _map_clearance(states, scenario.robot, tube, scenario.map),
                "an occupied or unknown part of the map",
            )
        )
    return min(found, key=lambda nearest: nearest.clearance)


def disc_clearance(
    states: Array, body: Shape, tube: Tube | None, centers: Array, radii: Array
) -> float:
    """Return the least distance between discs and a turning body, or _DISC_SIGHT if that is less.

    The states are (x, y, yaw), the centres are complex, and the tube's error in position is a disc.
    """
    sweep = _sweep_body(states, body, 2, tube)
    least = _DISC_SIGHT
    places = np.column_stack([centers.real, centers.imag])
    sides = _SIDES[::2]
    shadows = sides @ places.T - radii
    extents = (sweep.points @ sides.T).max(axis=1).T + sweep.radius
    kept = (shadows - extents.max(axis=1)[:, None]).max(axis=0) < least
    centers, radii = centers[kept], radii[kept]
    floors = (shadows[:, None, kept] - extents[:, :, None]).max(axis=0)  # (steps, discs)
    for step in np.argsort(floors.min(axis=1, initial=np.inf)):
        near = np.flatnonzero(floors[step] < least)
        if not len(near) or least <= 0:
            break
        distances = _distances_to_hull(centers[near], sweep.points[step])
        least = min(least, float((distances - radii[near]).min() - sweep.radius[step]))
    return least


def _distances_to_hull(places: Array, points: Array) -> Array:
    """Return the distance from each place (complex) to the convex hull of some points (N, 2).

    The middle of a round body sweeps a segment, or a single point if it turns on the spot.
    shapely is quicker only from version 2, which Humble does not have.
    """
    hull = _hull(points)
    corners = np.array(getattr(hull, "exterior", hull).coords) @ [1, 1j]
    if len(corners) == 1:
        return np.asarray(np.abs(places - corners))
    edges = np.diff(corners)
    along = (places[:, None] - corners[:-1]) / np.where(edges == 0, 1e-12, edges)
    distances = (np.abs(along - np.clip(along.real, 0, 1)) * np.abs(edges)).min(axis=1)
    if hull.area:
        distances[(along.imag > 0).all(axis=1) | (along.imag < 0).all(axis=1)] = 0.0
    return np.asarray(distances)


def _map_clearance(states: Array, robot: Robot, tube: Tube | None, grid: OccupancyMap) -> float:
    """Return the distance to the map's own cells, row by row, or _MAP_SIGHT if that is less."""
    x, y, yaw = np.asarray(grid.origin)
    places = (states[:, 0] - x + 1j * (states[:, 1] - y)) * np.exp(-1j * yaw)
    sweep = _sweep(np.column_stack([places.real, places.imag, states[:, 2] - yaw]), robot, tube)
    if yaw:  # A box of error is aligned with the world, and not with the map.
        sweep = _Sweep(
            sweep.points, 0 * sweep.half, sweep.radius + np.linalg.norm(sweep.half, axis=1)
        )
    least = _MAP_SIGHT
    if not grid.open_edges:
        sides = grid.resolution * np.array(grid.blocked.shape[::-1])
        inside = np.minimum(sweep.box[0], sides - sweep.box[1])
        least = min(least, float(((inside - sweep.half).min(axis=1) - sweep.radius).min()))
    for first in range(0, len(sweep.radius), _STEPS_AT_ONCE):
        least = _cell_clearance(sweep[first : first + _STEPS_AT_ONCE], grid, least)
    return least


def _cell_clearance(sweep: _Sweep, grid: OccupancyMap, within: float) -> float:
    """Return the distance from a sweep in the map's frame to its cells, or `within` if that is less."""
    size = np.array(grid.blocked.shape[::-1])
    reach = sweep.half.max() + sweep.radius.max() + max(within, 0.0)
    low, high = sweep.box[0].min(axis=0), sweep.box[1].max(axis=0)
    window = np.array([low - reach, high + reach]) / grid.resolution
    (left, bottom), (right, top) = np.clip(np.floor(window) + [[0], [1]], 0, size).astype(int)
    cells = np.pad(grid.blocked[bottom:top, left:right], ((0, 0), (1, 1)))
    rows, columns = np.divmod(np.flatnonzero(cells[:, 1:] != cells[:, :-1]), cells.shape[1] - 1)
    if not len(rows):
        return within
    lower = (np.column_stack([columns[::2], rows[::2]]) + [left, bottom]) * grid.resolution
    upper = (np.column_stack([columns[1::2], rows[::2] + 1]) + [left, bottom]) * grid.resolution
    return _nearest(sweep, lower, upper, lambda at: Box(lower[at], upper[at]), within)[0]


@dataclass(frozen=True, eq=False)
class _Sweep:
    """For each step, the hull of `points`, grown by a box and then by a radius."""

    points: Array  # (steps, points, dimensions)
    half: Array  # (steps, dimensions)
    radius: Array  # (steps,)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The lower and upper corners (steps, dimensions) of each step's points."""
        by_axis = np.ascontiguousarray(self.points.swapaxes(1, 2))  # It reduces many times faster.
        return by_axis.min(axis=2), by_axis.max(axis=2)

    def __getitem__(self, steps: slice) -> _Sweep:
        return _Sweep(self.points[steps], self.half[steps], self.radius[steps])


def _sweep(states: Array, robot: Robot, tube: Tube | None) -> _Sweep:
    """Return sets that hold the body throughout each step."""
    return _sweep_body(states, robot.footprint, robot.model.heading_axis, tube)


def _sweep_body(states: Array, body: Shape, axis: int | None, tube: Tube | None) -> _Sweep:
    size = len(body.lower)
    half, radius = (part[:-1] for part in _position_error(tube, len(states), size))
    ends = np.stack([states[:-1], states[1:]], axis=1)
    if isinstance(body, Circle):
        return _Sweep(ends[..., :size] + body.center, half, radius + body.radius)
    if isinstance(body, Box):
        return _Sweep(
            ends[..., :size] + (body.lower + body.upper) / 2,
            half + (body.upper - body.lower) / 2,
            radius,
        )
    if axis is None:
        return _Sweep(
            (ends[:, :, None, :2] + body.vertices).reshape(len(ends), -1, 2), half, radius
        )

    # Place the outline at several headings. Between two, a vertex strays r d^2 / 8 from its chord.
    error = _group_bound(tube, axis, len(states))[:-1]
    turn = np.abs(np.diff(states[:, axis]))
    shares, sides = (
        np.linspace(0, 1, 1 + int(np.ceil(angles.max() / _ANGLE_STEP)))
        for angles in (turn, 2 * error)
    )
    shares = shares if len(shares) > 1 else np.array([0.0, 1.0])
    poses = ends[:, :1] + shares[:, None] * (ends[:, 1:] - ends[:, :1])
    headings = poses[..., axis, None] + error[:, None, None] * (2 * sides - 1)
    corners = (
        np.exp(1j * headings)[..., None] * (body.vertices @ [1, 1j])
        + (poses[..., :2] @ [1, 1j])[..., None, None]
    )
    spacing = (turn / (len(shares) - 1)) ** 2 + (2 * error / max(len(sides) - 1, 1)) ** 2
    stray = np.linalg.norm(body.vertices, axis=1).max() * spacing / 8
    return _Sweep(
        np.stack([corners.real, corners.imag], axis=-1).reshape(len(ends), -1, 2),
        half,
        radius + stray,
    )


def _nearest(
    sweep: _Sweep, lower: Array, upper: Array, shape: Callable[[int], Shape], within: float
) -> tuple[float, int]:
    """Return the least distance and whose it is. Pairs that cannot be nearer are passed over."""
    low, high = sweep.box[0] - sweep.half, sweep.box[1] + sweep.half
    best = (within, 0)

    def measure(step: int, index: int) -> tuple[float, int]:
        return float(
            _distance(sweep.points[step], sweep.half[step], shape(index)) - sweep.radius[step]
        ), int(index)

    overall = _box_gap(low.min(axis=0), high.max(axis=0), lower, upper) - sweep.radius.max()
    if overall.min() >= within:
        return best
    directions = _SIDES if lower.shape[1] == 2 else np.vstack([np.eye(3), -np.eye(3)])
    extent = (directions @ sweep.points.swapaxes(1, 2)).max(axis=2) + sweep.half @ np.abs(
        directions
    ).T
    for batch in np.array_split(np.argsort(overall), 1 + len(lower) * len(low) // _PAIRS_AT_ONCE):
        near = batch[overall[batch] < best[0]]
        if not len(near) or best[0] <= 0:
            continue
        floor = (
            _box_gap(low[:, None], high[:, None], lower[near], upper[near]) - sweep.radius[:, None]
        )
        step, at = divmod(int(floor.argmin()), len(near))
        best = min(best, measure(step, near[at]))
        # Shadows along more directions give a higher floor than boxes do.
        steps, places = np.nonzero(floor < best[0])
        shadows = (
            lower[near] @ np.maximum(directions, 0).T + upper[near] @ np.minimum(directions, 0).T
        )[places]
        floors = np.maximum(
            (shadows - extent[steps]).max(axis=1) - sweep.radius[steps], floor[steps, places]
        )
        for pair in np.argsort(floors):
            if floors[pair] >= best[0] or best[0] <= 0:
                break
            best = min(best, measure(steps[pair], near[places[pair]]))
    return best


def _box_gap(low: Array, high: Array, lower: Array, upper: Array) -> Array:
    return np.asarray(
        np.linalg.norm(np.maximum(np.maximum(lower - high, low - upper), 0.0), axis=-1)
    )


def goal_depth(state: Array, scenario: Scenario, tube: Tube | None = None) -> float:
    """Return how far inside the goal a state is, less the tube's final error."""
    depth = position_depth(state, scenario.goal, tube)
    axis = scenario.robot.model.heading_axis
    if scenario.goal_heading is None or axis is None:
        return depth
    return min(depth, _heading_depth(state, axis, scenario.goal_heading, tube))


def position_depth(state: Array, goal: Shape, tube: Tube | None) -> float:
    """Return how far inside a shape a state's position is, less the tube's final error."""
    dimensions = len(goal.lower)
    half, radius = (part[-1] for part in _position_error(tube, 1, dimensions))
    corners = _corners(state[:dimensions], half)
    if isinstance(goal, Box):
        return float(np.minimum(corners - goal.lower, goal.upper - corners).min() - radius)
    if isinstance(goal, Circle):
        return float(goal.radius - np.linalg.norm(corners - goal.center, axis=1).max() - radius)
    landing = _hull(corners)
    distance = landing.distance(goal.geometry.exterior)
    return float((distance if goal.geometry.contains(landing) else -distance) - radius)


def _heading_depth(
    state: Array, axis: int, heading: tuple[float, float], tube: Tube | None
) -> float:
    low, high = heading
    error = _group_bound(tube, axis, 1)[-1]
    return float(
        (high - low) / 2 - abs(np.angle(np.exp(1j * (state[axis] - (low + high) / 2)))) - error
    )


def _position_error(tube: Tube | None, knots: int, dimensions: int) -> tuple[Array, Array]:
    """Return the error as a box's half-widths (knots, dimensions) grown by a radius (knots,)."""
    if tube is None:
        return np.zeros((knots, dimensions)), np.zeros(knots)
    half = np.zeros((len(tube.bounds), dimensions))
    radius = np.zeros(len(tube.bounds))
    for group, bound in zip(tube.groups, tube.bounds.T, strict=True):
        axes = [axis for axis in group if axis < dimensions]
        if len(axes) == dimensions:
            radius += bound
        else:
            half[:, axes] += bound[:, None]
    return half, radius


def _group_bound(tube: Tube | None, axis: int, knots: int) -> Array:
    """Return the bound (knots,) on the error of one state."""
    if tube:
        return tube.bounds @ [float(axis in group) for group in tube.groups]
    return np.zeros(knots)


def _corners(center: Array, half: Array) -> Array:
    return center + half * np.array(list(itertools.product((-1, 1), repeat=len(half))))


def _hull(points: Array) -> Any:
    from shapely.geometry import LineString

    return LineString(points).convex_hull


def _distance(points: Array, half: Array, obstacle: Shape) -> float:
    """Return the distance from an obstacle to the hull of some points, grown by a box."""
    radius = obstacle.radius if isinstance(obstacle, Circle) else 0.0
    lower, upper = obstacle.lower + radius - half, obstacle.upper - radius + half
    if isinstance(obstacle, Polygon):
        grown = np.vstack([_corners(point, half) for point in points]) if half.any() else points
        return float(_hull(grown).distance(obstacle.geometry))
    if len(points) > 2:
        return float(
            _hull(points).distance(_hull(_corners((lower + upper) / 2, (upper - lower) / 2)))
            - radius
        )
    return (
        _segment_to_box(
            *(vector.tolist() for vector in (points[0], points[1] - points[0], lower, upper))
        )
        - radius
    )


def _segment_to_box(
    start: list[float], move: list[float], lower: list[float], upper: list[float]
) -> float:
    """Return the exact distance: its square is one quadratic between crossings of the box's planes."""
    axes = list(zip(start, move, lower, upper, strict=True))
    crossings = [(side - at) / rate for at, rate, *sides in axes if rate for side in sides]
    least = np.inf
    for begin, end in itertools.pairwise([0.0, *sorted(t for t in crossings if 0 < t < 1), 1.0]):
        outside = []
        for at, rate, low, high in axes:
            middle = at + rate * (begin + end) / 2
            if not low <= middle <= high:
                outside.append((at - (low if middle < low else high), rate))
        curvature = sum(rate * rate for _, rate in outside)
        lowest = -sum(gap * rate for gap, rate in outside) / curvature if curvature else begin
        when = min(max(lowest, begin), end)
        least = min(least, sum((gap + rate * when) ** 2 for gap, rate in outside))
    return float(least**0.5)
