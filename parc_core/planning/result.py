"""The planner's answer."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from parc_core.arrays import Array
from parc_core.reach import BRAS, Tube


class Status(str, Enum):
    """Whether there is a plan, or why not. Members compare equal to their text."""

    OK = "ok"
    START_IN_COLLISION = "start_in_collision"
    GOAL_TOO_SMALL = "goal_too_small"
    GOAL_UNREACHABLE = "goal_unreachable"
    NO_SAFE_PLAN = "no_safe_plan"
    OUTSIDE_ERROR_COVERAGE = "outside_error_coverage"

    def __str__(self) -> str:
        return str(self.value)


def _nothing() -> Array:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Plan:
    """A safe plan, or a refusal. A refusal's arrays are empty."""

    status: Status
    message: str
    planning_time: float = 0.0  # seconds
    time: Array = field(default_factory=_nothing)  # (knots,)
    states: Array = field(default_factory=_nothing)  # (knots, states), joined by straight lines
    parameters: Array = field(default_factory=_nothing)  # the plan's point in the BRAS
    clearance: float = np.nan  # metres left after the body and the error; inf with no obstacle
    tube: Tube | None = None  # the error allowed for in each step
    bras: BRAS | None = None  # over the parameters, from this start

    @property
    def ok(self) -> bool:
        """Whether this is a plan."""
        return self.status is Status.OK
