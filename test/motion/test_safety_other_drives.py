"""The omnidirectional base's and the car's models, limits and simulators, and a robot that skids."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from parc_core import Circle, Scenario, load_robot
from parc_core.motion.ackermann import Ackermann
from parc_core.motion.drives import motion_of
from parc_core.motion.omnidirectional import Omnidirectional
from parc_core.motion.speed_limit import SpeedLimit
from parc_core.motion.timing import STEP
from parc_core.robots import Paths
from parc_core.robots.turtlebot3.drive import Odometry
from parc_core.simulation.robot import SimulatedRobot
from parc_core.world.senses import Drift

BASE, CAR = (motion_of(load_robot(name)) for name in ("mecanum", "racecar"))
both = pytest.mark.parametrize("motion", [BASE, CAR], ids=["mecanum", "racecar"])
speeds, accelerations = st.floats(0.1, 3), st.floats(0.2, 50)


def at_the_limits(limits, rng):
    """Return velocities and accelerations that take all of the limits, in random directions."""
    ways = np.vstack([np.diag(limits.top), rng.normal(size=(200, len(limits.top))) * limits.top])
    return (
        np.abs(ways / limits.velocity_share(ways)[:, None]),
        np.abs(ways / limits.change_share(ways)[:, None]) / STEP,
    )


@both
def test_the_jacobian_matches_finite_differences(motion, rng):
    velocities, gains = rng.uniform(-1, 1, (20, motion.axes)), rng.normal(size=(20, motion.axes, 5))
    _, jacobian = motion.linearised(velocities, gains)
    nudges = 1e-6 * np.moveaxis(gains, -1, 0)
    slopes = (motion.roll_out(velocities + nudges) - motion.roll_out(velocities - nudges)) / 2e-6
    assert np.abs(jacobian - np.moveaxis(slopes, 0, -1)).max() < 1e-6


@both
def test_efforts_carry_over_a_join_and_are_never_negative(motion, rng):
    velocities = rng.uniform(-1, 1, (40, motion.axes)) * motion.limits.top
    whole = motion.efforts(velocities)
    assert (whole >= 0).all()
    assert motion.efforts(velocities[15:], whole[14]) == pytest.approx(whole[15:])


def test_a_base_that_slides_left_while_it_turns_drives_a_circle():
    x, y, yaw = BASE.roll_out(np.tile([0.0, 0.5, 0.3], (30, 1))).T
    assert x + 1j * y == pytest.approx(0.3 / 0.5 * (np.exp(1j * yaw) - 1), abs=3e-4)


@pytest.mark.parametrize("speed", [0.5, -0.2])
def test_a_car_keeps_to_its_circle_in_either_gear(speed):
    x, y, yaw = CAR.roll_out(np.tile([speed, 1.0], (30, 1))).T
    assert yaw == pytest.approx(speed * STEP * np.arange(30))
    assert np.hypot(x, y - 1) == pytest.approx(1, abs=3e-4)


@settings(max_examples=30)
@given(speeds, speeds, st.floats(0.3, 20), accelerations, st.floats(0.5, 200))
def test_a_bases_limits_keep_to_its_wheels(ahead, aside, turning, acceleration, turn_acceleration):
    sheet = Omnidirectional(ahead, aside, turning, acceleration, turn_acceleration)
    velocities, changes = at_the_limits(sheet.motion(Drift()).limits, np.random.default_rng(0))
    assert (velocities / [ahead, turning, aside]).sum(axis=1).max() < 1
    assert (changes / [acceleration, turn_acceleration, acceleration]).sum(axis=1).max() < 1


@settings(max_examples=30)
@given(speeds, accelerations, st.floats(0.1, 3), st.floats(0.2, 1), st.floats(0.2, 15))
def test_a_cars_limits_keep_to_its_steering(speed, acceleration, wheelbase, lock, rate):
    assume(rate > np.tan(lock))
    motion = Ackermann(speed, acceleration, wheelbase, lock, rate).motion(Drift())
    velocities, changes = at_the_limits(motion.limits, np.random.default_rng(0))
    ahead, curvature = velocities.T
    assert (velocities < [speed, np.tan(lock) / wheelbase]).all()
    assert (changes < [acceleration, rate / wheelbase]).all()
    assert (ahead * curvature).max() <= 1.6 + 1e-9
    assert (ahead**2 * curvature).max() <= 1.5 + 1e-9
    assert motion.turning_radius < 1.12 * wheelbase / np.tan(lock)
    assert motion.limits.steps_to_stop(motion.limits.top) * STEP <= 2.0 + 1e-9


def test_a_car_obeys_a_turn_rate_by_its_speed_and_keeps_its_lock():
    rows, curvatures = CAR.rows_under(SpeedLimit(turn_rate=0.3)), np.linspace(0, CAR.limits.top[1])
    speeds = np.array([CAR.within(np.array([9.0, each]), rows)[0] for each in curvatures])
    assert 0.29 < (speeds * curvatures).max() <= 0.3
    assert (speeds[0] > 0.7, speeds[-1] > 0.1) == (True, True)


def test_a_car_is_told_to_steer_while_its_reference_stands():
    velocities = np.column_stack([np.zeros(20), np.minimum(0.3 * np.arange(20), 0.9)])
    follower = CAR.follower(Paths(STEP * np.arange(20), CAR.roll_out(velocities)[None]))
    speed, turn_rate = follower.command(1.0, Odometry(np.zeros((1, 3)), np.zeros(1), np.zeros(1)))[
        0
    ]
    assert (abs(speed), turn_rate / speed) == pytest.approx((0.01, 0.9), abs=1e-3)


def moved(name, twist, seed):
    """Return the true pose after a command has stood for a second, and the odometry's."""
    scenario = Scenario(load_robot(name).with_lidars([]), [0, 0, 0], Circle([0, 0], 1))
    robot = SimulatedRobot(scenario, np.random.default_rng(seed))
    robot.command(*twist)
    for _ in range(100):
        robot.tick()
    return robot.pose, robot.odometry


def test_a_simulated_car_cannot_turn_on_the_spot_or_past_its_lock():
    assert not moved("racecar", (0.0, 1.0), 0)[0].any()
    x, y, yaw = moved("racecar", (0.3, 5.0), 0)[0]
    assert 0.8 < yaw / np.hypot(x, y) / (np.tan(0.42) / 0.33) < 1.06


def test_a_simulated_jackal_loses_some_of_a_turn_and_slides_unseen():
    truths, readings = np.swapaxes([moved("jackal", (0.0, 1.0), seed) for seed in range(12)], 0, 1)
    assert 0.6 < truths[:, 2].min() < 0.7
    slid = np.hypot(*(truths - readings)[:, :2].T) / truths[:, 2]
    assert 0.1 < slid.max() < 0.135
