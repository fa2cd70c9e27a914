"""The differential drive's model and limits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parc_core import InputError
from parc_core.motion.differential import Differential
from parc_core.motion.speed_limit import SpeedLimit
from parc_core.motion.timing import STEP
from parc_core.robots import Paths
from parc_core.robots.differential_drive import DifferentialDrive
from parc_core.robots.turtlebot3.drive import Drive, Odometry
from parc_core.world.senses import Drift

BURGER = Differential(Drive(), Drift(), 0.05)
seeds = st.integers(0, 2**32 - 1)
datasheets = st.builds(
    DifferentialDrive,
    max_speed=st.floats(0.1, 3),
    max_turn_rate=st.floats(0.3, 20),
    acceleration=st.floats(0.2, 50),
    turn_acceleration=st.floats(0.5, 200),
    wheel_separation=st.floats(0.05, 2),
    lag=st.floats(0.02, 0.3),
    odometry_rate=st.floats(10, 100),
)


@settings(max_examples=30)
@given(seeds, st.integers(2, 30))
def test_the_jacobian_matches_finite_differences(seed, knots):
    rng = np.random.default_rng(seed)
    velocities, gains = rng.uniform(-2, 2, (knots, 2)), rng.normal(size=(knots, 2, 5))
    states, jacobian = BURGER.linearised(velocities, gains)
    nudges = 1e-6 * np.moveaxis(gains, -1, 0)
    slopes = (BURGER.roll_out(velocities + nudges) - BURGER.roll_out(velocities - nudges)) / 2e-6
    assert states == pytest.approx(BURGER.roll_out(velocities))
    assert np.abs(jacobian - np.moveaxis(slopes, 0, -1)).max() < 1e-6


@pytest.mark.parametrize(("speed", "turn_rate"), [(0.2, 1.0), (-0.2, 0.5), (0.1, -1.6)])
def test_a_steady_velocity_drives_a_circle(speed, turn_rate):
    x, y, yaw = BURGER.roll_out(np.tile([speed, turn_rate], (30, 1))).T
    assert yaw == pytest.approx(turn_rate * STEP * np.arange(30))
    assert x + 1j * y == pytest.approx(1j * speed / turn_rate * (1 - np.exp(1j * yaw)), abs=3e-4)


@settings(max_examples=60)
@given(datasheets)
def test_the_limits_keep_to_the_datasheet(sheet):
    limits = Differential(sheet.drive, Drift(), 0.05).limits
    angles = np.linspace(0, 2 * np.pi, 73)
    ways = np.column_stack([np.cos(angles), np.sin(angles)]) * limits.top
    velocities = np.abs(ways / limits.velocity_share(ways)[:, None])
    accelerations = np.abs(ways / limits.change_share(ways)[:, None]) / STEP
    assert (velocities <= [sheet.max_speed, sheet.max_turn_rate]).all()
    assert (accelerations <= [sheet.acceleration, sheet.turn_acceleration]).all()
    half = sheet.wheel_separation / 2
    assert (velocities @ [1, half]).max() <= max(sheet.max_speed, sheet.max_turn_rate * half)
    assert limits.top[0] >= 0.9 * min(sheet.max_speed, sheet.acceleration)

    steps = limits.steps_to_stop(limits.top * [1, 0])
    assert steps - 1 < limits.change_share(limits.top * [1, 0]) <= steps + 1e-6
    assert steps * STEP <= 2.0 + 1e-9


@settings(max_examples=30)
@given(datasheets, seeds)
def test_efforts_carry_over_a_join_and_are_never_negative(sheet, seed):
    motion = Differential(sheet.drive, Drift(), 0.05)
    velocities = np.random.default_rng(seed).uniform(-1, 1, (40, 2)) * motion.limits.top
    whole = motion.efforts(velocities)
    assert (whole >= 0).all()
    assert motion.efforts(velocities[15:], whole[14]) == pytest.approx(whole[15:])


def test_at_rest_recent_efforts_fade_and_lasting_ones_stay():
    moving = BURGER.efforts(np.outer([0, 1, 1, 1, 0], [0.05, 0.4]))[-1]
    rested = BURGER.efforts(np.zeros((100, 2)), moving)[-1]
    assert (moving[:12] > 0).all()
    assert rested == pytest.approx(np.r_[np.zeros(5), moving[5:12], np.zeros(5)], abs=1e-6)


def test_one_start_and_a_steady_curve_are_charged_next_to_nothing_for_saturation():
    start = np.outer(np.minimum(np.arange(40) / 4, 1), BURGER.limits.top * [1, 0])
    curve = np.tile(BURGER.limits.top * [0.8, 0.4], (40, 1))
    for velocities in (start, curve):
        assert BURGER.efforts(velocities) @ BURGER.saturation == pytest.approx(0, abs=5e-4)


@pytest.mark.parametrize(("share", "left"), [(0.0, [0, 1]), (0.5, [0, 0]), (1.0, [1, 0])])
def test_a_measured_error_stays_along_at_the_top_speed_and_across_at_rest(share, left):
    measured = BURGER.measured(np.zeros(17), np.array([-0.01, 0.01]))
    velocities = np.tile(BURGER.limits.top * [share, 0], (100, 1))
    assert BURGER.efforts(velocities, measured)[-1, -2:] == pytest.approx(left, abs=1e-3)


def test_a_turn_that_the_drive_cannot_make_takes_no_speed_from_the_wheels():
    motion = Differential(Drive(max_turn_rate=0.5), Drift(), 0.05)
    states = motion.roll_out(np.tile([0.15, 0.0], (20, 1)))
    follower = motion.follower(Paths(STEP * np.arange(20), states[None]))
    askew = Odometry(np.array([[0.0, 0.0, -0.4]]), np.zeros(1), np.zeros(1))
    assert follower.command(0.0, askew)[0] == pytest.approx([0.145, 0.5], abs=0.011)


def test_only_a_robot_that_skids_loses_some_of_its_turn():
    square = Differential(Drive(track=0.4), Drift(slip_per_turn=0.2), 0.05)
    assert (BURGER.skid, square.skid) == (0, 0.5)


@pytest.mark.parametrize("name", ["speed", "turn_rate", "reverse"])
@pytest.mark.parametrize("value", [0.0, -1.0, np.nan])
def test_a_speed_limit_is_positive(name, value):
    with pytest.raises(InputError):
        SpeedLimit(**{name: value})
