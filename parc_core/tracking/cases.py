"""The cases that an error table has a bound for, and random plans of each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.robots.model import Leg, Paths, RobotModel
from parc_core.robots.sampling import sample_flow, sample_offsets

MAIN = "main"
"""The case of the model's own single plan."""


@dataclass(frozen=True, eq=False)
class Case:
    """The model's own plan or, given `leg`, that leg begun anywhere in one of the entry sets."""

    model: RobotModel
    leg: Leg | None = None
    level: int = 0

    @property
    def key(self) -> str:
        """Its name in a table."""
        return f"{self.leg.name}/{self.level}" if self.leg else MAIN

    @property
    def time(self) -> Array:
        """The times of its plans' knots."""
        return self.leg.time if self.leg else self.model.time

    def sample(self, count: int, rng: np.random.Generator) -> Paths:
        """Return random plans."""
        model = self.model
        if self.leg is None:
            return model.sample_plans(count, rng)
        offsets = sample_offsets(
            model.error_groups, len(model.state_names), model.entries[self.level], count, rng
        )
        return Paths(self.leg.time, *sample_flow(self.leg.flow, count, rng), offsets)


def cases(model: RobotModel) -> dict[str, Case]:
    """Return every case of a model by its key, the main one first."""
    chained = [Case(model, leg, level) for leg in model.legs for level in range(len(model.entries))]
    return {case.key: case for case in [Case(model), *chained]}
