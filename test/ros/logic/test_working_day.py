"""Rounds of waypoints, streams of goals, turning for localisation's sake, and the folder of flights."""

from dataclasses import replace

import numpy as np
import pytest
from floor import BURGER, Floor
from rig import OPEN, by_lidar, endings

from parc_core import Box, Circle, Driver, InputError, OccupancyMap, SpeedMask
from parc_core.safety.clocks import Instant
from parc_ros.logic.bras_server import flights
from parc_ros.logic.bras_server.goals import Likeness, Request
from parc_ros.logic.bras_server.nav2 import configured
from parc_ros.logic.bras_server.waypoints import Round
from parc_ros.logic.common.framed import Destination, Framed
from parc_ros.logic.parameters import ServerParameters


def at(x, y=0.0, radius=0.1, frame=""):
    return Framed(Destination(Circle([x, y], radius)), frame)


def begun(goals, stops_on_miss=False, first=0, loops=0):
    rig = by_lidar(OPEN)
    rig.ends = []
    rig.round = Round(rig.server, goals, rig.ends.append, stops_on_miss)
    rig.round.begin(first, loops, rig.now)
    return rig


def finish(rig):
    while not rig.ends and rig.now.steady < 40:
        rig.round.poll(rig.run(0.1).now)
    return [report.cause or report.state for report in rig.ends]


def test_a_round_goes_on_past_a_missed_waypoint_and_loops():
    rig = begun([at(0), at(1, radius=0.001), at(0.3)], first=1, loops=1)
    assert finish(rig) == ["reached"]
    assert endings(rig) == ["goal_too_small", "reached", "reached", "goal_too_small", "reached"]
    assert [index for index, _ in rig.round.missed] == [1, 1]


@pytest.mark.parametrize(
    ("goals", "options", "ending"),
    [
        ([at(1, radius=0.001), at(0.3)], {"stops_on_miss": True}, "goal_too_small"),
        ([at(1, frame="nowhere"), at(0.3)], {}, "no_transform"),
        ([], {}, "bad_input"),
        ([at(1)], {"first": 1}, "bad_input"),
    ],
)
def test_a_round_that_may_not_go_on_ends(goals, options, ending):
    assert finish(begun(goals, **options)) == [ending]


@pytest.mark.parametrize("order", ["cancelled", "replaced"])
def test_an_order_between_two_waypoints_is_not_undone(order):
    rig = begun([at(0), at(0.5)]).run(1)
    assert endings(rig) == ["reached"]
    if order == "cancelled":
        rig.server.cancel(rig.now)
    else:
        rig.server.submit(Request(at(0), "other", rig.now))
    assert finish(rig) == [order]
    assert abs(rig.run(1).driven[-1][0]) < 0.01


@pytest.mark.parametrize(("jitter", "period"), [(0.001, 0.1), (0.01, 0.03)])
def test_a_jittering_stream_of_one_goal_is_reached(jitter, period):
    rig, rng = by_lidar(OPEN), np.random.default_rng(0)
    while "reached" not in rig.states and rig.now.steady < 7:
        goal = at(*([0.5, 0] + rng.normal(0, jitter, 2)))
        rig.server.on_goal(goal, Likeness(goal), rig.now)
        rig.run(period)
    assert "reached" in rig.states
    assert jitter > 0.001 or endings(rig) == ["reached"]


def after_a_pose_estimate(as_mask, **settings):
    rig = by_lidar(OPEN, lookup=lambda *_: np.zeros(3), **settings)
    grid = OccupancyMap(
        np.pad(np.zeros((36, 36), bool), 2, constant_values=True), 0.05, (-1, -1, 0)
    )
    if as_mask:
        rig.server.on_keep_out(Framed(replace(grid, open_edges=True), "map"), rig.now)
    else:
        rig.server.obstacles.map = Framed(grid, "map")
    rig.server.on_covariance(np.diag([0.25, 0.25, 0, 0, 0, 0.0685]), rig.now)
    rig.server.submit(Request(at(0.4, frame="map"), "goal", rig.now))
    return rig


@pytest.mark.parametrize("as_mask", [False, True])
@pytest.mark.long
def test_when_only_doubt_blocks_it_the_robot_says_so_and_turns_until_that_has_shrunk(as_mask):
    rig = after_a_pose_estimate(as_mask).run(3)
    assert "Only localisation's uncertainty" in rig.reports[0].sentence
    assert abs(rig.driven[-1][2]) > 1
    assert np.hypot(*rig.driven[-1][:2]) < 0.02
    rig.server.on_covariance(np.diag([0.001, 0.001, 0, 0, 0, 0.001]), rig.now)
    assert endings(rig.run(9)) == ["reached"]


