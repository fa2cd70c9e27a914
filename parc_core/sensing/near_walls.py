"""Walls that run through the blind zone at start-up, placed by the parts of them that show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.poses import as_pairs
from parc_core.sensing.sweep import Sweep
from parc_core.sensing.wedges import walls_in_blind_zone

_SHOWING = 0.25  # m past the blind zone within which returns are fitted
_SIDE = 0.8  # rad beside the hidden part, likewise
_LEAST_RETURNS = 4
_FLAT = 1.5  # deviations of the noise, and
_ROUGH = 0.002  # m, by which a wall's returns may scatter


@dataclass(frozen=True)
class Wall:
    """A line, by its nearest place to the lidar and its unit normal away from the lidar."""

    foot: complex
    normal: complex

    def ranges(self, sweep: Sweep) -> Array:
        """Return the distance to it along each beam."""
        distances = ((self.foot - sweep.origins) * self.normal.conjugate()).real
        slants = np.cos(sweep.bearings - np.angle(self.normal))
        return np.asarray(distances / np.maximum(slants, 1e-9))


def near_walls(sweep: Sweep) -> tuple[list[Wall], Array]:
    """Return the straight walls that run into a sweep's blind zone, and each beam's range to them.

    That is infinite for a beam that meets none, and 0 for one that meets a wall that cannot be placed.
    """
    hidden = walls_in_blind_zone(sweep)
    ranges = np.where(hidden, 0.0, np.inf)
    if hidden.all():
        return [], ranges
    order = np.roll(np.arange(len(hidden)), -int(hidden.argmin()))  # No run crosses its ends.
    changes = np.flatnonzero(np.diff(hidden[order], append=False)) + 1
    showing = (sweep.ranges > sweep.blind) & (sweep.ranges < sweep.blind + _SHOWING)
    steps, walls = np.arange(round(_SIDE / sweep.spacing)), list[Wall]()
    for first, last in changes.reshape(-1, 2):
        beside = (order[beams % len(order)] for beams in (first - 1 - steps, last + steps))
        sides = [sweep.points[beams[showing[beams]]] for beams in beside]
        whole = _fitted(np.concatenate(sides), sweep)
        fits = [whole] if whole else [_fitted(side, sweep) for side in sides]  # as in a corner
        found, run = [wall for wall in fits if wall], order[first:last]
        walls += found
        if len(found) == len(fits):
            ranges[run] = np.min([wall.ranges(sweep)[run] for wall in found], axis=0)
    return walls, ranges


def _fitted(points: Array, sweep: Sweep) -> Wall | None:
    if len(points) < _LEAST_RETURNS:
        return None
    variances, axes = np.linalg.eigh(np.cov(as_pairs(points).T))
    if variances[0] > (_FLAT * sweep.noise + _ROUGH) ** 2:
        return None
    normal = complex(*axes[:, 0])
    distance = ((points.mean() - sweep.center) * normal.conjugate()).real
    return Wall(sweep.center + distance * normal, normal * np.sign(distance))
