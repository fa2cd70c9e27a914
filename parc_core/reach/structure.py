"""Properties of a planning model that the paper's avoid set relies on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parc_core.arrays import Array
from parc_core.reach.flow import Flow
from parc_core.reach.modes import ModeTable

_NEGLIGIBLE = 1e-9


def is_translation_invariant(system: ModeTable, axes: Sequence[int]) -> bool:
    """Whether moving along some states, the way a step moves them, leaves that step unchanged.

    With `x' = x + D x + d`, this is the paper's condition `D[axes, axes] (D x + d)[axes] = 0`
    for every x, in every mode.
    """
    chosen = list(axes)
    for mode in {id(mode): mode for modes in system.steps for mode in modes}.values():
        change = np.column_stack([mode.matrix - np.eye(system.dimension), mode.shift])[chosen]
        if np.abs(change[:, chosen] @ change).max() > _NEGLIGIBLE:
            return False
    return True


def decoupled_axes(flow: Flow, dimensions: int) -> list[Array] | None:
    """Return the variables that move each axis of the position, or None if two axes share one."""
    moves = np.abs(flow.maps[:, :, :dimensions, :-1]).max(axis=(0, 1), initial=0.0) > _NEGLIGIBLE
    return None if (moves.sum(axis=0) > 1).any() else [np.flatnonzero(row) for row in moves]
