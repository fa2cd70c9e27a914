"""The exception by which an input says that nothing can be planned."""

from __future__ import annotations

from parc_core.safety.report import Cause


class Refusal(Exception):
    """A reason not to plan, with its status."""

    def __init__(self, state: str, sentence: str, cause: Cause | None = None) -> None:
        super().__init__(sentence)
        self.state = state
        self.cause = cause


def no_transform(
    what: str, source: str, target: str, advice: str = "; is tf2 installed and running?"
) -> Refusal:
    """Return the refusal for a missing transform."""
    return Refusal(
        "no_transform",
        f"{what} is in frame '{source}', and no level transform leads to '{target}'{advice}",
    )
