"""Odometry that is out of order, silent or not finite, and what the tracker then commands."""

from dataclasses import replace

import numpy as np
import pytest

from parc_core import Circle, Driver, Navigator, load_robot
from parc_core.motion.drives import motion_of
from parc_core.robots.turtlebot3.drive import Drive
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import OdometryLog, Reading
from parc_core.safety.report import Cause
from parc_core.safety.tracker import Tracker
from parc_core.safety.trajectory import Trajectory

BURGER, JACKAL = load_robot("turtlebot3_burger"), load_robot("jackal")


def reading(stamp, x=1.0, speed=0.0):
    return Reading(np.array([x, 0.0, 0.0]), speed, 0.0, stamp, "odom")


def at(seconds):
    return Instant(seconds, seconds)


def log_of(robot, speed=0.0, timeout=0.25):
    log = OdometryLog(robot.model.drive, timeout)
    log.add(reading(100.0, speed=speed), at(100.0))
    return log


@pytest.mark.parametrize("late", [0.0, 0.001, 0.1])
def test_a_repeated_or_overtaken_reading_is_dropped(late):
    log = log_of(BURGER)
    assert log.is_outdated(100.0 - late)
    assert log.add(reading(100.0 - late, x=0.99), at(100.2)) is None
    assert log.latest.pose[0] == 1.0
    assert "stale" in log.problem(at(100.3))


def test_a_much_older_reading_is_a_jump_of_the_clock():
    log = log_of(BURGER)
    assert not log.is_outdated(100.001)
    assert log.add(reading(99.8), at(100.01)) == (
        Cause.ODOMETRY,
        "The odometry's clock jumped back.",
    )


def test_odometry_without_stamps_is_never_outdated():
    log = OdometryLog(BURGER.model.drive, 0.25)
    for step in range(3):
        assert not log.is_outdated(0.0)
        log.add(reading(0.0, x=0.001 * step), at(100 + 0.05 * step))
    assert log.latest.pose[0] == 0.002


@pytest.mark.parametrize("kind", [Navigator, Driver])
def test_a_goal_outlasts_an_overtaken_reading_but_not_a_clock_that_jumps_back(kind):
    navigator = kind(BURGER)
    navigator.add_odometry(100.0, [0, 0, 0], 0.0, 0.0)
    navigator.set_goal(Circle([1, 0], 0.2))
    assert navigator.add_odometry(99.999, [0, 0, 0], 0.0, 0.0) is None
    assert navigator.is_active
    assert "jumped back" in navigator.add_odometry(99.0, [0, 0, 0], 0.0, 0.0)
    assert not navigator.is_active


@pytest.mark.parametrize(
    ("robot", "speed", "given", "timeout"),
    [
        (BURGER, 0.23, 0.25, 0.25),
        (JACKAL, 0.2, 0.25, 0.25),
        (JACKAL, 0.5, 0.25, 0.15),
        (JACKAL, -2.0, 0.25, 0.125),  # A reading at 20 Hz may still be lost.
        (JACKAL, 2.0, 0.2, 0.125),
        (JACKAL, 2.0, 0.1, 0.1),
        (JACKAL, 2.0, 1.0, 0.5),
    ],
)
def test_a_fast_robots_odometry_turns_stale_sooner(robot, speed, given, timeout):
    log = log_of(robot, speed, given)
    assert log.problem(at(99.999 + timeout), by_speed=True) is None
    assert "stale" in log.problem(at(100.001 + timeout), by_speed=True)
    assert log.problem(at(99.999 + given)) is None


def test_slow_odometry_is_given_its_time():
    log = OdometryLog(replace(JACKAL.model, odometry_rate=10.0).drive, 0.25)
    log.add(reading(100.0, speed=2.0), at(100.0))
    assert log.problem(at(100.24), by_speed=True) is None


