"""The plans that may touch an obstacle."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import TooLarge
from parc_core.reach.flow import Flow, homogeneous, substitute
from parc_core.reach.outline import Outline
from parc_core.reach.tube import Tube
from parc_core.sets import Polytope

MAX_COEFFICIENTS = 40_000_000
"""The size of the largest avoid set that is built (320 MB)."""

_BLOCK = 500_000  # Array elements worked on at a time.
_PIECE_ARRAYS = 4  # of a block's size, that making its pieces takes


@dataclass(frozen=True, eq=False)
class Obstacles:
    """Convex sets `normals @ w <= offsets` that the robot's position `w` must stay out of.

    They include the robot's body, unless that turns and is given as `outline`, but not its tracking
    error. Normals have unit length, and an
    obstacle with fewer facets repeats one.
    """

    normals: Array
    """(obstacles, facets, dimensions)"""
    offsets: Array
    """(obstacles, facets)"""
    lower: Array
    """(obstacles, dimensions): the lower corner of a box around each, with the body in any case."""
    upper: Array
    """(obstacles, dimensions): its upper corner."""
    at_end: Array
    """(obstacles,): True for one that only the last step must avoid."""
    outline: Outline | None = None
    """A body that turns. It is not added to those that are `at_end`."""


@dataclass(frozen=True, eq=False)
class AvoidSet:
    """A union of pieces, one for each mode sequence, step and obstacle that may meet.

    `[z, 1] @ rows[piece, end]` is how far one end of the step lies outside each facet of the grown
    obstacle. The step is clear if both ends lie outside the same facet; a piece is every other `z`.
    """

    rows: Array  # (pieces, ends, variables + 1, facets)
    sequence: Array  # (pieces,), in ascending order
    ceiling: Array  # (sequences,): no clearance exceeds it, and farther pieces are left out

    @classmethod
    def empty(cls, flow: Flow, clearance_cap: float) -> AvoidSet:
        """Return the set of plans that come near nothing."""
        rows = np.zeros((0, 2, flow.maps.shape[-1], 1))
        return cls(rows, np.zeros(0, dtype=int), np.full(len(flow), float(clearance_cap)))

    def of(self, sequence: int) -> Array:
        """Return the rows of one sequence's pieces."""
        return self.rows[slice(*np.searchsorted(self.sequence, [sequence, sequence + 1]))]

    def __getitem__(self, chosen: Array) -> AvoidSet:
        """Keep the sequences with these ascending indices."""
        kept = np.isin(self.sequence, chosen)
        renumbered = np.searchsorted(chosen, self.sequence[kept])
        return AvoidSet(self.rows[kept], renumbered, self.ceiling[chosen])

    def clearance(self, points: Array) -> Array:
        """Return a lower bound on the clearance of points (sequences, N, variables).

        It is positive exactly for the points outside the avoid set.
        """
        count = points.shape[1]
        least = np.repeat(self.ceiling[:, None], count, axis=1)
        lifted = homogeneous(points).transpose(0, 2, 1)
        stride = max(1, _BLOCK // max(1, count * self.rows.shape[-1]))
        for first in range(0, len(self.rows), stride):
            sequence = self.sequence[first : first + stride]
            rows = self.rows[first : first + stride].transpose(1, 0, 3, 2)
            outside = (rows @ lifted[sequence]).min(axis=0).max(axis=1)  # (pieces, N)
            owners, starts = np.unique(sequence, return_index=True)
            least[owners] = np.minimum(least[owners], np.minimum.reduceat(outside, starts))
        return least

    def slice(self, fixed: Mapping[int, float]) -> AvoidSet:
        """Fix some variables, given as `{axis: value}`."""
        rows = substitute(self.rows.swapaxes(2, 3), fixed).swapaxes(2, 3)
        return AvoidSet(rows, self.sequence, self.ceiling)

    def pruned(self, flow: Flow) -> AvoidSet:
        """Drop the pieces that, over their box, can neither be hit nor be the nearest."""
        middle = (homogeneous(flow.center)[self.sequence, None, None] @ self.rows)[:, :, 0]
        swing = (flow.radius[self.sequence, None, None] @ np.abs(self.rows[:, :, :-1]))[:, :, 0]
        ceiling = self.ceiling.copy()
        np.minimum.at(ceiling, self.sequence, (middle + swing).min(axis=1).max(axis=1))
        floor = (middle - swing).min(axis=1).max(axis=1)
        kept = floor <= np.maximum(ceiling, 0.0)[self.sequence]
        return AvoidSet(self.rows[kept], self.sequence[kept], ceiling)

    def polytopes(self, flow: Flow, sequence: int) -> list[Polytope]:
        """Return an H-polytope around each piece of one sequence.

        With `a` and `b` the two ends' distances outside a facet, a piece has `min(a, b) <= 0`, so
        it has `a <= max(0, sup(a - b))` and `b <= max(0, sup(b - a))`, the suprema being taken
        over the box. That is the piece itself wherever `a - b` keeps its sign.
        """
        box = Polytope.box(flow.lower[sequence], flow.upper[sequence])
        center = homogeneous(flow.center[sequence])
        radius = flow.radius[sequence]
        found = []
        for ends in self.of(sequence).swapaxes(2, 3):
            lead = ends - ends[::-1]
            slack = np.maximum(lead @ center + np.abs(lead[..., :-1]) @ radius, 0.0)
            normals = ends[..., :-1].reshape(-1, len(radius))
            found.append(Polytope(normals, (slack - ends[..., -1]).ravel()) & box)
        return found


def avoid_set(flow: Flow, obstacles: Obstacles, tube: Tube, clearance_cap: float) -> AvoidSet:
    """Pull the grown obstacles' facets back from both ends of every step that comes near them.

    Clearance beyond `clearance_cap` is not told apart. Raises TooLarge.
    """
    facets = obstacles.normals.shape[1]
    sequence, step, obstacle, ceiling = near_pairs(flow, obstacles, tube, clearance_cap)
    # Pieces are made and pruned a block at a time, which keeps the work within the processor's cache.
    size = flow.maps.shape[-1]
    stride = max(1, _BLOCK // (_PIECE_ARRAYS * 2 * size * facets))
    rows = [np.zeros((0, 2, size, facets))]
    owners = [sequence[:0]]
    for first in range(0, len(step), stride):
        part = slice(first, first + stride)
        block = _pieces(flow, obstacles, tube, sequence[part], step[part], obstacle[part])
        kept = AvoidSet(block, sequence[part], ceiling).pruned(flow)
        rows = [*rows, kept.rows]
        owners = [*owners, kept.sequence]
        ceiling = kept.ceiling
    whole = AvoidSet(np.concatenate(rows), np.concatenate(owners), ceiling)
    return whole.pruned(flow) if len(step) > stride else whole


def _pieces(
    flow: Flow, obstacles: Obstacles, tube: Tube, sequence: Array, step: Array, obstacle: Array
) -> Array:
    """Return the rows of an AvoidSet for some (sequence, step, obstacle) triples."""
    ends = flow.maps[sequence[:, None], step[:, None] + [0, 1], : obstacles.normals.shape[2]]
    used, obstacle = np.unique(obstacle, return_inverse=True)
    normals = obstacles.normals[used]
    rows = ends.swapaxes(2, 3) @ normals.swapaxes(1, 2)[obstacle, None]
    error = (tube.weights(normals)[obstacle] @ tube.bounds[step, :, None])[..., 0]
    rows[:, :, -1] -= (obstacles.offsets[used][obstacle] + error)[:, None]
    if obstacles.outline:
        inward = np.arctan2(-normals[..., 1], -normals[..., 0])[obstacle]
        extent = obstacles.outline.extent(flow, tube, sequence, step, inward)
        extent[obstacles.at_end[used][obstacle]] = 0.0
        rows -= extent
    return np.asarray(rows)


def near_pairs(
    flow: Flow, obstacles: Obstacles, tube: Tube, clearance_cap: float
) -> tuple[Array, Array, Array, Array]:
    """Return the (sequence, step, obstacle) triples that boxes cannot rule out, and the ceilings."""
    dimensions = obstacles.normals.shape[2]
    ceiling = np.full(len(flow), float(clearance_cap))
    if not len(obstacles.offsets):
        nothing = np.zeros(0, dtype=int)
        return nothing, nothing, nothing, ceiling
    middle, swing = flow.spread(flow.maps[:, :, :dimensions])
    error = tube.bounds[:-1] @ tube.weights(np.eye(dimensions)).T
    lower = np.minimum((middle - swing)[:, :-1], (middle - swing)[:, 1:]) - error
    upper = np.maximum((middle + swing)[:, :-1], (middle + swing)[:, 1:]) + error
    in_sight = np.flatnonzero(
        (obstacles.lower <= upper.max(axis=(0, 1), initial=-np.inf) + clearance_cap).all(axis=1)
        & (obstacles.upper >= lower.min(axis=(0, 1), initial=np.inf) - clearance_cap).all(axis=1)
    )
    triples = [np.zeros((3, 0), dtype=int)]
    count = 0
    most_pieces = MAX_COEFFICIENTS // (2 * flow.maps.shape[-1] * obstacles.normals.shape[1])
    stride = max(1, _BLOCK // max(1, lower.shape[1] * len(in_sight)))
    for first in range(0, len(flow) if len(in_sight) else 0, stride):
        part = slice(first, first + stride)
        gap = np.zeros((*lower[part].shape[:2], len(in_sight)))  # squared, between the boxes
        for axis in range(dimensions):
            before = obstacles.lower[in_sight, axis] - upper[part, :, axis, None]
            after = lower[part, :, axis, None] - obstacles.upper[in_sight, axis]
            gap += np.maximum(np.maximum(before, after), 0.0) ** 2
        gap[:, :-1, obstacles.at_end[in_sight]] = np.inf
        # The nearest pair gives a ceiling on each sequence's clearance, and farther pairs go.
        step, nearest = np.divmod(gap.reshape(len(gap), -1).argmin(axis=1), len(in_sight))
        knot = (np.arange(len(flow))[part], step)
        chosen = in_sight[nearest]
        normals = obstacles.normals[chosen]
        outside = normals @ middle[knot][..., None] + np.abs(normals) @ swing[knot][..., None]
        most = (outside[..., 0] - obstacles.offsets[chosen]).max(axis=1)
        ceiling[part] = np.where(
            np.isfinite(gap.min(axis=(1, 2))), np.minimum(most, clearance_cap), clearance_cap
        )
        sequence, step, near = np.nonzero(gap <= np.maximum(ceiling[part], 0.0)[:, None, None] ** 2)
        triples.append(np.stack([sequence + first, step, in_sight[near]]))
        count += len(step)
        if count > most_pieces:
            raise TooLarge(
                f"the avoid set would pass its limit of {8 * MAX_COEFFICIENTS / 1e6:g} MB; merge the "
                "small obstacles near the robot, or use fewer steps or a smaller region of starts"
            )
    sequence, step, obstacle = np.concatenate(triples, axis=1)
    return sequence, step, obstacle, ceiling
