"""How far the robot may be from its plan, step by step."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array

Groups = tuple[tuple[int, ...], ...]


@dataclass(frozen=True, eq=False)
class Tube:
    """A time-varying bound on the tracking error.

    The state's coordinates fall into groups, and the error in each group has a bounded Euclidean
    norm. One group a coordinate gives the paper's boxes; `((0, 1), (2,))` gives a disc in position,
    which is the same in every frame, and an interval in heading.
    """

    groups: Groups
    """The coordinates of each group."""
    bounds: Array
    """(steps + 1, groups): a row for each step, then one for the end."""

    def weights(self, directions: Array) -> Array:
        """Return `w` (..., groups) such that `w @ bounds[t]` is the error's support function.

        `directions` (..., n) may cover only the first n coordinates of the state.
        """
        member = np.array(
            [[axis in group for group in self.groups] for axis in range(directions.shape[-1])]
        )
        return np.sqrt(directions**2 @ member)

    def split_steps(self, parts: int) -> Tube:
        """Return the same bound with every step cut into equal parts."""
        steps = np.repeat(self.bounds[:-1], parts, axis=0)
        return Tube(self.groups, np.concatenate([steps, self.bounds[-1:]]))
