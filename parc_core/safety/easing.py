"""Never get closer: how a robot leaves a place that is inside its own margins. This is no proof.

It may move slowly, provided that the gap on each hemmed-in side does not shrink. On its other sides it keeps
its bounds as ever.
"""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.motion.speed_limit import SpeedLimit
from parc_core.perception.discs import Discs
from parc_core.safety.allowance import Allowance
from parc_core.safety.reference import Handover

_SLOW = SpeedLimit(0.04, 0.25)  # m/s and rad/s
_GIVE = 0.002  # m by which a gap may shrink, once: as a body turns from a wall, its tail swings in
_LEAST_GAP = 0.001  # m that must be left after that,
_ONLY_DOUBT = 0.01  # unless all lies this far off as it was measured, and only its doubt is nearer
_SIDE = np.cos(np.pi / 4)  # Directions this near to an obstacle's are on its side.


class Easing:
    """Keeps the least gap on each side, which only rises as the robot gets away."""

    def __init__(self, allowance: Allowance) -> None:
        self._body = body = allowance.body
        motion = allowance.motion
        self.top = np.minimum(motion.velocities_under(_SLOW)[1], motion.limits.top)
        """The most velocity while the robot eases."""
        self.rows = motion.rows_under(_SLOW)
        bounds = allowance.bound_of_jump(self.top)[None]
        self._needed = allowance.grown(bounds)
        self._swing = body.swing(self._needed, bounds[:, 2])
        self._floors: Array | None = None

    def least_gaps(self, handover: Handover, discs: Discs) -> Array | None:
        """Return the gap to keep in each direction, or None unless the robot is slow and hemmed in.

        The discs are relative to the hand-over. A direction on a free side has an infinite gap.
        """
        before, self._floors = self._floors, None
        if (np.abs([handover.lead_in[-1], handover.velocity]) > self.top + 1e-6).any():
            return None
        here = np.zeros((1, 3))
        needed = self._body.gaps(here, self._needed, discs, 0.0, swing=self._swing)
        if needed.least > 0:
            return None
        bare = self._body.gaps(
            here, self._body.bare, discs, float((self._needed - self._body.bare).max())
        )
        on_its_side = self._body.reach_of(bare.normals) > _SIDE
        gaps = np.where(on_its_side, bare.clearances[:, None], np.inf).min(axis=0)
        hemming = needed.normals[needed.clearances <= 0]
        is_hemmed = (self._body.reach_of(hemming) > _SIDE).any(axis=0)
        floors = np.where(is_hemmed, gaps - _GIVE, np.inf)
        if before is not None:
            # The robot cannot itself have gone far under a floor, so what lies there is new.
            floors = np.where(before <= gaps + _GIVE / 2, np.maximum(floors, before), floors)
        centers = self._body.gaps(
            here, self._body.bare, Discs.fixed(discs.centers, 0.0), _ONLY_DOUBT
        )
        is_allowed = (floors >= _LEAST_GAP) | (centers.least >= _ONLY_DOUBT)
        self._floors = np.where(is_allowed, floors, np.inf)
        return np.where(np.isfinite(self._floors), np.minimum(self._floors, gaps - 1e-6), np.inf)
