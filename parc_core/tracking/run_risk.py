"""The chance that a closed-loop run leaves its error bound, from counts of whole runs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

LOOP_REVISION = 5
"""Of the loop's perception, steering, tracking law and bounds. Runs counted with another say nothing."""

NOT_MEASURED = "The chance of leaving the error bound is not measured"
"""How each sentence begins that says why there is no figure."""

_ROUNDING = 1e-9
_SAME_MOUNT = (0.005, 0.01)  # m and rad by which tf2 may refine a robot file's mount


@dataclass(frozen=True)
class Sensing:
    """What decides the error in sensing, besides the drift."""

    lidar: str  # a digest of every field of the Lidar but its mount
    mount: tuple[float, float, float]
    outline: str  # a digest of the footprint, which sets the map's cells and the size of a hall

    def is_like(self, other: Sensing) -> bool:
        """Whether it is the same lidar, in nearly the same place on the same body."""
        moved = math.dist(self.mount[:2], other.mount[:2])
        turned = abs(math.remainder(self.mount[2] - other.mount[2], math.tau))
        is_in_place = moved <= _SAME_MOUNT[0] and turned <= _SAME_MOUNT[1]
        return is_in_place and replace(self, mount=other.mount) == other


@dataclass(frozen=True)
class Conditions:
    """What decides the closed loop's error and its bound."""

    model: str  # RobotModel.digest()
    drift: tuple[float, ...]  # every figure of the Drift
    margins: tuple[float, float]  # m and rad that are added to the pieces' bound
    period: float  # the least seconds between cycles
    loop: int = LOOP_REVISION
    sensing: Sensing | None = None  # None for runs whose sensing was not judged

    def covers(self, other: Conditions) -> bool:
        """Whether runs under these conditions speak for others, whose bound must be no tighter."""
        margins = zip(self.margins, other.margins, strict=True)
        is_as_wide = all(theirs >= ours - _ROUNDING for ours, theirs in margins)
        senses_alike = not self.sensing or bool(
            other.sensing and self.sensing.is_like(other.sensing)
        )
        is_rest_same = replace(self, margins=other.margins, sensing=other.sensing) == other
        return is_as_wide and senses_alike and is_rest_same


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
    planned: int = 0  # the count of simulated runs that was fixed before the first, if one was

    @property
    def is_simulated(self) -> bool:
        """Whether its runs are the simulator's. Only those know where the surfaces truly are."""
        return self.seed is not None

    @property
    def is_unfinished(self) -> bool:
        """Whether it stopped short of its count, perhaps because the figure looked good."""
        return self.runs < self.planned

    @property
    def is_extended(self) -> bool:
        """Whether it went on past its count, perhaps because the figure looked bad."""
        return 0 < self.planned < self.runs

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
    scope: str = ""  # sentences that say what the figure covers

    def __str__(self) -> str:
        if self.eps >= 1:
            return (
                f"Over {self.metres:.1f} m, '{self.source}' promises nothing of the error bound; "
                "add runs to it with `parc risk`."
            )
        return (
            f"Over {self.metres:.1f} m, the chance of leaving the error bound is at most "
            f"{percent(self.eps)}, by '{self.source}'. {self.scope}"
        ).rstrip()


def covering(sources: Sequence[RunSource], conditions: Conditions) -> list[RunSource]:
    """Return the sources that speak for some conditions.

    There are none if a real floor's does not, or if one is unfinished, since the rest could hide how
    badly that one did.
    """
    if _outdated(sources, conditions) or _unfinished(sources, conditions):
        return []
    return [source for source in sources if source.conditions.covers(conditions)]


def why_no_risk(sources: Sequence[RunSource], conditions: Conditions) -> str:
    """Say why no source speaks for some conditions."""
    sentence = f"{NOT_MEASURED} for these settings"
    if names := _outdated(sources, conditions):
        return f"{sentence}; measure '{names[0]}' again with `parc risk`."
    if unfinished := _unfinished(sources, conditions):
        made = f"{unfinished[0].runs:,} of its {unfinished[0].planned:,} runs"
        return f"{sentence}: the count stopped at {made}; finish it with `parc risk`."
    if sources and all(source.conditions.loop != conditions.loop for source in sources):
        return f"{sentence}: an earlier release steered otherwise; count again with `parc risk --replace`."
    if sources and all(source.conditions.period != conditions.period for source in sources):
        counted = f"it was counted at a replanning period of {sources[0].conditions.period:g} s"
        return f"{sentence}: {counted}, not {conditions.period:g} s; see `parc risk`."
    if any(replace(source.conditions, sensing=None).covers(conditions) for source in sources):
        return f"{sentence}: it was counted with another lidar, mount or outline; see `parc risk`."
    return f"{sentence}; see `parc risk`."


def _unfinished(sources: Sequence[RunSource], conditions: Conditions) -> list[RunSource]:
    return [each for each in sources if each.is_unfinished and each.conditions.covers(conditions)]


def _outdated(sources: Sequence[RunSource], conditions: Conditions) -> list[str]:
    recorded = [source for source in sources if not source.is_simulated]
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
    return RunRisk(metres, eps_by(weakest), confidence, weakest.runs, weakest.name, _scope(sources))


def _scope(sources: Sequence[RunSource]) -> str:
    """Say what the figure of some sources covers, and whether its confidence can be trusted."""
    simulated = [source.is_simulated for source in sources]
    if all(simulated):
        scope = "That covers tracking, drift and sensing."
    elif any(simulated):
        scope = "That covers tracking and drift, and sensing in simulation only."
    else:
        scope = "That covers tracking and drift, but not sensing."
    if any(source.is_extended for source in sources):
        scope += " The count was not fixed beforehand, so its confidence may be overstated."
    return scope


def percent(share: float) -> str:
    """Write a chance as a percentage, rounded up to two figures."""
    step = 10.0 ** (math.floor(math.log10(share)) - 1)
    return f"{100 * step * math.ceil(share / step - _ROUNDING):g}%"
