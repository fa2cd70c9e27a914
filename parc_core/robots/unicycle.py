"""The paper's TurtleBot example: a Dubins car on coarse regions, tracked by iLQR."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from parc_core.arrays import Array, interpolate
from parc_core.reach import PWASystem, affinize, grid_points
from parc_core.robots.affinized import AffinizedModel
from parc_core.robots.ilqr import ILQR, saturate
from parc_core.robots.model import Paths, knot_times, require_positive
from parc_core.sets import Polytope


@dataclass(frozen=True)
class Unicycle(AffinizedModel):
    """It enters a plan already rolling at the plan's speed, and brakes to rest at the end."""

    max_speed: float = 1.5
    max_turn_rate: float = 2.0
    horizon: float = 4.0
    step: float = 0.1
    stop_time: float = 1.0
    heading_regions: int = 4  # in a whole turn
    speed_regions: int = 4
    turn_rate_limit: float = 8.0  # The tracking model's inputs.
    acceleration_limit: float = 6.0
    controller: ILQR = field(default_factory=ILQR)

    state_names = ("x", "y", "yaw")
    parameter_names = ("v", "omega")
    parameter_units = ("m/s", "rad/s")

    def __post_init__(self) -> None:
        require_positive(
            self, "max_speed", "max_turn_rate", "stop_time", "heading_regions", "speed_regions"
        )
        require_positive(self, "turn_rate_limit", "acceleration_limit")
        super().__post_init__()

    @property
    def time(self) -> Array:
        """The times of a plan's knots. The last step is the stop."""
        return np.append(knot_times(self.horizon, self.step), self.horizon + self.stop_time)

    @property
    def coverage(self) -> tuple[Array, Array]:
        """Two whole turns of heading, so that a plan can cross pi."""
        upper = np.array([0, 0, 2 * np.pi, self.max_speed, self.max_turn_rate])
        return upper * [0, 0, -1, 0, -1], upper

    @property
    def guesses(self) -> Array:
        """A grid that is finer in turn rate, to which the end point is more sensitive."""
        return grid_points(self.coverage[0][3:], self.coverage[1][3:], (8, 25))

    def build_system(self) -> PWASystem:
        """Return the Dubins car, linearised in heading and speed, and then one step at rest."""

        def rate(_: float, states: Array) -> Array:
            _x, _y, yaw, speed, turn = np.moveaxis(states, -1, 0)
            return np.stack(
                [speed * np.cos(yaw), speed * np.sin(yaw), turn, 0 * turn, 0 * turn], axis=-1
            )

        lower, upper = self.coverage
        points = grid_points(lower, upper, (1, 1, 2 * self.heading_regions, self.speed_regions, 1))
        domain = Polytope.box([-np.inf, -np.inf, *lower[2:]], [np.inf, np.inf, *upper[2:]])
        driving = affinize(rate, self.time[:-1], points, domain)
        resting = affinize(lambda _, states: 0 * states, self.time[-2:], points[:1], domain)
        return PWASystem([*driving.steps, *resting.steps], domain)

    def track(self, plans: Paths, rng: np.random.Generator) -> Paths:
        """Follow the plans with states (x, y, yaw, v) and inputs (turn rate, acceleration)."""
        assert plans.parameters is not None

        def dynamics(states: Array, inputs: Array) -> Array:
            yaw = states[..., 2]
            speed = states[..., 3]
            turn = saturate(inputs[..., 0], self.turn_rate_limit)
            push = saturate(inputs[..., 1], self.acceleration_limit)
            return np.stack([speed * np.cos(yaw), speed * np.sin(yaw), turn, push], axis=-1)

        time = knot_times(plans.time[-1], self.controller.step)
        speed = np.where(time < self.horizon, plans.parameters[:, :1], 0.0)
        reference = np.dstack([interpolate(plans.time, plans.states, time), speed])
        return Paths(*self.controller.track(dynamics, reference, inputs=2, keep=3))