def test_a_doubt_that_does_not_shrink_is_given_up_and_the_map_is_hard_again():
    rig = after_a_pose_estimate(False).run(20)
    assert endings(rig) == ["start_in_collision"]
    assert "grown by 1.2" in rig.reports[-1].sentence
    assert rig.driven[-1][2] == pytest.approx(4 * np.pi, abs=0.3)
    assert not rig.server.obstacles.is_map_lifted


def test_a_fault_that_shows_only_after_the_turn_is_no_arrival():
    rig = after_a_pose_estimate(True).run(1)
    rig.server.on_covariance(np.diag([1e5, 1e5, 0, 0, 0, 0]), rig.now)
    assert endings(rig.run(5)) == ["aborted"]


def test_after_a_turn_it_does_not_go_back_to_what_it_has_passed():
    rig = after_a_pose_estimate(True)
    rig.server.obstacles.map = Framed(
        OccupancyMap(np.zeros((9, 9), bool), 1.0, (-4, -4, 0)), "odom"
    )
    rig.server.on_covariance(np.diag([1e-6, 1e-6, 0, 0, 0, 0]), rig.now)
    way = Destination(Circle([0.7, 0], 0.1), through=(Circle([0.15, 0], 0.05),))
    rig.server.submit(Request(Framed(way, "map"), "through", rig.now))
    rig.run(2.2).server.on_covariance(np.diag([0.25, 0.25, 0, 0, 0, 0]), rig.now)
    rig.run(2).server.on_covariance(np.diag([1e-6, 1e-6, 0, 0, 0, 0]), rig.now)
    turned = len(rig.driven)
    assert endings(rig.run(10)) == ["reached"]
    assert any("turns on the spot" in report.sentence for report in rig.reports)
    assert np.min(rig.driven[turned:], axis=0)[0] > 0.22


def test_it_does_not_turn_when_more_than_doubt_blocks_it():
    rig = after_a_pose_estimate(False)
    rig.add(Box([0.25, -9], [0.27, 9]))
    assert endings(rig.run(1)) == ["start_in_collision"]


def test_a_speed_mask_follows_localisation():
    rig = by_lidar(OPEN, lookup=lambda *_: np.array([-10.0, 0, 0]))
    rig.server.obstacles.set_speed_mask(
        Framed(SpeedMask(np.full((2, 2), 70), 1, (9, -1, 0)), "map")
    )
    rig.server.submit(Request(at(0.6), "goal", rig.now))
    assert 0.1 < rig.run(3).driven[-1][0] < 0.2


def test_only_the_newest_aborts_are_kept_and_nothing_else_is_deleted(tmp_path, monkeypatch):
    monkeypatch.setattr(flights, "KEPT_FLIGHTS", 2)
    Floor(driver := Driver(BURGER))
    folder = flights.FlightFolder(str(tmp_path / "new"), "/r1")
    asked = folder.save(driver)
    other = flights.FlightFolder(str(tmp_path / "new"), "/r2").save_abort(driver, Instant(0, 0))
    saved = [folder.save_abort(driver, Instant(0, time)) for time in (0, 1, 20, 40)]
    assert saved[1] is None
    assert set((tmp_path / "new").iterdir()) == {asked, other, *saved[2:]}
    with pytest.raises(InputError, match="cannot make it"):
        flights.FlightFolder(str(asked / "under"), "/").save(driver)


def test_nav2s_tolerances_count_unless_ours_are_set_and_the_log_says_what_was_read(tmp_path):
    (tmp_path / "nav2.yaml").write_text(
        "controller_server:\n  ros__parameters:\n"
        "    FollowPath: {min_vel_x: 0.0, max_vel_x: 0.2, acc_lim_x: 2.5}\n"
        "    general_goal_checker: {xy_goal_tolerance: 0.2, yaw_goal_tolerance: 0.4}\n"
    )
    asked = ServerParameters(nav2_params=str(tmp_path / "nav2.yaml"), heading_tolerance=0.1)
    result = configured(asked, "/")
    assert (result.settings.goal_radius, result.settings.heading_tolerance) == (0.2, 0.1)
    read, effect, left = result.account
    assert "FollowPath.min_vel_x" in read
    assert "never reverses" in effect
    assert "FollowPath.acc_lim_x" in left
