"""What the robot has been told to drive, and whether it is still doing so."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.navigation.reference import Reference
from parc_core.poses import compose, inverse
from parc_core.sensing.discs import Discs
from parc_core.world import check
from parc_core.world.shapes import Shape

_SETTLE = 0.3  # s after a stop before the robot is taken to be at rest


class Commitment:
    """The reference that the tracker holds, if any. Poses are in the steady frame."""

    def __init__(self, footprint: Shape) -> None:
        self._footprint = footprint
        self.reference: Reference | None = None
        self.must_stop = False
        """Whether the tracker has yet to be told to drop the reference."""
        self._last_end: Array | None = None  # where the last finished reference ended
        self._stopped = -np.inf

    def is_finished(self, now: float) -> bool:
        """Whether the robot has had the time to finish its reference, or to obey the last stop."""
        if self.reference:
            return now >= self.reference.ends
        return now >= self._stopped + _SETTLE

    def retire(self) -> None:
        """Drop the reference, which the robot has driven to its end."""
        if self.reference:
            self._last_end = self.reference.states[-1]
            self.reference = None

    def request_stop(self) -> None:
        """Have the robot stopped short of its reference's end, if it has one."""
        self.must_stop = self.reference is not None

    def note_stop(self, now: float) -> None:
        """Take note that the tracker has been told to stop."""
        self.must_stop = False
        self.reference = None
        self._stopped = now

    def restart_clock(self) -> None:
        """Forget the time of the last stop, since the clock has jumped back."""
        self._stopped = -np.inf

    def start_state(self, pose: Array, tolerance: Array) -> Array:
        """Return the state to set off from: where the last reference ended, if the robot is still there.

        Starting from the measured pose would count the error twice, and could wedge it in a door.
        """
        if self._last_end is None:
            return pose
        error = np.abs(compose(inverse(self._last_end), pose))
        return self._last_end if (error < tolerance).all() else pose

    def is_obstructed(self, now: float, discs: Discs) -> bool:
        """Whether something has come into the very path of the body, which was proven clear."""
        if self.reference is None:
            return False
        states = self.reference.remaining(now)
        return check.disc_clearance(states, self._footprint, None, discs.centers, discs.radii) <= 0
