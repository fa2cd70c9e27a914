"""A limit that the user sets on the closed loop's speed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError


@dataclass(frozen=True)
class SpeedLimit:
    """The most that a piece may ask for: m/s over the floor, rad/s, m/s in reverse, and m/s sideways."""

    speed: float = np.inf
    turn_rate: float = np.inf
    reverse: float = np.inf
    side_speed: float = np.inf

    def __post_init__(self) -> None:
        if not (
            self.speed > 0 and self.turn_rate > 0 and self.reverse > 0 and self.side_speed >= 0
        ):
            raise InputError("a speed limit must be positive")

    def slowed_to(self, speed: float, turn_rate: float) -> SpeedLimit:
        """Return the limit that keeps to this one and to another speed and turn rate."""
        return replace(self, speed=min(self.speed, speed), turn_rate=min(self.turn_rate, turn_rate))

    def cut_to(self, share: float, top_speed: float, top_turn_rate: float) -> SpeedLimit:
        """Return a share of what it allows a drive. As in Nav2, the turn rate falls in proportion."""
        speed, turn_rate = min(self.speed, top_speed), min(self.turn_rate, top_turn_rate)
        return self.slowed_to(share * speed, share * turn_rate) if share < 1 else self

    @property
    def ends(self) -> Array:
        """The least and the most velocity (2, 2) that obey it."""
        most = np.array([self.speed, self.turn_rate])
        return np.array([-np.minimum(most, [self.reverse, np.inf]), most])

    def clip(self, targets: Array) -> Array:
        """Return the nearest velocities (..., 2) that obey it."""
        return np.asarray(np.clip(targets, *self.ends))


NO_LIMIT = SpeedLimit()
