"""When the tracker starts, goes on and stops, given scripted odometry."""

from dataclasses import replace

import numpy as np
import pytest

from parc_core import Trajectory, load_robot
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import Reading
from parc_core.safety.tracker import Tracker
from parc_core.safety.trajectory import PAUSE

PERIOD, SPEED, START = 0.05, 0.1, 100.0
KNOTS = 0.1 * np.arange(31)
BOUND, YAW_BOUND, ALONG = 0.01, 0.1, 0.015


def line(stamp=START, is_piece=True, time=KNOTS, **changes):
    """Stand for 0.2 s, and then drive along x."""
    states = np.outer(SPEED * np.maximum(time - 0.2, 0), [1, 0, 0])
    bounds = np.tile([BOUND, YAW_BOUND], (len(time), 1))
    along = np.full(len(time), ALONG) if is_piece else None
    return replace(Trajectory(time, states, "odom", stamp, bounds, None, 0.0, along), **changes)


class Desk:
    """A tracker that has been up for some seconds, and whose robot is exactly where it is told to be."""

    def __init__(self, robot="turtlebot3_burger"):
        self.sent, self.reports = [], []
        self.tracker = Tracker(load_robot(robot), self._send, self.reports.append, 0.25, 2.0)
        self._lag = load_robot(robot).drift.wheel_delay / 2
        self.ros = self.steady = START
        self.pose = np.zeros(3)
        self.tracker.watch(Instant(START - 10, START - 10))
        self.read()

    def _send(self, *twist):
        self.sent.append(twist)

    @property
    def now(self):
        return Instant(self.ros, self.steady)

    @property
    def news(self):
        return [each.cause or each.state for each in self.reports]

    def read(self, speed=0.0):
        self.tracker.odometry.add(Reading(self.pose, speed, 0.0, self.ros, "odom"), self.now)

    def give(self, trajectory, link_problem=None):
        self.tracker.on_trajectory(trajectory, self.now)
        return self.tracker.watch(self.now, link_problem)

    def wait(self, seconds):
        self.ros += seconds
        self.steady += seconds

    def run(self, seconds, along=None, error=(0, 0, 0), speed=0.0, link_problem=None):
        for _ in range(round(seconds / PERIOD)):
            self.wait(PERIOD)
            if along:
                # The law for pieces expects the odometry to be that much behind.
                time = self.ros - along.stamp - self._lag * along.is_piece
                x = np.interp(time, along.time, along.states[:, 0])
                self.pose = np.add([x, 0, 0], error)
            self.read(speed)
            self.tracker.watch(self.now, link_problem)
            self.tracker.step(self.now)
        return self


def driving(is_piece=True, seconds=1.0):
    desk, trajectory = Desk(), line(is_piece=is_piece)
    assert desk.give(trajectory)
    return desk.run(seconds, trajectory), trajectory


EITHER = pytest.mark.parametrize("is_piece", [True, False], ids=["piece", "plan"])


@EITHER
def test_it_follows_to_the_end_and_repeats_its_stop_for_half_a_second(is_piece):
    desk, trajectory = driving(is_piece)
    (start,) = desk.reports
    expected = {
        "start_time": START,
        "plan_stamp": START,
        **({"closed_loop": 1} if is_piece else {}),
    }
    assert (start.state, start.values) == ("tracking", expected)
    assert desk.tracker.piece is (trajectory if is_piece else None)
    assert desk.sent[-1] == pytest.approx((SPEED, 0), abs=0.031)
    assert desk.run(2.15, trajectory).tracker.is_driving
    assert not desk.run(0.2, trajectory).tracker.is_driving
    assert desk.news == (["tracking"] if is_piece else ["tracking", "reached"])
    assert desk.tracker.piece is None
    desk.run(1.0)
    assert desk.sent[-11:] == [(0, 0)] * 11
    count = len(desk.sent)
    assert len(desk.run(1.0).sent) == count


