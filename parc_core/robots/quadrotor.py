"""A rigid-body quadrotor: polynomial plans, tracked by Lee et al.'s geometric SE(3) controller."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from parc_core.arrays import Array, interpolate
from parc_core.reach import Flow
from parc_core.robots.integrate import integrate
from parc_core.robots.model import GRAVITY, Leg, Paths, RobotModel, require_positive
from parc_core.robots.polynomial import Polynomials, derivatives, parameter_names, parameter_units
from parc_core.sets import Polytope

_TICK = 0.005
_LEAD_IN = 0.1  # s, longer than the preview, so that no leg begins early
_SETTLE_TIME = 1.0
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Geometric:
    """The controller's gains, for a unit of mass and inertia."""

    position: float = 25.0
    velocity: float = 8.0
    attitude: float = 900.0
    body_rate: float = 50.0
    preview: float = 0.055  # s by which the planned acceleration leads, to meet the attitude's lag


@dataclass(frozen=True)
class Quadrotor(RobotModel):
    """States are position, velocity, body rates and the rotation matrix. It starts in a hover.

    `limits` bounds each axis's first velocity, first acceleration and peak velocity. With the first
    two at zero, plans run from rest to rest.
    """

    planning: Polynomials = field(default_factory=Polynomials)
    limits: tuple[float, float, float] = (0.0, 0.0, 5.25)
    mass: float = 0.547
    inertia: tuple[float, float, float] = (0.0033, 0.0033, 0.0058)
    max_thrust: float = 20.0  # N
    max_moment: float = 1.0  # N m, about each axis
    entry_error: float = 0.01  # m, and m/s, with which a leg of a chain may begin
    controller: Geometric = field(default_factory=Geometric)

    state_names = ("x", "y", "z")
    parameter_names = parameter_names("xyz")
    parameter_units = parameter_units("xyz")
    dimensions = 3

    def __post_init__(self) -> None:
        require_positive(self, "mass", "inertia", "max_thrust", "max_moment")

    @property
    def time(self) -> Array:
        """The times of a plan's knots."""
        return self.planning.time

    def flow(self, start: Array, goal: Polytope) -> Flow:
        """Return the plans from a position."""
        return self.planning.flow(start, self.limits * 3)

    @cached_property
    def legs(self) -> tuple[Leg, ...]:
        """Straight hops from rest to rest, between pauses. None if plans need not start at rest."""
        if any(self.limits[:2]):
            return ()
        flow = self.planning.flow(np.zeros(3), self.limits * 3)
        flow = flow.slice({axis: 0.0 for axis in range(9) if axis % 3 < 2})
        # The knots go on at the same spacing, since the controller differentiates them.
        before, after = (
            round(pause / self.planning.step) + 1 for pause in (_LEAD_IN, _SETTLE_TIME)
        )
        maps = np.pad(flow.maps, ((0, 0), (before, after), (0, 0), (0, 0)), mode="edge")
        time = self.planning.step * np.arange(maps.shape[1])
        return (
            Leg(
                "hop",
                time,
                Flow.over_boxes(maps, flow.lower, flow.upper),
                self.parameter_names[2::3],
            ),
        )

    @property
    def entries(self) -> Array:
        """One level is enough, since a hop settles well inside it."""
        return np.full((1, 3), self.entry_error)

    def dynamics(self, states: Array, inputs: Array) -> Array:
        """Return the states' rates under a thrust and three moments."""
        rates = states[:, 6:9]
        attitude = states[:, 9:].reshape(-1, 3, 3)
        parts = [
            states[:, 3:6],
            inputs[:, :1] / self.mass * attitude[:, :, 2] - GRAVITY * _UP,
            (inputs[:, 1:] - _cross(rates, rates * self.inertia)) / self.inertia,
            _cross(attitude, rates[:, None]).reshape(-1, 9),
        ]
        return np.hstack(parts)

    def track(self, plans: Paths, rng: np.random.Generator) -> Paths:
        """Follow the plans from a hover, and settle."""
        gains = self.controller
        velocity, acceleration = derivatives(plans.time, plans.states)
        velocity[:, -1] = acceleration[:, -1] = 0.0
        planned = np.concatenate([plans.states, velocity], axis=2)

        def control(time: float, states: Array) -> Array:
            error = interpolate(plans.time, planned, np.array([time]))[:, 0] - states[:, :6]
            ahead = interpolate(plans.time, acceleration, np.array([time + gains.preview]))[:, 0]
            push = (
                ahead
                + gains.position * error[:, :3]
                + gains.velocity * error[:, 3:]
                + GRAVITY * _UP
            )
            # It cannot push down, so stay upright.
            push[:, 2] = np.maximum(push[:, 2], 0.1 * GRAVITY)
            rates = states[:, 6:9]
            attitude = states[:, 9:].reshape(-1, 3, 3)
            mismatch = _attitude_along(push).swapaxes(1, 2) @ attitude
            tilt = (mismatch - mismatch.swapaxes(1, 2))[:, [2, 0, 1], [1, 2, 0]] / 2
            moment = (-gains.attitude * tilt - gains.body_rate * rates) * self.inertia
            moment += _cross(rates, rates * self.inertia)
            thrust = np.clip(self.mass * (push * attitude[:, :, 2]).sum(axis=1), 0, self.max_thrust)
            return np.column_stack([thrust, np.clip(moment, -self.max_moment, self.max_moment)])

        hover = np.tile([0.0] * 9 + [*np.eye(3).ravel()], (len(planned), 1))
        hover[:, :3] = plans.states[:, 0]
        if plans.offsets is not None:
            hover[:, :6] += np.hstack(
                [plans.offsets, self.entry_error * rng.uniform(-1, 1, plans.offsets.shape)]
            )
        return Paths(
            *integrate(self.dynamics, control, hover, plans.time[-1] + _SETTLE_TIME, _TICK, keep=3)
        )


def _attitude_along(push: Array) -> Array:
    """Return the smallest rotation that points the thrust along `push`."""
    x, y, z = (push / np.linalg.norm(push, axis=1, keepdims=True)).T
    xx, xy, yy = x * x / (1 + z), x * y / (1 + z), y * y / (1 + z)
    return np.column_stack([1 - xx, -xy, x, -xy, 1 - yy, y, -x, -y, z]).reshape(-1, 3, 3)


def _cross(a: Array, b: Array) -> Array:
    """Return the cross product. `numpy.cross` takes five times as long on small arrays."""
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]
