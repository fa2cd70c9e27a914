"""The form in which the closed loop proves a piece clear of everything."""

from __future__ import annotations

import cmath
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array
from parc_core.poses import to_frame


@dataclass(frozen=True, eq=False)
class Discs:
    """Discs that the body must stay out of, wherever they lie.

    Drift has directions. So a disc may lie off its centre by any share, from -1 to 1, of each of its
    two `spreads`, and a doubt along a door's axis takes nothing from the door's width.
    """

    centers: Array  # (N,) complex
    radii: Array  # (N,)
    spreads: Array  # (N, 2) complex

    @classmethod
    def fixed(cls, centers: Array, radius: float) -> Discs:
        """Return discs of one size whose places are not in doubt."""
        return cls(
            centers, np.full(len(centers), radius), np.zeros((len(centers), 2), dtype=complex)
        )

    def __or__(self, other: Discs) -> Discs:
        return Discs(
            np.concatenate([self.centers, other.centers]),
            np.concatenate([self.radii, other.radii]),
            np.concatenate([self.spreads, other.spreads]),
        )

    def __getitem__(self, chosen: Array) -> Discs:
        return Discs(self.centers[chosen], self.radii[chosen], self.spreads[chosen])

    @cached_property
    def extents(self) -> Array:
        """How far from its centre each may reach."""
        return np.asarray(self.radii + np.abs(self.spreads).sum(axis=1))

    def seen_from(self, pose: Array) -> Discs:
        """Return a copy of the discs, relative to a pose."""
        turn = cmath.exp(-1j * pose[2])
        return Discs(to_frame(pose, self.centers), self.radii.copy(), self.spreads * turn)
