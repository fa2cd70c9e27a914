"""The modes of a piecewise affine system."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from parc_core.arrays import Array
from parc_core.sets import Polytope


@dataclass(frozen=True, eq=False)
class Mode:
    """In `region`, the next state is `matrix @ x + shift`."""

    region: Polytope
    matrix: Array
    shift: Array


class ModeTable(Protocol):
    """What the paper's avoid set reads of a PWASystem."""

    steps: tuple[Sequence[Mode], ...]  # the modes at each step
    dimension: int
