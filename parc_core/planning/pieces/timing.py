"""The closed loop's timing: how often it replans, and how far ahead it plans."""

import math

REPLAN_PERIOD = 0.15
"""The least seconds from one cycle to the next. A cycle also waits for a new scan.

docs/architecture.md gives the range that works, and what to measure again after a change.
"""

PLANNING_TIME = 0.1
"""The seconds that a piece may take to be planned and to reach the tracker."""

STEP = 0.1
"""The seconds between a piece's knots."""

KNOTS_A_CYCLE = max(1, math.ceil(REPLAN_PERIOD / STEP - 1e-9))
"""The knots that are driven between two cycles. The tracking bound is calibrated at this rate."""

LEAD_TIME = 0.35
"""About the seconds from a scan to the start of its piece. It sizes the memory, and no proof rests on it."""
