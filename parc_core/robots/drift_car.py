"""A car that drifts into a parking slot, with a planning model fitted to its own rollouts."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from parc_core.arrays import Array, interpolate, rotation
from parc_core.reach import Flow, fit_affine
from parc_core.reach.tube import Groups
from parc_core.robots.integrate import integrate
from parc_core.robots.model import (
    GRAVITY,
    Paths,
    RobotModel,
    knot_times,
    placed_at,
    require_positive,
)
from parc_core.sets import Polytope

_TICK = 0.005
_CREEP = 0.5  # m/s. Below it tyre forces fade to zero, where slip angles lose their meaning.
_FIT_GRID = 9


@dataclass(frozen=True)
class Chassis:
    """A rear-drive single-track car on Fiala brush tyres, with a brake on the front axle.

    States are x, y, yaw, yaw rate, and the forward and leftward speed. Body speeds stand in for
    speed and sideslip, whose equations are singular at rest.
    """

    mass: float = 1450.0
    inertia: float = 2300.0
    wheelbase: float = 2.4
    to_front: float = 1.608
    front_stiffness: float = 60_000.0
    rear_stiffness: float = 160_000.0
    friction: float = 1.1
    max_throttle: float = 7684.0
    max_steer: float = 0.6632
    max_brake: float = 5163.0

    def __post_init__(self) -> None:
        require_positive(self, *self.__dataclass_fields__)

    def dynamics(self, states: Array, inputs: Array) -> Array:
        """Return the states' rates under throttle (N), steering (rad) and brake (N)."""
        _, _, yaw, turn, forward, left = states.T
        throttle, steer, brake = np.clip(
            inputs, [0, -self.max_steer, 0], [self.max_throttle, self.max_steer, self.max_brake]
        ).T
        to_rear = self.wheelbase - self.to_front
        grip = self.friction * self.mass * GRAVITY / self.wheelbase
        cos = np.cos(steer)
        sin = np.sin(steer)
        nose_left = left + self.to_front * turn
        rolling = forward * cos + nose_left * sin
        sliding = nose_left * cos - forward * sin
        drag = -brake * np.tanh(rolling / _CREEP)
        front = _fiala(rolling, sliding, self.front_stiffness, grip * to_rear, drag)
        rear = _fiala(
            forward, left - to_rear * turn, self.rear_stiffness, grip * self.to_front, throttle
        )
        front_left = front * cos + drag * sin
        rates = [
            forward * np.cos(yaw) - left * np.sin(yaw),
            forward * np.sin(yaw) + left * np.cos(yaw),
            turn,
            (self.to_front * front_left - to_rear * rear) / self.inertia,
            (throttle + drag * cos - front * sin) / self.mass + turn * left,
            (front_left + rear) / self.mass - turn * forward,
        ]
        return np.column_stack(rates)


def _fiala(rolling: Array, sliding: Array, stiffness: float, grip: float, pull: Array) -> Array:
    """Return a tyre's lateral force, from the grip that its longitudinal force leaves."""
    most = np.sqrt(np.maximum(grip**2 - pull**2, 1.0))
    used = np.clip(
        stiffness * sliding / np.maximum(np.abs(rolling), 2 * _CREEP) / (3 * most), -1, 1
    )
    return np.asarray(-most * (3 * used - 3 * used * np.abs(used) + used**3))


@dataclass(frozen=True)
class Manoeuvre:
    """Speed up to `v`, corner to the right, kick the tail out, and brake once sideslip is `beta`."""

    speed_up_time: float = 2.5
    speed_gain: float = 6.0  # 1/s
    corner_time: float = 2.6  # when cornering begins
    corner_rate: float = 0.7  # rad/s
    corner_gain: float = 0.3  # rad of steering for each rad/s of error
    kick_time: float = 3.1
    kick_steer: float = 0.35
    counter_steer: float = 0.66  # Into the slide, so that the braked front tyres keep it sideways.
    slide_brake: float = 5163.0


@dataclass(frozen=True)
class DriftCar(RobotModel):
    """It starts at rest. It does not follow a plan: the plan predicts where its manoeuvre goes."""

    chassis: Chassis = field(default_factory=Chassis)
    controller: Manoeuvre = field(default_factory=Manoeuvre)
    speed: tuple[float, float] = (9.0, 11.0)
    sideslip: tuple[float, float] = (0.6109, 0.7854)
    horizon: float = 7.8
    step: float = 0.1

    state_names = ("x", "y", "yaw")
    parameter_names = ("v", "beta")
    parameter_units = ("m/s", "rad")

    def __post_init__(self) -> None:
        _ = self._fitted  # Fitted now, so that the first plan is as quick as the rest.

    @property
    def error_groups(self) -> Groups:
        """A disc in position, so that one table serves every start pose, and the heading."""
        return ((0, 1), (2,))

    @property
    def time(self) -> Array:
        """The times of a plan's knots."""
        return knot_times(self.horizon, self.step)

    def flow(self, start: Array, goal: Polytope) -> Flow:
        """Return the fitted plans from a pose."""
        return placed_at(self._fitted, start, self.heading_axis)

    def track(self, plans: Paths, rng: np.random.Generator) -> Paths:
        """Run the manoeuvre from each plan's start."""
        assert plans.parameters is not None
        time, states = self.drive(plans.parameters)
        turns = np.array([rotation(yaw) for yaw in plans.states[:, 0, 2]])
        poses = np.dstack([states[..., :2] @ turns.swapaxes(1, 2), states[..., 2]])
        return Paths(time, poses + plans.states[:, :1])

    def drive(self, parameters: Array) -> tuple[Array, Array]:
        """Run the manoeuvre from the origin. Returns times and the chassis's six states."""
        chassis = self.chassis
        law = self.controller
        speed, sideslip = parameters.T
        sliding = np.zeros(len(parameters))  # 0 until the switch, then 1

        def control(time: float, states: Array) -> Array:
            turn, forward, left = states[:, 3:].T
            if time < law.kick_time:
                wanted = speed * min(time / law.speed_up_time, 1.0)
                push = law.speed_gain * (wanted - forward)
                if time < law.speed_up_time:
                    push += speed / law.speed_up_time
                rate = -law.corner_rate if time >= law.corner_time else 0.0
                steer = rate * chassis.wheelbase / speed + law.corner_gain * (rate - turn)
                return np.column_stack([chassis.mass * push, steer, 0 * steer])
            # The switch falls between ticks, so the tick that holds it gets a share of each phase.
            share = (np.arctan2(left, forward) - sideslip) / np.maximum(-turn * _TICK, 1e-9)
            sliding[:] = np.where(sliding > 0, 1.0, np.clip(share, 0, 1))
            kick = [chassis.max_throttle, -law.kick_steer, 0.0]
            slide = [0.0, law.counter_steer, law.slide_brake]
            return np.outer(1 - sliding, kick) + np.outer(sliding, slide)

        return integrate(
            chassis.dynamics, control, np.zeros((len(parameters), 6)), self.horizon, _TICK
        )

    @cached_property
    def _fitted(self) -> Flow:
        axes = (np.linspace(low, high, _FIT_GRID) for low, high in (self.speed, self.sideslip))
        grid = np.array(list(itertools.product(*axes)))
        time, states = self.drive(grid)
        return fit_affine(grid, interpolate(time, states[..., :3], self.time))
