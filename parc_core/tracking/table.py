"""A measured bound on the tracking error, with what it was measured on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from parc_core.arrays import Array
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
    sources: tuple[Source, ...]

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
