"""What the memory keeps apart for each lidar.

Two lidars may scan at different heights, so that one looks over what the other meets. Hence a cell in
which one has had a return is cleared only by that one, or by another that is stated to be at its height.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.newcomers import Newcomers
from parc_core.world.senses import Lidar


@dataclass(eq=False)
class Witness:
    """One lidar's part in the memory."""

    lidar: Lidar
    bit: np.uint8  # of its height, in a cell's claims
    newcomers: Newcomers
    bound: float  # m by which a surface may stand inside the edge of what it has seen to be free
    scans: int = 0
    start: float | None = None
    """The metres that had been driven when the memory began, until this lidar's first sweep since."""

    def is_barred(self, claims: Array) -> Array:
        """Return which cells it may not clear, given the bits of the lidars that last found them taken."""
        return np.asarray(claims & ~self.bit != 0)
