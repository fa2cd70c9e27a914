"""A model of a TurtleBot3's odometry, with the faults that recordings of physical robots show."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.motion.model import SHAKING_SPEED
from parc_core.poses import as_complex, as_pairs
from parc_core.robots.turtlebot3.drive import TICK
from parc_core.world.senses import Drift

_JITTER = 0.01  # s either way, in the age of the wheels' positions
_YAW_SHAKE = 0.004 / 0.15  # rad of noise for each m/s, up to SHAKING_SPEED
# Each robot draws its errors from the worse part of what its Drift allows: by default 3 to 7% in
# distance, 0.3 to 0.5 degrees a metre and 0.5 to 0.8% of a turn.
_DISTANCE_SHARES = (0.44, 0.93)
_HEADING_SHARES = (0.6, 1.0)
_SLIP_SHARE = 0.3  # of Drift.slip, as a random walk's deviation after a metre


class Encoders:
    """The odometry of a batch of robots. Call `roll` at each tick, and `read` every `period` ticks."""

    def __init__(
        self,
        drift: Drift,
        poses: Array,
        period: int,
        rng: np.random.Generator,
        whole_range: bool = False,
        slides: bool = False,
    ) -> None:
        """With `whole_range`, robots have any error in distance that the Drift allows, and half no delay.

        The rollers of a base that `slides` slip, so it reads a move sideways longer than one ahead.
        """
        count = len(poses)
        self.period = period
        self._drift = drift
        self._rng = rng
        self._robots = np.arange(count)
        low, high = drift.distance
        scale_shares = (0.0, 1.0) if whole_range else _DISTANCE_SHARES
        self._scale = 1 + low + (high - low) * rng.uniform(*scale_shares, count)
        self._is_late = (self._robots % 2 == 0) | (not whole_range)
        limits = [drift.heading_per_metre, drift.heading_per_turn, drift.heading_per_second]
        shares = rng.uniform(*_HEADING_SHARES, (count, 3)) * rng.choice([-1, 1], (count, 3))
        self._heading_rates = shares * limits
        self._gyro_offset = rng.uniform(-np.pi, np.pi, count)  # Its yaw wraps at its own pi.
        self._side_scale = 1 + drift.slip * rng.uniform(*_HEADING_SHARES, count) if slides else 1.0

        self._ticks = 0
        depth = round((drift.wheel_delay + _JITTER) / TICK) + 2
        # A ring, by tick, of the signed distance ahead and to the left
        self._rolled = np.zeros((depth, count), dtype=complex)
        self._counted = np.zeros(count, dtype=complex)
        self._driven = np.zeros(count)
        self._first_yaw = poses[:, 2].copy()
        self._yaw = poses[:, 2].copy()
        self._position = as_complex(poses)
        self.on_time = np.array(poses, dtype=float)
        """The poses at the last `read`, with their drift but with no delay, noise or backward step."""

    def roll(self, speeds: Array) -> None:
        """Advance by one tick, at these true speeds. Any imaginary part is to the left."""
        speeds = speeds.real + 1j * self._side_scale * speeds.imag
        depth = len(self._rolled)
        self._rolled[(self._ticks + 1) % depth] = self._rolled[self._ticks % depth] + speeds * TICK
        self._ticks += 1

    def read(self, true_yaws: Array, steps_back: bool = True) -> tuple[Array, Array]:
        """Return the poses (N, 3) and the velocities (N, 2) that the drivers publish now.

        With `steps_back`, the step in which the gyro's yaw crosses pi goes the wrong way for good,
        and its turn rate is a spike, as with drivers before 2.3.7.
        """
        rng = self._rng
        count = len(self._robots)
        period = self.period * TICK
        jitter = min(_JITTER, self._drift.wheel_delay)
        delay = np.rint((self._drift.wheel_delay + rng.uniform(-jitter, jitter, count)) / TICK)
        delay *= self._is_late
        counted = self._rolled[(self._ticks - delay.astype(int)) % len(self._rolled), self._robots]
        moved = counted - self._counted
        self._counted = counted
        slip = _SLIP_SHARE * self._drift.slip * np.sqrt(np.abs(moved)) * rng.normal(size=count)
        step = self._scale * moved + slip
        self._driven = self._driven + np.abs(moved)

        per_metre, per_turn, per_second = self._heading_rates.T
        drifted = true_yaws + per_metre * self._driven + per_second * self._ticks * TICK
        drifted += per_turn * (true_yaws - self._first_yaw)
        shaken = np.minimum(np.abs(moved), SHAKING_SPEED * period)
        yaw = drifted + _YAW_SHAKE * shaken / period * rng.normal(size=count)
        turn = yaw - self._yaw
        wraps = steps_back * (self._gyro_turns(yaw) - self._gyro_turns(self._yaw))
        self._position = self._position + step * np.exp(1j * (yaw - turn / 2 + np.pi * wraps))
        self._yaw = yaw

        unread = self._scale * (self._rolled[self._ticks % len(self._rolled)] - counted)
        self.on_time = _poses(self._position + unread * np.exp(1j * drifted), drifted)
        velocities = np.stack([step.real, turn - 2 * np.pi * wraps], axis=1) / period
        return _poses(self._position, yaw), velocities

    def _gyro_turns(self, yaw: Array) -> Array:
        return np.floor((yaw + self._gyro_offset) / (2 * np.pi))


def _poses(positions: Array, yaws: Array) -> Array:
    return np.concatenate([as_pairs(positions), yaws[:, None]], axis=1)
