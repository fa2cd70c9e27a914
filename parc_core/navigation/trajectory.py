"""What a planner hands to the tracker."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Poses to follow, in the odometry's frame, which end at rest.

    It is a whole plan or, if `along` is given, the closed loop's reference up to the end of its
    newest piece. Then `stamp` is the time of its first knot, and it continues the one before.
    With no knots it means: stop now, and expect more.
    """

    time: Array  # (knots,) from 0
    states: Array  # (knots, 3)
    frame: str
    stamp: float = 0.0  # for a whole plan, when planning began; 0 if unknown
    bounds: Array | None = None  # (knots, 2): position and yaw, for each step and then the end
    digest: str | None = None  # of the model that the bounds were measured with
    entry: float = 0.0  # m by which the robot may be off the first knot, beyond the usual
    along: Array | None = None  # (knots,): more error in position, along the heading only

    @property
    def is_pause(self) -> bool:
        """Whether it only stops the robot."""
        return not len(self.time)


PAUSE = Trajectory(np.zeros(0), np.zeros((0, 3)), "")
