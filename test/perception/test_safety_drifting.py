"""Where something that was seen a while ago may lie now."""

from dataclasses import replace

import numpy as np
import pytest

from parc_core import Circle, Drift, load_robot
from parc_core.perception.discs import Discs
from parc_core.perception.drifting import ROW, as_row, drifted, scatter_of, scatter_since
from parc_core.perception.odometry import PoseHistory, Travel, sway

DRIFT = Drift((-0.2, 0.1), 0.01, 0.02, 0.03, 0.04, 0.1)
ROBOT = replace(load_robot("turtlebot3_burger"), footprint=Circle([0, 0], 0.2), drift=DRIFT)
THEN = Travel(1 + 2j, 0.5, 4.0, 10.0, velocity=0.2j, sway=0.001 + 0.002j, pivots=3 + 4j)
NOW = Travel(1.3 + 2j, 0.1, 4.5, 12.0, sway=0.001 - 0.004j, pivots=2.6 + 3.2j)


def test_drift_is_bounded_by_distance_turn_and_time():
    assert DRIFT.shortfall == pytest.approx((-0.25, 1 / 11))
    assert DRIFT.heading(3, 5, 7) == pytest.approx(0.06 + 0.15 + 0.28)
    assert DRIFT.scatter(3, 5, 7) == pytest.approx(3 * (0.01 + 0.03 + 0.15 + 0.28))


def test_a_row_holds_the_whole_of_a_travel():
    travel = replace(THEN, veers=5 + 6j, squared_veers=7)
    assert as_row(travel).tolist() == [1, 2, 0.5, 4, 10, 0, 0.2, 0.001, 0.002, 3, 4, 5, 6, 7]
    assert len(as_row(THEN)) == ROW


def test_the_body_scatters_by_the_travel_since_and_swings_about_its_position():
    """Since then it has turned by 0.4 rad, then driven 0.5 m to end 0.3 m away, and taken 2 s."""
    heading = 0.02 * 0.5 + 0.03 * 0.4 + 0.04 * 2
    expected = 0.5 * (0.01 + 0.02 * 0.25 + 0.04 * 2) + 0.3 * 0.03 * 0.4 + 0.2 * heading
    rows = np.array([as_row(THEN), as_row(NOW)])
    assert scatter_since(rows, NOW, ROBOT) == pytest.approx([expected, 0])


@pytest.mark.parametrize("origin", [0.0, 5000.0])
def test_drift_from_a_turn_stays_after_the_robot_has_turned_back(origin):
    robot = replace(ROBOT, drift=Drift((0, 0), 0, 0, 0.03, 0, 0))
    poses = PoseHistory(robot.drift)
    corners = [[0, 0, 0], [0, 0, 0], [0, 0, np.pi / 2], [0, 0.4, np.pi / 2], [0, 0.4, 0]]
    for stamp, pose in enumerate(corners):
        poses.add(0.2 * stamp, np.add(pose, [origin, origin, 0.0]), 0.0, 0.0, parked=False)
        if stamp == 1:
            then = as_row(poses.travel_at(0.2))[None]
    assert scatter_since(then, poses.travel, robot) == pytest.approx(0.4 * 0.03 * np.pi / 2)


def scatter_along(xs, place, drift):
    """Drive through some x, 0.1 s apart, and return the bounds on a place that was seen at first."""
    robot, poses = replace(ROBOT, footprint=Circle([0, 0], 0.65), drift=drift), PoseHistory(drift)
    for step, x in enumerate([xs[0], xs[0], *xs]):
        poses.add(0.1 * step, np.array([x, 0.0, 0.0]), 0.0, 0.0, parked=False)
        if step == 2:
            then = as_row(poses.travel_at(0.2))[None]
    now = poses.travel
    return scatter_of(np.array([place]), then, now, robot)[0], scatter_since(then, now, robot)[0]


