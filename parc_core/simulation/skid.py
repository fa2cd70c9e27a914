"""How a robot on several axles of fixed wheels skids round a turn."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.motion.model import MotionModel
from parc_core.robots.turtlebot3.drive import TICK

_PATCH = 2.0  # m of floor over which the grip stays alike
_SPREAD = 0.8  # of the way to an axle: the pivot's deviation. It goes no farther than the axle.


class Skid:
    """Its wheels lose a share of each turn. It pivots anywhere between its axles, unseen by its odometry.

    Both change with the floor.
    """

    def __init__(self, motion: MotionModel, rng: np.random.Generator) -> None:
        self._motion = motion
        self._rng = rng
        self._floor = rng.normal(size=2)

    def achieved(self, twist: Array) -> Array:
        """Return what the wheels make of a command."""
        lost = self._motion.skid * np.clip(0.7 + 0.3 * self._floor[0], 0.0, 1.0)
        return np.asarray(twist * (1 - lost * np.eye(len(twist))[1]))

    def slide(self, twist: Array) -> float:
        """Advance by a tick at a true twist, and return the speed to the left that goes with it."""
        kept = np.exp(-abs(twist[0]) * TICK / _PATCH)
        self._floor = kept * self._floor + np.sqrt(1 - kept**2) * self._rng.normal(size=2)
        pivot = self._motion.drift.slip_per_turn * np.clip(_SPREAD * self._floor[1], -1.0, 1.0)
        return float(-pivot * twist[1])
