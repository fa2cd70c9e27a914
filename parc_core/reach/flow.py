"""Families of plans whose every knot is affine in one vector."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array
from parc_core.reach.modes import ModeTable
from parc_core.sets import tolerances


def homogeneous(points: Array) -> Array:
    """Append a 1 to each point, so that an affine map is one matrix product."""
    return np.concatenate([points, np.ones((*points.shape[:-1], 1))], axis=-1)


def substitute(maps: Array, fixed: Mapping[int, float]) -> Array:
    """Fold `{axis: value}` into affine maps whose last axis is (variables + 1)."""
    axes = list(fixed)
    result = np.delete(maps, axes, axis=-1)
    result[..., -1] += maps[..., axes] @ np.array(list(fixed.values()), dtype=float)
    return result


@dataclass(frozen=True, eq=False)
class Flow:
    """The plans along some mode sequences of a piecewise affine system.

    A point `z` fixes a plan: it is the parameters, preceded by whatever part of the start is left
    free. Along sequence `s` the state at knot `t` is `maps[s, t] @ [z, 1]`. That holds where
    `lower[s] <= z <= upper[s]` and `rows[s] @ [z, 1] <= 0`. A state starts with the position.
    """

    maps: Array
    """(sequences, knots, states, variables + 1)"""
    rows: Array
    """(sequences, rows, variables + 1)"""
    lower: Array
    """(sequences, variables)"""
    upper: Array
    """(sequences, variables)"""
    system: ModeTable | None = None
    """The PWASystem whose steps were composed, if there was one."""
    modes: Array | None = None
    """(sequences, steps): that system's mode at each step."""

    @classmethod
    def over_boxes(cls, maps: Array, lower: Array, upper: Array) -> Flow:
        """Return the flow in which each sequence holds on its whole box.

        `maps` is (sequences, knots, states, variables + 1), and each bound is (sequences, variables).
        A linear model has one sequence.
        """
        return cls(maps, np.zeros((len(maps), 0, maps.shape[-1])), lower, upper)

    def __len__(self) -> int:
        return len(self.maps)

    def __getitem__(self, chosen: Array) -> Flow:
        return Flow(
            self.maps[chosen],
            self.rows[chosen],
            self.lower[chosen],
            self.upper[chosen],
            self.system,
            None if self.modes is None else self.modes[chosen],
        )

    @property
    def center(self) -> Array:
        """The middle of each sequence's box."""
        return (self.lower + self.upper) / 2

    @property
    def radius(self) -> Array:
        """The half-widths of each sequence's box."""
        return (self.upper - self.lower) / 2

    def states(self, sequences: Array, points: Array) -> Array:
        """Return the knots (N, knots, states) of N points, each along its own sequence."""
        return np.einsum("ntsv,nv->nts", self.maps[sequences], homogeneous(points))

    def holds(self, points: Array) -> Array:
        """Return whether each of the points (sequences, N, variables) follows its sequence."""
        slack = tolerances.ZERO
        boxed = (points >= self.lower[:, None] - slack) & (points <= self.upper[:, None] + slack)
        excess = homogeneous(points) @ self.rows.transpose(0, 2, 1)
        return np.asarray(boxed.all(axis=2) & (excess <= slack).all(axis=2))

    def spread(self, maps: Array) -> tuple[Array, Array]:
        """Bound affine maps (sequences, ..., variables + 1) over the boxes: middle, half-width."""
        flat = maps.reshape(len(maps), int(np.prod(maps.shape[1:-1])), maps.shape[-1])
        middle = flat @ homogeneous(self.center)[:, :, None]
        half_width = np.abs(flat[..., :-1]) @ self.radius[:, :, None]
        return middle.reshape(maps.shape[:-1]), half_width.reshape(maps.shape[:-1])

    def admits(self, fixed: Mapping[int, float]) -> Array:
        """Return which sequences' boxes hold the values `{axis: value}`."""
        axes = list(fixed)
        values = np.array(list(fixed.values()), dtype=float)
        above = values >= self.lower[:, axes] - tolerances.ZERO
        return np.asarray((above & (values <= self.upper[:, axes] + tolerances.ZERO)).all(axis=1))

    def slice(self, fixed: Mapping[int, float]) -> Flow:
        """Fix some variables, given as `{axis: value}`, keeping the sequences that admit them."""
        kept = self[self.admits(fixed)]
        return Flow(
            substitute(kept.maps, fixed),
            substitute(kept.rows, fixed),
            np.delete(kept.lower, list(fixed), axis=1),
            np.delete(kept.upper, list(fixed), axis=1),
            kept.system,
            kept.modes,
        )

    def transformed(self, matrix: Array, shift: Array) -> Flow:
        """Return the same plans with every state replaced by `matrix @ state + shift`."""
        columns = self.maps.shape[-1]  # One large product is far quicker than one a knot.
        blocks = matrix.T[:, None, :, None] * np.eye(columns)[:, None]
        flat = self.maps.reshape(-1, matrix.shape[1] * columns) @ blocks.reshape(
            -1, len(matrix) * columns
        )
        maps = flat.reshape(*self.maps.shape[:2], len(matrix), columns)
        maps[..., -1] += shift
        return Flow(maps, self.rows, self.lower, self.upper)

    def confined(self, lower: Array, upper: Array) -> Flow:
        """Keep only the plans whose first states stay in a box at every knot."""
        inside = self.maps[:, :, : len(lower)]
        limits = np.zeros((2, *inside.shape[2:]))
        limits[..., -1] = upper, lower
        rows = np.concatenate([inside - limits[0], limits[1] - inside], axis=1)
        rows = rows.reshape(len(self), 2 * inside.shape[1] * len(lower), inside.shape[-1])
        return replace(self, rows=np.concatenate([self.rows, rows], axis=1))

    def freed(self, lower: Array, upper: Array) -> Flow:
        """Let the start's position range over a box, as new first variables.

        Each plan is moved without change of shape, as suits a translation-invariant model.
        """
        size = len(lower)
        maps = np.pad(self.maps, ((0, 0), (0, 0), (0, 0), (size, 0)))
        maps[:, :, :size, :size] = np.eye(size)
        maps[:, :, :size, size:] -= self.maps[:, :1, :size]
        return replace(
            self,
            maps=maps,
            rows=np.pad(self.rows, ((0, 0), (0, 0), (size, 0))),
            lower=np.hstack([np.tile(lower, (len(self), 1)), self.lower]),
            upper=np.hstack([np.tile(upper, (len(self), 1)), self.upper]),
        )

    def split_steps(self, parts: int) -> Flow:
        """Return the same straight-line paths with every step cut into equal parts."""
        if parts == 1:
            return self
        before = self.maps[:, :-1, None]
        change = np.diff(self.maps, axis=1)[:, :, None]
        inner = before + (np.arange(parts) / parts)[:, None, None] * change
        inner = inner.reshape(len(self), change.shape[1] * parts, *self.maps.shape[2:])
        return Flow(
            np.concatenate([inner, self.maps[:, -1:]], axis=1), self.rows, self.lower, self.upper
        )
