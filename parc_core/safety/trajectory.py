"""What a planner hands to the tracker."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array, interpolate, wrap_angle

_SAME = np.array([0.001, 0.001, 0.005])  # m, m and rad within which a new piece joins the reference


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Poses to follow, in the odometry's frame, which end at rest.

    It is a whole plan or, if `along` is given, the closed loop's reference up to the end of its
    newest piece. Then `stamp` is the time of its first knot, and it continues the one before.
    With no knots it means: stop now, and expect more.
    """

    time: Array
    """(knots,): seconds from 0."""
    states: Array
    """(knots, 3): x, y and yaw."""
    frame: str
    """The odometry's frame, or empty if it is not named."""
    stamp: float = 0.0
    """For a whole plan, when planning began. It is 0 if unknown."""
    bounds: Array | None = None
    """(knots, 2): the error allowed in position and in yaw, for each step and then the end."""
    digest: str | None = None
    """The digest of the model that the bounds were measured with."""
    entry: float = 0.0
    """Metres by which the robot may be off the first knot, beyond the usual."""
    along: Array | None = None
    """(knots,): more error in position, along the heading only."""

    @property
    def is_pause(self) -> bool:
        """Whether it only stops the robot."""
        return not len(self.time)

    @property
    def is_piece(self) -> bool:
        """Whether it is one of the closed loop's, and not a whole plan."""
        return self.along is not None

    def continues(self, old: Trajectory, elapsed: float, preview: float) -> bool:
        """Whether it is the same as one that has run for `elapsed` seconds, now and `preview` later."""
        times = elapsed + np.array([0.0, preview])
        shift = self.stamp - old.stamp
        before = interpolate(old.time, old.states[None], times)
        difference = before - interpolate(self.time, self.states[None], times - shift)
        difference[..., 2] = wrap_angle(difference[..., 2])
        is_alike = (self.frame, self.digest) == (old.frame, old.digest)
        return is_alike and 0 <= shift <= elapsed and bool((np.abs(difference) < _SAME).all())


PAUSE = Trajectory(np.zeros(0), np.zeros((0, 3)), "")
