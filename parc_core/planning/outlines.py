"""Outlines of shapes, bodies and error tubes, as pictures and messages need them."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array, rotation
from parc_core.planning.geometry import fan, support
from parc_core.planning.result import Plan
from parc_core.planning.robot import Robot
from parc_core.planning.shapes import Box, Polygon, Shape

_TOP = (0, 1)


def outline(shape: Shape, view: tuple[int, int] = _TOP) -> Array:
    """Return the vertices of a shape, seen along two of its axes."""
    if isinstance(shape, Polygon):
        return shape.vertices
    if isinstance(shape, Box):
        (left, bottom), (right, top) = shape.lower[list(view)], shape.upper[list(view)]
        return np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    return around(support(shape, _directions(len(shape.lower), view)))


def body_outline(robot: Robot, state: Array, view: tuple[int, int] = _TOP) -> Array:
    """Return the vertices of the body at a state."""
    corners = outline(robot.footprint, view)
    if robot.turns_outline:
        corners = corners @ rotation(state[2]).T
    return np.asarray(corners + state[list(view)])


def tube_outlines(
    robot: Robot, plan: Plan, view: tuple[int, int] = _TOP, with_body: bool = False
) -> Array:
    """Return, for each step, the vertices around where the position, or the whole body, may be."""
    assert plan.tube is not None
    dimensions = robot.model.dimensions
    directions = _directions(dimensions, view)
    extent = plan.states[:, :dimensions] @ directions.T
    if with_body and robot.turns_outline:
        yaw_error = plan.tube.bounds @ plan.tube.weights(np.array([0, 0, 1]))
        angles = np.arctan2(directions[:, 1], directions[:, 0]) - plan.states[:, 2:3]
        turned = angles + np.array([-1, 0, 1])[:, None, None] * yaw_error[:, None]
        extent = extent + support(
            robot.footprint, np.stack([np.cos(turned), np.sin(turned)], axis=-1)
        ).max(axis=0)
    elif with_body:
        extent = extent + support(robot.footprint, directions)
    error = plan.tube.bounds[:-1] @ plan.tube.weights(directions).T
    return around(np.maximum(extent[:-1], extent[1:]) + error)


def handover_states(plan: Plan) -> Array:
    """Return the states at which one leg ends and the next begins."""
    return plan.states[np.searchsorted(plan.time, [leg.end - 1e-9 for leg in plan.legs[:-1]])]


def grown_outlines(shape: Shape, radius: float) -> list[Array]:
    """Return the vertices of each convex piece of a planar shape, grown by a radius."""
    directions = _directions(2, _TOP)
    if isinstance(shape, Polygon):
        return [around((piece @ directions.T).max(axis=0) + radius) for piece in shape.pieces]
    return [around(support(shape, directions) + radius)]


def _directions(dimensions: int, view: tuple[int, int]) -> Array:
    return fan(2, 2) @ np.eye(dimensions)[list(view)]


def around(extent: Array) -> Array:
    """Return the polygon around a convex set, given its extent along a fan of directions."""
    here = fan(2, extent.shape[-1] // len(fan(2, 1)))
    corners = np.linalg.inv(np.stack([here, np.roll(here, -1, axis=0)], axis=1))
    pairs = np.stack([extent, np.roll(extent, -1, axis=-1)], axis=-1)
    return np.einsum("dij,...dj->...di", corners, pairs)