@pytest.mark.parametrize(
    ("robot", "speed", "silence", "moved", "has_jumped"),
    [
        (BURGER, 0.0, 4.0, 0.3, True),
        (BURGER, 0.0, 4.0, 0.05, False),
        (BURGER, -0.21, 4.0, 0.3, False),
        (BURGER, 0.21, 4.0, 0.34, True),
        (BURGER, 0.0, 2.9, 0.3, False),
        (JACKAL, 0.0, 1.6, 0.3, True),
        (JACKAL, 0.0, 1.4, 0.3, False),
        (JACKAL, 0.5, 4.0, 1.0, True),
        (JACKAL, 1.9, 4.0, 1.5, False),
        (JACKAL, 1.9, 2.5, 4.0, True),
    ],
)
def test_a_silence_excuses_only_a_stop_from_the_speed_that_the_robot_had(
    robot, speed, silence, moved, has_jumped
):
    jump = log_of(robot, speed).add(reading(100 + silence, x=1 + moved), at(100 + silence))
    assert bool(jump) == has_jumped


def tracking(robot, speed=0.0, is_piece=True):
    """Return a tracker that set off at 100 s on a straight line, with its commands and reports."""
    commands, reports = [], []
    tracker = Tracker(robot, lambda *each: commands.append(each), reports.append, 0.25, 2.0)
    time = 0.1 * np.arange(20)
    states = np.outer(speed * np.maximum(time - 0.2, 0), [1, 0, 0]) + [1, 0, 0]
    along = np.ones(20) if is_piece else None
    tracker.odometry.add(reading(100.0), at(100.0))
    tracker.on_trajectory(
        Trajectory(time, states, "", 100.0, np.ones((20, 2)), along=along), at(100)
    )
    assert tracker.watch(at(100.0))
    return tracker, commands, reports


def test_the_tracker_stops_a_fast_robot_sooner():
    tracker, commands, reports = tracking(JACKAL, 2.0)
    tracker.odometry.add(reading(100.01, speed=2.0), at(100.01))
    for now in (100.05, 100.1):
        tracker.step(at(now))
    assert tracker.is_driving
    tracker.step(at(100.15))
    assert (commands[-1], reports[-1].state) == ((0, 0), "waiting")


def test_a_tracker_that_was_held_up_has_time_to_read_its_odometry():
    tracker, _, _ = tracking(JACKAL, 2.0)
    tracker.odometry.add(reading(100.01, speed=2.0), at(100.01))
    tracker.step(at(100.18))
    tracker.watch(at(100.181))
    assert tracker.is_driving
    tracker.step(at(100.235))
    assert not tracker.is_driving


@pytest.mark.parametrize(
    ("broken", "is_piece"),
    [("time", True), ("time", False), ("pose", True), ("pose", False), ("speed", False)],
)
def test_no_command_is_ever_nan(broken, is_piece):
    tracker, commands, reports = tracking(BURGER, 0.1, is_piece)
    values = {"time": 100.05, "pose": 1.0, "speed": 0.0, broken: np.nan}
    tracker.odometry.add(reading(100.05, values["pose"], values["speed"]), at(100.05))
    tracker.step(at(values["time"]))
    assert np.isfinite(commands).all()
    assert (commands[-1], reports[-1].cause) == ((0, 0), Cause.TRACKER)
    assert not tracker.is_driving


def logged(*rows):
    """Return the log of some readings: a stamp, x and a yaw, and perhaps a speed and a turn rate."""
    log = OdometryLog(Drive(), 0.25)
    for stamp, x, yaw, *velocity in rows:
        reading = Reading(np.array([x, 2.0, yaw]), *(velocity or (0.0, 0.0)), stamp, "odom")
        assert log.add(reading, Instant(50 + stamp, stamp)) is None
    return log


@pytest.mark.parametrize(
    "last",
    [(0.0025, 0, 0, 0), (0, -0.0125, 0, 0), (0, 0, -0.01, 0), (0, 0, 0, -0.05)],
    ids=["moved", "turned", "speed", "turn rate"],
)
@pytest.mark.parametrize("share", [0.9, 1.1])
def test_it_is_at_rest_only_if_both_its_poses_and_its_velocity_say_so(last, share):
    x, yaw, *velocity = share * np.array(last)
    log = logged((1.0, 1.03, 1.0), (1.1, 1.0, 1.0), (1.3, 1 + x, 1 + yaw, *velocity))
    assert log.at_rest() == (share < 1)


