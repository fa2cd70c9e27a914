"""Reading a DiagnosticStatus, from a bag or from rclpy."""

from __future__ import annotations

from typing import Any

from parc_core.files.text import parse_number
from parc_core.safety.report import Cause, Report

_CAUSES = {cause.value: cause for cause in Cause}
_LEFT_BOUND_IN_0_1 = "aborted: The robot left its error bound"  # Version 0.1 gave no causes.


def read_status(message: Any) -> Report:
    """Return a message as a report."""
    state, _, sentence = message.message.partition(": ")
    texts = {entry.key: entry.value for entry in message.values}
    numbers = {key: parse_number(text) for key, text in texts.items()}
    cause = _CAUSES.get(texts.get("cause", ""))
    if "cause" not in texts and message.message.startswith(_LEFT_BOUND_IN_0_1):
        cause = Cause.LEFT_BOUND
    values = {key: number for key, number in numbers.items() if number is not None}
    return Report(state, sentence, values, cause)
