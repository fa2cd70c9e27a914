"""Approximating a nonlinear model by a PWA system on Voronoi regions."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.reach.modes import Mode
from parc_core.reach.pwa import PWASystem
from parc_core.sets import Polytope, tolerances

Rate = Callable[[float, Array], Array]
"""The time derivative of augmented states (..., n), given the time."""

MAX_REGIONS = 1000
_DIFFERENCE = 1e-5
_SAME = 1e-7  # Well above the rounding in a central difference.


def affinize(
    rate: Rate, time: Array, points: ArrayLike, domain: Polytope, time_varying: bool = False
) -> PWASystem:
    """Linearise a forward Euler step about each of the points (N, n), on that point's Voronoi cell.

    Regions with the same dynamics are merged wherever their union is convex. Unless the model is
    `time_varying`, it is linearised once, and the steps must be equal.
    """
    centers = np.unique(np.atleast_2d(np.asarray(points, dtype=float)), axis=0)
    if len(centers) > MAX_REGIONS or centers.shape[1] != domain.dimension:
        raise InputError(
            f"give at most {MAX_REGIONS:,} points, each with {domain.dimension} coordinates"
        )
    if not time_varying and np.ptp(np.diff(time)) > 1e-9:
        raise InputError("unequal steps need time_varying=True")
    axes = np.flatnonzero(np.ptp(centers, axis=0))
    cells = _voronoi(centers[:, axes])
    lift = np.eye(domain.dimension)[axes]

    def modes(now: float, step: float) -> list[Mode]:
        slopes = jacobian(lambda states: rate(now, states), centers)
        shifts = step * (rate(now, centers) - np.einsum("nij,nj->ni", slopes, centers))
        dynamics = np.concatenate(
            [np.eye(domain.dimension) + step * slopes, shifts[..., None]], axis=2
        )
        return [
            Mode(
                Polytope(cell.normals @ lift, cell.offsets),
                dynamics[index, :, :-1],
                dynamics[index, :, -1],
            )
            for index, cell in _merged(cells, dynamics)
        ]

    if time_varying:
        return PWASystem(
            [modes(*moment) for moment in zip(time, np.diff(time), strict=False)], domain
        )
    return PWASystem([modes(time[0], time[1] - time[0])] * (len(time) - 1), domain)


def grid_points(domain_lower: ArrayLike, domain_upper: ArrayLike, counts: Sequence[int]) -> Array:
    """Return the centres of a box's cells, with `counts` cells along its axes."""
    shares = np.array(
        list(itertools.product(*((np.arange(count) + 0.5) / count for count in counts)))
    )
    return np.asarray(domain_lower + shares * np.subtract(domain_upper, domain_lower))


def jacobian(function: Callable[[Array], Array], points: Array) -> Array:
    """Return the derivative (..., outputs, n) of a batched function, by central differences."""
    steps = _DIFFERENCE * np.eye(points.shape[-1])
    slopes = function(points[..., None, :] + steps) - function(points[..., None, :] - steps)
    return slopes.swapaxes(-1, -2) / (2 * _DIFFERENCE)


def _voronoi(centers: Array) -> list[Polytope]:
    """Return each point's cell, with only the rows that bound it."""
    from scipy.spatial import ConvexHull

    cells = []
    for index, center in enumerate(centers):
        away = np.delete(centers, index, axis=0) - center
        # The rows `dual @ (x - center) <= 1` that matter are the vertices of the duals' hull with 0.
        duals = 2 * away / (away**2).sum(axis=1, keepdims=True)
        if len(duals):
            _, scales, basis = np.linalg.svd(duals, full_matrices=False)
            flat = duals @ basis[scales > tolerances.RANK * scales[0]].T
            flat = np.vstack([flat, np.zeros(flat.shape[1])])
            if flat.shape[1] == 1:
                ends = [flat.argmin(), flat.argmax()]
            else:
                ends = ConvexHull(flat).vertices
            duals = duals[[at for at in ends if at < len(duals)]]
        cells.append(Polytope(duals, 1 + duals @ center))
    return cells


def _merged(cells: list[Polytope], dynamics: Array) -> list[tuple[int, Polytope]]:
    """Return (index of the dynamics, region), having joined equal neighbours until none is left."""
    done: list[tuple[int, Polytope]] = []
    waiting = list(enumerate(cells))
    while waiting:
        index, cell = waiting.pop(0)
        for at, (other, region) in enumerate(done):
            is_same = np.abs(dynamics[index] - dynamics[other]).max() < _SAME
            union = _convex_union(cell, region) if is_same else None
            if union:
                del done[at]
                waiting.append((other, union))
                break
        else:
            done.append((index, cell))
    return done


def _convex_union(one: Polytope, other: Polytope) -> Polytope | None:
    """Return the union of two cells if it is convex: they share a facet and obey each other's rest."""
    rows, theirs = (np.column_stack([cell.normals, cell.offsets]) for cell in (one, other))
    facing = np.abs(rows[:, None] + theirs).max(axis=2) < _SAME
    if facing.sum() != 1:  # Two such pairs of rows meet only at a corner.
        return None
    rest = np.vstack([rows[~facing.any(axis=1)], theirs[~facing.any(axis=0)]])
    rest = rest[np.unique(rest.round(9) + 0.0, axis=0, return_index=True)[1]]
    envelope = Polytope(rest[:, :-1], rest[:, -1])
    return envelope if one <= envelope and other <= envelope else None
