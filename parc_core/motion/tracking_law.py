"""What the tracking laws of all drives share: the error, the feed-forward and the predictor."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from parc_core.arrays import Array, interpolate, wrap_angle
from parc_core.motion.timing import STEP
from parc_core.robots import Paths
from parc_core.robots.turtlebot3.drive import Odometry
from parc_core.world.senses import Drift


class Follower(Protocol):
    """A tracking law, which follows a batch of references of (x, y, yaw)."""

    def follow(self, plans: Paths) -> None:
        """Go on with other references, which continue these."""

    def error(self, time: float, odometry: Odometry) -> Array:
        """Return the reference less the robot, (N, 3): along the heading, across it, and in yaw."""

    def command(self, time: float, odometry: Odometry) -> Array:
        """Return the twist to send to each robot."""


class TrackingLaw(ABC):
    """Feedback through a Smith predictor, and a feed-forward that leads by the drive's lag.

    The predictor takes corrections that are still under way off the error, which allows twice the gain.
    """

    def __init__(self, plans: Paths, drift: Drift, lag: float, period: float, axes: int) -> None:
        self._wheel_delay = drift.wheel_delay
        self._lag = lag
        self._period = period
        self._speed_scale = 1 / (1 + float(np.mean(drift.distance)))
        self._under_way = np.zeros((len(plans.states), axes))  # corrections that do not yet show
        self.follow(plans)

    def follow(self, plans: Paths) -> None:
        """Go on with other references, which continue these."""
        self._plans = plans

    def error(self, time: float, odometry: Odometry) -> Array:
        """Return the reference less the robot, (N, 3), when the odometry was taken, in its frame."""
        # A simulator's wheels have no delay and a real robot's have all of it, so half is allowed for.
        taken = (time - odometry.age)[:, None] - [self._wheel_delay / 2, 0.0]
        wanted = interpolate(self._plans.time, self._plans.states, taken)
        x, y = (wanted[:, 0, :2] - odometry.pose[:, :2]).T
        yaw = odometry.pose[:, 2]
        cos, sin = np.cos(yaw), np.sin(yaw)
        return np.column_stack(
            [cos * x + sin * y, cos * y - sin * x, wrap_angle(wanted[:, 1, 2] - yaw)]
        )

    def command(self, time: float, odometry: Odometry) -> Array:
        """Return the twist for each robot. From the reference's end it is zero."""
        if time >= self._plans.time[-1]:
            return np.zeros_like(self._under_way)
        return self._twists(time + self._lag, self.error(time, odometry))

    @abstractmethod
    def _twists(self, due: float, errors: Array) -> Array:
        """Return the twists that will take effect at a time, given the errors (N, 3) now."""

    def _corrections(self, errors: Array, gains: Array | float) -> Array:
        """Return the twists (N, axes) that take out errors, one for each axis, at some rates."""
        corrections = gains * (errors - self._under_way)
        self._under_way *= np.exp(-self._period / self._lag)
        self._under_way += self._period * corrections
        return np.asarray(corrections)

    def _planned_twists(self, time: float) -> Array:
        """Return the references' mean speed, turn rate and side speed (3, N) over a step about a time."""
        ends = interpolate(self._plans.time, self._plans.states, time + np.array([-STEP, STEP]) / 2)
        x, y, turn = (ends[:, 1] - ends[:, 0]).T / STEP
        yaw = (ends[:, 0, 2] + ends[:, 1, 2]) / 2
        cos, sin = np.cos(yaw), np.sin(yaw)
        return np.array([x * cos + y * sin, turn, y * cos - x * sin])
