"""Discrete-time, time-varying piecewise affine systems."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.reach.flow import Flow, homogeneous, substitute
from parc_core.reach.modes import Mode
from parc_core.sets import Polytope, tolerances


class PWASystem:
    """A system given by its modes at each step. The first region that holds a state applies.

    The state is augmented: the planning state, then the parameters, which stay constant. It
    must lie in `domain` at every step.
    """

    def __init__(self, steps: Sequence[Sequence[Mode]], domain: Polytope | None = None) -> None:
        if not steps or not all(steps):
            raise InputError("a PWA system needs at least one step, and a mode at every step")
        self.steps = tuple(steps)
        self.dimension = steps[0][0].region.dimension
        self.domain = domain or Polytope(np.zeros((0, self.dimension)), [])
        self._domain_rows = np.column_stack([self.domain.normals, -self.domain.offsets])
        stacks = {id(modes): modes for modes in self.steps}  # A repeated step is stacked once.
        stacked = {key: _stack(modes) for key, modes in stacks.items()}
        self._stacks = [stacked[id(modes)] for modes in self.steps]

    def rollout(self, initial: ArrayLike) -> tuple[Array, Array]:
        """Return the states (N, steps + 1, n) and modes (N, steps) from initial states (N, n).

        A state outside the domain or every region has mode -1, and the states after it are NaN.
        """
        states = [homogeneous(np.atleast_2d(np.asarray(initial, dtype=float)))]
        modes = []
        for rows, dynamics in self._stacks:
            excess = rows.swapaxes(0, 1).reshape(-1, rows.shape[2]) @ states[-1].T
            inside = (excess <= tolerances.ZERO).reshape(rows.shape[1], len(rows), -1).all(axis=0)
            in_domain = (self._domain_rows @ states[-1].T <= tolerances.ZERO).all(axis=0)
            valid = inside.any(axis=0) & in_domain
            mode = np.where(valid, inside.argmax(axis=0), -1)
            following = np.einsum("nij,nj->ni", dynamics[mode], states[-1])
            following[~valid] = np.nan
            states.append(following)
            modes.append(mode)
        return np.stack(states, axis=1)[..., :-1], np.stack(modes, axis=1)

    def flow(
        self,
        sequences: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        fixed: Mapping[int, float] | None = None,
    ) -> Flow:
        """Compose the steps along mode sequences (S, steps), for initial states in a box.

        `fixed` substitutes known coordinates, `{axis: value}`, first. `lower` and `upper` bound
        the coordinates that remain.
        """
        modes = np.asarray(sequences, dtype=int).reshape(-1, len(self.steps))
        if (modes < 0).any():
            raise InputError("a mode sequence leaves the system's domain")
        first = substitute(np.eye(self.dimension + 1), fixed or {})
        maps = [np.broadcast_to(first, (len(modes), *first.shape))]
        limits = []
        for mode, (rows, dynamics) in zip(modes.T, self._stacks, strict=True):
            limits += [rows[mode] @ maps[-1], self._domain_rows @ maps[-1]]
            maps.append(dynamics[mode] @ maps[-1])
        shape = (len(modes), first.shape[1] - 1)
        return Flow(
            np.stack(maps, axis=1)[:, :, :-1],
            np.concatenate(limits, axis=1),
            np.broadcast_to(np.asarray(lower, dtype=float), shape),
            np.broadcast_to(np.asarray(upper, dtype=float), shape),
            self,
            modes,
        )


def _stack(modes: Sequence[Mode]) -> tuple[Array, Array]:
    """Return one step's region rows, padded with `0 <= 1`, and dynamics, in homogeneous form."""
    size = modes[0].region.dimension
    rows = np.zeros((len(modes), max(1, *(len(mode.region.offsets) for mode in modes)), size + 1))
    rows[..., -1] = -1.0
    dynamics = np.tile(np.eye(size + 1), (len(modes), 1, 1))
    for index, mode in enumerate(modes):
        region = np.column_stack([mode.region.normals, -mode.region.offsets])
        rows[index, : len(region)] = region
        dynamics[index, :size] = np.column_stack([mode.matrix, mode.shift])
    return rows, dynamics
