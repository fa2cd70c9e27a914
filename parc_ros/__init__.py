"""ROS 2 nodes for PARC. Their decisions live in `parc_ros.logic`, which does not import ROS."""

import os
import sys
from types import TracebackType

# The matrices are small, and OpenBLAS's idle threads spin for a seventh of a node's start-up.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_print_traceback = sys.excepthook


def _end_quietly_on_interrupt(
    kind: type[BaseException], error: BaseException, traceback: TracebackType | None
) -> None:
    """A node's own signal handlers come only after its slow imports. Ctrl-C before that is no fault."""
    if not issubclass(kind, KeyboardInterrupt):
        _print_traceback(kind, error, traceback)


sys.excepthook = _end_quietly_on_interrupt
