"""Other robots, which say what floor they claim and where they mean to go."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.perception.doubt import Doubt
from parc_core.perception.given import GivenObstacles
from parc_core.poses import as_complex, as_pairs, from_frame, nearest_on_segment, to_frame
from parc_core.world.outlines import depth_in
from parc_core.world.shapes import Box, Circle, Polygon, Shape, coordinates, moved

MAX_ROBOTS = 100
"""The most that a robot can be told of."""

MAX_ROUTE_POINTS = 2000
"""The most in another robot's route."""

_NEARER = 0.05  # m by which a route must near a place, for the robot to be coming


@dataclass(frozen=True, eq=False, init=False)
class OtherRobot:
    """What another robot says of itself.

    Its `claim` covers its body, and all that it may drive before it is heard again. Its `route` is points
    (N, 2) from where it is, or none if it has no goal. Of any two robots, one should have right of way.
    """

    claim: Shape
    route: Array
    has_right_of_way: bool

    def __init__(self, claim: Shape, route: ArrayLike = (), has_right_of_way: bool = False) -> None:
        """Raises InputError."""
        if not isinstance(claim, Box | Circle | Polygon) or len(claim.lower) != 2:
            raise InputError("a robot's claim must be a planar Box, Circle or Polygon")
        points = coordinates(route, "a robot's route")
        if points.size and (points.shape[1:] != (2,) or len(points) > MAX_ROUTE_POINTS):
            raise InputError(f"a robot's route must be up to {MAX_ROUTE_POINTS:,} points (x, y)")
        if not isinstance(has_right_of_way, bool | np.bool_):
            raise InputError("a robot's has_right_of_way must be True or False")
        object.__setattr__(self, "claim", claim)
        object.__setattr__(self, "route", points.reshape(-1, 2))
        object.__setattr__(self, "has_right_of_way", bool(has_right_of_way))

    def moved(self, pose: ArrayLike) -> OtherRobot:
        """Return it turned about the origin by `pose[2]`, then shifted by `pose[:2]`."""
        frame = coordinates(pose, "a pose")
        if frame.shape != (3,):
            raise InputError("a pose is (x, y, yaw)")
        route = as_pairs(from_frame(frame, as_complex(self.route)))
        return OtherRobot(moved(self.claim, frame), route, self.has_right_of_way)


class Neighbour:
    """Another robot, placed in the global frame. Places are complex."""

    def __init__(self, robot: OtherRobot, frame: Array, here: complex, doubt: Doubt) -> None:
        """`frame` is the pose of the frame that it is given in. `here` and `doubt` are this robot's."""
        self._shape = claim = robot.claim
        self._frame = frame
        covered = here if self.covers(np.array([here]))[0] else None
        self.claim = GivenObstacles([claim], None, frame, covered, doubt)
        self.route = np.asarray(from_frame(frame, as_complex(robot.route)))
        self.has_right_of_way = robot.has_right_of_way
        middle = (claim.lower + claim.upper) / 2
        self.place = complex(from_frame(frame, as_complex(middle)))
        self.half_width = max(float(depth_in(claim, middle)), 0.0)

    def covers(self, places: Array) -> Array:
        """Return which places lie in its claim."""
        points = as_pairs(to_frame(self._frame, places))
        is_in: Array = np.asarray(
            ((points >= self._shape.lower) & (points <= self._shape.upper)).all(axis=1)
        )
        if is_in.any():
            is_in[is_in] = depth_in(self._shape, points[is_in]) > 0
        return is_in

    def passes(self, places: Array) -> Array:
        """Return how near its route comes to each of some places."""
        route = self.route[np.diff(self.route, prepend=np.inf) != 0]
        if len(route) < 2:
            return np.full(len(places), np.inf)
        nearest = nearest_on_segment(route[:-1], route[1:], places[:, None])
        return np.asarray(np.abs(nearest - places[:, None]).min(axis=1))

    def is_coming(self, place: complex) -> bool:
        """Whether its route leads it nearer to a place than it is."""
        if not len(self.route):
            return False
        return bool(self.passes(np.array([place]))[0] < abs(self.route[0] - place) - _NEARER)
