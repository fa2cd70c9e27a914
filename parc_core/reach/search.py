"""Finding the point of a BRAS with the most clearance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array, spread_points
from parc_core.reach.avoid_set import AvoidSet
from parc_core.reach.flow import homogeneous
from parc_core.reach.reach_set import ReachSet
from parc_core.sets import tolerances
from parc_core.sets.simplex import maximize

_DEPTH_WEIGHT = 1e-3  # Depth in the goal only breaks ties in clearance.
_SIZE_WEIGHT = 2e-5  # Small parameters, and so little motion, break what ties are left.
_INSET = 10 * tolerances.SAFE
_SEEDS_PER_VARIABLE = 16
_FEW_VARIABLES = 4
_RETRY_FACTOR = 4
_AIMING_ROUNDS = 10
_OVERSHOOT = 1.2  # A seed outside the goal moves this many times its miss, so that it ends inside.
_CLIMBS_ONCE_SAFE = 2
_CLIMBS = 12
_ROUNDS = 8
_GAIN = 1e-5  # A round that gains less than this ends a climb.


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point of the reach set. It is safe if its clearance is positive."""

    sequence: int
    point: Array
    clearance: float
    depth: float

    @property
    def is_safe(self) -> bool:
        """Whether the point lies in the BRAS."""
        return min(self.clearance, self.depth) > tolerances.SAFE

    @property
    def merit(self) -> tuple[bool, float]:
        """The order of preference."""
        size = np.abs(self.point).sum()
        return self.is_safe, self.clearance + _DEPTH_WEIGHT * self.depth - _SIZE_WEIGHT * size


def search(reach: ReachSet, avoid: AvoidSet) -> list[Candidate]:
    """Return local maxima of the clearance over the reach set, best first.

    Seeds spread over every sequence are ranked, and the best are improved by linear programs. The
    list is empty if no point of the reach set was found.
    """
    if not len(reach.flow):
        return []
    found = _search_from(reach, avoid, _seeds(reach, 1))
    # Seeds cover a set of many variables thinly, so look harder before giving up on one.
    is_large = (reach.flow.radius > 0).any(axis=0).sum() > _FEW_VARIABLES
    if found and not found[0].is_safe and is_large and avoid.ceiling.max() > 0:
        found += _search_from(reach, avoid, _seeds(reach, _RETRY_FACTOR))
    found.sort(key=lambda candidate: candidate.merit, reverse=True)
    if found and found[0].is_safe:
        found[0] = _zero_idle_variables(reach, avoid, found[0])
    return found


