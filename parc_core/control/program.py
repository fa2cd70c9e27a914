"""A small quadratic program, built term by term."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.quadratic import solver

# What it costs to break a group of rows, for each metre and squared metre of the worst breach
_BREACH_COST = (3e3, 1e4)


class Program:
    """Least squares in a vector `x`, under rows that must hold and groups of rows that nearly must."""

    def __init__(self, size: int) -> None:
        self._hessian = np.zeros((size, size))
        self._gradient = np.zeros(size)
        self._held: list[tuple[Array, Array, Array]] = []
        self._groups: list[tuple[Array, Array, float]] = []

    def prefer(self, gains: Array, targets: Array, weights: Array | float) -> None:
        """Add the cost `weights * (gains @ x - targets)**2 / 2`, for gains (rows, size)."""
        weighted = gains.T * weights
        self._hessian += weighted @ gains
        self._gradient -= weighted @ targets

    def require(self, gains: Array, least: Array, most: Array) -> None:
        """Add the rows `least <= gains @ x <= most`."""
        self._held.append((gains, least, most))

    def insist(self, gains: Array, most: Array, weight: float) -> None:
        """Add the rows `gains @ x <= most`, in metres. They give way only where they cannot be met."""
        self._groups.append((gains, most, weight))

    def solve(self) -> Array | None:
        """Return the best `x`, or None if the solver fails."""
        size = len(self._gradient)
        count = len(self._groups)
        # Each group has a variable of its own for its worst breach.
        weights = np.array([weight for _, _, weight in self._groups])
        hessian = np.diag(np.append(np.zeros(size), _BREACH_COST[1] * weights))
        hessian[:size, :size] = self._hessian
        gradient = np.append(self._gradient, _BREACH_COST[0] * weights)

        blocks = [*self._held, (np.zeros((count, size)), np.zeros(count), np.full(count, np.inf))]
        blocks += [(gains, np.full(len(most), -np.inf), most) for gains, most, _ in self._groups]
        gains, least, most = (np.concatenate(part) for part in zip(*blocks, strict=True))
        sizes = [len(most) for _, most, _ in self._groups]
        breaches = np.vstack([np.eye(count), -np.repeat(np.eye(count), sizes, axis=0)])
        rows = np.zeros((len(gains), size + count))
        rows[:, :size] = gains
        rows[len(gains) - len(breaches) :, size:] = breaches
        found = solver()(hessian, gradient, rows, least, most, 1e-8)
        return None if found is None else found[:size]
