"""The TurtleBot3's planning model, drive and controller."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from parc_core.robots import Paths
from parc_core.robots.turtlebot3 import TurtleBot3
from parc_core.robots.turtlebot3.controller import Controller, Gains
from parc_core.robots.turtlebot3.drive import BatchSimulator, Drive, Odometry

IDEAL = Drive(wheel_gain=(1, 1))


def test_the_cells_follow_the_dubins_car(rng):
    plans = TurtleBot3().sample_plans(40, rng)
    for states, (speed, turn) in zip(plans.states, plans.parameters, strict=True):

        def dubins(_, state, speed=speed, turn=turn):
            return [speed * np.cos(state[2]), speed * np.sin(state[2]), turn]

        exact = solve_ivp(
            dubins, (0, 10), [0, 0, 0], t_eval=plans.time[:-1], rtol=1e-9, atol=1e-9
        ).y.T
        assert states[:-1] == pytest.approx(exact, abs=0.007)
        assert states[-1] == pytest.approx(states[-2])


def test_the_driver_truncates_and_the_last_command_stands(rng):
    simulator = BatchSimulator(IDEAL, np.zeros((2, 3)), rng)
    simulator.command(np.array([[0.059, 0.009], [-0.059, -0.019]]))
    for _ in range(500):
        simulator.step()
    assert simulator.velocities == pytest.approx(np.array([[0.05, 0], [-0.05, -0.01]]))


def test_commands_are_delayed_and_acceleration_is_limited(rng):
    simulator = BatchSimulator(
        Drive(command_delay=(0.1, 0.1), acceleration=(1, 1)), np.zeros((1, 3)), rng
    )
    simulator.command(np.array([[0.22, 0.0]]))
    speeds = []
    for _ in range(15):
        simulator.step()
        speeds.append(simulator.velocities[0, 0])
    assert speeds == pytest.approx([0] * 10 + [0.01, 0.02, 0.03, 0.04, 0.05])


@pytest.mark.parametrize("turn", [0.004, 0.29, -0.57])
def test_commands_survive_the_driver_and_carry_their_remainder(turn):
    """With no feedback, the truncated commands must still average to the plan's turn rate."""
    plans = Paths(np.array([0.0, 10.0]), np.array([[[0, 0, 0], [0, 0, 10 * turn]]]))
    controller = Controller(Gains(along=0, cross=0, heading=0), IDEAL, plans)
    still = Odometry(np.zeros((1, 3)), np.zeros(1), np.zeros(1))
    sent = np.array([controller.command(0.05 * tick, still)[0, 1] for tick in range(100)])
    received = [int(value * 100) / 100 for value in sent]
    assert received == pytest.approx(sent)
    assert np.mean(received) == pytest.approx(turn, abs=1e-4)


def test_rollouts_end_at_rest(rng):
    model = TurtleBot3()
    runs = model.track(model.sample_plans(50, rng), rng)
    assert np.abs(runs.states[:, -1] - runs.states[:, -2]).max() < 1e-6
