"""Add a robot from outside the package, collect its error, and plan for it."""

from dataclasses import dataclass

import numpy as np

import parc_core as parc
from parc_core.arrays import Array, interpolate
from parc_core.reach import Flow
from parc_core.robots import Paths, RobotModel, integrate
from parc_core.sets import Polytope
from parc_core.tracking import collect_errors


@dataclass(frozen=True)
class Hovercraft(RobotModel):
    """It glides from rest to rest by (dx, dy), bowed sideways by `bow`, in an unknown wind."""

    gain: float = 4.0
    wind: float = 0.2  # m/s^2
    state_names = ("x", "y")
    parameter_names = ("dx", "dy", "bow")
    parameter_units = ("m", "m", "m")

    @property
    def time(self) -> Array:
        """The times of a plan's knots."""
        return np.linspace(0, 6, 31)

    def flow(self, start: Array, goal: Polytope) -> Flow:
        """The planning model: each knot is `maps[knot] @ [dx, dy, bow, 1]`."""
        eased = (1 - np.cos(np.pi * self.time / 6)) / 2
        maps = np.array([[[s, 0, 0, start[0]], [0, s, 4 * s * (1 - s), start[1]]] for s in eased])
        return Flow.over_boxes(maps[None], np.array([[-3, -3, -1]]), np.array([[3, 3, 1]]))

    def track(self, plans: Paths, rng: np.random.Generator) -> Paths:
        """The tracking model, with states (x, y, vx, vy), under PD control."""
        wind = rng.uniform(-self.wind, self.wind, (len(plans.states), 2))

        def control(time: float, states: Array) -> Array:
            ends = interpolate(plans.time, plans.states, time + np.array([0, 0.1]))
            error = np.hstack([ends[:, 0], 10 * (ends[:, 1] - ends[:, 0])]) - states
            return self.gain**2 * error[:, :2] + 2 * self.gain * error[:, 2:]

        def dynamics(states: Array, thrust: Array) -> Array:
            return np.hstack([states[:, 2:], np.clip(thrust, -3, 3) + wind])

        at_rest = np.pad(plans.states[:, 0], ((0, 0), (0, 2)))
        return Paths(*integrate(dynamics, control, at_rest, duration=7, step=0.02, keep=2))


if __name__ == "__main__":
    model = Hovercraft()
    robot = parc.Robot(model, parc.Circle([0, 0], 0.2), collect_errors(model))
    rock = parc.Circle([1.2, 0], 0.3)
    scenario = parc.Scenario(robot, [0, 0], parc.Box([2.2, -0.2], [2.6, 0.2]), [rock])
    plan = parc.plan(scenario)
    print(plan.status, plan.message, "reached:", parc.simulate(scenario, plan).reached)
