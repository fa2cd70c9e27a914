"""Reports as messages."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from parc_core.safety.report import Report


def to_status(name: str, report: Report) -> DiagnosticStatus:
    """Return a node's report as a message."""
    values = {**report.values, "cause": report.cause} if report.cause else report.values
    return DiagnosticStatus(
        level=DiagnosticStatus.OK if report.is_good else DiagnosticStatus.ERROR,
        name=name,
        message=str(report),
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )
