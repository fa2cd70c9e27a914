"""A reach set less an avoid set: the part of a BRAS that sampling and plotting work on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.reach.avoid_set import AvoidSet
from parc_core.reach.reach_set import ReachSet
from parc_core.reach.search import Candidate, search
from parc_core.sets import tolerances

_PAIRS_AT_ONCE = 20_000  # of a point and a sequence


@dataclass(frozen=True, eq=False)
class SafeSet:
    """The points that, along some mode sequence, are in the reach set and not in the avoid set."""

    reach: ReachSet
    avoid: AvoidSet

    def search(self) -> list[Candidate]:
        """Return local maxima of the clearance over the reach set, best first, safe or not."""
        return search(self.reach, self.avoid)

    def safe_along(self, points: Array) -> Array:
        """Return whether points (sequences, N, variables) are safe along their own sequence."""
        safe = self.reach.flow.holds(points) & (self.reach.depth(points) > tolerances.SAFE)
        if not len(self.avoid.rows):
            return np.asarray(safe & (self.avoid.ceiling > tolerances.SAFE)[:, None])
        for sequence in np.flatnonzero(safe.any(axis=1)):
            inside = np.flatnonzero(safe[sequence])
            clearance = self.avoid[np.array([sequence])].clearance(points[None, sequence, inside])
            safe[sequence, inside] = clearance[0] > tolerances.SAFE
        return safe


def first_safe_sequence(safe_set: SafeSet, points: Array) -> Array:
    """Return the first sequence along which each of the points (..., variables) is safe, or -1."""
    sequences = len(safe_set.reach.flow)
    if not sequences:
        return np.full(points.shape[:-1], -1)
    flat = points.reshape(-1, points.shape[-1])
    found = np.full(len(flat), -1)
    stride = max(1, _PAIRS_AT_ONCE // sequences)
    for first in range(0, len(flat), stride):
        part = flat[first : first + stride]
        safe = safe_set.safe_along(np.broadcast_to(part, (sequences, *part.shape)))
        found[first : first + stride] = np.where(safe.any(axis=0), safe.argmax(axis=0), -1)
    return found.reshape(points.shape[:-1])


def fix_variables(safe_set: SafeSet, fixed: Mapping[int, float]) -> SafeSet:
    """Fix some variables, given as `{axis: value}`, and return the set of the others."""
    reach, kept = safe_set.reach.slice(fixed).tightened()
    admitted = np.flatnonzero(safe_set.reach.flow.admits(fixed))
    avoid = safe_set.avoid[admitted[kept]].slice(fixed)
    return SafeSet(reach, avoid.pruned(reach.flow))
