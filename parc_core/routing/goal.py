"""The closed loop's goal: how deep in it to end, and where the robot may be on the way."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array, spread_points, wrap_angle
from parc_core.poses import as_complex, as_pairs
from parc_core.world.outlines import depth_in, inner_rim
from parc_core.world.shapes import Shape

_NEAR_SIDE = 5.0  # m into a large goal, beyond which its deepest place is not aimed at
_RIM_PLACES = 40
_SPARE = 0.02  # m of depth, beyond the error and the doubt, that are worth driving on for
_TOLERANCE = 0.015  # m by which a piece may end shallower than its route, if the goal has the room
_AT_REST = 0.8  # of the most depth that is to be had, which will do for a robot at rest
_INSIDE = 2.5  # times the error, by which a turn aims inside the range of headings
_SHALLOW_COST = 5.0  # metres of detour that a metre of depth is worth
_ASIDE_COST = 2.0  # likewise, of nearness to the place that is aimed at


@dataclass(eq=False)
class Goal:
    """A region, in the global frame, with the range of the final heading and the bounds on the way."""

    shape: Shape
    heading: tuple[float, float] | None
    bounds: Shape | None
    min_depth: float  # m inside it that the final error needs
    yaw_error: float = 0.0  # rad inside the range of headings, likewise
    end_depth: float = np.inf  # that the route surely gets to; it is set with each route
    doubt: float = 0.0  # metres by which drift may have moved it since it was placed

    def __post_init__(self) -> None:
        lower, upper = self.shape.lower, self.shape.upper
        places = as_complex((lower + upper) / 2 + (upper - lower) / 2 * spread_points(400, 2))
        self.deepest = complex(places[self.depth(places).argmax()])
        self.max_depth = float(self.depth(np.array(self.deepest)))

    def depth(self, places: Array) -> Array:
        """Return how far inside it each place (complex) is. Outside its box, that is minus infinity."""
        points = as_pairs(places)
        depths = np.full(np.shape(places), -np.inf)
        boxed = ((points >= self.shape.lower) & (points <= self.shape.upper)).all(axis=-1)
        if boxed.any():
            depths[boxed] = depth_in(self.shape, points[boxed])
        return depths

    def holds(self, pose: Array, depth: float) -> bool:
        """Whether a pose is so deep in it, and has its heading."""
        is_deep = self.depth(np.array(as_complex(pose))) >= depth
        return bool(is_deep and not self.remaining_turn(pose[2]))

    @property
    def target_depth(self) -> float:
        """The depth to aim for."""
        return min(self.min_depth + self.doubt + _SPARE, self.max_depth)

    @property
    def arrival_depth(self) -> float:
        """The depth at which a piece may end."""
        return min(self.end_depth, self.target_depth)

    @property
    def resting_depth(self) -> float:
        """The depth that will do for a robot at rest: past the doubt, if there is room for that."""
        enough = self.min_depth + self.doubt
        return min(enough, _AT_REST * min(self.end_depth, self.max_depth))

    def ends(self, here: complex) -> Array:
        """Return places in it at which a route may end. The first is the one to aim at from here."""
        depths = (self.target_depth + _TOLERANCE, (self.min_depth + self.target_depth) / 2)
        rim = np.concatenate([inner_rim(self.shape, depth, here, _RIM_PLACES) for depth in depths])
        if len(rim) and abs(rim[0] - self.deepest) > _NEAR_SIDE:
            return np.append(rim, self.deepest)
        return np.append(self.deepest, rim)

    def end_cost(self, places: Array) -> Array:
        """Return what it costs a route to end at each of its `ends`."""
        depths = self.depth(places)
        lack = np.maximum(self.target_depth - depths, 0.0)
        costs = _SHALLOW_COST * lack + _ASIDE_COST * np.abs(places - places[0])
        return np.where(depths >= self.min_depth, costs, np.inf)

    def aim_at(self, end: complex) -> float:
        """Take note of where the route ends. Returns how far from there the robot may come to rest."""
        depth = float(self.depth(np.array(end)))
        tolerance = min(_TOLERANCE, max(depth - self.min_depth, 0.0) / 2)
        self.end_depth = depth - tolerance
        return depth - self.arrival_depth

    def remaining_turn(self, yaw: float, aim: bool = False) -> float:
        """Return the turn that brings a yaw inside the heading's range. To `aim` is to go well inside."""
        if self.heading is None:
            return 0.0
        low, high = self.heading
        to_middle = wrap_angle((low + high) / 2 - yaw)
        spare = max((high - low) / 2 - self.yaw_error * (_INSIDE if aim else 1.0), 0.0)
        return float(to_middle - np.clip(to_middle, -spare, spare))

    def heading_room(self, yaw: float) -> float:
        """Return the radians by which a yaw is inside the heading's range."""
        if self.heading is None:
            return np.inf
        low, high = self.heading
        return float((high - low) / 2 - abs(wrap_angle((low + high) / 2 - yaw)))
