"""How long the closed loop's cycles take, and what it must allow for that."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from statistics import median

from parc_core.motion.timing import CYCLE_TIME
from parc_core.safety.report import Report, with_sentence

_CYCLES = 50  # of the newest, by which the next is foreseen
_HEADROOM = 2.0  # times the longest overrun among them, since the next may be longer still
_MOST_LEAD = 0.7  # s. With more, one stall of the computer would leave the robot slow to swerve.
_TOO_SLOW = 0.3  # s of a usual cycle
_DIGITS = 6  # of a second, so that no rounding makes an overrun


class CycleTimer:
    """Keeps the *overrun* of recent cycles: the seconds that each took beyond CYCLE_TIME."""

    def __init__(self) -> None:
        self._overruns: deque[float] = deque(maxlen=_CYCLES)

    def note(self, seconds: float) -> float:
        """Take note of how long a cycle took, and return its overrun."""
        self._overruns.append(max(0.0, round(seconds - CYCLE_TIME, _DIGITS)))
        return self._overruns[-1]

    @property
    def lead(self) -> float:
        """The seconds by which the next piece should join farther ahead than it usually does."""
        return min(_HEADROOM * max(self._overruns, default=0.0), _MOST_LEAD)

    @property
    def slow_cycle(self) -> float | None:
        """The seconds that a usual cycle takes, if that is an overrun."""
        overrun = median(self._overruns or [0.0])
        return CYCLE_TIME + overrun if overrun else None

    def added_to(self, status: Report) -> Report:
        """Add the time of a slow cycle, and a sentence if that is too slow to keep the robot moving."""
        if (seconds := self.slow_cycle) is None:
            return status
        status = replace(status, values={**status.values, "slow_cycle": seconds})
        if seconds <= _TOO_SLOW:
            return status
        return with_sentence(
            status,
            f"This computer is too slow: a cycle takes {seconds:.2f} s, and should take at most "
            f"{_TOO_SLOW:g} s; free a core, or run the planner on another computer.",
        )
