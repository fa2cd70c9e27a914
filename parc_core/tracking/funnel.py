"""The paper's prescribed error bound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.robots.model import require_positive


@dataclass(frozen=True)
class Funnel:
    """The bound `final + (initial - final) exp(-rate t)`, in metres along each axis."""

    initial: float
    final: float
    rate: float

    def __post_init__(self) -> None:
        require_positive(self, "initial", "final", "rate")

    def __call__(self, time: Array) -> Array:
        """Return the bound at each time."""
        return self.final + (self.initial - self.final) * np.exp(-self.rate * time)
