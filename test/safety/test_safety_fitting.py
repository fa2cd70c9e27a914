"""The fit of the tracking bound, to robots whose errors are known by a formula."""

import numpy as np
import pytest

from parc_core import load_robot
from parc_core.motion.drives import motion_of
from parc_core.motion.model import ERROR_UNIT
from parc_core.safety import calibration
from parc_core.safety.bound import TrackingBound
from parc_core.safety.trials import Trials, measured_efforts, velocities_toward

BURGER, BASE = (motion_of(load_robot(name)) for name in ("turtlebot3_burger", "mecanum"))
AT_REST = np.array([0.004, 0.003, 0.05])
RUNS = 60


def law_of(motion):
    """Return a true error that grows with the first effort, and with the square of the second."""
    growth = np.zeros((2, len(motion.saturation), 3))
    growth[0, 0], growth[1, 1] = [0.02, 0.002, 0.1], [0.003, 0.004, 0.2]
    return TrackingBound(AT_REST, growth.reshape(-1, 3))


@pytest.fixture
def fit(monkeypatch):
    """Calibrates on errors that a function gives for each generation, and returns the trials too."""

    def calibrated(motion, errors_of):
        made = []

        def drive(motion, wishes, rng):
            velocities = velocities_toward(wishes[:RUNS], motion.limits)
            readings = rng.uniform(-1e-3, 1e-3, (RUNS, wishes.shape[1], 2))
            efforts = measured_efforts(motion, velocities, readings, 10)
            made.append(Trials(motion, wishes[:RUNS], efforts, errors_of(efforts, len(made))))
            return made[-1]

        monkeypatch.setattr(calibration, "drive", drive)
        return calibration.calibrate.__wrapped__(motion), made

    return calibrated


@pytest.mark.parametrize("motion", [BURGER, BASE], ids=["burger", "mecanum"])
def test_it_holds_every_error_with_a_tenth_to_spare_and_little_more(fit, motion):
    law = law_of(motion)
    bound, trials = fit(motion, lambda efforts, _: law.at(efforts))
    assert len(trials) > 10
    assert max(each.shares(bound).max() for each in trials) < 1.001 / 1.1
    assert bound.at_rest == pytest.approx(1.1 * AT_REST, rel=0.05)
    cruising = calibration.cruising_efforts(motion)
    assert (bound.at(cruising) < 1.6 * law.at(cruising) + [0.004, 0.004, 0.0]).all()


@pytest.mark.parametrize("generation", [0, 5, 11, 12])
def test_no_generation_is_left_out_and_nor_are_the_fresh_runs(fit, generation):
    law = law_of(BURGER)
    worse = np.array([2.0, 3.0, 1.5])
    bound, trials = fit(BURGER, lambda efforts, at: law.at(efforts) * worse ** (at == generation))
    assert (trials[generation].shares(bound) < 0.95).all()


def test_what_no_run_shows_is_still_allowed_for(fit):
    """That is the least bound at rest, a measured error, the yaw that steers it out, and saturation."""
    bound, _ = fit(
        BURGER, lambda efforts, _: np.tile([0.003, 0.001, 0.0101], (*efforts.shape[:2], 1))
    )
    assert bound.at_rest[:2] == pytest.approx([0.0033, 0.0011], rel=0.01)
    assert 0.0111 < bound.at_rest[2] < 0.02
    linear = bound.growth[: len(BURGER.saturation)]
    assert linear[-2, 0] >= ERROR_UNIT
    assert linear[-1, 1] >= ERROR_UNIT
    assert linear[-1, 2] == pytest.approx(0.7 * BURGER.steering_gain * linear[-1, 1])
    assert BURGER.saturation.any()
    assert linear[BURGER.saturation.any(axis=1)].sum() == BURGER.saturation.sum()


def test_the_last_runs_are_fresh_and_the_others_are_bred(fit):
    law = law_of(BURGER)
    _, trials = fit(BURGER, lambda efforts, _: law.at(efforts))

    def kinship(child, parent):
        is_same = (child.wishes[:, None] == parent.wishes) & (parent.wishes != 0)
        return np.median(is_same.mean(axis=(2, 3)).max(axis=1))

    assert kinship(trials[-2], trials[-3]) > 0.4 > kinship(trials[-1], trials[-2])


@pytest.mark.parametrize(("motion", "axis"), [(BURGER, 0), (BASE, 2)])
def test_a_cruise_is_charged_for_its_speed_and_for_the_usual_error(motion, axis):
    efforts = calibration.cruising_efforts(motion, 0.5, axis)
    velocity = 0.5 * np.diag(motion.limits.top)[axis]
    steady = motion.efforts(np.tile(velocity, (61, 1)))[-1]
    assert efforts[0, :3] == pytest.approx(steady[:3], abs=1e-6)
    assert efforts[0, -2:].min() > 0
    at_top = calibration.cruising_efforts(motion, axis=axis)
    assert at_top[0, :3] == pytest.approx(2 * efforts[0, :3], abs=1e-6)
