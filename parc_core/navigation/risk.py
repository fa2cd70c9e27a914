"""The risk figure in a status, or the reason why there is none."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from statistics import median

from parc_core.perception.lidars import lidar_number
from parc_core.perception.scan import Scan
from parc_core.safety.allowance import Allowance
from parc_core.safety.report import Report, with_sentence
from parc_core.tracking.run_risk import NOT_MEASURED, covering, run_risk, why_no_risk
from parc_core.world.senses import Lidar

_SCANS = 21  # of the newest, by whose medians the lidar is judged
_SPAN = 4  # periods that are timed together, since stamps jitter
_TOLERANCE = 0.15  # by which real scans may lie outside the robot file's beams and rate


class RiskFigure:
    """States the risk of a run, if runs like it were counted."""

    def __init__(self, allowance: Allowance, *, has_proposer: bool) -> None:
        self._robot = allowance.robot
        self._has_proposer = has_proposer
        sources = allowance.robot.run_sources
        self._sources = covering(sources, allowance.conditions)
        self._why_none = why_no_risk(sources, allowance.conditions)
        self._streams = [_Stream(lidar) for lidar in allowance.robot.lidars]

    def note(self, scan: Scan) -> None:
        """Take note of a scan that has really arrived."""
        self._streams[lidar_number(self._robot, scan)].note(scan)

    def added_to(
        self,
        status: Report,
        metres: float | None,
        delay: float = 0.0,
        slow_cycle: float | None = None,
    ) -> Report:
        """Add the chance of leaving the error bound in a run of some metres, once they are known.

        `delay` is the seconds by which the scans have been found to be late. No counted run had any.
        `slow_cycle` is the seconds that a usual cycle takes, on a computer slower than the simulated one.
        """
        if metres is None:
            return status
        if delay:
            late = f"The scans are taken to be {delay:.2f} s older than their stamps, so no risk is stated."
            return replace(
                with_sentence(status, late), values={**status.values, "scan_delay": delay}
            )
        if self._has_proposer:
            return with_sentence(
                status,
                "No risk is stated, since the counted runs were steered by PARC's own optimiser.",
            )
        if self._robot.cloud_sensors:
            return with_sentence(
                status, "No risk is stated, since no counted run had low or overhanging obstacles."
            )
        sources, why_none = self._sources, self._why_none
        if sources and (unlike := self._unlike_simulation(slow_cycle)):
            sources = [source for source in sources if not source.is_simulated]
            why_none = f"{NOT_MEASURED} {unlike}."
        if (risk := run_risk(sources, metres)) is None:
            return with_sentence(status, why_none)
        figures = {"metres": metres, "eps": risk.eps, "confidence": risk.confidence}
        values = {**status.values, **figures, "rollouts": risk.runs}
        return replace(with_sentence(status, str(risk)), values=values)

    def _unlike_simulation(self, slow_cycle: float | None) -> str | None:
        """Say for what the simulated runs do not speak, if this run differs from them."""
        if slow_cycle:  # Such a computer may lose scans too, which is no fault of the lidar's.
            return f"for a computer on which a cycle takes {slow_cycle:.2f} s"
        if mismatch := next(filter(None, (each.mismatch() for each in self._streams)), None):
            return f"for this lidar: {mismatch}; correct the file's `lidar`"
        return None


class _Stream:
    """One lidar's recent scans."""

    def __init__(self, lidar: Lidar) -> None:
        self._lidar = lidar
        self._beams: deque[float] = deque(maxlen=_SCANS)  # in a whole turn
        self._stamps: deque[float] = deque(maxlen=_SCANS)

    def note(self, scan: Scan) -> None:
        """Take note of how fine the scans are that really arrive, and how frequent."""
        if scan.angle_increment:
            self._beams.append(math.tau / abs(scan.angle_increment))
        if self._stamps and scan.stamp < self._stamps[-1]:
            self._stamps.clear()
        if scan.stamp and scan.stamp not in self._stamps:  # A stamp of 0 says nothing.
            self._stamps.append(scan.stamp)

    def mismatch(self) -> str | None:
        """Say how the scans differ from those of the robot file's lidar, with which runs are simulated."""
        comparisons = (
            (median(self._beams) if self._beams else None, self._lidar.beams, "beams a turn"),
            (self._rate(), self._lidar.rate, "scans a second"),
        )
        for seen, (least, most), unit in comparisons:
            if seen and not (1 - _TOLERANCE) * least <= seen <= (1 + _TOLERANCE) * most:
                stated = f"{least:g}" if least == most else f"{least:g} to {most:g}"
                return f"it gives about {seen:.0f} {unit}, and the robot file says {stated}"
        return None

    def _rate(self) -> float | None:
        """Return the scans a second, or None if too few have been stamped."""
        stamps = list(self._stamps)
        span = min(_SPAN, len(stamps) - 1)
        if span < 1:
            return None
        return span / median(
            late - early for early, late in zip(stamps, stamps[span:], strict=False)
        )