@pytest.mark.parametrize(
    ("is_piece", "error"),
    [
        (True, [0, BOUND, 0]),
        (True, [BOUND + ALONG, 0, 0]),
        (True, [-BOUND - ALONG, 0, 0]),
        (True, [0, 0, -YAW_BOUND]),
        (False, [0.6 * BOUND, -0.8 * BOUND, 0]),
        (False, [0, 0, YAW_BOUND]),
    ],
)
@pytest.mark.parametrize("share", [0.95, 1.05])
def test_it_stops_as_soon_as_the_robot_is_past_its_bound(is_piece, error, share):
    desk, trajectory = driving(is_piece)
    desk.run(PERIOD, trajectory, share * np.array(error))
    assert desk.news[1:] == (["left_bound"] if share > 1 else [])
    assert (desk.sent[-1] == (0, 0)) == (share > 1) != desk.tracker.is_driving


def test_each_step_has_its_own_bound_and_the_ends_holds_only_at_rest():
    bounds = np.tile([BOUND, YAW_BOUND], (len(KNOTS), 1))
    for step, stops in ((12, 1.25), (30, 3.25)):
        desk, trajectory = Desk(), line(is_piece=False, bounds=bounds.copy())
        trajectory.bounds[step, 0] = BOUND / 4
        desk.give(trajectory)
        assert desk.run(stops - 0.1, trajectory, [0, BOUND / 2, 0]).news == ["tracking"]
        assert desk.run(0.15, trajectory, [0, BOUND / 2, 0]).news == ["tracking", "left_bound"]


def test_a_plan_without_bounds_has_the_tables_widest():
    widest = load_robot("turtlebot3_burger").tube.bounds[:, 0].max()
    for share, news in ((0.95, []), (1.05, ["left_bound"])):
        desk, trajectory = Desk(), line(is_piece=False, bounds=None)
        desk.give(trajectory)
        assert desk.run(0.5, trajectory, [0, share * widest, 0]).news[1:] == news


def test_a_robot_that_does_not_come_to_rest_is_stopped():
    desk, trajectory = driving()
    assert desk.run(3.9, trajectory, speed=0.05).news == ["tracking"]
    assert desk.run(0.2, trajectory, speed=0.05).news == ["tracking", "unsettled"]


@pytest.mark.parametrize(
    ("ros", "steady", "reads", "cause"),
    [
        (0.29, 0.29, True, None),
        (0.31, 0.31, True, "tracker"),
        (0.05, 0.29, True, None),
        (0.05, 0.31, True, "clock"),
        (0.15, 0.31, True, None),
        (0.24, 0.24, False, None),
        (0.26, 0.26, False, "odometry"),
    ],
)
@EITHER
def test_a_failed_clock_or_odometry_ends_a_plan_and_pauses_the_loop(
    is_piece, ros, steady, reads, cause
):
    desk, _ = driving(is_piece)
    desk.ros += ros
    desk.steady += steady
    if reads:
        desk.read()
    desk.tracker.watch(desk.now)
    assert desk.news[1:] == ([] if cause is None else ["waiting" if is_piece else cause])
    assert desk.tracker.is_driving == (cause is None) != (desk.sent[-1] == (0, 0))


@EITHER
@pytest.mark.parametrize("cause", ["clock", "cancelled", "cmd_vel", "pause"])
def test_it_stops_at_once_and_leaves_to_the_server_what_that_sees_too(is_piece, cause):
    desk, _ = driving(is_piece)
    if cause == "clock":
        desk.ros -= 0.01
        desk.tracker.step(desk.now)
    elif cause == "cancelled":
        assert desk.tracker.cancel(desk.now)
    elif cause == "cmd_vel":
        desk.tracker.watch(desk.now, "Nobody listens.")
    else:
        desk.give(PAUSE)
    assert (desk.tracker.is_driving, desk.sent[-1]) == (False, (0, 0))
    is_said = cause == "cmd_vel" or not (is_piece or cause == "pause")
    assert desk.news[1:] == [cause] * is_said
    assert all(each.sentence for each in desk.reports)


def test_a_cancel_stops_a_robot_that_it_was_not_driving_until_another_takes_over():
    desk = Desk()
    assert not desk.tracker.cancel(desk.now)
    assert desk.run(0.1).sent == [(0, 0)] * 3
    desk.tracker.stand_back()
    assert len(desk.run(0.1).sent) == 3


