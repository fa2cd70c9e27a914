"""Obstacles over time: discs that keep a velocity, and grow by how far they may stray from it."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.discs import Discs
from parc_core.poses import to_frame

WALKER_RADIUS = 0.45
"""The metres round a tracked walker's estimated place that hold their legs."""

STRAYING = 0.45
"""The m/s at which that radius grows, from when they were last seen. `parc bench straying` calibrates both."""


@dataclass(frozen=True, eq=False)
class Movers:
    """Each array is (N,). Places and velocities are complex, and hold at `time`."""

    time: float
    places: Array
    velocities: Array
    radii: Array
    growths: Array  # m/s

    def __len__(self) -> int:
        return len(self.places)

    def __or__(self, other: Movers) -> Movers:
        other = other.at(self.time)
        names = [each.name for each in fields(self)[1:]]
        return Movers(self.time, *(np.append(getattr(self, name), getattr(other, name)) for name in names))

    def __getitem__(self, chosen: Array) -> Movers:
        return Movers(
            self.time,
            self.places[chosen],
            self.velocities[chosen],
            self.radii[chosen],
            self.growths[chosen],
        )

    def at(self, time: float) -> Movers:
        """Return them as they are predicted for another time."""
        seconds = time - self.time
        places = self.places + seconds * self.velocities
        return replace(self, time=time, places=places, radii=self.radii + seconds * self.growths)

    def seen_from(self, pose: Array) -> Movers:
        """Return them relative to a pose."""
        velocities = self.velocities * np.exp(-1j * pose[2])
        return replace(self, places=to_frame(pose, self.places), velocities=velocities)

    def held_at(self, time: float) -> Movers:
        """Return them with the size that they have at some time, for good."""
        return replace(self, radii=self.at(time).radii, growths=np.zeros(len(self)))

    def during(self, starts: Array, seconds: float) -> Discs:
        """Return discs (spans * N,) that cover each of them for some seconds from each of some times."""
        middles = starts[:, None] + seconds / 2 - self.time
        grown = np.maximum(middles + seconds / 2, 0.0)
        spreads = np.zeros((len(starts), len(self), 2), dtype=complex)
        spreads[..., 0] = self.velocities * seconds / 2
        return Discs(
            (self.places + middles * self.velocities).ravel(),
            (self.radii + grown * self.growths).ravel(),
            spreads.reshape(-1, 2),
        )


NO_MOVERS = Movers(0.0, *np.zeros((2, 0), dtype=complex), *np.zeros((2, 0)))
