"""Tracking-error bounds: measuring, calibrating and holding them."""

from parc_core.tracking.collect import collect_errors
from parc_core.tracking.funnel import Funnel
from parc_core.tracking.table import ErrorTable

__all__ = ["ErrorTable", "Funnel", "collect_errors"]