def test_a_car_keeps_its_steering_while_it_brakes_but_not_for_ever():
    desk = Desk("racecar")
    turns = 0.5 * np.maximum(KNOTS - 0.2, 0)
    arc = np.column_stack([np.sin(turns), 1 - np.cos(turns), turns])
    desk.give(line(states=arc, bounds=np.ones((31, 2))))
    desk.run(0.5, speed=0.5)
    curvature = desk.sent[-1][1] / desk.sent[-1][0]
    desk.sent.clear()
    desk.give(PAUSE)
    speeds, turn_rates = np.array(desk.run(3.0, speed=0.5).sent).T
    assert turn_rates[:40] / speeds[:40] == pytest.approx(curvature)
    assert speeds.max() < 1e-4
    assert speeds[40:].tolist() == [0] * 10

    desk.run(0.5).give(line(desk.ros, states=arc, bounds=np.ones((31, 2))))
    desk.run(0.5).give(PAUSE)
    assert desk.sent[-3] != desk.sent[-2] == (0, 0)  # It is at rest already.


def later(trajectory, knots, aside=0.0, since=20):
    """Return the rest of a trajectory from a knot on, a second longer, and bent aside from another on."""
    longer = line(time=0.1 * np.arange(41))
    states = longer.states + np.outer(np.arange(41) >= since, [0, aside, 0])
    bounds, along = 2 * longer.bounds[knots:], longer.along[knots:]
    stamp = trajectory.stamp + 0.1 * knots
    return Trajectory(
        longer.time[: 41 - knots], states[knots:], "odom", stamp, bounds, None, 0, along
    )


def test_a_piece_that_continues_the_last_takes_its_place_with_its_own_bounds():
    desk, first = driving()
    second = later(first, 8)
    desk.give(second)
    assert desk.tracker.piece is second
    assert desk.tracker.held(desk.now).stamp == pytest.approx(0.2)
    desk.run(2.5, second, [0, 1.5 * BOUND, 0])
    assert (desk.news, desk.tracker.is_driving) == (["tracking"], True)


@pytest.mark.parametrize(("seconds", "news"), [(1.75, ["waiting"]), (1.85, []), (2.9, [])])
@pytest.mark.parametrize("flaw", ["bent", "frame", "digest", "early", "older"])
def test_one_that_does_not_is_left_and_the_last_is_finished_only_if_it_is_short(
    seconds, news, flaw
):
    desk, first = driving(seconds=seconds)
    knot = int(10 * seconds)
    second = {
        "bent": later(first, 8, 0.005, knot + 1),
        "frame": replace(later(first, 8), frame="map"),
        "digest": replace(later(first, 8), digest="other"),
        "early": replace(later(first, 8), stamp=desk.ros + 0.01),
        "older": replace(first, stamp=START - 0.001),
    }[flaw]
    desk.give(second)
    assert desk.news[1:] == news
    assert desk.tracker.piece is (None if news else first)


@pytest.mark.parametrize(("first", "second"), [(False, True), (True, False), (False, False)])
def test_a_new_plan_stops_the_one_in_hand(first, second):
    desk, _ = driving(first)
    desk.tracker.on_trajectory(line(desk.ros, second), desk.now)
    assert (desk.news[1:], desk.sent[-1]) == (["replaced"], (0, 0))
    assert desk.reports[-1].is_about(START)
    assert not desk.reports[-1].is_about(desk.ros)


def test_a_copy_of_a_plan_is_ignored_while_it_runs_and_refused_afterwards():
    desk, plan = driving(False)
    desk.give(plan)
    assert (desk.news, desk.tracker.is_driving) == (["tracking"], True)
    desk.tracker.cancel(desk.now)
    assert not desk.give(plan)
    assert desk.news[-1] == "bad_plan"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"stamp": START - 1.9}, "tracking"),
        ({"stamp": 0.0}, "tracking"),
        ({"stamp": START - 2.1}, "clock"),
        ({"stamp": START + 2.1}, "clock"),
        ({"digest": "other"}, "bad_plan"),
        ({"frame": "map"}, "bad_plan"),
        ({"frame": ""}, "tracking"),
    ],
)
def test_a_plan_must_be_fresh_and_for_this_robot_and_frame(changes, cause):
    desk = Desk()
    assert desk.give(line(is_piece=False, **changes)) == (cause == "tracking")
    assert desk.news == [cause]
    assert desk.reports[0].sentence


def test_a_robot_without_whole_plans_follows_none():
    desk = Desk("racecar")
    desk.give(line(is_piece=False))
    assert (desk.news, desk.sent) == (["bad_plan"], [])