@pytest.mark.parametrize("origin", [0.0, 5000.0])
@pytest.mark.parametrize("ends", [(-0.55, 0.55), (-0.55, 0.3, -0.3, 0.4, 0.0), (0.0, 0.0)])
def test_a_jamb_scatters_by_its_own_levers_as_a_long_body_passes_it(ends, origin):
    """Each step's doubt in heading turns the jamb about that step. At worst those shifts all add up."""
    drift = Drift((0, 0), 0.005, 0.02, 0, 0.004, 0)
    xs = np.interp(np.linspace(0, len(ends) - 1, 61), np.arange(len(ends)), ends)
    steps = np.abs(np.diff(xs))
    levers = np.abs(0.41j - (xs[1:] + xs[:-1]) / 2)
    worst = 0.005 * steps.sum() + ((0.02 * steps + 0.004 * 0.1) * levers).sum()
    found, by_body = scatter_along(origin + xs, origin + 0.41j, drift)
    assert worst - 1e-5 < found < min(1.03 * worst, 0.7 * by_body)


def test_a_long_step_of_the_odometry_is_not_taken_to_have_pivoted_at_its_middle():
    found, _ = scatter_along([-0.6, 0.6], 0j, Drift((0, 0), 0, 0.02, 0, 0, 0))
    assert found == pytest.approx(0.02 * 1.2 * 0.6 / np.sqrt(3))


def test_a_far_place_scatters_no_more_than_the_body():
    found, by_body = scatter_along(np.linspace(0, 1, 31), 9j, DRIFT)
    assert found == by_body


def test_a_disc_is_spread_by_the_error_in_distance_with_the_lag_and_by_the_sway():
    then = as_row(THEN)[None]
    discs = drifted(np.array([5j]), 0.003, then, NOW, ROBOT, lag=0.05)
    along, swayed = discs.spreads[0]
    corners = discs.centers[0] + np.add.outer([-along, along], [-swayed, swayed])
    ends = 5j + 0.3 * np.array([-0.25, 1 / 11]) + 0.2j * np.array([-0.025, 0.06])
    assert corners == pytest.approx(np.add.outer(ends, [0, 0.006j]))
    assert discs.radii == pytest.approx(0.003 + scatter_since(then, NOW, ROBOT))


def test_what_a_standing_robot_has_just_seen_is_where_it_was_seen():
    discs = drifted(np.array([5j]), 0.003, as_row(NOW)[None], NOW, ROBOT)
    assert (discs.centers[0], discs.extents[0]) == (5j, 0.003)


@pytest.mark.parametrize(("speed", "turn_rate"), [(0.2, 1.0), (0.2, -0.5), (-0.1, 0.8)])
def test_the_sway_is_how_far_late_wheels_put_the_odometry_off_a_curve(speed, turn_rate):
    """The wheels are 0.1 s older than the gyro, along whose heading the driver lays their steps."""
    stamps = np.linspace(0, 1, 101)
    middles = (stamps[1:] + stamps[:-1]) / 2
    true, laid = (
        np.append(0, (0.01 * speed * np.exp(1j * turn_rate * (middles - late))).cumsum())
        for late in (DRIFT.wheel_delay, 0)
    )
    poses = PoseHistory(DRIFT)
    for stamp, place in zip(stamps, laid, strict=True):
        pose = np.array([place.real, place.imag, turn_rate * stamp])
        poses.add(stamp, pose, speed, turn_rate, parked=False)
    assert poses.travel.sway == pytest.approx(true[-1] - laid[-1], rel=0.06)
    assert poses.travel_at(0.5).sway == pytest.approx(true[50] - laid[50], rel=0.06)
    assert sway(speed, turn_rate, 0.1) == pytest.approx(-0.1j * speed * turn_rate)


def test_discs_and_their_spreads_are_seen_from_a_pose():
    discs = Discs(np.array([1 + 3j]), np.array([0.1]), np.array([[0.02j, 0.01]]))
    discs = discs.seen_from(np.array([1, 2, np.pi / 2]))
    assert (discs.centers[0], discs.radii[0], discs.extents[0]) == pytest.approx((1, 0.1, 0.13))
    assert discs.spreads[0] == pytest.approx([0.02, -0.01j])
