"""The tracking bound, on references and robots that its calibration never saw."""

from itertools import islice

import numpy as np
import pytest
from shield_rig import allowance_of

from parc_core.motion.timing import STEP
from parc_core.robots import Paths
from parc_core.robots.turtlebot3.drive import TICK, Odometry
from parc_core.safety.trials import STEPS, drive, hardest, random_wishes, velocities_toward

ROBOTS = ["burger", "jackal", "mecanum", "racecar"]


@pytest.fixture(scope="module", params=ROBOTS)
def searched(request):
    allowance = allowance_of(request.param)
    search = hardest(allowance.motion, allowance.bound, np.random.default_rng(1))
    return allowance, list(islice(search, 5))


def test_random_and_searched_references_stay_within_it(searched):
    allowance, generations = searched
    shares = np.concatenate([trials.shares(allowance.bound) for trials in generations]).max(axis=0)
    assert all((trials.room(allowance.bound) > 0).all() for trials in generations)
    assert (shares > 0.4).all(), shares


@pytest.mark.parametrize("name", ROBOTS)
def test_it_holds_for_longer_than_a_calibrations_run(name):
    allowance, rng = allowance_of(name), np.random.default_rng(2)
    wishes = np.tile(random_wishes(200, rng, allowance.motion.axes), (1, 4, 1))
    assert (drive(allowance.motion, wishes, rng).room(allowance.bound) > 0).all()


# Stretches of so many steps, with the speed and turn rate that they head for
SATURATING = {
    "a swerve between reversals": [
        (18, -0.63, 0),
        (7, 0.3, 0),
        (3, 1, 0.12),
        (7, -0.63, 0.12),
        (3, 1, 0.12),
        (2, 1, 1),
        (5, -1, 0),
        (15, 0, 0),
    ],
    "top speed after reversals": [(7, -1, -0.25), (7, 1, -0.25), (8, -1, -0.25), (38, -1, 0)],
}


@pytest.mark.parametrize("name", SATURATING)
def test_references_that_saturate_the_wheels_stay_within_it(name):
    allowance, stretches = allowance_of("burger"), np.array(SATURATING[name])
    wishes = np.repeat(stretches[:, 1:], stretches[:, 0].astype(int), axis=0)
    trials = drive(allowance.motion, np.tile(wishes, (2000, 1, 1)), np.random.default_rng(0))
    assert (trials.room(allowance.bound) > 0).all(), trials.room(allowance.bound)


@pytest.mark.xfail(
    reason="the tracking law can oscillate on such references; see docs/benchmarks.md"
)
def test_it_holds_through_unending_reversals_while_turning():
    allowance, rng = allowance_of("burger"), np.random.default_rng(1)
    wishes = random_wishes(1000, rng)
    steps_each_way, phase = rng.uniform([5, 0], [9, 2], (len(wishes), 2)).T[..., None]
    wishes[..., 0] = np.sign(np.sin(np.pi * (np.arange(STEPS) / steps_each_way + phase)))
    assert (drive(allowance.motion, wishes, rng).room(allowance.bound) > 0).all()


def test_a_robot_with_no_lag_and_no_wheel_delay_stays_within_it(searched):
    """Many simulators move a robot exactly as it is told, at once."""
    allowance, generations = searched
    motion = allowance.motion
    if motion.turning_radius:
        pytest.skip("a car with no lag passes its bound on yaw unless its file says so")
    wishes = np.concatenate([generations[0].wishes, generations[-1].wishes])
    velocities = np.pad(velocities_toward(wishes, motion.limits), ((0, 0), (0, 4), (0, 0)), "edge")
    states = motion.roll_out(velocities)
    bounds = allowance.bound.at(motion.efforts(velocities))
    follower = motion.follower(Paths(STEP * np.arange(states.shape[1]), states))
    poses, none = np.zeros((len(wishes), 3)), np.zeros(len(wishes))
    worst = np.zeros(2)
    for tick in range(wishes.shape[1] * round(STEP / TICK)):
        step, part = divmod(tick, round(STEP / TICK))
        if tick % round(motion.period / TICK) == 0:
            speed, turn_rate, *aside = follower.command(tick * TICK, Odometry(poses, none, none)).T
        wanted = states[:, step] + (states[:, step + 1] - states[:, step]) * part * TICK / STEP
        error = (poses - wanted)[:, :2] @ [1, 1j] * np.exp(-1j * wanted[:, 2])
        along, around, yaw = bounds[:, step].T
        off = around + motion.beyond(error, along, around)
        turned = np.abs(poses[:, 2] - wanted[:, 2])
        worst = np.maximum(worst, [(off / around).max(), (turned / yaw).max()])
        heading = poses[:, 2] + TICK * turn_rate / 2
        travel = (speed + 1j * sum(aside)) * np.exp(1j * heading)
        rates = [travel.real, travel.imag, turn_rate]
        poses = poses + TICK * np.column_stack(rates)
    assert (worst < 1).all(), worst
