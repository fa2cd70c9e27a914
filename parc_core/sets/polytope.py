"""Convex sets in half-space form."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError, ParcError
from parc_core.sets import tolerances


@dataclass(frozen=True, eq=False, init=False)
class Polytope:
    """The set `{x : normals @ x <= offsets}`. It may be empty, flat or unbounded.

    Rows are scaled to unit length, so an offset is a distance. A row of zeros is kept, since
    `0 x <= -1` makes the set empty.
    """

    normals: Array  # (rows, dimension)
    offsets: Array  # (rows,)

    def __init__(self, normals: ArrayLike, offsets: ArrayLike) -> None:
        rows, bounds = np.array(normals, dtype=float), np.array(offsets, dtype=float)
        if rows.ndim != 2 or bounds.shape != rows.shape[:1]:
            raise InputError(
                f"normals must be (rows, n) and offsets (rows,), not {rows.shape} and {bounds.shape}"
            )
        if not (np.isfinite(rows).all() and np.isfinite(bounds).all()):
            raise InputError("a polytope's normals and offsets must be finite")
        lengths = np.linalg.norm(rows, axis=1)
        lengths[lengths == 0] = 1.0
        object.__setattr__(self, "normals", rows / lengths[:, None])
        object.__setattr__(self, "offsets", bounds / lengths)

    @classmethod
    def box(cls, lower: ArrayLike, upper: ArrayLike) -> Polytope:
        """Return the box between two corners. An infinite bound leaves that side open."""
        offsets = np.concatenate([np.asarray(upper, dtype=float), -np.asarray(lower, dtype=float)])
        axes = np.eye(len(offsets) // 2)
        closed = offsets != np.inf
        return cls(np.concatenate([axes, -axes])[closed], offsets[closed])

    @property
    def dimension(self) -> int:
        """The dimension of the space that the set lies in."""
        return int(self.normals.shape[1])

    def contains(self, points: ArrayLike) -> Array:
        """Return, for points of shape (..., dimension), whether each lies in the set."""
        excess = np.asarray(points, dtype=float) @ self.normals.T - self.offsets
        return np.asarray((excess <= tolerances.FEASIBLE).all(axis=-1))

    def __contains__(self, point: ArrayLike) -> bool:
        return bool(self.contains(point))

    def __and__(self, other: Polytope) -> Polytope:
        return Polytope(
            np.concatenate([self.normals, other.normals]),
            np.concatenate([self.offsets, other.offsets]),
        )

    def preimage(self, matrix: ArrayLike, shift: ArrayLike) -> Polytope:
        """Return `{x : matrix @ x + shift in self}`, the one-step backward reachable set."""
        return Polytope(self.normals @ matrix, self.offsets - self.normals @ shift)

    def slice(self, fixed: Mapping[int, float]) -> Polytope:
        """Fix some coordinates, given as `{axis: value}`, and return the set of the others."""
        axes = list(fixed)
        offsets = self.offsets - self.normals[:, axes] @ list(fixed.values())
        return Polytope(np.delete(self.normals, axes, axis=1), offsets)

    @cached_property
    def is_empty(self) -> bool:
        """Whether no point satisfies every row. A flat set is not empty."""
        from scipy.optimize import linprog

        result = linprog(
            np.zeros(self.dimension),
            self.normals,
            self.offsets,
            bounds=(None, None),
            method="highs",
        )
        if result.status not in (0, 2):
            raise ParcError(f"the linear program failed: {result.message}")
        return bool(result.status == 2)
