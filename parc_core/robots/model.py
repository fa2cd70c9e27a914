"""What PARC needs to know about a kind of robot."""

from __future__ import annotations

import hashlib
import json
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from parc_core.arrays import Array, rotation
from parc_core.exceptions import InputError
from parc_core.reach import Flow
from parc_core.reach.tube import Groups
from parc_core.robots.sampling import sample_flow
from parc_core.sets import Polytope

GRAVITY = 9.81
MAX_STEPS = 2000


@dataclass(frozen=True, eq=False)
class Paths:
    """A batch of plans or rollouts that share their times. Knots are joined by straight lines."""

    time: Array
    """(knots,): seconds from 0."""
    states: Array
    """(N, knots, states)"""
    parameters: Array | None = None
    """(N, parameters), for plans."""
    offsets: Array | None = None
    """(N, states): for legs, the error that the robot starts with."""


@dataclass(frozen=True, eq=False)
class Leg:
    """A family of moves from rest to rest, any of which may follow another in a chain."""

    name: str
    time: Array
    """(knots,): seconds from 0."""
    flow: Flow
    """The moves from the origin, made by `Flow.over_boxes`."""
    parameter_names: tuple[str, ...]

    @cached_property
    def inverse(self) -> Array:
        """For each sequence, the matrix that takes a change of state to the parameters nearest it."""
        return np.linalg.pinv(self.flow.maps[:, -1, :, :-1])


@dataclass(frozen=True)
class RobotModel(ABC):
    """A planning model, a tracking model and the controller between them.

    Subclass it as a frozen dataclass. Its fields are the `settings` of a robot file, and an error
    table is tied to their values. Raise `revision` when a change of code alters the motion.
    """

    state_names: ClassVar[tuple[str, ...]]
    """The planning state. It starts with the position; a heading is called `yaw` and comes next."""
    parameter_names: ClassVar[tuple[str, ...]]
    """The numbers that choose one plan from a start."""
    parameter_units: ClassVar[tuple[str, ...]] = ()
    """The unit of each parameter, for the axes of plots. It may be left out."""
    dimensions: ClassVar[int] = 2
    """How many of the states are the position."""
    revision: ClassVar[int] = 1

    @property
    def error_groups(self) -> Groups:
        """The groups of states whose error is bounded: by default, each axis of the position."""
        return tuple((axis,) for axis in range(self.dimensions))

    @property
    @abstractmethod
    def time(self) -> Array:
        """The times of a plan's knots, from 0."""

    @abstractmethod
    def flow(self, start: Array, goal: Polytope) -> Flow:
        """Return the plans from a start, as affine functions of the parameters.

        Mode sequences that cannot end in the goal may be left out.
        """

    def expert_flow(self, start: Array, experts: Array) -> Flow:
        """Return the mode sequences of the plans with these parameters (N, parameters)."""
        flow = self.flow(start, _anywhere(self))
        return flow[np.flatnonzero(flow.holds(np.tile(experts, (len(flow), 1, 1))).any(axis=1))]

    def sample_plans(self, count: int, rng: np.random.Generator) -> Paths:
        """Return random plans from everywhere that the error bound is to cover.

        By default they all leave the origin, which suits a model whose error is the same from
        every start.
        """
        flow = self.flow(np.zeros(len(self.state_names)), _anywhere(self))
        return Paths(self.time, *sample_flow(flow, count, rng))

    @abstractmethod
    def track(self, plans: Paths, rng: np.random.Generator) -> Paths:
        """Follow the plans with the tracking model, and return the planning states that it took.

        Their times start at 0, are much closer than the knots, and go on until the robot has settled
        after the plan's end.
        """

    @property
    def legs(self) -> tuple[Leg, ...]:
        """The moves that chains are made of, quickest first. With none, plans are not chained.

        They must include straight moves and, for a robot with a heading, turns on the spot. `track`
        must start a robot at its plan's first knot plus `Paths.offsets`, when they are given.
        """
        return ()

    @property
    def entries(self) -> Array:
        """Nested bounds (levels, error groups) on the error with which a leg may begin.

        Each leg's error is measured from each. The first must hold a fresh start.
        """
        return np.zeros((0, len(self.error_groups)))

    def uncovered(self, start: Array) -> str | None:
        """Say why `sample_plans` does not cover a start, or return None if it does."""
        return None

    def conflict(self, chains: bool) -> str | None:
        """Name two settings that contradict each other, or return None. Legs count with `chains`."""
        return None

    @property
    def heading_axis(self) -> int | None:
        """The index of the heading in the state, if there is one."""
        return self.state_names.index("yaw") if "yaw" in self.state_names else None

    def identity(self) -> dict[str, Any]:
        """Return everything that the tracking error depends on, as plain JSON values."""
        settings = json.loads(json.dumps(asdict(self)))
        return {"name": type(self).__name__, "revision": self.revision, "settings": settings}

    def digest(self) -> str:
        """Return a short name for the model's identity."""
        return hashlib.sha256(json.dumps(self.identity(), sort_keys=True).encode()).hexdigest()[:8]


def _anywhere(model: RobotModel) -> Polytope:
    return Polytope(np.zeros((0, model.dimensions)), [])


def knot_times(horizon: float, step: float) -> Array:
    """Return 0, step, ..., horizon."""
    if not 0 < step <= horizon:
        raise InputError(
            f"the step ({step:g} s) must be positive and within the horizon ({horizon:g} s)"
        )
    count = round(horizon / step)
    if count > MAX_STEPS:
        raise InputError(f"a plan may have at most {MAX_STEPS:,} steps, not {count:,}")
    if abs(count * step - horizon) > 1e-9:
        raise InputError(
            f"the horizon ({horizon:g} s) must be a whole number of steps ({step:g} s)"
        )
    return np.linspace(0.0, horizon, count + 1)


def require_positive(settings: object, *names: str) -> None:
    """Raise InputError unless the named fields, numbers or tuples of them, are above zero."""
    for name in names:
        if np.min(getattr(settings, name)) <= 0:
            raise InputError(f"{name} must be positive, not {getattr(settings, name)}")


def placed_at(flow: Flow, pose: Array, heading_axis: int | None) -> Flow:
    """Move plans that leave the origin so that they leave `pose`, turned by its heading if any."""
    matrix = np.eye(len(pose))
    if heading_axis is not None:
        matrix[:2, :2] = rotation(pose[heading_axis])
    return flow.transformed(matrix, pose)
