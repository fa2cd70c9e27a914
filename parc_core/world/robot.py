"""A robot that is ready to plan for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.reach import Tube
from parc_core.reach.outline import Outline
from parc_core.robots import RobotModel
from parc_core.robots.turtlebot3.wheeled import WheeledModel
from parc_core.tracking import ErrorTable
from parc_core.tracking.cases import MAIN
from parc_core.tracking.run_risk import RunSource
from parc_core.tracking.table import LEGS
from parc_core.world.cloud_sensor import TALLEST, CloudSensor
from parc_core.world.cloud_view import CloudView
from parc_core.world.senses import Drift, Lidar, names_of
from parc_core.world.shapes import Circle, Polygon, Shape, box_polygon, convex_hull


@dataclass(frozen=True, eq=False)
class Robot:
    """A model with its body and its measured tracking error.

    `footprint` is the body about the robot's position. It turns with the robot if that has a heading,
    and is then replaced by its convex hull. `margin` (metres) and `yaw_margin` (radians)
    are added to the error for what the measurement did not see. `lidar` and `drift` are the senses
    of a ground robot in the closed loop; `plan` ignores them. A `forward_only` robot is given no
    move that reverses. Raises InputError if the table was measured with another model, controller or gains.
    """

    model: RobotModel
    footprint: Shape
    errors: ErrorTable
    margin: float = 0.0
    yaw_margin: float = 0.0
    drawing: Shape | None = None
    """What pictures show of a ground robot, in place of its footprint."""
    lidar: Lidar | None = field(default_factory=Lidar)
    drift: Drift = field(default_factory=Drift)
    forward_only: bool = False
    run_sources: tuple[RunSource, ...] = ()
    """The counted runs on which the closed loop's risk figure rests."""
    chassis: Shape | None = None
    """The robot itself, if the footprint adds room to spare."""
    more_lidars: tuple[Lidar, ...] = ()
    """Those that it has besides `lidar`."""
    height: float | None = None
    """Metres from the floor to its top. It may pass under what is higher."""

    def __post_init__(self) -> None:
        if not all(isinstance(lidar, Lidar) for lidar in self.lidars):
            raise InputError("lidar must be one Lidar; for several, call with_lidars")
        check_height(self.height)
        check_views(self.lidars, self.height)
        if len(self.footprint.lower) != self.model.dimensions:
            raise InputError(f"this robot's footprint must have {self.model.dimensions} dimensions")
        if self.model.heading_axis is not None:
            object.__setattr__(self, "footprint", self._turning_footprint())
        elif self.forward_only:
            raise InputError("only a robot with a heading can be forward_only")
        if not (0 <= self.margin < np.inf and 0 <= self.yaw_margin < np.inf):
            raise InputError("margins must be finite, and 0 or more")
        if mismatch := self.errors.mismatch(self.model):
            raise InputError(f"the error table {mismatch}; collect it again with collect_errors")

    @property
    def lidars(self) -> tuple[Lidar, ...]:
        """All its lidars. Without a `lidar` it has none."""
        return (self.lidar, *self.more_lidars) if self.lidar else ()

    @cached_property
    def lidar_names(self) -> tuple[str, ...]:
        """The name of each, as a `Scan` gives it."""
        return names_of(self.lidars)

    @cached_property
    def cloud_sensors(self) -> dict[str, CloudSensor]:
        """Those of its `lidars` that are depth cameras or 3-D lidars, by name."""
        named = zip(self.lidar_names, self.lidars, strict=True)
        return {name: each for name, each in named if isinstance(each, CloudSensor)}

    def with_lidars(self, lidars: Sequence[Lidar]) -> Robot:
        """Return it with these lidars in place of its own. Raises InputError."""
        return replace(self, lidar=lidars[0] if lidars else None, more_lidars=tuple(lidars[1:]))

    @cached_property
    def tubes(self) -> dict[str, Tube]:
        """The error bounds that plans allow for, by case: the table plus the margins.

        Raises InputError if the table has yet to be collected.
        """
        return {
            key: Tube(self.model.error_groups, bounds + self.margins)
            for key, bounds in self.errors.require_bounds().items()
        }

    @cached_property
    def margins(self) -> Array:
        """The margin of each error group."""
        groups = self.model.error_groups
        is_position = np.array([min(group) < self.model.dimensions for group in groups])
        is_heading = np.array([self.model.heading_axis in group for group in groups])
        return np.where(is_position, self.margin, 0.0) + np.where(is_heading, self.yaw_margin, 0.0)

    @property
    def solid(self) -> Shape:
        """Where no obstacle can be, since the robot itself is there."""
        return self.chassis or self.footprint

    @property
    def turns_outline(self) -> bool:
        """Whether the body's place in the world depends on the heading."""
        return self.model.heading_axis is not None and isinstance(self.footprint, Polygon)

    @cached_property
    def body(self) -> Shape | Outline:
        """The footprint as the avoid set takes it."""
        if isinstance(self.footprint, Polygon) and self.model.heading_axis is not None:
            return Outline(self.footprint.vertices, self.model.heading_axis)
        return self.footprint

    @property
    def tube(self) -> Tube:
        """The error bound of the model's single plan."""
        return self.tubes[MAIN]

    @property
    def can_chain(self) -> bool:
        """Whether the error of the model's legs has been measured, by each of the table's sources."""
        return len(self.errors.bounds) > 1 and not self.errors.uncovered(LEGS)

    def _turning_footprint(self) -> Shape:
        """Return the footprint as a centred disc or a convex polygon, which are what can turn."""
        shape = self.footprint
        if isinstance(shape, Circle):
            if shape.center.any():
                raise InputError("a round footprint must be centred on the robot's position")
            return shape
        if not any(self.model.heading_axis in group for group in self.model.error_groups):
            raise InputError(
                "this robot's heading error is not measured, so its footprint must be a radius"
            )
        polygon = shape if isinstance(shape, Polygon) else box_polygon(shape)
        hull = convex_hull(polygon.vertices)
        x, y = hull.vertices.T
        if (x * np.roll(y, -1) < y * np.roll(x, -1)).any():
            raise InputError(
                "a footprint is given about the robot's position, so it must contain [0, 0]"
            )
        return hull


def check_height(height: float | None) -> None:
    """Raise InputError unless a robot can be so tall."""
    if height is not None and not 0 < height <= TALLEST:
        raise InputError(f"height is in metres, up to {TALLEST:g}, and cannot be {height:g}")


def check_views(lidars: Sequence[Lidar], height: float | None) -> None:
    """Raise InputError unless a robot's sensors have distinct names, and its clouds can show its way."""
    for name, sensor in zip(names_of(lidars), lidars, strict=True):
        if isinstance(sensor, CloudSensor):
            try:
                CloudView(sensor, height)
            except InputError as error:
                raise InputError(f"the sensor '{name}': {error}") from None


def wheeled(robot: Robot) -> WheeledModel:
    """Return a robot's model, or raise InputError unless it is a differential drive."""
    if not isinstance(robot.model, WheeledModel):
        raise InputError(
            "whole plans are driven only by a TurtleBot3 or another differential drive, "
            f"not the model {type(robot.model).__name__}"
        )
    return robot.model
