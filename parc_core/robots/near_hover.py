"""FaSTrack's ten-state quadrotor: straight plans at constant velocity, tracked by LQR."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array, interpolate
from parc_core.reach import Flow
from parc_core.reach.affinize import jacobian
from parc_core.robots.integrate import integrate
from parc_core.robots.model import GRAVITY, Paths, RobotModel, knot_times, require_positive
from parc_core.sets import Polytope

_TICK = 0.01


@dataclass(frozen=True)
class NearHoverQuadrotor(RobotModel):
    """States are position, velocity, two tilts and their rates. It starts and ends at rest."""

    max_speed: float = 0.5
    horizon: float = 10.0
    step: float = 0.1
    stop_time: float = 3.0
    n0: float = 10.0
    d0: float = 10.0
    d1: float = 8.0
    thrust_gain: float = 0.91
    max_tilt: float = np.pi / 9
    max_thrust: float = 1.5  # in g
    position_weight: float = 10.0  # The LQR's weights, against 1 on each input.
    velocity_weight: float = 1.0

    state_names = ("x", "y", "z")
    parameter_names = ("vx", "vy", "vz")
    parameter_units = ("m/s", "m/s", "m/s")
    dimensions = 3

    def __post_init__(self) -> None:
        require_positive(
            self, "max_speed", "stop_time", "n0", "thrust_gain", "max_tilt", "position_weight"
        )

    @property
    def time(self) -> Array:
        """The times of a plan's knots. The last step is the stop."""
        return np.append(knot_times(self.horizon, self.step), self.horizon + self.stop_time)

    def flow(self, start: Array, goal: Polytope) -> Flow:
        """Return the straight plans from a position."""
        flown = np.minimum(self.time, self.horizon)[:, None, None] * np.eye(3, 4)
        flown[:, :, -1] = start
        limit = np.full((1, 3), self.max_speed)
        return Flow.over_boxes(flown[None], -limit, limit)

    def dynamics(self, states: Array, inputs: Array) -> Array:
        """Return the states' rates under two tilt commands and the thrust above a hover."""
        tilt = states[..., 6:8]
        command = np.clip(inputs[..., :2], -self.max_tilt, self.max_tilt)
        thrust = np.clip(GRAVITY / self.thrust_gain + inputs[..., 2:], 0, self.max_thrust * GRAVITY)
        parts = [
            states[..., 3:6],
            GRAVITY * np.tan(tilt),
            self.thrust_gain * thrust - GRAVITY,
            states[..., 8:] - self.d1 * tilt,
            self.n0 * command - self.d0 * tilt,
        ]
        return np.concatenate(parts, axis=-1)

    @cached_property
    def _gain(self) -> Array:
        from scipy.linalg import solve_continuous_are

        linear = jacobian(
            lambda joint: self.dynamics(joint[..., :10], joint[..., 10:]), np.zeros(13)
        )
        # Thrust is in m/s^2 and tilt in radians, so the vertical weights are in g^2.
        weights = np.outer([self.position_weight, self.velocity_weight], [1, 1, GRAVITY**2]).ravel()
        cost = solve_continuous_are(
            linear[:, :10], linear[:, 10:], np.diag([*weights, 0, 0, 0, 0]), np.eye(3)
        )
        return np.asarray(linear[:, 10:].T @ cost)

    def track(self, plans: Paths, rng: np.random.Generator) -> Paths:
        """Follow the plans from a hover."""

        def control(time: float, states: Array) -> Array:
            here, ahead = interpolate(
                plans.time, plans.states, np.array([time, time + _TICK])
            ).swapaxes(0, 1)
            wanted = np.hstack([here, (ahead - here) / _TICK, np.zeros((len(here), 4))])
            return np.asarray((wanted - states) @ self._gain.T)

        resting = np.pad(plans.states[:, 0], ((0, 0), (0, 7)))
        return Paths(*integrate(self.dynamics, control, resting, plans.time[-1], _TICK, keep=3))
