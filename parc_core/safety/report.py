"""What a node says on `parc/status`."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum

SAME_STAMP = 1e-5
"""Seconds within which two stamps are of one plan. A stamp is rounded on its way through a message."""


class Cause(str, Enum):
    """Why a run was aborted. Members compare equal to their text."""

    CANCELLED = "cancelled"
    REPLACED = "replaced"  # by a new goal or plan
    WITHDRAWN = "withdrawn"  # by its sender, whose own report has the cause
    SHUT_DOWN = "shut_down"
    LEFT_BOUND = "left_bound"
    UNSETTLED = "unsettled"  # The robot did not come to rest at the end.
    BLOCKED = "blocked"
    ODOMETRY = "odometry"
    CLOCK = "clock"
    OBSTACLE_DATA = "obstacle_data"
    LOCALISATION = "localisation"
    SPEED_LIMIT = "speed_limit"
    TRACKER = "tracker"
    SERVER = "server"
    CMD_VEL = "cmd_vel"
    BAD_PLAN = "bad_plan"
    START = "start"  # The robot is moving, or is not where the plan begins.
    PATCH = "patch"  # The collector's robot is too near the edge of its floor.

    def __str__(self) -> str:
        return str(self.value)


Problem = tuple[Cause, str]
"""A cause for an abort, with its sentence."""


@dataclass(frozen=True)
class Report:
    """A state, one sentence for people, and figures for programs. An abort has a cause too."""

    state: str
    sentence: str
    values: dict[str, float] = field(default_factory=dict)
    cause: Cause | None = None

    @property
    def is_good(self) -> bool:
        """Whether all is well."""
        return self.state in (
            "planned",
            "assisting",
            "tracking",
            "waiting",
            "reached",
            "collecting",
            "collected",
        )

    @property
    def is_trackers(self) -> bool:
        """Whether it is the tracker's news of a plan, and so has that plan's stamp."""
        return "plan_stamp" in self.values

    def is_about(self, stamp: float) -> bool:
        """Whether it concerns the plan with a stamp. News without one concerns whichever is running."""
        return abs(self.values.get("plan_stamp", stamp) - stamp) < SAME_STAMP

    def __str__(self) -> str:
        return f"{self.state}: {self.sentence}"


def aborted(cause: Cause, sentence: str) -> Report:
    """Return the report of a run that was stopped, or never started."""
    return Report("aborted", sentence, cause=cause)


def with_sentence(report: Report, sentence: str | None) -> Report:
    """Return a report with one more sentence, if there is one."""
    return replace(report, sentence=f"{report.sentence} {sentence}") if sentence else report
