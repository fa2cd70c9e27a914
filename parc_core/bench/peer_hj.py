"""The gap scene's reach-avoid set by hj_reachability, for the same Dubins car."""

from __future__ import annotations

from time import perf_counter
from typing import Any

import hj_reachability as hj
import jax
import jax.numpy as jnp
import numpy as np

from parc_core import Polygon, Scenario
from parc_core.arrays import Array
from parc_core.robots.turtlebot3 import TurtleBot3

HORIZON = 16.0  # s, enough to turn and cross from the farthest start


class _Dubins(hj.ControlAndDisturbanceAffineDynamics):
    def __init__(self, limits: Array) -> None:
        nothing = hj.sets.Box(jnp.zeros(1), jnp.zeros(1))
        super().__init__("min", "max", hj.sets.Box(-jnp.array(limits), jnp.array(limits)), nothing)

    def open_loop_dynamics(self, state: Any, time: Any) -> Any:
        return jnp.zeros(3)

    def control_jacobian(self, state: Any, time: Any) -> Any:
        return jnp.array([[jnp.cos(state[2]), 0.0], [jnp.sin(state[2]), 0.0], [0.0, 1.0]])

    def disturbance_jacobian(self, state: Any, time: Any) -> Any:
        return jnp.zeros((3, 1))


def solve(scenario: Scenario, starts: Array, margin: float, fine: bool) -> tuple[Array, float]:
    """Return which starts lie in the set, and the seconds it took, without compiling or set-up.

    The grid has cells of 20 mm and 10 degrees if `fine`, and otherwise of 40 mm and 20 degrees.
    """
    model = scenario.robot.model
    body = scenario.robot.footprint
    assert isinstance(model, TurtleBot3)
    assert isinstance(body, Polygon)
    shape = (65, 45, 36) if fine else (33, 23, 18)
    domain = hj.sets.Box(np.array([-0.8, -0.44, -np.pi]), np.array([0.48, 0.44, np.pi]))
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(domain, shape, periodic_dims=2)
    states = np.asarray(grid.states)
    position = states[..., 0] + 1j * states[..., 1]
    turn = np.exp(1j * states[..., 2])

    corners = body.vertices @ [1, 1j]
    rim = np.linspace(
        corners, np.roll(corners, 1), 14, endpoint=False
    ).ravel()  # at most 10 mm apart
    clearance = np.min(
        [_signed(position + turn * point, box) for point in rim for box in scenario.obstacles],
        axis=0,
    )
    settings = hj.SolverSettings.with_accuracy(
        "high",
        hamiltonian_postprocessor=hj.solver.backwards_reachable_tube,
        value_postprocessor=hj.solver.static_obstacle(jnp.array(margin - clearance)),
    )
    target = jnp.array(np.maximum(_signed(position, scenario.goal) + margin, margin - clearance))
    dynamics = _Dubins(np.array([model.moves.speed, model.moves.turn_rate]))

    def values(horizon: float) -> Any:
        return hj.step(
            settings, dynamics, grid, 0.0, target, -horizon, progress_bar=False
        ).block_until_ready()

    values(0.01)
    began = perf_counter()
    found = values(HORIZON)
    seconds = perf_counter() - began
    return np.asarray(
        jax.vmap(lambda start: grid.interpolate(found, start))(jnp.array(starts))
    ) < 0, seconds


def _signed(points: Array, box: Any) -> Array:
    x = np.maximum(box.lower[0] - points.real, points.real - box.upper[0])
    y = np.maximum(box.lower[1] - points.imag, points.imag - box.upper[1])
    return np.asarray(
        np.hypot(np.maximum(x, 0), np.maximum(y, 0)) + np.minimum(np.maximum(x, y), 0)
    )
