"""How much room a robot has to stand, turn and move straight, and what that should cost a route."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.poses import as_complex, as_pairs
from parc_core.routing.distance_field import DistanceField, PlanarField, SpatialField
from parc_core.tracking.cases import MAIN
from parc_core.world.geometry import circumradius, goal_region, grow, support
from parc_core.world.robot import Robot
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import Box, Circle, Polygon

_TURNS = np.linspace(0, np.pi, 64)
_SYMMETRIC = 1e-3  # m by which the two sides of a body may differ


def preferred_clearance(scenario: Scenario) -> float:
    """Return the clearance beyond which more is not worth another leg: the body's own radius."""
    robot = scenario.robot
    return max(circumradius(robot.footprint), 5 * float(np.median(robot.tube.bounds[:, 0])))


def side_offset(robot: Robot) -> float:
    """Return how far the middle of the body's width lies to the left of the robot's position."""
    if not robot.turns_outline:
        return 0.0
    left, right = support(robot.footprint, np.array([[0, 1], [0, -1]]))
    return float(left - right) / 2 if abs(left - right) > _SYMMETRIC else 0.0


class FreeSpace:
    """Estimates for one scenario. Each is the distance to spare, in metres, up to `preferred`,
    the clearance beyond which more is not worth a detour.

    A straight move forward needs half the body's width on each side of the body's middle, and a
    turn needs its whole radius.
    """

    def __init__(self, scenario: Scenario) -> None:
        robot = scenario.robot
        size = scenario.robot.model.dimensions
        body = robot.footprint
        axes = np.eye(size)
        self.state = np.asarray(scenario.start)
        self.start = self.state[:size]
        self.preferred = preferred_clearance(scenario)
        self._heading_axis = robot.model.heading_axis
        self._body = body
        self.offset = side_offset(robot)
        self.directions = np.array([1] if robot.forward_only else [1, -1])
        """The ways in which the robot may drive: 1 is forward, and -1 backward."""

        # The error is that of a typical step. The legs' own checks use each step's.
        legs = np.vstack([tube.bounds for key, tube in robot.tubes.items() if key != MAIN])
        error = robot.tube.weights(axes) @ np.quantile(legs, 0.4, axis=0)
        self.error = float(error.max())
        self.field: DistanceField
        if size == 2:
            self.field = PlanarField(scenario.obstacles)
            self.radius = self.half_width = circumradius(body) + self.error
            if robot.turns_outline:
                widest = float(support(body, np.array([[0, 1], [0, -1]])).max())
                self.half_width = widest - abs(self.offset) + self.error
        else:
            half_sides = np.maximum(-body.lower, body.upper) if isinstance(body, Box) else 0.0
            self.field = SpatialField(scenario.obstacles, error + half_sides)
            self.radius = self.half_width = body.radius if isinstance(body, Circle) else 0.0
        self.near_side = self.half_width - abs(self.offset)
        """The least distance from a surface to the position of a robot that drives along it."""

        self._goal, pockets = goal_region(scenario.goal)
        self._pockets = grow([], Circle(np.zeros(size), 0), at_end=pockets)
        self._turn_range = self._free_turns()

    def around(self, points: Array) -> tuple[Array, Array]:
        """Return the room to stand at each point, and the room to turn there."""
        distance = self.field.distance(points, points, self.radius + self.preferred)
        return np.minimum(distance - self.near_side, self.preferred), distance - self.radius

    def along(self, starts: Array, ends: Array) -> Array:
        """Return the room on each straight move."""
        aside: Array | float = 0.0
        if self.offset:
            aside = as_pairs(1j * self.offset * np.exp(1j * np.angle(as_complex(ends - starts))))
        room = self.field.distance(starts + aside, ends + aside, self.half_width + self.preferred)
        room -= self.half_width
        if self._turn_range is not None and (leaving := (starts == self.start).all(axis=1)).any():
            room[leaving] = self._leaving(ends[leaving])
        return room

    def standing(self, poses: Array) -> Array:
        """Return the room round the outline itself, at each pose (N, 3)."""
        corners = self._placed(poses)
        return self._least(corners, np.roll(corners, 1, axis=1))

    def sweeping(self, poses: Array, ends: Array) -> Array:
        """Return the room on the tracks of the outline's vertices, from each pose straight to an end."""
        corners = self._placed(poses)
        return self._least(corners, corners + (ends - poses[:, :2])[:, None])

    def _placed(self, poses: Array) -> Array:
        """Return the outline's vertices (N, vertices, 2) at some poses."""
        assert isinstance(self._body, Polygon)
        turned = np.exp(1j * poses[:, 2:]) * as_complex(self._body.vertices)
        return as_pairs(as_complex(poses)[:, None] + turned)

    def _least(self, starts: Array, ends: Array) -> Array:
        """Return the least room among each group of segments (groups, segments, 2)."""
        flat = starts.reshape(-1, 2), ends.reshape(-1, 2)
        distances = self.field.distance(*flat, self.error + self.preferred).reshape(
            starts.shape[:2]
        )
        return np.asarray(distances.min(axis=1) - self.error)

    def depth(self, points: Array) -> Array:
        """Return how far inside the goal each point is, after the error."""
        depth = (self._goal.offsets - points @ self._goal.normals.T).min(axis=1)
        outside = (self._pockets.normals @ points.T - self._pockets.offsets[..., None]).max(axis=1)
        return np.asarray(np.minimum(depth, outside.min(axis=0, initial=np.inf)) - self.error)

    def needs_turn(self, ends: Array) -> Array:
        """Return whether the robot must turn before it can move from the start to each end."""
        if self._heading_axis is None:
            return np.zeros(len(ends), dtype=bool)
        return np.asarray(np.abs(np.sin(self._bearing(ends))) > 1e-9)

    def cost(self, room: Array, weight: float) -> Array:
        """Return the metres of detour that it is worth to have the preferred clearance instead."""
        share = np.clip(room / self.preferred, 1e-300, 1.0)
        return np.where(room > 0, -weight * self.preferred * np.log(share), np.inf)

    def _bearing(self, ends: Array) -> Array:
        x, y = (ends - self.start).T
        return np.asarray(wrap_angle(np.arctan2(y, x) - self.state[self._heading_axis]))

    def _corners(self, turns: Array) -> Array:
        """Return the outline's vertices (..., vertices, 2) at the start, turned from its heading."""
        assert isinstance(self._body, Polygon)
        turned = np.exp(1j * (self.state[self._heading_axis] + turns))[..., None] * (
            self._body.vertices @ [1, 1j]
        )
        return self.start + np.stack([turned.real, turned.imag], axis=-1)

    def _free_turns(self) -> Array | None:
        """Return how far the robot can turn each way at the start, or None if all the way."""
        if self.radius == self.half_width or self.around(self.start[None])[1][0] > 0:
            return None
        corners = self._corners(np.array([-_TURNS, _TURNS]))
        sides = corners.reshape(-1, 2), np.roll(corners, 1, axis=2).reshape(-1, 2)
        free = (
            self.field.distance(*sides, self.preferred).reshape(corners.shape[:3]).min(axis=2)
            > 1.2 * self.error
        )
        return np.asarray(
            np.array([-1, 1]) * _TURNS[np.maximum(np.cumprod(free, axis=1).sum(axis=1) - 1, 0)]
        )

    def _leaving(self, ends: Array) -> Array:
        """Return the room on moves from a cramped start, by following each vertex of the outline."""
        assert self._turn_range is not None
        bearing = self._bearing(ends)
        turns = np.where(self.directions[:, None] > 0, bearing, wrap_angle(bearing + np.pi))
        corners = self._corners(turns)
        arrived = corners + (ends - self.start)[:, None]
        tracks = self.field.distance(
            corners.reshape(-1, 2), arrived.reshape(-1, 2), self.error + self.preferred
        )
        room = tracks.reshape(corners.shape[:3]).min(axis=2) - self.error
        possible = (turns >= self._turn_range[0] - 1e-9) & (turns <= self._turn_range[1] + 1e-9)
        crossing = (
            self.field.distance(np.tile(self.start, (len(ends), 1)), ends, self.preferred)
            <= self.error
        )
        return np.asarray(np.where(possible & ~crossing, room, -1.0).max(axis=0))
