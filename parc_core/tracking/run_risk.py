"""The chance that a closed-loop run leaves its error bound, from counts of whole runs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

LOOP_REVISION = 3
"""Of the closed loop's steering, tracking law and bound. Runs that were counted with another say nothing."""

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Conditions:
    """What decides the closed loop's error and its bound. The lidar and the outline do not."""

    model: str  # RobotModel.digest()
    drift: tuple[float, ...]  # every figure of the Drift
    margins: tuple[float, float]  # m and rad that are added to the pieces' bound
    period: float  # the least seconds between cycles
    loop: int = LOOP_REVISION

    def covers(self, other: Conditions) -> bool:
        """Whether runs under these conditions speak for others, whose bound must be no tighter."""
        margins = zip(self.margins, other.margins, strict=True)
        is_as_wide = all(theirs >= ours - _ROUNDING for ours, theirs in margins)
        return is_as_wide and replace(self, margins=other.margins) == other


@dataclass(frozen=True)
class RunSource:
    """One collection of closed-loop runs, each at least `metres` long."""

    name: str
    conditions: Conditions
    metres: float
    confidence: float
    runs: int = 0
    outside: int = 0  # of those runs, that left the bound
    worst: tuple[float, float] = (-1.0, -1.0)  # m and rad past the bound; below 0, room was left
    seed: int | None = None  # of simulated runs,
    drawn: int = 0  # and how many have been drawn with it, counting those that ended too soon

    @property
    def eps(self) -> float:
        """The most chance that another such run leaves the bound, by Clopper and Pearson's limit."""
        from scipy.special import betaincinv

        if self.outside >= self.runs:
            return 1.0
        return float(betaincinv(self.outside + 1, self.runs - self.outside, self.confidence))


@dataclass(frozen=True)
class RunRisk:
    """A run of `metres` leaves its error bound with probability at most `eps`, at `confidence`."""

    metres: float
    eps: float
    confidence: float
    runs: int
    source: str

    def __str__(self) -> str:
        if self.eps >= 1:
            return (
                f"Over {self.metres:.1f} m, '{self.source}' promises nothing of the error bound; "
                "add runs to it with `parc risk`."
            )
        return (
            f"Over {self.metres:.1f} m, the chance of leaving the error bound is at most "
            f"{percent(self.eps)}, by '{self.source}'."
        )


def covering(sources: Sequence[RunSource], conditions: Conditions) -> list[RunSource]:
    """Return the sources that speak for some conditions.

    There are none if a real floor's does not, since the rest could hide how badly that one did.
    """
    if _outdated(sources, conditions):
        return []
    return [source for source in sources if source.conditions.covers(conditions)]


def why_no_risk(sources: Sequence[RunSource], conditions: Conditions) -> str:
    """Say why no source speaks for some conditions."""
    sentence = "The chance of leaving the error bound is not measured for these settings"
    if names := _outdated(sources, conditions):
        return f"{sentence}; measure '{names[0]}' again with `parc risk`."
    if sources and all(source.conditions.loop != conditions.loop for source in sources):
        return f"{sentence}: an earlier release steered otherwise; count again with `parc risk --replace`."
    if sources and all(source.conditions.period != conditions.period for source in sources):
        counted = f"it was counted at a replanning period of {sources[0].conditions.period:g} s"
        return f"{sentence}: {counted}, not {conditions.period:g} s; see `parc risk`."
    return f"{sentence}; see `parc risk`."


def _outdated(sources: Sequence[RunSource], conditions: Conditions) -> list[str]:
    recorded = [source for source in sources if source.seed is None]
    return [source.name for source in recorded if not source.conditions.covers(conditions)]


def run_risk(sources: Sequence[RunSource], metres: float) -> RunRisk | None:
    """Return the risk of a run by the weakest source, or None if there is no source.

    A longer run than a source's is taken as several, whose chances add up.
    """

    def eps_by(source: RunSource) -> float:
        return min(1.0, max(1, math.ceil(metres / source.metres)) * source.eps)

    if not sources:
        return None
    weakest = max(sources, key=eps_by)
    confidence = min(source.confidence for source in sources)
    return RunRisk(metres, eps_by(weakest), confidence, weakest.runs, weakest.name)


def percent(share: float) -> str:
    """Write a chance as a percentage, rounded up to two figures."""
    step = 10.0 ** (math.floor(math.log10(share)) - 1)
    return f"{100 * step * math.ceil(share / step - _ROUNDING):g}%"
