"""Safety judged from first principles. Nothing here calls the planner's geometry.

Paths are sampled densely, and distances are taken from points to edges, so the planner's swept
hulls, convex pieces and support functions play no part.
"""

import numpy as np

from parc_core import Box, Circle


def signed_distance(points, shape):
    """Distance from points (..., d) to a shape: negative inside."""
    if isinstance(shape, Circle):
        return np.linalg.norm(points - shape.center, axis=-1) - shape.radius
    if isinstance(shape, Box):
        beyond = np.maximum(shape.lower - points, points - shape.upper)
        beyond = np.ascontiguousarray(np.moveaxis(beyond, -1, 0))  # numpy sums a first axis quicker
        return np.linalg.norm(np.maximum(beyond, 0), axis=0) + np.minimum(beyond.max(axis=0), 0)
    return polygon_distance(points, shape.vertices)


def polygon_distance(points, vertices):
    """A point is inside if a ray from it, along x, crosses an odd number of edges."""
    x, y = points[..., 0].copy(), points[..., 1].copy()
    squared, inside = np.full(x.shape, np.inf), np.zeros(x.shape, dtype=bool)
    for first, last in zip(vertices, np.roll(vertices, -1, axis=0), strict=True):
        (run, rise), across, up = last - first, x - first[0], y - first[1]
        share = np.clip((across * run + up * rise) / (run**2 + rise**2), 0, 1)
        squared = np.minimum(squared, (across - share * run) ** 2 + (up - share * rise) ** 2)
        inside ^= ((first[1] > y) != (last[1] > y)) & ((up * run - across * rise) * rise > 0)
    return np.where(inside, -1, 1) * np.sqrt(squared)


def along_steps(states, samples=12):
    """Points along each step: (..., steps, samples, states)."""
    share = np.linspace(0, 1, samples)[:, None]
    return states[..., :-1, None, :] * (1 - share) + states[..., 1:, None, :] * share


def outline_distance(states, vertices, shape):
    """Distance from a turned outline to a shape: from its rim to the shape, and the other way."""
    position, turn = states[..., :2] @ [1, 1j], np.exp(1j * states[..., 2])

    def planar(points):
        return np.stack([points.real, points.imag], axis=-1)

    def to_body(points):
        return polygon_distance(
            planar((points @ [1, 1j] - position[..., None]) / turn[..., None]), vertices
        ).min(axis=-1)

    if isinstance(shape, Circle):
        return to_body(shape.center[None]) - shape.radius
    corners = getattr(shape, "vertices", None)
    if corners is None:
        corners = (
            np.array(np.meshgrid(*zip(shape.lower, shape.upper, strict=True))).reshape(2, -1).T
        )
    rim = np.linspace(vertices, np.roll(vertices, 1, axis=0), 3, endpoint=False).reshape(-1, 2) @ [
        1,
        1j,
    ]
    return np.minimum(
        signed_distance(planar(position[..., None] + turn[..., None] * rim), shape).min(axis=-1),
        to_body(corners),
    )


def body_clearance(scenario, states):
    """Distance from the body at each state (..., states) to the nearest obstacle."""
    body = scenario.robot.footprint
    least = np.full(states.shape[:-1], np.inf)
    for shape in scenario.obstacles:
        positions = states[..., : len(body.lower)]
        if isinstance(body, Box):  # The scenes with such a body have only boxes in them.
            distance = signed_distance(
                positions, Box(shape.lower - body.upper, shape.upper - body.lower)
            )
        elif isinstance(body, Circle):
            distance = signed_distance(positions, shape) - body.radius
        else:
            distance = outline_distance(states, body.vertices, shape)
        least = np.minimum(least, distance)
    return least


def margins(scenario, states, bounds):
    """For plans (..., knots, 3) with a disc of error: least clearance, and depth in the goal."""
    samples = along_steps(states)
    if not isinstance(scenario.robot.footprint, Circle):  # An outline's heading may be off too.
        errors = bounds[:-1, 1, None, None] * [0, 0, 1]
        samples = np.concatenate(
            [along_steps(states, 5) + side * errors for side in (-1, 0, 1)], axis=-2
        )
    clearance = body_clearance(scenario, samples).min(axis=-1) - bounds[:-1, 0]
    depth = -signed_distance(states[..., -1, :2], scenario.goal) - bounds[-1, 0]
    return clearance.min(axis=-1), depth


def arrives_untouched(scenario, states):
    """Whether a finely sampled run ends in the goal and touches nothing."""
    states = np.asarray(states)
    in_goal = signed_distance(states[-1, : len(scenario.goal.lower)], scenario.goal) <= 0
    return bool(in_goal and body_clearance(scenario, states).min() > 0)
