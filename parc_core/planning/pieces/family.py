"""The pieces that the closed loop drives: from the present speed to a new one, and then to rest.

A piece's parameters are its target velocity (v, omega). It ramps to that, holds it and stops. The
loop normally replaces a piece long before its stop, which is driven only if no successor comes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array
from parc_core.planning.pieces.timing import LEAD_TIME, STEP
from parc_core.poses import as_complex
from parc_core.reach import Flow
from parc_core.robots.turtlebot3.drive import Drive
from parc_core.sensing.scale import Scale
from parc_core.world.geometry import circumradius
from parc_core.world.outlines import outline
from parc_core.world.robot import Robot, wheeled

# The least counts of knots:
_RAMP = 4  # by which a piece has reached its target,
_HELD = 7  # by which it has held it,
_STOP = 5  # and of its stop
_ACCELERATION_SHARE = 0.8  # that a ramp from the top velocity to rest may use
_ROOM_FOR_BOUNDS = 0.09  # m that the memory must hold beyond a piece
_WHEEL_SHARE = 0.92
_CHANGE_SHARES = np.array([0.67, 0.9])  # of the top velocity that one ramp may add or take away
_CELL_SHARE = 0.005  # of the top velocity: the half-width of a cell
_CREEP = (0.03, 0.15)  # m/s and rad/s
_CREEP_PHASES = (0.8, 0.4, 0.8)


@dataclass(frozen=True)
class Pieces:
    """The pieces that a drive can follow."""

    drive: Drive
    forward_only: bool = False

    @cached_property
    def top(self) -> Array:
        """The highest speed and turn rate."""
        return self.drive.cruise

    @cached_property
    def time(self) -> Array:
        """The times of a piece's knots."""
        return STEP * np.arange(round(sum(self._phases) / STEP) + 1)

    @cached_property
    def sight(self) -> float:
        """The metres beyond its body that the robot must know to be free, to keep its top speed."""
        ramp, hold, stop = self._phases
        return float(self.top[0] * (LEAD_TIME + ramp + hold + stop / 2) + _ROOM_FOR_BOUNDS)

    def allows(self, velocity: Array, targets: Array) -> Array:
        """Return which targets (..., 2) a piece may have if it begins at `velocity`."""
        rim_speed = np.abs(targets) @ [1, self.drive.track / 2]
        wheels_keep_up = rim_speed <= _WHEEL_SHARE * self.drive.max_speed
        gentle = (np.abs(targets - velocity) <= _CHANGE_SHARES * self.top + 1e-9).all(axis=-1)
        within = (np.abs(targets) <= self.top + 1e-9).all(axis=-1)
        if self.forward_only:
            within &= targets[..., 0] >= 0
        stops = ~targets.any(axis=-1)
        return np.asarray((gentle & within & wheels_keep_up) | stops)

    def flow(self, velocity: Array, target: Array) -> Flow:
        """Return the pieces from the origin in a cell about a target, linearised at that target."""
        half = _CELL_SHARE * self.top
        nudged = target + np.vstack([np.zeros(2), np.diag(half)])
        center, *others = roll_out(self.velocities(velocity, nudged))
        gains = (np.stack(others, axis=-1) - center[..., None]) / half
        maps = np.concatenate([gains, (center - gains @ target)[..., None]], axis=-1)
        return Flow.over_boxes(maps[None], (target - half)[None], (target + half)[None])

    def velocities(self, velocity: Array, targets: Array) -> Array:
        """Return the velocity (N, knots, 2) at each knot of the pieces with targets (N, 2)."""
        fading, rising = self._weights
        return np.asarray(
            fading[:, None] * velocity[..., None, :] + rising[:, None] * targets[:, None]
        )

    def target_for(self, velocity: Array, move: Array) -> Array:
        """Return the target with which a piece drives and turns by `move` (metres, radians) in all."""
        fading, rising = self._weights
        return np.asarray((move / STEP - (fading.sum() - 0.5) * velocity) / rising.sum())

    @cached_property
    def _phases(self) -> tuple[float, float, float]:
        """The seconds of the ramp, the hold and the stop. A weak drive takes longer ramps."""
        braking = (self.top / (_ACCELERATION_SHARE * self.drive.least_acceleration)).max()
        ramp = max(_RAMP, int(np.ceil(braking / STEP - 1e-9)))
        knots = ramp, max(_HELD - ramp, 0), max(_STOP, ramp)
        ramp_time, hold_time, stop_time = (round(count * STEP, 9) for count in knots)
        return ramp_time, hold_time, stop_time

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        """The velocity at each knot is the first times the present one, plus the second times the target."""
        ramp, hold, _ = self._phases
        time = self.time
        fading = np.interp(time, [0, ramp], [1, 0])
        return fading, np.interp(time, [0, ramp, ramp + hold, time[-1]], [0, 1, 1, 0])


@dataclass(frozen=True)
class Creeps(Pieces):
    """Very slow pieces, each from rest to rest. They stray less than any run of pieces does."""

    @cached_property
    def top(self) -> Array:
        """The highest speed and turn rate."""
        return np.asarray(np.minimum(self.drive.cruise, _CREEP))

    @cached_property
    def _phases(self) -> tuple[float, float, float]:
        return _CREEP_PHASES

    def allows(self, velocity: Array, targets: Array) -> Array:
        """Return which targets (..., 2) a creep may have."""
        within = (np.abs(targets) <= self.top + 1e-9).all(axis=-1) & (not velocity.any())
        return np.asarray(within & ((targets[..., 0] >= 0) | (not self.forward_only)))


def scale_of(robot: Robot) -> Scale:
    """Return the scale at which the closed loop can hold a robot's pieces."""
    mount = complex(*robot.lidar.mount[:2]) if robot.lidar else 0j
    from_lidar = float(np.abs(as_complex(outline(robot.footprint)) - mount).max())
    return Scale(max(circumradius(robot.footprint), from_lidar), Pieces(wheeled(robot).drive).sight)


def roll_out(profiles: Array) -> Array:
    """Return the knots (N, knots, 3), from the origin, that velocities (N, knots, 2) lead to."""
    moves = (profiles[:, 1:] + profiles[:, :-1]) * (STEP / 2)
    states = np.zeros((*profiles.shape[:2], 3))
    states[:, 1:, 2] = moves[..., 1].cumsum(axis=1)
    headings = states[:, 1:, 2] - moves[..., 1] / 2
    states[:, 1:, 0] = (moves[..., 0] * np.cos(headings)).cumsum(axis=1)
    states[:, 1:, 1] = (moves[..., 0] * np.sin(headings)).cumsum(axis=1)
    return states
