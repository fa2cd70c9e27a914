"""Reports as messages."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from parc_core.io.text import parse_number
from parc_core.navigation.report import Report


def to_status(name: str, report: Report) -> DiagnosticStatus:
    """Return a node's report as a message."""
    return DiagnosticStatus(
        level=DiagnosticStatus.OK if report.is_good else DiagnosticStatus.ERROR,
        name=name,
        message=str(report),
        values=[KeyValue(key=key, value=str(value)) for key, value in report.values.items()],
    )


def read_status(message: DiagnosticStatus) -> Report:
    """Return a message as a report."""
    state, _, sentence = message.message.partition(": ")
    values = {each.key: parse_number(each.value) for each in message.values}
    return Report(
        state, sentence, {key: value for key, value in values.items() if value is not None}
    )
