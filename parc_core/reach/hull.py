"""The paper's avoid set, as the paper builds it. It is the cross-check and the baseline.

For every step and obstacle, a hull and a projection give the states at that step that may hit the
obstacle. That set is then taken back to the start, one step at a time.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.reach.avoid_set import AvoidSet, Obstacles, near_pairs
from parc_core.reach.flow import Flow
from parc_core.reach.modes import Mode
from parc_core.reach.structure import decoupled_axes, is_translation_invariant
from parc_core.reach.tube import Tube
from parc_core.sets import Polytope, tolerances

# A box that is all but flat, as it is near a known start, is more than cdd can resolve.
_PADDING = 1e-3


@dataclass(frozen=True, eq=False)
class _Steps:
    """The affine steps of one mode sequence, or of one decoupled axis of it."""

    modes: list[Mode]
    initial: Array  # (states, variables + 1): the first state as a function of z
    lower: Array  # (knots, states): a box around the states that the reach set passes through
    upper: Array
    dimensions: int

    def swept(self, obstacle: Polytope, step: int) -> Polytope:
        """Return a set of all states whose step may meet an obstacle: `conv(proj(A), obstacle)`.

        `A` holds the states that step into the obstacle, cut by the mode's region so that it is
        bounded. The projection is onto the position and the parameters.
        """
        mode = self.modes[step]
        size = len(self.initial)
        moves = np.column_stack([mode.matrix - np.eye(size), mode.shift])
        constant = [axis for axis in range(self.dimensions, size) if not moves[axis].any()]
        invariant = [*range(self.dimensions), *constant]
        lower, upper = self.lower[step].copy(), self.upper[step].copy()
        lower[: self.dimensions] = -np.inf
        upper[: self.dimensions] = np.inf
        free = ~mode.region.normals[:, : self.dimensions].any(axis=1)
        region = Polytope(mode.region.normals[free], mode.region.offsets[free]) & Polytope.box(
            lower, upper
        )
        lifted = obstacle * Polytope.box(lower[constant], upper[constant])
        select = np.eye(size)[invariant]
        landing = lifted.preimage(select @ mode.matrix, select @ mode.shift) & region
        shadow = landing if len(invariant) == size else landing.project(invariant)
        return shadow.hull(lifted).preimage(select, np.zeros(len(select)))

    def swept_interval(self, lower: float, upper: float, step: int) -> list[Polytope]:
        """Return the same for one axis. It needs no hull if no step can cross the interval whole.

        The interval and the states that step into it are then connected, and their union will do.
        """
        mode = self.modes[step]
        interval = Polytope.box([lower], [upper])
        ends = mode.matrix[0, 1:] * [self.lower[step, 1:], self.upper[step, 1:]]
        longest = np.abs(mode.shift[0] + np.sort(ends, axis=0).sum(axis=1)).max()
        if longest > upper - lower:
            return [self.swept(interval, step)]
        obstacle = interval.preimage(np.eye(1, len(self.initial)), [0.0])
        return [obstacle, obstacle.preimage(mode.matrix, mode.shift)]

    def back_to_start(self, polytope: Polytope, step: int) -> Array:
        """Return rows `r` with `r @ [z, 1] <= 0` for the plans that are in a set at a step."""
        for mode in reversed(self.modes[:step]):
            polytope = polytope.preimage(mode.matrix, mode.shift)
        rows = polytope.normals @ self.initial
        rows[:, -1] -= polytope.offsets
        return rows


def hull_avoid_set(flow: Flow, obstacles: Obstacles, tube: Tube, prune: bool = False) -> AvoidSet:
    """Return the avoid set by the paper's theorem. Its clearance has a sign but no unit.

    With `prune`, it passes over each step and obstacle that boxes keep apart, as the fast method does.
    """
    dimensions = obstacles.normals.shape[2]
    last = flow.maps.shape[1] - 2
    if flow.system and not is_translation_invariant(flow.system, range(dimensions)):
        raise InputError('method="hull" needs a model that is translation invariant in position')
    if obstacles.outline:
        raise InputError(
            'method="hull" needs a body that does not turn; give a footprint with a radius'
        )
    axes = None if flow.system else decoupled_axes(flow, dimensions)
    pieces = []
    owners = []
    for sequence in range(len(flow)):
        one = flow[np.array([sequence])]
        if flow.system:
            whole = _system_steps(one, dimensions)
        else:
            whole = _affine_steps(one, np.arange(dimensions))
        apart = [
            _affine_steps(one, np.array([axis]), variables)
            for axis, variables in enumerate(axes or [])
        ]
        pairs = list(itertools.product(range(last + 1), range(len(obstacles.offsets))))
        if prune:
            _, steps, indices, _ = near_pairs(one, obstacles, tube, clearance_cap=0.0)
            pairs = list(zip(steps.tolist(), indices.tolist(), strict=True))
        for step, index in pairs:
            if step == last or not obstacles.at_end[index]:
                normals = obstacles.normals[index]
                grown = Polytope(
                    normals, obstacles.offsets[index] + tube.weights(normals) @ tube.bounds[step]
                )
                found = _pieces(whole, apart, grown, step)
                pieces += found
                owners += [sequence] * len(found)

    # A piece with fewer rows repeats one, and a piece with none is everything.
    rows = np.zeros((len(pieces), 1, flow.maps.shape[-1], max([1, *map(len, pieces)])))
    for at, piece in enumerate(pieces):
        if len(piece):
            rows[at, 0] = piece[np.minimum(np.arange(rows.shape[-1]), len(piece) - 1)].T
    rows[:, :, -1] -= tolerances.CONVERSION
    return AvoidSet(rows, np.array(owners, dtype=int), np.ones(len(flow)))


def _pieces(whole: _Steps, apart: list[_Steps], grown: Polytope, step: int) -> list[Array]:
    """Return the avoid set of one step and obstacle: for a box and decoupled axes, as products."""
    box = _as_box(grown)
    if not (box and apart):
        return [whole.back_to_start(whole.swept(Polytope.box(*box) if box else grown, step), step)]
    choices = [
        [axis.back_to_start(swept, step) for swept in axis.swept_interval(lower, upper, step)]
        for axis, lower, upper in zip(apart, *box, strict=True)
    ]
    return [np.vstack(choice) for choice in itertools.product(*choices)]


def _system_steps(flow: Flow, dimensions: int) -> _Steps:
    """Return the PWA system's own steps along a flow's one sequence."""
    assert flow.system is not None
    assert flow.modes is not None
    modes = [choice[mode] for choice, mode in zip(flow.system.steps, flow.modes[0], strict=True)]
    middle, swing = flow.spread(flow.maps)
    swing = swing + _PADDING
    return _Steps(modes, flow.maps[0, 0], (middle - swing)[0], (middle + swing)[0], dimensions)


def _affine_steps(flow: Flow, axes: Array, variables: Array | None = None) -> _Steps:
    """Return a flow's one sequence as the system `w' = w + D z + d`, `z' = z`."""
    count = flow.lower.shape[1]
    chosen = np.arange(count) if variables is None else variables
    size = len(axes) + len(chosen)
    positions = flow.maps[0][:, axes]
    resting = Mode(Polytope(np.zeros((0, size)), []), np.eye(size), np.zeros(size))
    modes = []
    for change in np.diff(positions, axis=0):
        matrix = np.eye(size)
        matrix[: len(axes), len(axes) :] = change[:, chosen]
        modes.append(replace(resting, matrix=matrix, shift=np.pad(change[:, -1], (0, len(chosen)))))
    lower, upper = (
        np.tile(np.pad(box[0, chosen], (len(axes), 0)), (len(positions), 1))
        for box in (flow.lower, flow.upper)
    )
    return _Steps(
        modes, np.vstack([positions[0], np.eye(count + 1)[chosen]]), lower, upper, len(axes)
    )


def _as_box(polytope: Polytope) -> tuple[Array, Array] | None:
    """Return a polytope's corners if it is an axis-aligned box, or None."""
    axes = np.eye(polytope.dimension)
    along = np.vstack([-axes, axes]) @ polytope.normals.T > 1 - tolerances.ZERO
    lower, upper = np.split(np.where(along, polytope.offsets, np.inf).min(axis=1), 2)
    corners = np.array(list(itertools.product(*zip(-lower, upper, strict=True))))
    if np.isfinite(corners).all() and polytope.contains(corners).all():
        return (-lower, upper)
    return None
