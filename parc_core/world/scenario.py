"""A planning problem."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.robots import RobotModel
from parc_core.world.occupancy import OccupancyMap
from parc_core.world.prisms import Prism
from parc_core.world.robot import Robot
from parc_core.world.shapes import Box, Polygon, Shape, coordinates

MAX_OBSTACLES = 10_000
MAX_TOTAL_VERTICES = 50_000
MAX_PRISMS = 1_000
MAX_LEGS = 400


@dataclass(frozen=True, eq=False)
class Scenario:
    """A robot at `start` whose position must end in `goal`, and whose body must touch no obstacle.

    Units are SI and radians. Obstacles are true outlines: the planner adds the body and the
    tracking error. `max_legs` limits the number of plans in a chain. `goal_heading` is the range,
    low to high, in which the yaw must end. `bounds` is a box that the plan's position stays in; it
    is no obstacle, so neither body nor error is added to it. `prisms` are low or overhang. The shape of
    each that the robot cannot pass under is added to the `obstacles`.
    """

    robot: Robot
    start: ArrayLike
    goal: Shape
    obstacles: Sequence[Shape] = ()
    max_legs: int | None = None
    goal_heading: tuple[float, float] | None = None
    bounds: Box | None = None
    map: OccupancyMap | None = None
    prisms: Sequence[Prism] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.robot, Robot):
            raise InputError("robot: expected a Robot; load_robot reads one from a file or a name")
        model = self.robot.model
        object.__setattr__(self, "start", checked_start(model, self.start))
        object.__setattr__(self, "obstacles", tuple(self.obstacles))
        object.__setattr__(self, "prisms", tuple(self.prisms))
        if self.prisms:
            self._add_prisms()
        if len(self.obstacles) > MAX_OBSTACLES:
            raise InputError(
                f"obstacles: at most {MAX_OBSTACLES:,} are allowed, not {len(self.obstacles):,}"
            )
        _check_shape(self.goal, model.dimensions, "goal")
        for index, shape in enumerate(self.obstacles):
            _check_shape(shape, model.dimensions, f"obstacles[{index}]")
        is_box = isinstance(self.bounds, Box) and len(self.bounds.lower) == model.dimensions
        if self.bounds is not None and not is_box:
            raise InputError(f"bounds: this robot needs a box in {model.dimensions} dimensions")
        if self.map is not None:
            check_uses_map(model)
        polygons = [shape for shape in self.obstacles if isinstance(shape, Polygon)]
        if sum(len(polygon.vertices) for polygon in polygons) > MAX_TOTAL_VERTICES:
            raise InputError(
                f"obstacles: the polygons may have at most {MAX_TOTAL_VERTICES:,} vertices in all"
            )
        if self.goal_heading is not None:
            check_heading(model, self.goal_heading)
        if self.max_legs is not None:
            check_max_legs(self.max_legs)

    def _add_prisms(self) -> None:
        if len(self.prisms) > MAX_PRISMS or not all(isinstance(at, Prism) for at in self.prisms):
            raise InputError(f"prisms: expected up to {MAX_PRISMS:,}, each a Prism")
        if self.robot.model.heading_axis is None:
            raise InputError("heights: only a ground robot's obstacles can have them")
        met = [prism.shape for prism in self.prisms if not prism.clears(self.robot.height)]
        overhead = {prism.shape for prism in self.prisms}.difference(met)
        shapes = dict.fromkeys([*self.obstacles, *met])  # Those that were there keep their order.
        object.__setattr__(self, "obstacles", tuple(at for at in shapes if at not in overhead))

    @property
    def walls(self) -> Sequence[Shape]:
        """The obstacles that have no heights, which every sensor sees."""
        raised = {prism.shape for prism in self.prisms}
        return [shape for shape in self.obstacles if shape not in raised]

    @cached_property
    def extents(self) -> Array:
        """The corners of the box around each obstacle: (2, obstacles, dimensions)."""
        corners = [
            [shape.lower for shape in self.obstacles],
            [shape.upper for shape in self.obstacles],
        ]
        return np.reshape(corners, (2, len(self.obstacles), self.robot.model.dimensions))

    def starting_at(self, start: ArrayLike) -> Scenario:
        """Return the same problem from another start, without going over its obstacles again."""
        moved = copy(self)
        object.__setattr__(moved, "extents", self.extents)
        object.__setattr__(moved, "start", checked_start(self.robot.model, start))
        return moved

    def shapes_in(self, lower: Array, upper: Array, any_start: bool = False) -> list[Shape]:
        """Return the obstacles that reach into a box, and the map there as shapes.

        Unless `any_start`, what the robot cannot get to from its own start may count as blocked.
        """
        near = np.flatnonzero(((self.extents[0] <= upper) & (self.extents[1] >= lower)).all(axis=1))
        start = None if any_start else np.asarray(self.start)[:2]
        pieces = self.map.pieces(lower, upper, MAX_OBSTACLES, start) if self.map else []
        return [*(self.obstacles[at] for at in near.tolist()), *pieces]

    def around(self, lower: Array, upper: Array, any_start: bool = False) -> Scenario:
        """Return the same problem with only the shapes in a box."""
        return self.among(self.shapes_in(lower, upper, any_start))

    def among(self, shapes: Sequence[Shape]) -> Scenario:
        """Return the same problem with shapes in place of its obstacles and map.

        The limits are on what users give, so these shapes are not held to them.
        """
        scenario = replace(self, obstacles=(), map=None, prisms=())
        object.__setattr__(scenario, "obstacles", tuple(shapes))
        return scenario


def _check_shape(shape: object, dimensions: int, name: str) -> None:
    if not isinstance(shape, Shape) or len(shape.lower) != dimensions:
        raise InputError(f"{name}: this robot needs a shape in {dimensions} dimensions")


def allows_chains(scenario: Scenario) -> bool:
    """Whether a scenario's plan may have more than one leg."""
    return scenario.robot.can_chain and scenario.max_legs != 1


