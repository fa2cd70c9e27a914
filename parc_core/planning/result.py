"""The planner's answer."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from parc_core.arrays import Array
from parc_core.reach import BRAS, Tube
from parc_core.tracking.table import Calibration, weakest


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
class PlannedLeg:
    """One leg of a plan."""

    case: str  # its bound in the error table: "main", or a leg and its entry level, as "turn_1s/0"
    begin: float  # seconds into the plan
    end: float
    parameters: Array
    bras: BRAS | None = field(repr=False)  # the set that holds the parameters


@dataclass(frozen=True, eq=False)
class Plan:
    """A safe plan, or a refusal. A refusal's arrays are empty."""

    status: Status
    """`ok`, or why there is no plan."""
    message: str
    """One or two sentences for a person."""
    planning_time: float = 0.0
    """Seconds from the scenario to this answer."""
    time: Array = field(default_factory=_nothing)
    """(knots,): seconds from the start."""
    states: Array = field(default_factory=_nothing)
    """(knots, states): the planning states, which straight lines join."""
    parameters: Array = field(default_factory=_nothing)
    """The plan's point in `bras`. It is empty for a chain."""
    clearance: float = np.nan
    """Metres left after the body and the error. It is inf with no obstacle."""
    tube: Tube | None = None
    """The error that is allowed for in each step."""
    bras: BRAS | None = field(default=None, repr=False)
    """The safe single plans from this start. For a chain it may be empty."""
    legs: tuple[PlannedLeg, ...] = ()
    """Each leg's `case` in the error table, `begin` and `end` in seconds, `parameters` and `bras`."""
    calibration: tuple[Calibration, ...] = ()
    """The chance of leaving the bound, by each source of the error table, the weakest first."""

    @property
    def ok(self) -> bool:
        """Whether this is a plan."""
        return self.status is Status.OK

    @property
    def eps(self) -> float | None:
        """The chance of leaving the error bound in any leg, by the weakest source. None if unmeasured."""
        return self.calibration[0].eps if self.calibration else None

    @property
    def confidence(self) -> float | None:
        """The confidence in `eps`: the least of any source's. None if unmeasured."""
        figures = weakest(self.calibration)
        return figures.confidence if figures else None

    def other_plans(self, count: int, rng: np.random.Generator) -> list[Array]:
        """Return the knots of random single plans that are safe too, if there are any."""
        if self.bras is None or self.bras.best() is None:
            return []
        return list(self.bras.states(self.bras.sample(count, rng)))

    def without_sets(self) -> Plan:
        """Return the same plan without its BRAS, which is most of its memory."""
        return replace(self, bras=None, legs=tuple(replace(leg, bras=None) for leg in self.legs))
