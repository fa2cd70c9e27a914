"""The planar quadrotor, tracked by iLQR, with the paper's two planning models."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from parc_core.arrays import Array, interpolate
from parc_core.reach import Flow, PWASystem, affinize, grid_points
from parc_core.robots.affinized import AffinizedModel
from parc_core.robots.ilqr import ILQR, saturate
from parc_core.robots.model import GRAVITY, Paths, RobotModel, knot_times, require_positive
from parc_core.robots.polynomial import Polynomials, derivatives, parameter_names, parameter_units
from parc_core.sets import Polytope

_SETTLE_TIME = 0.5


@dataclass(frozen=True)
class Airframe:
    """States are x, z, pitch, vx, vz, pitch rate. Each rotor gives 0 to twice its hover force."""

    mass: float = 1.0
    inertia: float = 0.01
    arm: float = 0.25

    def __post_init__(self) -> None:
        require_positive(self, "mass", "inertia", "arm")

    @property
    def hover(self) -> float:
        """Each rotor's force in a hover."""
        return self.mass * GRAVITY / 2

    def rates(self, states: Array, forces: Array) -> Array:
        """Return the states' rates under the left and right rotors' forces."""
        pitch = states[..., 2]
        lift = (forces[..., 0] + forces[..., 1]) / self.mass
        twist = (forces[..., 0] - forces[..., 1]) * self.arm / self.inertia
        pushed = np.stack([lift * np.sin(pitch), lift * np.cos(pitch) - GRAVITY, twist], axis=-1)
        return np.concatenate([states[..., 3:6], pushed], axis=-1)

    def dynamics(self, states: Array, inputs: Array) -> Array:
        """Return the states' rates under forces given about the hover, within the rotors' limits."""
        return self.rates(states, self.hover + saturate(inputs, self.hover))


@dataclass(frozen=True)
class NaivePlanarQuadrotor(AffinizedModel):
    """Plans hold both rotor forces constant, so they pass through the goal and do not stop."""

    airframe: Airframe = field(default_factory=Airframe)
    horizon: float = 2.0
    step: float = 0.1
    force_range: float = 0.5  # N about the hover
    max_force_difference: float = 0.05  # Any more tips it past max_speed within the horizon.
    max_speed: float = 2.0
    start_pitch: float = 0.1  # The most pitch, and pitch rate, at a start.
    controller: ILQR = field(default_factory=ILQR)

    state_names = ("x", "z", "pitch", "vx", "vz", "pitch_rate")
    parameter_names = ("left", "right")
    parameter_units = ("N", "N")

    @property
    def time(self) -> Array:
        """The times of a plan's knots."""
        return knot_times(self.horizon, self.step)

    @property
    def coverage(self) -> tuple[Array, Array]:
        """Starts that are nearly level, at any allowed speed."""
        speed = self.max_speed
        pitch = self.start_pitch
        half = np.array([0, 0, pitch, speed, speed, pitch, self.force_range, self.force_range])
        middle = np.array([0] * 6 + [self.airframe.hover] * 2)
        return middle - half, middle + half

    @property
    def guesses(self) -> Array:
        """A grid over the thin band of nearly equal forces."""
        half = np.array([self.force_range, self.max_force_difference / 2])
        return self.airframe.hover + grid_points(-half, half, (8, 21)) @ [[1, 1], [1, -1]]

    def build_system(self) -> PWASystem:
        """Return the airframe's own dynamics, linearised on 5 x 4 x 4 regions of pitch and forces."""

        def rate(_: float, states: Array) -> Array:
            return np.concatenate(
                [self.airframe.rates(states, states[..., 6:]), 0 * states[..., 6:]], axis=-1
            )

        limits = np.array([0, 0, np.pi, self.max_speed, self.max_speed, 2 * np.pi])
        lower = np.append(-limits, self.coverage[0][6:])
        upper = np.append(limits, self.coverage[1][6:])
        points = grid_points(lower, upper, (1, 1, 5, 1, 1, 1, 4, 4))
        band = Polytope(np.outer([1, -1], [0] * 6 + [1, -1]), [self.max_force_difference] * 2)
        return affinize(
            rate,
            self.time,
            points,
            Polytope.box([-np.inf] * 2 + [*lower[2:]], [np.inf] * 2 + [*upper[2:]]) & band,
        )

    def sample_initial(self, count: int, rng: np.random.Generator) -> Array:
        """Return random starts, with forces from the band."""
        initial = super().sample_initial(count, rng)
        initial[:, 7] = initial[:, 6] + self.max_force_difference * rng.uniform(-1, 1, count)
        return initial

    def track(self, plans: Paths, rng: np.random.Generator) -> Paths:
        """Follow the plans with the true dynamics."""
        reference = interpolate(
            plans.time, plans.states, knot_times(plans.time[-1], self.controller.step)
        )
        return Paths(*self.controller.track(self.airframe.dynamics, reference, inputs=2, keep=6))


@dataclass(frozen=True)
class PlanarQuadrotor(RobotModel):
    """Polynomial plans that end at rest. It enters a plan level, at the plan's first velocity."""

    airframe: Airframe = field(default_factory=Airframe)
    planning: Polynomials = field(default_factory=lambda: Polynomials(2.0, 1.5, 0.1))
    limits: tuple[float, float, float, float, float, float] = (1.5, 0.0, 0.1, 0.0, 1.0, 1.5)
    controller: ILQR = field(default_factory=ILQR)

    state_names = ("x", "z")
    parameter_names = parameter_names("xz")
    parameter_units = parameter_units("xz")

    @property
    def time(self) -> Array:
        """The times of a plan's knots."""
        return self.planning.time

    def flow(self, start: Array, goal: Polytope) -> Flow:
        """Return the plans from a position."""
        return self.planning.flow(start, self.limits)

    def track(self, plans: Paths, rng: np.random.Generator) -> Paths:
        """Follow the plans with the true dynamics, and settle."""
        assert plans.parameters is not None
        time = knot_times(plans.time[-1] + _SETTLE_TIME, self.controller.step)
        position = interpolate(plans.time, plans.states, time)
        velocity = derivatives(time, position)[0]
        velocity[:, 0] = plans.parameters[:, ::3]
        level = np.zeros_like(position[..., :1])
        reference = np.concatenate([position, level, velocity, level], axis=2)
        return Paths(*self.controller.track(self.airframe.dynamics, reference, inputs=2, keep=2))
