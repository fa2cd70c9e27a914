"""The server's and tracker's decisions with a lidar, and under localisation, without ROS."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from rig import GAP, OPEN, Rig, by_lidar, endings

from parc_core import Box, Circle, InputError, Lidar, OccupancyMap
from parc_core.safety.report import Cause
from parc_ros.logic.bras_server.markers import Change
from parc_ros.logic.common.framed import Destination, Framed
from parc_ros.logic.common.transforms import Placement


@pytest.mark.parametrize("skew", [0.0, 0.78])
def test_the_loop_runs_by_default_and_ends_its_goal_once(skew):
    rig = by_lidar(skew=skew).go(11)
    assert sorted(rig.states) == ["planned", "reached", "tracking"]
    assert not rig.sent
    assert oracle.arrives_untouched(GAP, rig.driven[::5])


@pytest.mark.parametrize(
    "options",
    [
        {"locate": lambda *_: Placement((-0.032, 0, np.pi), -1)},
        {"scan_mount": (-0.032, 0, np.pi), "scan_upside_down": True},
    ],
)
@pytest.mark.long
def test_a_lidar_that_hangs_upside_down_and_backward(options):
    lidar = Lidar(mount=(-0.032, 0, np.pi), upside_down=True)
    rig = by_lidar(replace(GAP, robot=replace(GAP.robot, lidar=lidar)), **options).go(11)
    assert endings(rig) == ["reached"]
    assert oracle.arrives_untouched(GAP, rig.driven[::5])


def test_a_tilted_lidar_is_refused():
    rig = by_lidar(locate=lambda *_: Placement((0, 0, 0), 0.7)).go(6)
    assert rig.states == ["no_transform"]
    assert "tilted" in rig.reports[0].sentence


@pytest.mark.parametrize(
    ("fault", "cause", "words"),
    [
        ("cancel", "cancelled", "cancelled"),
        ("push", "left_bound", "error bound"),
        ("no scans", "obstacle_data", "scan is stale"),
        ("no odometry", "odometry", "odometry is stale"),
        ("clock back", "clock", "clock jumped back"),
    ],
)
def test_a_fault_ends_the_goal_once_and_the_robot_stays_stopped(fault, cause, words):
    rig = by_lidar(replace(OPEN, goal=Circle([2, 0], 0.2)), scan_timeout=1.0, patience=1.5).go(2)
    assert rig.simulator.velocities[0, 0] > 0.1
    if fault == "cancel":
        rig.tracker.cancel(rig.now)
        rig.server.cancel(rig.now)
    elif fault == "push":
        rig.simulator.poses += [0, 0, 0.2]
    elif fault == "no scans":
        rig.tamper = lambda _: None
    elif fault == "clock back":
        rig.epoch -= 5
        rig.tracker.watch(rig.now)
    else:
        rig.publishes = False
    rig.run(1).assert_stopped(cause, words)
    assert endings(rig.run(1)) == ["aborted"]
    assert not rig.simulator.velocities.round(4).any()


@pytest.mark.parametrize(("after", "seconds"), [(0.4, 0.35), (2.5, 0.35), (3, 2.0), (2.5, 8.0)])
@pytest.mark.long
def test_a_gap_in_the_odometry_costs_a_stop_but_not_the_goal(after, seconds):
    rig = by_lidar().go(after)
    assert rig.tracker.is_driving
    rig.publishes = False
    rig.run(seconds).publishes = True
    assert not rig.tracker.is_driving
    assert rig.commands[-1] == (0, 0)
    assert "keeps its goal" in rig.reports[-1].sentence
    assert rig.run(0.9).tracker.is_driving
    assert endings(rig.run(11)) == ["reached"]
    assert oracle.arrives_untouched(GAP, rig.driven[::5])


def test_odometry_that_keeps_failing_ends_the_goal_and_is_blamed():
    rig = by_lidar(replace(OPEN, goal=Circle([3, 0], 0.2))).go(0.0)
    for _ in range(7):
        rig.run(1.2).publishes = False
        rig.run(0.4).publishes = True
    assert endings(rig) == ["aborted"]
    assert "odometry is stale" in rig.reports[-1].sentence
    assert "5 times" in rig.reports[-1].sentence


def test_lost_trajectories_cost_a_stop_but_not_the_goal():
    rig = by_lidar().go(2)
    follow, rig.tracker.on_trajectory = rig.tracker.on_trajectory, lambda *_: None
    rig.run(1.0).tracker.on_trajectory = follow
    assert endings(rig.run(11)) == ["reached"]
    assert oracle.arrives_untouched(GAP, rig.driven[::5])


def test_a_new_marker_causes_a_detour_and_not_an_abort():
    rig, post = by_lidar(replace(OPEN, goal=Circle([1, 0], 0.12))).go(1), Circle([0.55, 0], 0.05)
    rig.add(post)
    assert endings(rig.run(11)) == ["reached"]
    assert oracle.arrives_untouched(replace(rig.scene, obstacles=[post]), rig.driven[::5])


def test_a_lidar_that_starts_during_a_plan_takes_over_its_goal():
    rig = Rig(GAP, truth=GAP)
    rig.tamper = lambda _: None
    assert rig.run(0.5).go(2).sent
    rig.tamper = lambda scan: scan
    assert endings(rig.run(12)) == ["reached"]
    assert oracle.arrives_untouched(GAP, rig.driven[::5])


@pytest.mark.parametrize("has_lidar", [False, True])
@pytest.mark.parametrize("moved", ["goal", "obstacle"])
@pytest.mark.long
def test_when_localisation_jumps_the_plan_and_the_goal_are_looked_at_again(has_lidar, moved):
    """The lidar does not see the obstacle, so only the new transform can save the robot."""
    shift, goal = np.zeros(3), Circle([0.8, 0], 0.1)
    scene = replace(OPEN, goal=goal)
    rig = Rig(scene, lookup=lambda *_: shift.copy(), truth=scene if has_lidar else None).run(0.6)
    if moved == "goal":
        rig.add()
        truth = replace(scene, goal=Circle([0.8, -0.3], 0.1))
    else:
        rig.server.obstacles.apply([Change("", 0, Framed(Box([0.45, 0.25], [0.5, 0.35]), "map"))])
        truth = replace(scene, obstacles=[Box([0.45, -0.05], [0.5, 0.05])])
        goal = Box([0.75, -1], [1.2, 1])
        truth = replace(truth, goal=goal)
    rig.server.on_goal(Framed(Destination(goal), "map"), "goal", rig.now)
    rig.run(1.2)
    shift[1] = -0.3
    while not endings(rig) and rig.now.steady < 40:
        rig.run(1)
    assert endings(rig) == ["reached"]
    assert oracle.arrives_untouched(truth, rig.driven[::5])


@pytest.mark.parametrize("has_lidar", [False, True])
def test_a_map_cell_wholly_under_the_robot_does_not_block_it(has_lidar):
    blocked = np.zeros((40, 40), dtype=bool)
    blocked[20, 19] = True
    rig = Rig(OPEN, truth=OPEN if has_lidar else None).run(0.6)
    rig.server.obstacles.map = Framed(OccupancyMap(blocked, 0.05, (-1, -1, 0)))
    assert endings(rig.go(13)) == ["reached"]
    blocked[20, 17] = True  # This one sticks out from under its tail.
    rig = Rig(OPEN, truth=OPEN if has_lidar else None).run(0.6)
    rig.server.obstacles.map = Framed(OccupancyMap(blocked, 0.05, (-1, -1, 0)))
    assert rig.go(1).states == ["start_in_collision"]


def test_without_a_lidar_a_far_goal_is_refused_unless_localisation_holds_it():
    far = Circle([3, 0], 0.1)
    rig = Rig(replace(OPEN, goal=far), lookup=lambda *_: np.zeros(3)).go(1)
    assert rig.states == ["goal_unreachable"]
    assert "drift" in rig.reports[0].sentence
    rig.server.on_goal(Framed(Destination(far), "map"), "other", rig.now)
    assert rig.run(1).states[1:] == ["planned", "tracking"]


def test_the_tracker_mends_the_backward_step_at_pi():
    scene = replace(OPEN, max_legs=1)
    rig, hear, offset = Rig(scene).go(4), Rig.hear, np.zeros(3)
    before = rig.tracker.odometry.latest.pose

    def stepped_back(reading):
        if not offset.any():
            offset[:2] = -0.012, 0.0
            reading = replace(reading, pose=before + [-0.006, 0, 0], turn_rate=-125.0)
            hear(rig, reading)
        else:
            hear(rig, replace(reading, pose=reading.pose + offset))

    rig.hear = stepped_back
    assert endings(rig.run(9)) == ["reached"]
    assert rig.driven[-1][:2] == pytest.approx(rig.sent[0].states[-1, :2], abs=0.004)


def test_a_lidar_that_goes_dark_does_not_erase_the_walls():
    walls = [Box([0.4, -3], [0.45, 3])]
    rig = by_lidar(replace(OPEN, goal=Circle([0.9, 0], 0.12), obstacles=walls), scan_timeout=1.0)
    rig.tamper = lambda scan: replace(scan, ranges=np.zeros(len(scan.returns)))
    assert endings(rig.go(4)) == ["aborted"]
    assert "uncovered" in rig.reports[-1].sentence
    assert np.array(rig.driven)[:, 0].max() < 0.2


def test_a_marker_that_covers_the_robot_holds_it():
    rig = by_lidar(replace(OPEN, goal=Circle([1, 0], 0.12)), patience=2.0).go(1.5)
    rig.add(Box([-2, -2], [2, 2]))
    assert endings(rig.run(6)) == ["aborted"]
    assert rig.driven[-1][0] < 0.35


@pytest.mark.long
def test_a_leg_in_the_blind_zone_outlasts_a_silence_of_the_odometry():
    scene = replace(OPEN, goal=Circle([0.8, 0], 0.12), obstacles=[Circle([0.4, 0], 0.012)])
    rig = by_lidar(scene)
    rig.command(0.1, 0.0)
    rig.run(2.9).command(0.0, 0.0)
    rig.run(1).publishes = False
    rig.run(3.3).publishes = True
    assert endings(rig.run(1).go(16)) == ["reached"]
    assert oracle.arrives_untouched(scene, rig.driven[::5])


def test_a_robot_that_was_moved_without_scans_is_not_stranded():
    rig = by_lidar(replace(OPEN, goal=Circle([1.2, 0], 0.12)))
    rig.tamper = lambda _: None
    rig.command(0.2, 0.0)
    rig.run(3.5).command(0.0, 0.0)
    rig.run(0.5).tamper = lambda scan: scan
    assert endings(rig.run(1).go(7)) == ["reached"]


def test_a_robot_that_something_else_moves_is_refused():
    rig = by_lidar(OPEN)
    rig.command(0.0, 0.3)
    assert rig.run(0.5).go(6).states == ["outside_error_coverage"]


def test_a_jump_of_the_odometry_is_reported_once_however_late_the_trackers_news():
    rig = by_lidar(replace(OPEN, goal=Circle([2, 0], 0.2))).go(2)
    rig.server.on_tracker = lambda *_: None
    rig.hear = lambda reading: Rig.hear(rig, replace(reading, pose=reading.pose + [1, 0, 0]))
    rig.assert_stopped("odometry", "jumped")
    assert endings(rig) == ["aborted"]


def test_a_piece_in_flight_does_not_undo_an_abort():
    rig, pieces = by_lidar(OPEN), []
    follow = rig.tracker.on_trajectory
    rig.tracker.on_trajectory = lambda *args: pieces.append(args[0]) or follow(*args)
    rig.go(0.0)
    while not rig.tracker.is_driving:
        rig.run(0.01)
    rig.tracker.abort(Cause.TRACKER, "A fault.")
    follow(pieces[0], rig.now)
    assert not rig.tracker.watch(rig.now)


def test_without_a_lidar_a_new_marker_is_judged_with_the_drift():
    rig = Rig(replace(OPEN, goal=Circle([1.8, 0], 0.25))).go(1)
    x, y, _ = rig.sent[0].states[-1]
    rig.add(Circle([x - 0.05, y + 0.089 + 0.045], 0.01))  # 35 mm from the wheel's path
    rig.assert_stopped("blocked", "new obstacle")


def test_a_mount_in_degrees_is_refused_at_start_up():
    with pytest.raises(InputError, match=r"scan_mount.*degrees"):
        Rig(OPEN, scan_mount=(0.0, 0.0, 180.0))


def test_a_new_goal_needs_no_stop():
    rig = by_lidar(replace(OPEN, goal=Circle([2, 0], 0.2))).go(2)
    other, first = Circle([0.9, 0.4], 0.12), len(rig.driven)
    rig.server.on_goal(Framed(Destination(other)), "other", rig.now)
    steps = np.diff(rig.run(8).driven[first : first + 200], axis=0)
    assert np.hypot(steps[:, 0], steps[:, 1]).min() > 0.0005  # 0.05 m/s
    assert endings(rig) == ["aborted", "reached"]
    assert oracle.arrives_untouched(replace(GAP, goal=other, obstacles=[]), rig.driven[::5])


@pytest.mark.parametrize(
    ("goal", "refusal"),
    [
        (Framed(Destination(Circle([1, 1], 0.001))), "goal_too_small"),
        (Framed(Destination(Circle([1, 1], 0.2)), "nowhere"), "no_transform"),
        (Framed("it has two points"), "bad_input"),
    ],
)
def test_a_new_goal_that_is_refused_still_ends_the_old_one(goal, refusal):
    rig = by_lidar(replace(OPEN, goal=Circle([2, 0], 0.2))).go(2)
    rig.server.on_goal(goal, "other", rig.now)
    rig.assert_stopped("replaced", "new goal")
    assert endings(rig.run(2)) == ["aborted", refusal]


def test_the_trackers_abort_just_after_a_new_goal_ends_that_goal():
    rig = by_lidar(replace(OPEN, goal=Circle([2, 0], 0.2))).go(2)
    rig.server.on_goal(Framed(Destination(Circle([2, 1], 0.2))), "other", rig.now)
    rig.run(0.15).simulator.poses += [0, 0, 0.2]
    rig.assert_stopped("left_bound", "error bound")
    assert rig.server.loop.request is None


@pytest.mark.parametrize(("map_guides", "ending"), [(False, "aborted"), (True, "reached")])
def test_a_map_may_only_guide_while_markers_stay_hard(map_guides, ending):
    blocked, glass = np.zeros((60, 60), dtype=bool), Box([0.28, -0.1], [0.3, 0.1])
    blocked[:, 38:46] = True  # over the goal, where there is nothing
    rig = by_lidar(OPEN, map_guides=map_guides, patience=3.0)
    rig.server.obstacles.map = Framed(OccupancyMap(blocked, 0.05, (-1.5, -1.5, 0)))
    rig.add(glass, namespace="glass")
    assert endings(rig.go(13 if map_guides else 5)) == [ending]
    assert (
        oracle.body_clearance(replace(OPEN, obstacles=[glass]), np.array(rig.driven[::5])).min() > 0
    )
