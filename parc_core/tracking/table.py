"""A measured bound on the tracking error, with what it was measured on."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.robots import RobotModel
from parc_core.tracking.cases import MAIN, cases

EACH = "each"
LEGS = "legs"
PIECES = "pieces"
BUILT_IN = "built-in model"
HOW_TO_COVER = "import those under the same --name"

# For each kind of plan, the rollouts that speak for it. Legs drive as pieces do, and widen their bound.
_COVERED_BY = {MAIN: (EACH, MAIN), LEGS: (EACH, LEGS), PIECES: (EACH, LEGS, PIECES)}
_KINDS = {MAIN: "single plans", LEGS: "legs", PIECES: "legs or closed-loop runs"}


@dataclass(frozen=True)
class Source:
    """One collection of rollouts behind a table.

    A new rollout like these leaves the bound with probability at most `eps`, at `confidence`.
    `covers` is "each" if every case had this many rollouts to itself, "main" if they were all of
    the single plan, "legs" if they were one pool of random legs, and "pieces" if each was a metre of
    the closed loop. Collections with one name are of one robot or floor.
    """

    name: str
    covers: str
    fitting_rollouts: int
    calibration_rollouts: int
    eps: float
    confidence: float
    seed: int | None = None


@dataclass(frozen=True)
class Calibration:
    """A plan leaves its error bound with probability at most `eps`, at `confidence`, by one source."""

    source: str
    eps: float
    confidence: float
    rollouts: int


@dataclass(frozen=True, eq=False)
class ErrorTable:
    """For each case, the largest tracking error in each step of a plan and at its end."""

    model: dict[str, Any]
    """The measured model's `RobotModel.identity()`."""
    bounds: Mapping[str, Array]
    """For each case, (steps + 1, error groups), without the margin."""
    sources: tuple[Source, ...]
    """The collections of rollouts behind it. A formula has none."""
    pieces: tuple[float, float] = (0.0, 0.0)
    """Metres and radians: the least bound of a closed-loop piece at rest."""
    lender: str | None = None
    """The preset whose table this is, if it is used for another robot."""
    lack: str | None = None
    """Why it has no bounds, if it has yet to be collected. The closed loop needs none."""

    def require_bounds(self) -> Mapping[str, Array]:
        """Return the bounds, or raise InputError if they have yet to be collected."""
        if self.lack:
            raise InputError(self.lack)
        return self.bounds

    @classmethod
    def from_formula(cls, model: RobotModel, bound: Callable[[Array], ArrayLike]) -> ErrorTable:
        """Take a bound on trust. `bound(times)` gives one value a time, or one for each group.

        Each step gets the most of eleven samples, which is exact for a monotonic formula. It says
        nothing of hand-overs, so plans are not chained.
        """
        time = model.time
        samples = np.vstack([np.linspace(time[:-1], time[1:], 11, axis=1), np.full(11, time[-1])])
        values = np.reshape(bound(samples.ravel()), (*samples.shape, -1)).max(axis=1)
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError("an error formula must give finite values, 0 or more")
        return cls(model.identity(), {MAIN: values * np.ones(len(model.error_groups))}, ())

    def mismatch(self, model: RobotModel) -> str | None:
        """Name the first way in which a model is not the one measured, or return None."""
        if difference := first_difference(self.model, model.identity()):
            return f"was measured with {difference}"
        if self.lack:
            return None
        known = cases(model)
        for key in {MAIN, *self.bounds}:
            shape = (len(known[key].time), len(model.error_groups)) if key in known else None
            if key not in self.bounds or self.bounds[key].shape != shape:
                return f"does not have a bound for each step of '{key}'"
        return None

    def uncovered(self, kind: str) -> str | None:
        """Say why a kind of plan (MAIN, LEGS or PIECES) may not be used, or return None if it may.

        A floor on which one kind was measured says nothing of the others, and may well be worse than
        the simulator. The built-in model's pieces need no rollouts here: they are measured at start-up.
        """
        covered = {source.name for source in self.sources if source.covers in _COVERED_BY[kind]}
        if kind == PIECES:
            covered.add(BUILT_IN)
        for source in self.sources:
            if source.name not in covered:
                return f"the error table's source '{source.name}' has no {_KINDS[kind]}"
        return None

    def lent_by(self, preset: str) -> ErrorTable:
        """Return a preset's table for another robot, which is not credited with its recordings."""
        sources = tuple(
            source if source.name == BUILT_IN else replace(source, name=f"{source.name} ({preset})")
            for source in self.sources
        )
        return replace(self, sources=sources, lender=preset)

    def calibration(self, keys: Sequence[str]) -> tuple[Calibration, ...]:
        """Return what each source says of a plan whose legs are these cases, the weakest first.

        The chances of the legs add up, and so do the doubts about separately calibrated bounds.
        """
        found = []
        for source in self.sources:
            if source.covers in (EACH, MAIN if MAIN in keys else LEGS):
                bounds = len(set(keys)) if source.covers == EACH else 1
                eps = min(1.0, len(keys) * source.eps)
                doubt = min(1.0, bounds * (1 - source.confidence))
                found.append(
                    Calibration(
                        source.name,
                        round(eps, 12),
                        round(1 - doubt, 12),
                        source.calibration_rollouts,
                    )
                )
        return tuple(sorted(found, key=lambda figures: (-figures.eps, figures.confidence)))


def weakest(calibrations: Sequence[Calibration]) -> Calibration | None:
    """Return the figures that hold for every source, under the name of the one with the largest eps."""
    if not calibrations:
        return None
    return replace(
        max(calibrations, key=lambda figures: figures.eps),
        confidence=min(figures.confidence for figures in calibrations),
        rollouts=min(figures.rollouts for figures in calibrations),
    )


def first_difference(measured: dict[str, Any], given: dict[str, Any]) -> str | None:
    """Compare two results of `RobotModel.identity`."""
    old, new = dict(_leaves(measured)), dict(_leaves(given))
    differing = (key for key in {**old, **new} if old.get(key) != new.get(key))
    return next((f"{key} = {old.get(key)}, not {new.get(key)}" for key in differing), None)


def _leaves(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
