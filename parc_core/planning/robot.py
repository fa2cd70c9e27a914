"""A robot that is ready to plan for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.exceptions import InputError
from parc_core.planning.shapes import Shape
from parc_core.reach import Tube
from parc_core.robots import RobotModel
from parc_core.tracking import ErrorTable


@dataclass(frozen=True, eq=False)
class Robot:
    """A model with its body and its measured tracking error.

    `footprint` is the body about the robot's position. `margin` (metres) and `yaw_margin` (radians)
    are added to the error for what the measurement did not see. Raises InputError if the table was
    measured with another model, controller or gains.
    """

    model: RobotModel
    footprint: Shape
    errors: ErrorTable
    margin: float = 0.0
    yaw_margin: float = 0.0

    def __post_init__(self) -> None:
        if len(self.footprint.lower) != self.model.dimensions:
            raise InputError(f"this robot's footprint must have {self.model.dimensions} dimensions")
        if not (0 <= self.margin < np.inf and 0 <= self.yaw_margin < np.inf):
            raise InputError("margins must be finite, and 0 or more")
        if mismatch := self.errors.mismatch(self.model):
            raise InputError(f"the error table {mismatch}; collect it again with collect_errors")

    @cached_property
    def tube(self) -> Tube:
        """The error bound that plans allow for: the table plus the margin."""
        groups = self.model.error_groups
        is_position = np.array([min(group) < self.model.dimensions for group in groups])
        is_yaw = np.array([self.model.heading_axis in group for group in groups])
        return Tube(
            groups, self.errors.bounds + self.margin * is_position + self.yaw_margin * is_yaw
        )
