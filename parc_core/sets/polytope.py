"""Convex sets in half-space form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.sets import measures, plot, programs, tolerances
from parc_core.sets.convert import Generators, to_generators, to_halfspaces

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, init=False)
class Polytope:
    """The set `{x : normals @ x <= offsets}`. It may be empty, flat or unbounded.

    `x in P`, `P <= Q`, `P & Q`, `P + Q` (Minkowski), `P - Q` (Pontryagin), `P * Q` (Cartesian) and
    `matrix @ P` read as in the maths. Adding or subtracting a vector shifts the set.

    Rows are scaled to unit length, so an offset is a distance. A row of zeros is kept, since
    `0 x <= -1` makes the set empty.
    """

    normals: Array
    """(rows, dimension)"""
    offsets: Array
    """(rows,)"""

    __array_ufunc__ = None  # So that `array @ polytope` comes here.

    def __init__(self, normals: ArrayLike, offsets: ArrayLike) -> None:
        rows = np.array(normals, dtype=float)
        bounds = np.array(offsets, dtype=float)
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

    @classmethod
    def from_vertices(cls, points: ArrayLike, rays: ArrayLike = ()) -> Polytope:
        """Return the convex hull of points (N, dimension), extended along any rays."""
        corners = np.asarray(points, dtype=float)
        if corners.ndim != 2 or not (np.isfinite(corners).all() and np.isfinite(rays).all()):
            raise InputError("vertices must be finite, in an array of shape (N, dimension)")
        return cls(*to_halfspaces(Generators(corners, np.reshape(rays, (-1, corners.shape[1])))))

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

    def __le__(self, other: Polytope) -> bool:
        self._check_space(other.dimension)
        slack = tolerances.CONVERSION
        return self.is_empty or bool((self.support(other.normals) <= other.offsets + slack).all())

    def __and__(self, other: Polytope) -> Polytope:
        self._check_space(other.dimension)
        return Polytope(
            np.vstack([self.normals, other.normals]), np.append(self.offsets, other.offsets)
        )

    def __add__(self, other: Polytope | ArrayLike) -> Polytope:
        if not isinstance(other, Polytope):
            self._check_space(np.size(other))
            return Polytope(self.normals, self.offsets + self.normals @ other)
        self._check_space(other.dimension)
        ours, theirs = self._generators, other._generators
        sums = (ours.points[:, None] + theirs.points).reshape(-1, self.dimension)
        return Polytope.from_vertices(sums, np.vstack([ours.rays, theirs.rays]))

    def __sub__(self, other: Polytope | ArrayLike) -> Polytope:
        if not isinstance(other, Polytope):
            return self + -np.asarray(other)
        self._check_space(other.dimension)
        offsets = self.offsets - other.support(self.normals)
        if np.isneginf(offsets).any():
            return Polytope.from_vertices(np.zeros((0, self.dimension)))
        return Polytope(self.normals[np.isfinite(offsets)], offsets[np.isfinite(offsets)])

    def __mul__(self, other: Polytope) -> Polytope:
        above = np.pad(self.normals, ((0, 0), (0, other.dimension)))
        below = np.pad(other.normals, ((0, 0), (self.dimension, 0)))
        return Polytope(np.vstack([above, below]), np.append(self.offsets, other.offsets))

    def __rmatmul__(self, matrix: ArrayLike) -> Polytope:
        columns = np.atleast_2d(np.asarray(matrix, dtype=float)).T
        self._check_space(len(columns))
        return Polytope.from_vertices(
            self._generators.points @ columns, self._generators.rays @ columns
        )

    def hull(self, *others: Polytope) -> Polytope:
        """Return the smallest closed convex set around this set and the others."""
        for other in others:
            self._check_space(other.dimension)
        parts = [polytope._generators for polytope in (self, *others)]
        return Polytope.from_vertices(
            np.vstack([part.points for part in parts]), np.vstack([part.rays for part in parts])
        )

    def project(self, axes: Sequence[int]) -> Polytope:
        """Return the set's shadow on some of its axes."""
        return self.__rmatmul__(np.eye(self.dimension)[list(axes)])

    def minimal(self) -> Polytope:
        """Return the same set with no redundant row."""
        return self.hull()

    def difference(self, *others: Polytope) -> list[Polytope]:
        """Return the closure of this set less the others, as pieces that share only boundaries."""
        pieces = [] if self.is_empty else [self]
        for other in others:
            pieces = [part for piece in pieces for part in piece._without(other)]
        return pieces

    def preimage(self, matrix: ArrayLike, shift: ArrayLike) -> Polytope:
        """Return `{x : matrix @ x + shift in self}`, the one-step backward reachable set."""
        return Polytope(self.normals @ matrix, self.offsets - self.normals @ shift)

    def slice(self, fixed: Mapping[int, float]) -> Polytope:
        """Fix some coordinates, given as `{axis: value}`, and return the set of the others."""
        axes = list(fixed)
        offsets = self.offsets - self.normals[:, axes] @ list(fixed.values())
        return Polytope(np.delete(self.normals, axes, axis=1), offsets)

    def support(self, directions: ArrayLike) -> Array:
        """Return the most of `direction @ x` for directions (..., dimension): -inf if empty."""
        given = np.asarray(directions, dtype=float)
        if self.is_empty:
            return np.full(given.shape[:-1], -np.inf)
        flat = given.reshape(-1, self.dimension)
        return np.reshape(
            [
                programs.support(self.normals, self.offsets, self._inside[0], direction)
                for direction in flat
            ],
            given.shape[:-1],
        )

    @property
    def is_empty(self) -> bool:
        """Whether no point satisfies every row. A flat set is not empty."""
        return self._inside[1] < -tolerances.FEASIBLE

    @property
    def is_full_dimensional(self) -> bool:
        """Whether the set has an interior."""
        return self._inside[1] > tolerances.FEASIBLE

    @cached_property
    def is_bounded(self) -> bool:
        """Whether the set fits in some box. An empty set does."""
        axes = np.eye(self.dimension)
        return bool((self.support(np.vstack([axes, -axes.sum(axis=0)])) < np.inf).all())

    def vertices(self) -> Array:
        """Return the vertices (N, dimension). Raises InputError if the set is unbounded."""
        if len(self._generators.rays):
            raise InputError(
                "the set is unbounded, so vertices do not describe it; intersect it with a box"
            )
        return self._generators.points.copy()

    def chebyshev_ball(self) -> tuple[Array, float]:
        """Return the centre and radius of the largest ball inside: 0 if flat, inf if limitless."""
        if self.is_empty:
            raise InputError("an empty set has no centre")
        center, radius = programs.deepest_point(self.normals, self.offsets, None) or (
            self._inside[0],
            np.inf,
        )
        return center, max(radius, 0.0)

    def volume(self) -> float:
        """Return the volume: 0 for an empty or flat set, inf for any other that is unbounded."""
        if not self.is_full_dimensional:
            return 0.0
        return measures.volume(self.vertices()) if self.is_bounded else np.inf

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Return nearly uniform points (count, dimension) of a bounded set, by hit-and-run."""
        if self.is_empty:
            raise InputError("an empty set has no points to sample")
        return measures.hit_and_run(self.normals, self.offsets, self.vertices(), count, rng)

    def plot(self, axes: Axes | None = None, along: tuple[int, int] = (0, 1), **style: Any) -> Axes:
        """Fill the set's shadow on two axes. An unbounded set is cut off at the present view."""
        axes = plot.axes_or_current(axes)
        planar = self * Polytope.box([0], [0]) if self.dimension == 1 else self
        shadow = planar.project(along)
        if not shadow.is_bounded:
            shadow &= Polytope.box(*plot.view_corners(axes))
        plot.fill_convex(axes, shadow.vertices(), style)
        return axes

    @cached_property
    def _inside(self) -> tuple[Array, float]:
        found = programs.deepest_point(self.normals, self.offsets, 1.0)
        assert found is not None
        return found

    @cached_property
    def _generators(self) -> Generators:
        if self.is_empty:
            return Generators(*np.zeros((2, 0, self.dimension)))
        return to_generators(self.normals, self.offsets, self._inside[0])

    def _without(self, other: Polytope) -> list[Polytope]:
        common = self & other
        depth = tolerances.CONVERSION
        # Where the two only touch, the overlap lies on a row of `other` that this set reaches past.
        beyond = self.support(other.normals) > other.offsets + depth
        if (
            common.is_empty
            or (-common.support(-other.normals[beyond]) > other.offsets[beyond] - depth).any()
        ):
            return [self]
        pieces = []
        rest = self
        for normal, offset in zip(other.normals[beyond], other.offsets[beyond], strict=True):
            if rest.support(normal) > offset + depth:
                pieces.append(rest & Polytope([-normal], [-offset]))
                rest &= Polytope([normal], [offset])
        return pieces

    def _check_space(self, dimension: int) -> None:
        if dimension != self.dimension:
            raise InputError(
                f"cannot combine a set in {self.dimension} dimensions with {dimension}"
            )
