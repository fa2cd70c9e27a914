"""The exact check that every plan must pass before it leaves the planner.

It measures distances to the shapes as the user gave them, and shares no code with the reach set,
the avoid set, the convex pieces or the support functions.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.planning.scenario import Scenario
from parc_core.planning.shapes import Box, Circle, Polygon, Shape
from parc_core.reach import Tube


@dataclass(frozen=True)
class Nearest:
    """Where a path comes closest to an obstacle. A clearance of zero or less is contact."""

    clearance: float
    obstacle: int | None = None
    step: int | None = None


def nearest_obstacle(
    states: Array, body: Shape, obstacles: Sequence[Shape], tube: Tube | None = None
) -> Nearest:
    """Return the least distance between the obstacles and the body, moved along straight steps.

    With a tube, the body is first grown by each step's error. Once it overlaps an obstacle, the
    distance says no more than that.
    """
    if not obstacles:
        return Nearest(np.inf)
    dimensions = len(body.lower)
    half, radius = (part[:-1] for part in _position_error(tube, len(states), dimensions))
    core, body_radius = _core(body)
    positions = states[:, :dimensions] + (core.lower + core.upper) / 2
    half, radius = half + (core.upper - core.lower) / 2, radius + body_radius
    starts, ends = positions[:-1], positions[1:]

    # Distances between bounding boxes are lower bounds; go through the pairs in their order.
    low, high = np.minimum(starts, ends) - half, np.maximum(starts, ends) + half
    lower, upper = (
        np.array([each.lower for each in obstacles]),
        np.array([each.upper for each in obstacles]),
    )
    apart = np.maximum(np.maximum(lower - high[:, None], low[:, None] - upper), 0.0)
    floor = np.linalg.norm(apart, axis=2)
    floor = np.where(floor > 0, floor - radius[:, None], -np.inf)
    best = Nearest(np.inf)
    for pair in np.argsort(floor, axis=None):
        step, index = divmod(int(pair), len(obstacles))
        if floor[step, index] >= best.clearance:
            break
        clearance = _distance(starts[step], ends[step], half[step], obstacles[index]) - radius[step]
        if clearance < best.clearance:
            best = Nearest(float(clearance), index, step)
    return best


def goal_depth(state: Array, scenario: Scenario, tube: Tube | None = None) -> float:
    """Return how far inside the goal a state is, less the tube's final error."""
    depth, axis = _position_depth(state, scenario.goal, tube), scenario.robot.model.heading_axis
    if scenario.goal_heading is None or axis is None:
        return depth
    return min(depth, _heading_depth(state, axis, scenario.goal_heading, tube))


def _position_depth(state: Array, goal: Shape, tube: Tube | None) -> float:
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
    error = (
        sum(
            bound
            for group, bound in zip(tube.groups, tube.bounds[-1], strict=True)
            if axis in group
        )
        if tube
        else 0
    )
    return float(
        (high - low) / 2 - abs(np.angle(np.exp(1j * (state[axis] - (low + high) / 2)))) - error
    )


def _position_error(tube: Tube | None, knots: int, dimensions: int) -> tuple[Array, Array]:
    """Return the error as a box's half-widths (knots, dimensions) grown by a radius (knots,)."""
    if tube is None:
        return np.zeros((knots, dimensions)), np.zeros(knots)
    half, radius = np.zeros((len(tube.bounds), dimensions)), np.zeros(len(tube.bounds))
    for group, bound in zip(tube.groups, tube.bounds.T, strict=True):
        axes = [axis for axis in group if axis < dimensions]
        if len(axes) == dimensions:
            radius += bound
        else:
            half[:, axes] += bound[:, None]
    return half, radius


def _core(shape: Shape) -> tuple[Box | Polygon, float]:
    """Return a shape as one without curves, and the radius by which that is grown."""
    return (
        (Box(shape.center, shape.center), shape.radius)
        if isinstance(shape, Circle)
        else (shape, 0.0)
    )


def _corners(center: Array, half: Array) -> Array:
    return center + half * np.array(list(itertools.product((-1, 1), repeat=len(half))))


def _hull(points: Array) -> Any:
    from shapely.geometry import LineString

    return LineString(points).convex_hull


def _distance(start: Array, end: Array, half: Array, obstacle: Shape) -> float:
    """Return the distance from an obstacle to a box whose centre moves from start to end."""
    if isinstance(obstacle, Polygon):
        swept = _hull(np.concatenate([_corners(start, half), _corners(end, half)]))
        return float(swept.distance(obstacle.geometry))
    radius = obstacle.radius if isinstance(obstacle, Circle) else 0.0
    lower, upper = obstacle.lower + radius - half, obstacle.upper - radius + half
    return _segment_to_box(*(each.tolist() for each in (start, end - start, lower, upper))) - radius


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
