"""Robots whose planning model is a nonlinear one, made PWA on Voronoi regions."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import ParcError
from parc_core.reach import Flow, PWASystem, find_mode_sequences
from parc_core.robots.model import Paths, RobotModel
from parc_core.robots.sampling import sample_box
from parc_core.sets import Polytope

_SAMPLING_ROUNDS = 200


@dataclass(frozen=True)
class AffinizedModel(RobotModel):
    """A model given by a PWA system of the planning state followed by the parameters."""

    def __post_init__(self) -> None:
        _ = self.system  # Built now, so that the first plan is as quick as the rest.

    @abstractmethod
    def build_system(self) -> PWASystem:
        """Return the system, usually from `affinize`."""

    @property
    @abstractmethod
    def coverage(self) -> tuple[Array, Array]:
        """The box of (start, parameters) over which error is measured. Its position is ignored."""

    @property
    @abstractmethod
    def guesses(self) -> Array:
        """Parameters (N, k) with which the search for expert plans begins."""

    @cached_property
    def system(self) -> PWASystem:
        """The planning model."""
        return self.build_system()

    def flow(self, start: Array, goal: Polytope) -> Flow:
        """Return the mode sequences of the expert plans that a search finds."""
        return self._compose_flow(
            start, find_mode_sequences(self.system, start, self.guesses, goal)
        )

    def expert_flow(self, start: Array, experts: Array) -> Flow:
        """Return the mode sequences of the plans with these parameters."""
        initial = np.column_stack([np.tile(start, (len(experts), 1)), experts])
        _, modes = self.system.rollout(initial)
        return self._compose_flow(start, np.unique(modes[(modes >= 0).all(axis=1)], axis=0))

    def sample_plans(self, count: int, rng: np.random.Generator) -> Paths:
        """Return random plans from the coverage box that stay in the system's domain."""
        size = len(self.state_names)
        kept = []
        for _ in range(_SAMPLING_ROUNDS):
            states, modes = self.system.rollout(self.sample_initial(max(count, 200), rng))
            kept += list(states[(modes >= 0).all(axis=1)])
            if len(kept) >= count:
                chosen = np.array(kept[:count])
                return Paths(self.time, chosen[..., :size], chosen[:, 0, size:])
        raise ParcError("almost no plan from the coverage box stays in the model's domain")

    def sample_initial(self, count: int, rng: np.random.Generator) -> Array:
        """Return random (start, parameters). Override it if few of the box's plans are valid."""
        return sample_box(*self.coverage, count, rng)

    def uncovered(self, start: Array) -> str | None:
        """Name the first state, other than position, that lies outside the coverage box."""
        lower, upper = self.coverage
        for axis in range(self.dimensions, len(start)):
            if not lower[axis] <= start[axis] <= upper[axis]:
                return (
                    f"The error was measured for {self.state_names[axis]} from {lower[axis]:.4g} to "
                    f"{upper[axis]:.4g} at the start, not {start[axis]:.4g}; start within that range."
                )
        return None

    def _compose_flow(self, start: Array, sequences: Array) -> Flow:
        lower, upper = (corner[len(start) :] for corner in self.coverage)
        return self.system.flow(sequences, lower, upper, dict(enumerate(start)))
