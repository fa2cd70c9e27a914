"""Walls that run through the blind zone at start-up, placed by the parts of them that show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.sweep import Sweep
from parc_core.perception.wedges import run_lengths, walls_in_blind_zone
from parc_core.poses import as_pairs

_SHOWING = 0.25  # m past the blind zone within which returns are fitted
_SIDE = 0.8  # rad beside the hidden part, likewise
_LEAST_RETURNS = 4
_FLAT = 1.5  # deviations of the noise, and
_ROUGH = 0.002  # m, by which a wall's returns may scatter
_LONG = 1.5  # times that scatter, by which they must spread along it to show its direction


@dataclass(frozen=True)
class Wall:
    """A line, by its nearest place to the lidar and its unit normal away from the lidar."""

    foot: complex
    normal: complex

    def ranges(self, sweep: Sweep) -> Array:
        """Return the distance to it along each beam."""
        slants = np.cos(sweep.bearings - np.angle(self.normal))
        return np.asarray(-self.behind(sweep.origins) / np.maximum(slants, 1e-9))

    def behind(self, places: Array) -> Array:
        """Return how far past it each place is, seen from the lidar."""
        return np.asarray(((places - self.foot) * self.normal.conjugate()).real)


def near_walls(sweep: Sweep) -> tuple[list[Wall], Array]:
    """Return the straight walls that run into a sweep's blind zone, and the range that each beam has free.

    That is infinite for a beam that meets nothing, and 0 for one that meets what cannot be placed.
    """
    hidden = walls_in_blind_zone(sweep)
    hidden |= hidden.any() & (run_lengths(~hidden) < _LEAST_RETURNS)
    ranges = np.where(hidden, 0.0, np.inf)
    if hidden.all():
        return [], ranges
    order = np.roll(np.arange(len(hidden)), -int(hidden.argmin()))  # No run crosses its ends.
    changes = np.flatnonzero(np.diff(hidden[order], append=False)) + 1
    showing = (sweep.ranges > sweep.blind) & (sweep.ranges < sweep.blind + _SHOWING)
    steps = np.arange(min(round(_SIDE / sweep.spacing), len(order)))
    walls: list[Wall] = []
    for first, last in changes.reshape(-1, 2):
        beside = (order[beams % len(order)] for beams in (first - 1 - steps, last + steps))
        sides = [_without_stray(sweep.points[beams[showing[beams]]], sweep) for beams in beside]
        one, other = (_fitted(side, sweep) for side in sides)
        if one is None or other is None:
            continue
        # A pillar or an outer corner bulges past the chord between its sides, but not past their own lines.
        lines = [one, other]
        if whole := _fitted(np.concatenate(sides), sweep):
            walls.append(whole)
            lines.append(whole)
        elif one.behind(sides[1]).mean() < 0 and other.behind(sides[0]).mean() < 0:
            walls += [one, other]  # an inner corner
        run = order[first:last]
        ranges[run] = np.min([line.ranges(sweep)[run] for line in lines], axis=0)
    return walls, ranges


def _without_stray(points: Array, sweep: Sweep) -> Array:
    """Return the points less one, if they lie on a line only without it."""
    count = len(points)
    if count <= _LEAST_RETURNS or _fitted(points, sweep):
        return points
    # The variances without each point in turn, from the sums of squares less that point's share
    offsets = points - points.mean()
    share = count / (count - 1)
    total = np.sum(np.abs(offsets) ** 2) - share * np.abs(offsets) ** 2
    skew = np.abs(np.sum(offsets**2) - share * offsets**2)
    across, along = np.array([total - skew, total + skew]) / (2 * (count - 2))
    is_stray = _is_line(across, along, sweep)
    return np.delete(points, is_stray.argmax()) if is_stray.any() else points


def _is_line(across: Array, along: Array, sweep: Sweep) -> Array:
    """Return whether returns with these least and greatest variances show a wall and its direction."""
    scatter = _FLAT * sweep.noise + _ROUGH
    return np.asarray((across <= scatter**2) & (along >= (_LONG * scatter) ** 2))


def _fitted(points: Array, sweep: Sweep) -> Wall | None:
    if len(points) < _LEAST_RETURNS:
        return None
    variances, axes = np.linalg.eigh(np.cov(as_pairs(points).T))
    if not _is_line(variances[0], variances[1], sweep):
        return None
    normal = complex(*axes[:, 0])
    distance = ((points.mean() - sweep.center) * normal.conjugate()).real
    return Wall(sweep.center + distance * normal, normal * np.sign(distance))
