"""A measured bound on the tracking error, with what it was measured on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.robots import RobotModel


@dataclass(frozen=True)
class Source:
    """One collection of rollouts behind a table.

    A new rollout like these leaves the bound with probability at most `eps`, at `confidence`.
    """

    name: str
    fitting_rollouts: int
    calibration_rollouts: int
    eps: float
    confidence: float
    seed: int


@dataclass(frozen=True, eq=False)
class ErrorTable:
    """The largest tracking error in each step of a plan, and at its end."""

    model: dict[str, Any]  # RobotModel.identity()
    bounds: Array  # (steps + 1, error groups), without the sim-to-real margin
    sources: tuple[Source, ...]  # none for a formula

    @classmethod
    def from_formula(cls, model: RobotModel, bound: Callable[[Array], ArrayLike]) -> ErrorTable:
        """Take a bound on trust. `bound(times)` gives one value a time, or one for each group.

        Each step gets the most of eleven samples, which is exact for a monotonic formula.
        """
        time = model.time
        samples = np.vstack([np.linspace(time[:-1], time[1:], 11, axis=1), np.full(11, time[-1])])
        values = np.reshape(bound(samples.ravel()), (*samples.shape, -1)).max(axis=1)
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError("an error formula must give finite values, 0 or more")
        return cls(model.identity(), values * np.ones(len(model.error_groups)), ())

    def mismatch(self, model: RobotModel) -> str | None:
        """Name the first way in which a model is not the one measured, or return None."""
        measured, given = dict(_leaves(self.model)), dict(_leaves(model.identity()))
        for key in {**measured, **given}:
            if measured.get(key) != given.get(key):
                return f"was measured with {key} = {measured.get(key)}, not {given.get(key)}"
        if self.bounds.shape != (len(model.time), len(model.error_groups)):
            return "does not have a bound for each step of the plan"
        return None


def _leaves(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
