"""The generators of a polyhedral cone. Both conversions of a polytope come down to this.

Floating-point cddlib can lose rays without a word, so each answer is checked against its input,
and found another way when the check fails. No other module touches cdd.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import ParcError
from parc_core.sets import tolerances


def cone_generators(rows: Array) -> tuple[Array, Array, Array]:
    """Return the extreme rays and the lines of `{y : rows @ y >= 0}`, and the incidence.

    The incidence (rays, rows) tells which rows each ray lies on. Raises ParcError if no method
    gives an answer that passes the check.
    """
    spanned, lines = _split(_unit(rows))
    if not len(spanned):
        return np.zeros((0, rows.shape[1])), lines, np.zeros((0, len(rows)), dtype=bool)
    # Whitening makes the problem the same whatever the units, and however slender the set.
    basis = spanned.T
    for _ in range(2):
        _, scales, axes = np.linalg.svd(_unit(rows @ basis), full_matrices=False)
        basis = basis @ axes.T / scales
    whitened = _unit(rows @ basis)
    # cdd does best on the rows as given, whose zeros are exact. Rows that nearly coincide make
    # slivers that no method resolves, so the tolerance may have to widen.
    attempts = [
        (whitened, np.eye(len(spanned)), _by_cdd),
        (whitened, np.eye(len(spanned)), _by_qhull),
    ]
    if not len(lines):
        attempts.insert(0, (_unit(rows), np.linalg.inv(basis).T, _by_cdd))
    for tolerance, (given, to_whitened, method) in itertools.product(tolerances.INCIDENT, attempts):
        try:
            rays = _extreme(
                _unit(method(_distinct(given, tolerance), tolerance) @ to_whitened),
                whitened,
                tolerance,
            )
            complete = _is_complete(rays, _distinct(whitened, tolerance), method, tolerance)
        except RuntimeError:  # cdd's and Qhull's own reports of numerical trouble
            continue
        if complete:
            return _unit(rays @ basis.T), lines, rays @ whitened.T <= tolerance
    raise ParcError(
        "a polytope is too ill-conditioned to convert; rescale it or remove near-duplicates"
    )


def _distinct(rows: Array, tolerance: float) -> Array:
    from scipy.spatial import KDTree

    return np.delete(
        rows, KDTree(rows).query_pairs(tolerance / 2, output_type="ndarray")[:, 1], axis=0
    )


def _by_cdd(rows: Array, tolerance: float) -> Array:
    """Return the rays of a pointed cone. cdd has a fixed tolerance of its own."""
    cdd = _import_cdd()
    table = np.column_stack([np.zeros(len(rows)), rows])
    matrix = cdd.matrix_from_array(table.tolist(), rep_type=cdd.RepType.INEQUALITY)
    found = np.reshape(
        cdd.copy_generators(cdd.polyhedron_from_matrix(matrix)).array, (-1, table.shape[1])
    )
    return _unit(found[found[:, 0] == 0, 1:])


def _by_qhull(rows: Array, tolerance: float) -> Array:
    """Return the rays of a pointed cone, as the facets through 0 of the hull of 0 and the rows."""
    from scipy.spatial import ConvexHull

    if rows.shape[1] == 1:
        return np.array([[sign] for sign in (1.0, -1.0) if (sign * rows >= 0).all()]).reshape(-1, 1)
    options = f"Qt Q12 C-{tolerance / 10:g}"  # Merge facets that differ only by rounding.
    facets = ConvexHull(np.vstack([rows, np.zeros(rows.shape[1])]), qhull_options=options).equations
    return np.asarray(-facets[np.abs(facets[:, -1]) <= tolerance, :-1])


def _extreme(rays: Array, rows: Array, tolerance: float) -> Array:
    """Drop rays that repeat another, or that lie on only some of the rows that another lies on."""
    incidence, first = np.unique(rays @ rows.T <= tolerance, axis=0, return_index=True)
    within = incidence.astype(float) @ ~incidence.T == 0
    return rays[np.sort(first[within.sum(axis=1) == 1])]


def _is_complete(
    rays: Array, rows: Array, method: Callable[[Array, float], Array], tolerance: float
) -> bool:
    """Whether the rays meet every row, and every facet of their own cone follows from the rows."""
    if (rays @ rows.T < -tolerance).any():
        return False
    if _edges_pair_up(rays @ rows.T <= tolerance, rows.shape[1]):
        return True
    spanned, flat = _split(rays)
    facets = method(_unit(rays @ spanned.T), tolerance) @ spanned if len(spanned) else flat[:0]
    return all(_follows(facet, rows, 10 * tolerance) for facet in np.vstack([facets, flat, -flat]))


def _edges_pair_up(incidence: Array, size: int) -> bool:
    """Whether no ray is degenerate and each edge has a ray at both ends, so that none is missing."""
    if size < 3 or not len(incidence) or (incidence.sum(axis=1) != size - 1).any():
        return False
    tight = (np.flatnonzero(row).tolist() for row in incidence)
    edges = Counter(edge for rows in tight for edge in itertools.combinations(rows, size - 2))
    return set(edges.values()) == {2}


def _follows(facet: Array, rows: Array, tolerance: float) -> bool:
    from scipy.optimize import nnls

    if np.abs(rows - facet).max(axis=1).min() <= tolerance:
        return True
    weights = nnls(rows.T, facet, maxiter=30 * len(rows))[0]
    return bool(np.linalg.norm(weights @ rows - facet) <= tolerance)


def _split(rows: Array) -> tuple[Array, Array]:
    """Return orthonormal bases of the rows' span and of the rest of the space."""
    size = rows.shape[1]
    _, scales, axes = np.linalg.svd(np.vstack([rows, np.zeros((size, size))]), full_matrices=False)
    rank = int((scales > tolerances.RANK * scales[0]).sum())
    return axes[:rank], axes[rank:]


def _unit(rows: Array) -> Array:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(lengths > 0, lengths, 1.0))


def _import_cdd() -> Any:
    try:
        import cdd
    except ImportError:
        raise ParcError("this operation needs cddlib: pip install pycddlib-standalone") from None
    return cdd
