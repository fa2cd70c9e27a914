"""The form in which the closed loop proves a piece clear of everything."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.poses import to_frame


@dataclass(frozen=True, eq=False)
class Discs:
    """Discs that the body must stay out of."""

    centers: Array  # (N,) complex
    radii: Array  # (N,)

    def __or__(self, other: Discs) -> Discs:
        return Discs(np.append(self.centers, other.centers), np.append(self.radii, other.radii))

    def __getitem__(self, chosen: Array) -> Discs:
        return Discs(self.centers[chosen], self.radii[chosen])

    def seen_from(self, pose: Array) -> Discs:
        """Return the same discs relative to a pose."""
        return Discs(to_frame(pose, self.centers), self.radii)