def _search_from(reach: ReachSet, avoid: AvoidSet, seeds: Array) -> list[Candidate]:
    flow = reach.flow
    excess = (flow.rows @ homogeneous(seeds).transpose(0, 2, 1)).max(axis=1, initial=0.0)
    depth = reach.depth(seeds)
    scores = avoid.clearance(seeds) + np.minimum(depth, _DEPTH_WEIGHT * depth) - excess
    scores -= _SIZE_WEIGHT * np.abs(seeds).sum(axis=2)
    # Every sequence's best seed comes before any sequence's second best.
    ranked = np.argsort(-scores, axis=1)[:, : max(1, _CLIMBS // len(flow))]
    order = np.argsort(-np.take_along_axis(scores, ranked, axis=1), axis=0)
    found: list[Candidate] = []
    for rank, sequences in enumerate(order.T):
        for sequence in sequences:
            best = found[0] if found and found[0].is_safe else None
            if len(found) >= (_CLIMBS_ONCE_SAFE if best else _CLIMBS):
                return found
            # A sequence that is unsafe throughout is climbed only to see how near a miss it is.
            enough = 0.0 if len(found) >= _CLIMBS_ONCE_SAFE else -np.inf
            if best:
                enough = best.clearance
            if avoid.ceiling[sequence] < enough:
                continue
            candidate = _climb(reach, avoid, int(sequence), seeds[sequence, ranked[sequence, rank]])
            if candidate:
                found = sorted(
                    [*found, candidate], key=lambda candidate: candidate.merit, reverse=True
                )
    return found


def _seeds(reach: ReachSet, factor: int) -> Array:
    """Return points (sequences, N, variables) spread over the boxes, and moved toward the goal."""
    flow = reach.flow
    size = flow.lower.shape[1]
    free = int((flow.radius > 0).any(axis=0).sum())
    unit = np.tile(
        spread_points(max(3, factor * _SEEDS_PER_VARIABLE * free // len(flow)), size),
        (len(flow), 1, 1),
    )
    if free > 2:  # In the plane, the box already fits the reach set well.
        gains = reach.goal_rows[..., :-1] * flow.radius[:, None]
        excess = reach.goal_rows @ homogeneous(flow.center)[..., None]
        steps = gains / np.maximum((gains**2).sum(axis=2, keepdims=True), tolerances.ZERO)
        sequences = np.arange(len(flow))[:, None]
        for _ in range(_AIMING_ROUNDS):
            misses = gains @ unit.swapaxes(1, 2) + excess
            worst = np.maximum(misses.max(axis=1), 0.0)[..., None]
            unit = np.clip(
                unit - _OVERSHOOT * worst * steps[sequences, misses.argmax(axis=1)], -1, 1
            )
    return flow.center[:, None] + flow.radius[:, None] * unit


def _climb(reach: ReachSet, avoid: AvoidSet, sequence: int, seed: Array) -> Candidate | None:
    """Improve a seed until it is a local maximum, or return None if the reach set is empty.

    Each round holds, for every piece of the avoid set, the facet that best separates the present
    point. Clearance and depth are then the least of some affine functions, so the best point is
    the answer of a linear program in (point scaled to the unit box, clearance, depth).
    """
    center = reach.flow.center[sequence]
    radius = reach.flow.radius[sequence]
    size = len(center)
    pieces = avoid.of(sequence)
    regions = reach.flow.rows[sequence]
    goal = reach.goal_rows[sequence]
    ceiling = avoid.ceiling[sequence]

    count = len(regions) + len(goal)
    normals = np.zeros((count + pieces.shape[0] * pieces.shape[1], size + 2))
    normals[len(regions) : count, -1] = 1.0
    normals[count:, -2] = 1.0
    # A region's row that no variable moves is either always or never met: it needs no inset.
    inset = np.zeros(len(normals))
    inset[: len(regions)] = np.where(np.abs(regions[:, :-1]) @ radius > _INSET, _INSET, 0.0)
    deepest = float((np.abs(goal[:, :-1]) @ radius - goal @ homogeneous(center)).min())
    lower = np.array([*[-1.0] * size, min(ceiling, 0.0) - 1e3, _INSET])
    upper = np.array([*[1.0] * size, ceiling, deepest])
    cost = np.array([*[0.0] * size, 1.0, _DEPTH_WEIGHT])

    best = None
    outside = (homogeneous(seed) @ pieces).min(axis=1)  # (pieces, facets)
    for _ in range(_ROUNDS):
        held = pieces[np.arange(len(pieces)), :, :, outside.argmax(axis=1)].reshape(-1, size + 1)
        rows = np.concatenate([regions, goal, -held])
        normals[:, :size] = rows[:, :-1] * radius
        answer = maximize(cost, normals, -rows @ homogeneous(center) - inset, lower, upper)
        if answer is None:
            break
        point = center + radius * np.clip(answer[:size], -1.0, 1.0)
        lifted = homogeneous(point)
        if (regions @ lifted > tolerances.ZERO).any():
            break
        outside = (lifted @ pieces).min(axis=1)
        clearance = float(outside.max(axis=1).min(initial=ceiling))
        best = Candidate(sequence, point, clearance, float(-(goal @ lifted).max()))
        if clearance - answer[-2] < _GAIN:  # Other facets would do no better here.
            break
    return best


def _zero_idle_variables(reach: ReachSet, avoid: AvoidSet, best: Candidate) -> Candidate:
    """Set to zero each variable that the linear program left at an edge for no gain."""
    sequence = best.sequence
    lower, upper = reach.flow.lower[sequence], reach.flow.upper[sequence]
    regions = reach.flow.rows[sequence]
    goal = reach.goal_rows[sequence]
    pieces = avoid.of(sequence)
    for axis in np.flatnonzero((lower < 0) & (upper > 0)):
        point = best.point.copy()
        point[axis] = 0.0
        lifted = homogeneous(point)
        depth = float(-(goal @ lifted).max())
        if depth <= best.depth - _GAIN or (regions @ lifted > 0).any():
            continue
        outside = (lifted @ pieces).min(axis=1).max(axis=1)
        still = Candidate(
            sequence, point, float(outside.min(initial=avoid.ceiling[sequence])), depth
        )
        if still.is_safe and still.clearance >= best.clearance - tolerances.FEASIBLE:
            best = still
    return best
