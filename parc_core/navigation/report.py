"""What a node says on `parc/status`."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Report:
    """A state, one sentence, and figures for programs."""

    state: str
    sentence: str
    values: dict[str, float] = field(default_factory=dict)

    @property
    def is_good(self) -> bool:
        """Whether all is well."""
        return self.state in (
            "planned",
            "tracking",
            "waiting",
            "reached",
            "collecting",
            "collected",
        )

    def __str__(self) -> str:
        return f"{self.state}: {self.sentence}"


def aborted(sentence: str) -> Report:
    """Return the report of a run that was stopped, or never started."""
    return Report("aborted", sentence)
