"""Joining a fine map of what is near the robot to a coarse one that reaches as far as it needs to stop.

Space is free if either knows it to be, and the fine one has no surface there. So the edge is the fine edge,
but for *gates* at which it opens into the coarse one's free space, and the coarse edge beyond those.
"""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.discs import Discs
from parc_core.perception.local_map import Edge, LocalMap
from parc_core.poses import is_within

_ABOUT = (np.arange(-1, 2) + 1j * np.arange(-1, 2)[:, None]).reshape(-1, 1)
_INNER = 0.9  # of the fine map's reach, within which it knows better than the coarse one


def joined(
    near: LocalMap, near_edge: Edge, far: LocalMap, far_edge: Edge, viewpoints: Array
) -> Edge:
    """Return the edge of what two maps know to be free, given the robot's and its lidars' places."""
    fine, coarse = near_edge.discs, far_edge.discs
    is_gate = ~near_edge.is_surface & (far.evidence_at(fine.centers) == 1)
    # A coarse edge cell is reached only by way of the free cells about it.
    about = far_edge.cells + far.cell * _ABOUT
    is_covered = ((near.evidence_at(about) == 1) & (far.evidence_at(about) == 1)).any(axis=0)

    # What the coarse map has seen beside a gate may have drifted in by it. So one of the two must stay.
    is_inner = (np.abs(fine.centers - viewpoints[:, None]) < _INNER * near.reach).any(axis=0)
    is_inner &= is_gate
    is_gate[is_inner] = ~_may_meet(fine[is_inner], coarse[is_covered], far.cell)
    is_covered[is_covered] = ~_may_meet(coarse[is_covered], fine[is_gate], far.cell)
    # Coarse cells stand far out from a surface, and would close a door. So they count as unseen space.
    is_surface = np.pad(near_edge.is_surface[~is_gate], (0, int((~is_covered).sum())))
    return Edge(fine[~is_gate] | coarse[~is_covered], is_surface, near_edge.fitted)


def _may_meet(discs: Discs, others: Discs, gap: float) -> Array:
    """Return which discs may lie within a gap of any of some others."""
    most = discs.extents.max(initial=0.0) + others.extents.max(initial=0.0) + gap
    may_meet = is_within(discs.centers, most, others.centers)
    near, others = discs[may_meet], others[is_within(others.centers, most, discs.centers)]
    apart = np.abs(near.centers[:, None] - others.centers) - others.extents
    may_meet[may_meet] = apart.min(axis=1, initial=np.inf) < near.extents + gap
    return may_meet
