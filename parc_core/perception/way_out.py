"""Leaving a keep-out zone that the body is partly in, by never getting deeper. This is no proof."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.discs import Discs
from parc_core.poses import as_pairs, is_within, to_frame
from parc_core.world.geometry import circumradius
from parc_core.world.outlines import depth_in
from parc_core.world.shapes import Shape

_TOUCHING = 0.004  # m from the body. The shield would let no robot ease away from anything nearer.
_GAP = 0.008  # m that the shield is shown: room to ease, and too little for more
# Of the depth of the body's middle. An outline that lies less deep cannot slip through to the far side.
_DEEPEST = 0.7
_NEARBY = 3.0  # radii of the body, from what it touches, within which the zone gives way


class WayOut:
    """Draws the zone's edge back to just beyond the body, and lets it follow as the robot leaves.

    The shield then takes it for a wall that the robot starts beside, and lets it get no closer.
    """

    def __init__(self, body: Shape, touched: Array) -> None:
        """`touched` has the places (complex) of the zone's edge under the body, in the global frame."""
        self._body = body
        self._touched = touched
        self._gap = -np.inf  # the most that there has been between the body and the edge

    @classmethod
    def of(cls, body: Shape, pose: Array, edge: Array) -> WayOut | None:
        """Return the way out for a body at a pose, or None if it is clear of a zone's edge, or too far in."""
        depths = depth_in(body, as_pairs(to_frame(pose, edge)))
        deepest = _DEEPEST * depth_in(body, (body.lower + body.upper) / 2)
        if not -_TOUCHING < depths.max(initial=-np.inf) < deepest:
            return None
        return cls(body, edge[depths > -_TOUCHING])

    def relieved(self, discs: Discs, pose: Array) -> Discs:
        """Take the robot's pose, and return the zone's discs with those near it drawn back."""
        nearby = _NEARBY * circumradius(self._body)
        is_near = is_within(discs.centers, nearby, self._touched)
        if is_near.any():
            on_robot = as_pairs(to_frame(pose, discs.centers[is_near]))
            self._gap = max(self._gap, -float(depth_in(self._body, on_robot).max()))
        is_drawn_back = is_near & (self._gap - _GAP < discs.extents)
        radii = np.where(is_drawn_back, self._gap - _GAP, discs.radii)
        return Discs(discs.centers, radii, discs.spreads * ~is_drawn_back[:, None])
