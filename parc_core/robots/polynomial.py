"""The time-switched polynomial plans of Mueller et al. and Kousik et al., one axis at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.reach import Flow
from parc_core.robots.model import knot_times


def parameter_names(axes: str) -> tuple[str, ...]:
    """Return, for each axis, the names of the first velocity, first acceleration and peak velocity."""
    return tuple(f"{kind}_{axis}" for axis in axes for kind in ("v", "a", "peak"))


def parameter_units(axes: str) -> tuple[str, ...]:
    """Return the units of those parameters."""
    return ("m/s", "m/s²", "m/s") * len(axes)


@dataclass(frozen=True)
class Polynomials:
    """Velocity is a cubic that reaches its peak at `peak_time`, then a cubic that ends at rest."""

    horizon: float = 3.0
    peak_time: float = 1.0
    step: float = 0.02

    def __post_init__(self) -> None:
        if not 0 < self.peak_time < self.horizon:
            raise InputError("peak_time must lie between 0 and the horizon")
        knot_times(self.horizon, self.step)

    @property
    def time(self) -> Array:
        """The times of a plan's knots."""
        return knot_times(self.horizon, self.step)

    def basis(self, time: Array) -> Array:
        """Return the distance covered by each time, for a unit of each of an axis's parameters."""
        rise = self.peak_time
        fall = self.horizon - self.peak_time
        early = np.minimum(time, rise) / rise
        late = np.clip(time - rise, 0, fall) / fall
        eased = early**3 - early**4 / 2
        return np.column_stack(
            [
                rise * (early - eased),
                rise**2 * (early**2 / 2 - 2 * early**3 / 3 + early**4 / 4),
                rise * eased + fall * (late - late**3 + late**4 / 2),
            ]
        )

    def flow(self, start: Array, limits: Sequence[float]) -> Flow:
        """Return the plans from a position, with each parameter within plus or minus its limit."""
        if min(limits) < 0:
            raise InputError("a parameter's limit cannot be negative")
        basis = self.basis(self.time)
        size = len(start)
        maps = np.zeros((len(basis), size, 3 * size + 1))
        for axis in range(size):
            maps[:, axis, 3 * axis : 3 * axis + 3] = basis
        maps[:, :, -1] = start
        return Flow.over_boxes(
            maps[None], -np.array([limits], dtype=float), np.array([limits], dtype=float)
        )


def derivatives(time: Array, states: Array) -> tuple[Array, Array]:
    """Return the velocity and acceleration at the knots of smooth paths (N, knots, n)."""
    velocity = np.gradient(states, time, axis=1, edge_order=2)
    return velocity, np.gradient(velocity, time, axis=1)