@pytest.mark.parametrize(
    ("is_piece", "entry", "offset"),
    [
        (False, 0.0, [0.0012, -0.0016, 0]),
        (False, 0.0, [0, 0, -0.015]),
        (False, 0.004, [0, 0.006, 0]),
        (False, 0.004, [0, 0, 0.03]),
        (True, 0.0, [0, 0, YAW_BOUND]),
    ],
)
@pytest.mark.parametrize("share", [0.95, 1.05])
def test_it_starts_only_from_where_the_bound_was_measured(is_piece, entry, offset, share):
    desk = Desk()
    desk.pose = np.add([1.0, 2.0, 0.0], share * np.array(offset))
    desk.tracker.odometry.reject("")
    desk.read()
    trajectory = line(is_piece=is_piece, entry=entry)
    assert desk.give(replace(trajectory, states=trajectory.states + [1, 2, 0])) == (share < 1)
    assert desk.news == (["tracking"] if share < 1 else [] if is_piece else ["start"])


@pytest.mark.parametrize("cause", ["start", "cmd_vel"])
def test_a_plan_waits_until_the_robot_is_ready_but_not_for_long(cause):
    trouble = {"speed": 0.05} if cause == "start" else {"link_problem": "Nobody listens."}
    for seconds, news in ((1.9, "tracking"), (2.1, cause)):
        desk = Desk().run(PERIOD, **trouble)
        assert not desk.give(line(desk.ros, False), trouble.get("link_problem"))
        assert desk.run(seconds, **trouble).run(PERIOD).news == [news]


@pytest.mark.parametrize(("age", "speed", "cause"), [(0, 0.05, "start"), (3, 0.0, "clock")])
def test_a_piece_never_waits_and_only_a_run_of_refusals_is_an_abort(age, speed, cause):
    desk = Desk()
    for pause, count in ((4.5, 7), (0.0, 10)):
        for _ in range(count):
            assert not desk.run(0.25, speed=speed).give(line(desk.ros - age))
        assert (desk.run(pause).news, desk.sent) == ([] if pause else [cause], [])


def test_it_sets_off_only_on_a_piece_that_begins_at_rest():
    desk = Desk()
    assert not desk.give(replace(line(), states=np.outer(SPEED * KNOTS, [1, 0, 0])))
    assert desk.give(line())


@EITHER
def test_what_was_planned_before_a_cancel_is_not_driven(is_piece):
    desk = Desk().run(0.5)
    desk.tracker.cancel(desk.now)
    assert not desk.run(0.1).give(line(START + 0.49, is_piece))
    assert desk.news == ([] if is_piece else ["cancelled"])
    assert desk.give(line(START + 0.51, is_piece))


def test_a_piece_that_was_on_its_way_at_an_abort_does_not_start_it_again():
    desk, _ = driving(seconds=0.1)
    desk.tracker.watch(desk.now, "Nobody listens.")
    assert not desk.run(0.3).give(line(START))
    assert not desk.give(line(START + 0.2))
    assert desk.give(line(START + 0.3))


def test_a_robot_that_stands_has_not_arrived_before_the_last_knot():
    desk, trajectory = Desk(), line(is_piece=False, states=np.zeros((31, 3)))
    desk.give(trajectory)
    assert desk.run(2.95).news == ["tracking"]
    assert desk.run(0.1).news == ["tracking", "reached"]


def test_old_odometry_is_held_to_the_bound_of_its_own_time():
    bounds = np.tile([BOUND, YAW_BOUND], (len(KNOTS), 1))
    bounds[11:, 0] = BOUND / 4
    desk, trajectory = Desk(), line(is_piece=False, states=np.zeros((31, 3)), bounds=bounds)
    desk.give(trajectory)
    desk.run(1.05, trajectory, [0, BOUND / 2, 0]).wait(0.1)
    desk.tracker.step(desk.now)
    assert desk.news == ["tracking"]
    assert desk.run(PERIOD).run(PERIOD, trajectory, [0, BOUND / 2, 0]).news[-1] == "left_bound"


def test_what_an_understudy_is_given_leaves_out_the_backward_steps_from_before_the_run():
    desk = Desk()
    desk.tracker.odometry.lost = np.array([0.02, 0, 0])
    desk.give(trajectory := line())
    assert (desk.tracker.held(desk.now).states == trajectory.states).all()
