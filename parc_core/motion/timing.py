"""The closed loop's timing."""

REPLAN_PERIOD = 0.15
"""The least seconds from one cycle to the next. A cycle also waits for a new scan.

The tracking bound does not depend on it, but a counted risk does.
"""

PLANNING_TIME = 0.1
"""The seconds that a piece may take to be planned and to reach the tracker."""

CYCLE_TIME = PLANNING_TIME / 2
"""The part of those that is for the cycle. The loop measures any more, and allows for it."""

STEP = 0.1
"""The seconds between a piece's knots. The velocity changes linearly between them."""
