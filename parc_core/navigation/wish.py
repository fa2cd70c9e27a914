"""What a joystick or another planner last asked for."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError

WISH_LIFE = 0.5
"""The seconds after which a wish lapses."""

# A change of so many m/s and rad/s is not left until the next scan.
_NEWS = np.array([0.02, 0.1, 0.02])
_DEAD_BAND = np.array([0.005, 0.01, 0.005])  # m/s and rad/s, within which a stick is centred
_REST = np.zeros(3)


class Wish:
    """A speed, a turn rate and a speed to the left, which are zero once it has lapsed."""

    def __init__(self) -> None:
        self.velocity = _REST
        self.steers = True
        """Whether the robot may be eased past an edge."""
        self.has_lapsed = True
        self.is_locked = False
        """Whether it is ignored until the driver lets go, so that a held stick cannot undo an abort."""
        self._heard: float | None = None  # the time of the first step after it came
        self._heeded = _REST  # what the last cycle had

    @property
    def is_news(self) -> bool:
        """Whether it has changed much since the last cycle."""
        has_begun_or_ended = self.velocity.any() != self._heeded.any()
        return bool(has_begun_or_ended or (np.abs(self.velocity - self._heeded) > _NEWS).any())

    def set(
        self, speed: float, turn_rate: float, steers: bool = True, side_speed: float = 0.0
    ) -> None:
        """Take a velocity. One that is not finite raises InputError, and drops the one before."""
        self.drop()
        velocity = checked_wish(speed, turn_rate, side_speed)
        self.velocity = np.where(np.abs(velocity) < _DEAD_BAND, 0.0, velocity)
        self.steers = steers
        self.has_lapsed = False
        self.is_locked &= bool(self.velocity.any())

    def drop(self) -> None:
        """Take it for zero."""
        self._heard = None
        self.velocity = _REST

    def age(self, now: float) -> None:
        """Let it lapse, if it is time."""
        if self._heard is None or now < self._heard:
            self._heard = now
        if now - self._heard >= WISH_LIFE:
            self.velocity = _REST
            self.has_lapsed = True
            self.is_locked = False

    def heed(self) -> None:
        """Take note that a cycle has it."""
        self._heeded = self.velocity

    def lock(self) -> bool:
        """Lock it if the driver still asks for motion, and return whether it is locked."""
        self.is_locked |= bool(self.velocity.any())
        return self.is_locked


def checked_wish(speed: float, turn_rate: float, side_speed: float = 0.0) -> Array:
    """Return a twist, or raise InputError unless it is three finite numbers."""
    try:
        velocity = np.array([speed, turn_rate, side_speed], dtype=float)
    except (TypeError, ValueError, OverflowError):
        velocity = np.array(np.nan)
    if velocity.shape != (3,) or not np.isfinite(velocity).all():
        aside = "" if np.array_equal(side_speed, 0) else f", with a side_speed of {side_speed!r}"
        raise InputError(
            f"a wish is a finite speed and turn rate, and not {speed!r} and {turn_rate!r}{aside}"
        )
    return velocity
