"""What the closed loop needs to know of a kind of drive."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from parc_core.arrays import Array
from parc_core.motion.timing import STEP
from parc_core.robots import Paths
from parc_core.robots.turtlebot3.drive import Odometry

ERROR_UNIT = 0.01
"""The metres of measured error that count as an effort of 1."""


@dataclass(frozen=True, eq=False)
class Limits:
    """The velocities `u` and accelerations `a` that a reference may have. The first is the speed ahead.

    They are `|velocity_rows @ u| <= 1` and `|acceleration_rows @ a| <= 1`, row by row.
    """

    velocity_rows: Array
    acceleration_rows: Array

    @cached_property
    def top(self) -> Array:
        """The most of each velocity, while the others are zero."""
        return np.asarray(1 / np.abs(self.velocity_rows).max(axis=0))

    def velocity_share(self, velocities: Array) -> Array:
        """Return the share of the limit that each of some velocities (..., 2) takes."""
        return np.asarray(np.abs(velocities @ self.velocity_rows.T).max(axis=-1))

    def change_share(self, changes: Array) -> Array:
        """Return the share of the limit that each change of velocity (..., 2) in one step takes."""
        return np.asarray(np.abs(changes @ self.acceleration_rows.T).max(axis=-1) / STEP)

    def steps_to_stop(self, velocity: Array) -> int:
        """Return the fewest steps in which a velocity can be brought to rest."""
        return int(np.ceil(self.change_share(velocity) - 1e-9))


class Follower(Protocol):
    """A tracking law, which follows a batch of references of (x, y, yaw)."""

    def follow(self, plans: Paths) -> None:
        """Go on with other references, which continue these."""

    def error(self, time: float, odometry: Odometry) -> Array:
        """Return the reference less the robot, (N, 3): along the heading, across it, and in yaw."""

    def command(self, time: float, odometry: Odometry) -> Array:
        """Return the velocity to send to each robot."""


class MotionModel(Protocol):
    """A kind of drive. Velocities are given at knots STEP apart, and states are (x, y, yaw)."""

    @property
    def limits(self) -> Limits:
        """What a reference may ask of it."""

    @property
    def preview(self) -> float:
        """The seconds by which its tracking law reads ahead of the robot."""

    @property
    def odometry_lag(self) -> float:
        """The seconds by which the newest odometry usually trails a robot that follows its reference."""

    def roll_out(self, velocities: Array) -> Array:
        """Return the states (..., knots, 3), from the origin, that velocities (..., knots, 2) lead to."""

    def linearised(self, velocities: Array, gains: Array) -> tuple[Array, Array]:
        """Return the states, and their Jacobian (knots, 3, N) in parameters with velocity `gains`.

        `gains` (knots, 2, N) is the Jacobian of the velocities in those parameters.
        """

    def efforts(self, velocities: Array, before: Array | float = 0.0) -> Array:
        """Return what the tracking error of each step grows with, (..., steps, efforts).

        An effort is never negative, and fades once its cause is over. `before` is the last step's.
        """

    def measured(self, efforts: Array, errors: Array) -> Array:
        """Return a step's efforts, given the errors (..., 2) along and across that were then measured.

        Those are the last two efforts, in ERROR_UNIT. They fade as the tracking law takes them out.
        """

    def follower(self, plans: Paths) -> Follower:
        """Return its tracking law, set to follow some references."""