def checked_start(model: RobotModel, start: ArrayLike) -> Array:
    """Return a start as an array, or raise InputError if it is not a planning state."""
    state = coordinates(start, "start")
    if state.shape != (len(model.state_names),):
        raise InputError(f"start: this robot needs [{', '.join(model.state_names)}]")
    if model.heading_axis is not None:
        check_radians(state[model.heading_axis], "start: yaw")
    return state


def check_max_legs(max_legs: int) -> None:
    """Raise InputError unless a chain may be given this limit."""
    if not 1 <= max_legs <= MAX_LEGS:
        raise InputError(f"max_legs: must be from 1 to {MAX_LEGS}, not {max_legs}")


def check_uses_map(model: RobotModel) -> None:
    """Raise InputError unless a robot can use a map."""
    if model.heading_axis is None:
        raise InputError("map: only a ground robot can use a map")


def check_heading(model: RobotModel, heading: ArrayLike) -> None:
    """Raise InputError unless a range can bound this robot's final heading."""
    if not any(model.heading_axis in group for group in model.error_groups):
        raise InputError("goal.heading: this robot has no heading with a measured error")
    ends = coordinates(heading, "goal.heading")
    check_radians(max(ends.ravel(), key=abs, default=0.0), "goal.heading:")
    if ends.shape != (2,) or not 0 < ends[1] - ends[0] < 2 * np.pi:
        raise InputError(
            "goal.heading: expected [low, high], low first and under a turn apart; [3.0, 3.3] spans pi"
        )


def check_radians(angle: float, what: str) -> None:
    """Raise InputError if an angle is more than a whole turn, as most angles in degrees are."""
    if abs(angle) > 2 * np.pi + 0.01:
        raise InputError(
            f"{what} {angle:g} looks like degrees; give radians ({np.radians(angle):.4g})"
        )
