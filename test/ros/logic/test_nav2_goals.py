"""What Nav2's clients ask for: headings, paths, speed limits, and one ending for each goal."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from rig import GAP, OPEN, PERIOD_SCALE, Rig, by_lidar, endings

from parc_core import Box, Circle, InputError, Navigator, load_scenario
from parc_core.io.nav2_params import Nav2Settings
from parc_core.motion.speed_limit import NO_LIMIT, SpeedLimit
from parc_ros.logic.bras_server.goals import Request
from parc_ros.logic.bras_server.nav2 import limit_in_zone
from parc_ros.logic.common.framed import Destination, Framed


def rig_for(has_lidar, scene=OPEN, **options):
    rig = by_lidar(scene, **options) if has_lidar else Rig(scene, **options).run(0.2)
    rig.add()
    rig.ends = []
    return rig


def submit(rig, key, region, frame="", **more):
    def on_end(report):
        rig.ends.append((key, report.cause or report.state))

    rig.server.submit(Request(Framed(Destination(region, **more), frame), key, rig.now, on_end))
    return rig


def finish(rig, seconds=40):
    while not rig.ends and rig.now.steady < seconds:
        rig.run(1)
    return rig.ends


@pytest.mark.parametrize("has_lidar", [False, True])
def test_a_heading_turns_with_its_frame(has_lidar):
    rig = rig_for(has_lidar, lookup=lambda *_: np.array([0.4, 0, 3.0]))
    submit(rig, "a", Circle([0, 0], 0.1), "map", heading=(1.0, 1.5))
    assert finish(rig) == [("a", "reached")]
    assert 4.0 < rig.driven[-1][2] % (2 * np.pi) < 4.5


@pytest.mark.parametrize("has_lidar", [False, True])
def test_each_goal_ends_once_and_for_its_own_reason(has_lidar):
    rig, goal = rig_for(has_lidar), OPEN.goal
    submit(submit(rig, "unplanned", goal), "pre-empted", goal).run(1.5)
    submit(rig, "cancelled", goal).run(1.5)
    rig.server.withdraw("pre-empted", rig.now)
    assert rig.run(0.5).tracker.is_driving
    rig.server.withdraw("cancelled", rig.now)
    assert not rig.run(1).simulator.velocities.round(4).any()
    submit(rig, "tiny", Circle([1, 0], 0.001)).run(0.3)
    submit(rig, "pushed", Circle([0.9, 0], 0.15)).run(1.5).simulator.poses += [0, 0, 0.2]
    submit(rig.run(1), "last", goal).server.shut_down("SIGINT", rig.now)
    submit(rig, "late", goal)
    assert rig.ends == [
        ("unplanned", "replaced"),
        ("pre-empted", "replaced"),
        ("cancelled", "cancelled"),
        ("tiny", "goal_too_small"),
        ("pushed", "left_bound"),
        ("last", "shut_down"),
        ("late", "shut_down"),
    ]


@pytest.mark.parametrize("has_lidar", [False, True])
def test_progress_is_in_the_goals_frame_and_counts_down(has_lidar):
    rig = rig_for(has_lidar, lookup=lambda *_: np.array([1.0, 0, 0]))
    submit(rig, "a", Circle([-0.2, 0], 0.1), "map").run(1)
    early, late = rig.server.progress("a", rig.now), rig.run(2).server.progress("a", rig.now)
    assert (late.frame, late.pose[0]) == ("map", pytest.approx(rig.driven[-1][0] - 1, abs=0.04))
    assert late.metres_left == pytest.approx(0.8 - rig.driven[-1][0], abs=0.1)
    assert 0 < late.seconds_left < early.seconds_left
    assert rig.server.progress("b", rig.now) is None


def distances_to(path, driven):
    return np.linalg.norm(np.array(driven)[::10, None, :2] - path, axis=2)


@pytest.mark.shipped_figures
@pytest.mark.long
def test_a_path_that_returns_to_its_start_is_driven_all_the_way_round():
    angles = np.linspace(0, 2 * np.pi, 100)
    path = 0.7 * np.column_stack([np.sin(angles), 1 - np.cos(angles)])
    rig = submit(rig_for(True), "a", Circle([0, 0], 0.1), path=path).run(1)
    planned = rig.reports[rig.states.index("planned")]
    assert "metres" in planned.values, planned.sentence
    assert planned.values["metres"] == pytest.approx(4.4, abs=0.2)
    assert finish(rig) == [("a", "reached")]
    assert distances_to(path, rig.driven).min(axis=0).max() < 0.15


def test_a_post_on_the_path_is_gone_round():
    scene = replace(OPEN, goal=Circle([1.8, 0], 0.15), obstacles=[Circle([0.75, 0], 0.15)])
    rig = submit(rig_for(True, scene), "a", scene.goal, path=np.array([[0, 0], [1.8, 0]]))
    assert finish(rig) == [("a", "reached")]
    assert oracle.arrives_untouched(scene, rig.driven[::5])


def test_a_path_that_is_5_cm_off_leads_through_the_door_all_the_same():
    scene = load_scenario("door")
    path = np.array([[-0.7, 0.4], [-0.2, 0.05], [0.2, 0.05], [0.7, -0.3]])
    rig = submit(rig_for(True, scene), "a", scene.goal, path=path)
    assert finish(rig) == [("a", "reached")]
    assert oracle.arrives_untouched(scene, rig.driven[::5])


@pytest.mark.parametrize("tip", [0.5, 0.55])
def test_a_blocked_path_that_doubles_back_is_not_ended_at_a_waypoint(tip):
    scene = replace(OPEN, obstacles=[Box([0.35, -0.3], [0.9, 0.3])])
    rig = rig_for(True, scene)
    rig.add(*scene.obstacles)
    submit(rig, "a", Circle([-1.5, 0], 0.1), path=np.array([[0, 0], [tip, 0], [-1.5, 0]]))
    assert not rig.run(2.5).ends


@pytest.mark.long
def test_the_way_back_along_a_path_counts_as_progress():
    path = np.array([[0, 0], [1.6, 0], [0, 0]])
    rig = submit(rig_for(True, patience=2.0), "a", Circle([0, 0], 0.1), path=path)
    assert finish(rig) == [("a", "reached")]
    assert np.max(rig.driven, axis=0)[0] > 1.1


@pytest.mark.parametrize(
    ("closed_loop", "distance", "moves"),
    [(False, 0.16, False), (True, 0.16, False), (True, 0.5, True)],
)
def test_what_the_lidar_sees_inside_nav2s_footprint_is_an_obstacle(closed_loop, distance, moves):
    truth = replace(OPEN, goal=Circle([1.1, 0], 0.2), obstacles=[Circle([distance, 0], 0.03)])
    wide = Nav2Settings(Circle([0, 0], 0.22)).applied_to(truth.robot)
    told = replace(truth, robot=wide, obstacles=[])
    rig = Rig(told, truth=truth, closed_loop=closed_loop).run(0.6).go(4)
    assert oracle.body_clearance(truth, np.array(rig.driven[::5])).min() > 0.02
    assert (np.abs(rig.driven[-1]).max() > 0.1) == moves


def test_a_path_is_refused_without_a_lidar():
    rig = submit(rig_for(False), "a", OPEN.goal, path=np.zeros((2, 2)))
    assert finish(rig) == [("a", "no_obstacle_data")]


@pytest.mark.parametrize("path", [[], [1, 2], [[0, np.nan]], np.zeros((100_001, 2))])
def test_a_bad_path_is_refused(path):
    navigator = Navigator(GAP.robot)
    navigator.add_odometry(1.0, [0, 0, 0], 0, 0)
    with pytest.raises(InputError, match="path"):
        navigator.set_goal(OPEN.goal, path=path)


def test_a_speed_limit_holds_from_the_next_piece_until_it_is_lifted():
    rig, pieces = by_lidar(replace(OPEN, goal=Circle([1.2, 1.2], 0.2))).go(2), []
    rig.server.limit_speed(SpeedLimit(0.05, 0.1))
    rig.run(1.5).overhear = pieces.append
    steps = np.diff(rig.run(2).driven[-200:], axis=0) / 0.01
    assert 0.035 < np.hypot(*steps.T[:2]).mean() < 0.052
    planned = np.abs(np.diff(pieces[-1].states, axis=0)) / 0.1
    assert np.hypot(*planned.T[:2]).max() < 0.0501
    assert planned[:, 2].max() < 0.1001
    rig.server.limit_speed(NO_LIMIT)
    assert rig.run(2 * PERIOD_SCALE).simulator.velocities[0, 0] > 0.12


def test_a_limit_in_reverse_leaves_the_forward_speed():
    clipped = SpeedLimit(0.2, 1.0, reverse=0.05).clip(np.array([[0.3, -2], [-0.3, 0.5]]))
    assert clipped.tolist() == [[0.2, -1.0], [-0.05, 0.5]]


def test_an_open_loop_plan_that_is_too_fast_is_stopped_and_then_refused():
    rig = Rig(replace(OPEN, max_legs=1)).go(1)
    rig.server.limit_speed(SpeedLimit(0.11))
    assert rig.run(0.2).tracker.is_driving
    rig.server.limit_speed(SpeedLimit(0.01))
    rig.assert_stopped("speed_limit", "speed limit")
    assert rig.go(1).reports[-1].cause == "speed_limit"
    assert len(rig.sent) == 1
    assert "reached" not in endings(rig)


@pytest.mark.parametrize(
    ("value", "is_percentage", "limit"),
    [
        (0, True, (0.2, 1.0)),
        (50, True, (0.1, 0.5)),
        (0.05, False, (0.05, 0.25)),
        (9, False, (0.2, 1.0)),
    ],
)
def test_a_zones_limit_is_read_as_nav2_reads_it(value, is_percentage, limit):
    found = limit_in_zone(SpeedLimit(0.2, 1.0), GAP.robot, value, is_percentage)
    assert (found.speed, found.turn_rate) == pytest.approx(limit)


@pytest.mark.parametrize("value", [-1.0, np.nan, np.inf])
def test_a_bad_limit_is_refused(value):
    with pytest.raises(InputError, match="speed limit"):
        limit_in_zone(NO_LIMIT, GAP.robot, value, False)