def test_poses_are_known_only_near_the_readings_unless_the_robot_has_stood():
    moving = logged(*[(stamp, 0.1 * stamp, 0.0) for stamp in (1.0, 1.5, 2.2, 2.4)])
    covered = [moving.covers(np.array([2.0, stamp])) for stamp in (1.15, 1.25, 2.65, 2.75)]
    assert covered == [False, True, True, False]
    assert logged((1.0, 0, 0), (1.5, 0.001, 0)).covers(np.array([0.1, 9.0]))


def test_poses_are_interpolated_the_short_way_round():
    log = logged((1.0, 0.0, 3.1), (1.2, 0.04, -3.1))
    assert log.poses_at(np.array([1.1])) == pytest.approx(np.array([[0.02, 2, np.pi]]))
    assert log.poses_at(np.zeros(2))[:, 0].tolist() == [0.04, 0.04]


def test_a_measurement_is_as_old_as_the_quickest_delivery_shows_and_has_no_backward_step():
    log = logged((1.0, 0.0, 0.0, 0.1, 0.0), (1.05, -0.005, 0.0, 0.1, 120.0))
    log.add(Reading(np.array([0.0, 2, 0]), 0.1, 0.0, 1.1, "odom"), Instant(51.13, 1.13))
    measured = log.measurement(Instant(51.15, 1.15), np.array([0.002, 0, 0]))
    assert measured.pose[0] == pytest.approx([0.008, 2, 0])
    assert (measured.age[0], measured.speed[0]) == pytest.approx((0.05, 0.1))


@pytest.mark.parametrize("stamped", [1.0, 0.0])
@pytest.mark.parametrize("move", [[0.22 * 0.1 + 0.03, 0, 0], [0, 0, 2.84 * 0.1 + 0.2]])
@pytest.mark.parametrize("share", [0.95, 1.05])
def test_a_move_or_a_turn_that_the_top_speed_cannot_explain_is_a_jump(stamped, move, share):
    log = OdometryLog(Drive(), 0.25)
    log.add(Reading(np.zeros(3), 0.0, 0.0, stamped, "odom"), at(1.0))
    jump = log.add(Reading(share * np.array(move), 0.0, 0.0, 1.1 * stamped, "odom"), at(1.1))
    assert (jump is not None) == (share > 1)


@pytest.mark.parametrize(
    ("x", "yaw", "is_believed"),
    [(0.004, 0.0, True), (0.008, 0.0, False), (0.02, 1.4, True), (0.02, 1.45, False)],
)
def test_after_a_long_silence_a_pose_near_the_origin_or_a_wide_turn_may_be_a_restart(
    x, yaw, is_believed
):
    log = OdometryLog(Drive(), 0.25)
    log.add(reading(1.0, 0.0), at(1.0))
    jump = log.add(Reading(np.array([x, 0, yaw]), 0.0, 0.0, 5.0, "odom"), at(5.0))
    assert (jump is None) == is_believed


def test_without_stamps_a_reading_is_as_old_as_its_arrival_and_stands_for_any_time():
    log = OdometryLog(Drive(), 0.25)
    for seconds, x in ((1.0, 0.0), (1.1, 0.02), (1.2, 0.04), (1.3, 0.06)):
        log.add(reading(0.0, x), Instant(seconds, seconds))
    assert log.measurement(Instant(1.34, 1.34), np.zeros(3)).age[0] == pytest.approx(0.04)
    assert log.covers(np.array([7.0]))
    assert log.poses_at(np.array([7.0])).tolist() == [[0.06, 0, 0]]


def test_a_base_that_slides_has_its_side_speed_from_its_poses():
    log = OdometryLog(motion_of(load_robot("mecanum")).drive, 0.25)
    for stamp, x in ((1.0, 1.0), (1.1, 0.96)):
        log.add(Reading(np.array([x, 0, np.pi / 2]), 0.3, 0.0, stamp, "odom"), at(stamp))
    assert (log.latest.side_speed, log.latest.ground_speed) == pytest.approx((0.4, 0.5))
