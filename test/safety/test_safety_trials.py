"""The trials on which the tracking bound is fitted. Gentle ones would make it too tight."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from parc_core import load_robot
from parc_core.motion.drives import motion_of
from parc_core.robots.turtlebot3.drive import TICK
from parc_core.safety.bound import TrackingBound
from parc_core.safety.trials import (
    RUNS,
    SLIGHT,
    STEPS,
    Trials,
    bred,
    drive,
    hardest,
    measured_efforts,
    random_wishes,
    velocities_toward,
    wishes_for,
)

BURGER, JACKAL, BASE, CAR = (
    motion_of(load_robot(name)) for name in ("turtlebot3_burger", "jackal", "mecanum", "racecar")
)
FLAT = TrackingBound(np.array([0.01, 0.004, 0.1]), np.zeros((2, 3)))


def trials_with(errors, wishes=None):
    errors = np.array(errors)
    return Trials(BURGER, wishes, np.zeros((*errors.shape[:2], 1)), errors)


def held(wish, count=60, steps=20):
    return np.tile(np.array(wish, dtype=float), (count, steps, 1))


class Blind:
    """A tracking law that always commands one twist, and keeps what it is told."""

    def __init__(self, twist):
        self.twist, self.told = twist, []

    def error(self, _, odometry):
        return np.zeros_like(odometry.pose)

    def command(self, _, odometry):
        self.told.append(odometry)
        return np.tile(self.twist, (len(odometry.pose), 1))

    def drives(self, motion, wishes, rng):
        blind = type("Motion", (type(motion),), {"follower": lambda *_: self})
        return drive(blind(motion.drive, motion.drift, motion.period), wishes, rng)


def test_each_run_is_judged_by_its_worst_step():
    trials = trials_with([[[0.005, 0.001, 0.15], [0.013, 0.003, 0.0]], [[0.0, 0.002, 0.01]] * 2])
    assert trials.shares(FLAT) == pytest.approx(np.array([[1.3, 0.75, 1.5], [0, 0.5, 0.1]]))
    assert trials.excess(FLAT)[0] == pytest.approx([0.003, -0.001, 0.05] / (FLAT.at_rest + SLIGHT))
    assert trials.room(FLAT) == pytest.approx([0.004 - np.hypot(0.003, 0.003), -0.05])


def test_random_wishes_stand_creep_and_go_flat_out_and_change_seldom_or_often(rng):
    wishes = random_wishes(2000, rng)
    assert wishes.shape == (2000, STEPS, 2)
    assert np.abs(wishes).max() == 1
    shares = [np.mean(kind) for kind in (wishes == 0, wishes == 1, wishes == -1)]
    assert shares == pytest.approx([0.25, 0.069, 0.069], abs=0.015)
    assert np.mean(np.abs(wishes).max(axis=1) < 0.1) == pytest.approx(0.2, abs=0.04)
    changes = (np.diff(wishes, axis=1) != 0).mean(axis=(1, 2))
    assert np.percentile(changes, [10, 50, 90]) == pytest.approx([0.012, 0.09, 0.56], rel=0.35)


def test_a_drive_that_settles_slowly_has_longer_runs(rng):
    assert wishes_for(BASE, rng).shape == (RUNS, STEPS, 3)
    slow = replace(CAR, drive=replace(CAR.drive, max_speed=0.25))
    assert CAR.settling < 3 < slow.settling
    assert [wishes_for(each, rng).shape[1] for each in (CAR, slow)] == [STEPS, 2 * STEPS]


def test_the_hardest_runs_for_each_error_breed_with_one_stretch_changed(rng):
    ranks = np.arange(200.0)
    errors = np.column_stack([np.roll(ranks, shift) for shift in (0, 50, 100)])[:, None]
    wishes = np.broadcast_to(2 + ranks[:, None, None], (200, STEPS, 2))
    children = bred(trials_with(errors, wishes), FLAT, rng)
    assert children.shape == (RUNS, STEPS, 2)
    assert set(children.max(axis=(1, 2)) - 2) == {*range(180, 200), *range(30, 50), *range(80, 100)}
    is_new = children < 2
    assert np.abs(np.diff(is_new, axis=1)).sum(axis=1).max() == 2
    assert is_new.sum(axis=1).max() == STEPS // 4 - 1
    assert is_new.any(axis=0).all()


@pytest.mark.parametrize("motion", [BURGER, BASE], ids=["burger", "mecanum"])
def test_references_take_all_that_the_limits_allow(motion, rng):
    limits = motion.limits
    velocities = velocities_toward(random_wishes(200, rng, motion.axes), limits)
    assert not velocities[:, :4].any()
    assert limits.velocity_share(velocities).max() == pytest.approx(1)
    assert limits.change_share(np.diff(velocities, axis=1)).max() == pytest.approx(1)
    gentle = velocities_toward(held([0.2] * motion.axes, 1), limits)[0]
    assert gentle[4].all()
    assert gentle[-1] == pytest.approx(0.2 * limits.top)


def test_a_measured_error_is_an_effort_from_then_on(rng):
    velocities = velocities_toward(random_wishes(1, rng, steps=25), BURGER.limits)
    readings = rng.uniform(0.001, 0.002, (1, 25, 2))
    efforts, plain = measured_efforts(BURGER, velocities, readings, 10), BURGER.efforts(velocities)
    assert efforts[:, :10] == pytest.approx(plain[:, :10])
    assert efforts[..., :5] == pytest.approx(plain[..., :5])
    before = BURGER.measured(efforts[:, 19], readings[:, 20])
    assert efforts[:, 20:] == pytest.approx(BURGER.efforts(velocities[:, 20:], before))


def test_a_robot_that_stands_errs_only_by_its_first_yaw(rng):
    errors = drive(BURGER, held([0, 0], 300, 2), rng).errors
    assert errors[..., :2].max() < 1e-3
    assert errors[..., 2].max() == pytest.approx(BURGER.drive.start_yaw_offset, rel=0.2)


@pytest.mark.parametrize(("wish", "axis"), [([1, 0, 0], 0), ([0, 1, 0], 2), ([0, 0, 1], 1)])
def test_a_start_shows_in_the_error_of_its_own_direction_and_step(wish, axis, rng):
    trials = drive(BASE, held(wish), rng)
    errors = trials.errors.max(axis=0) / SLIGHT
    assert (trials.errors >= 0).all()
    assert errors[3:12, axis].max() > 2 * errors[0, axis]
    if axis < 2:
        assert trials.errors[..., axis].max() > 1.5 * trials.errors[..., 1 - axis].max()


def test_the_shield_is_taken_to_measure_a_third_of_the_runs_never(rng):
    measured = drive(BURGER, held([1, 0.3]), rng).efforts[..., -2:].any(axis=2)
    assert not measured[:, :10].any()
    assert [group.any(axis=0).sum() for group in np.split(measured, 3)] == [10, 5, 0]


def test_late_wheels_count_in_the_error(rng):
    late = replace(BURGER, drift=replace(BURGER.drift, wheel_delay=0.1))
    prompt, delayed = (
        drive(each, held([1, 0]), rng).errors[..., 0].max() for each in (BURGER, late)
    )
    assert delayed > prompt + 0.003


def test_the_error_is_taken_along_and_across_the_references_heading(rng):
    wishes = held([0.5, 0.3], 3)
    trials = Blind([0.0, 0.0]).drives(BURGER, wishes, rng)
    *place, yaw = BURGER.roll_out(velocities_toward(wishes, BURGER.limits))[0, -1]
    error = complex(*place) * np.exp(-1j * yaw)
    assert trials.errors[0, -1] == pytest.approx(np.abs([error.real, error.imag, yaw]), rel=0.1)
    assert trials.wishes is wishes


def test_robots_lose_none_half_or_all_of_the_turn_that_they_may_skid_away(rng):
    yaws = Blind([0.0, 1.0]).drives(JACKAL, held([0, 0], 300), rng).errors[:, -1, 2]
    kept = yaws.reshape(-1, 3).mean(axis=0)
    assert kept / kept[0] == pytest.approx([1, 1 - JACKAL.skid / 2, 1 - JACKAL.skid], abs=0.015)


def test_the_law_runs_at_its_own_period_on_odometry_as_old_and_as_wrong_as_it_may_be(rng):
    law = Blind([0.1, 0.0])
    trials = law.drives(BURGER, held([0, 0], 600), rng)
    assert len(law.told) == round(2.0 / BURGER.period)
    assert max(told.age[0] for told in law.told[1:]) > TICK
    # Every other robot's wheels report on time.
    behind = trials.errors[:, -1, 0] - law.told[-1].pose[:, 0]
    assert behind[::2].mean() - behind[1::2].mean() == pytest.approx(
        0.1 * BURGER.drift.wheel_delay, rel=0.3
    )


def test_rollers_make_a_move_sideways_read_long(rng):
    base = replace(BASE, drift=replace(BASE.drift, slip=0.2))
    ahead, aside = (
        Blind(twist).drives(base, held([0, 0, 0], 300), rng).errors[:, -1, axis].mean()
        for axis, twist in enumerate(([0.2, 0, 0], [0, 0, 0.2]))
    )
    assert aside / ahead == pytest.approx(1.16, abs=0.06)


def test_most_robots_are_at_an_end_of_their_range(rng):
    exact = replace(BURGER.drift, distance=(0.0, 0.0), slip=0.0)
    wheels = replace(BURGER.drive, wheel_gain=(0.8, 1.0))
    motion = replace(BURGER, drive=wheels, drift=exact)
    errors = Blind([0.1, 0.0]).drives(motion, held([0, 0], 600), rng).errors[..., 0]
    speeds = (errors[:, -1] - errors[:, -11]) / 0.1
    assert np.mean(speeds < speeds.min() + 0.005) > 0.1


def test_the_search_breeds_from_each_generation_in_turn(rng):
    bound = TrackingBound(FLAT.at_rest, np.zeros((2 * len(BURGER.saturation), 3)))
    first, second = islice(hardest(BURGER, bound, rng), 2)
    assert second.excess(bound).max(axis=1).mean() > first.excess(bound).max(axis=1).mean()
    assert second.room(bound).shape == (2,)
