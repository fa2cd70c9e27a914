"""The server's scans and frames, outside the closed loop."""

from dataclasses import replace

import numpy as np
import pytest
from rig import OPEN, Rig

from parc_core import (
    Circle,
    InputError,
    Lidar,
    OccupancyMap,
    Scan,
)
from parc_ros.logic.bras_server.markers import Change
from parc_ros.logic.common.framed import Framed
from parc_ros.logic.common.transforms import Placement


def scan_of(*ranges, angle=0.0, stamp=0.0):
    """Beams a quarter turn apart."""
    return Scan(stamp, ranges, angle, np.pi / 2, duration=0.0)


def test_a_scan_needs_a_transform_or_a_mount(gap):
    turned = replace(gap, start=[1, 1, np.pi / 2], obstacles=[], goal=Circle([1, 1.3], 0.1))
    rig = Rig(turned).run(0.1)
    rig.server.on_scan(scan_of(1), "laser", rig.now)
    assert all(
        words in str(rig.go(6).reports[0])
        for words in ("no_transform", "'laser'", "scan_mount", "scan_upside_down")
    )
    for rig, frame in (
        (Rig(turned, scan_mount=(-0.032, 0, 0), scan_depth=0), "laser"),
        (Rig(turned, locate=lambda *_: Placement((-0.032, 0, 0), 1), scan_depth=0), "laser"),
        (Rig(turned, scan_depth=0), "base_scan"),  # as in the robot file
    ):
        # The second return is of the robot itself.
        rig.run(0.1).server.on_scan(scan_of(1, 0.03), frame, rig.now)
        (post,), _ = rig.run(0.05).server.obstacles.with_scan("odom")
        assert post.vertices.mean(axis=0) == pytest.approx([1, 1.968], abs=0.01)


def test_a_turning_robots_scan_is_placed_beam_by_beam_and_newest_first(gap):
    rig = Rig(replace(gap, start=[0, 0, 0]), scan_depth=0)
    rig.command(0.0, 0.8)
    yaw = rig.run(1).simulator.poses[0, 2]
    rig.run(0.3)  # The second of two beams is half a sweep older than the stamp.
    scan = Scan(rig.now.ros, [np.nan, 1], -yaw - np.pi, np.pi, duration=0.6)
    rig.server.on_scan(scan, "base_footprint", rig.now)
    rig.server.poll(rig.now)
    assert rig.server.obstacles.scans["scan"][0].vertices.mean(axis=0) == pytest.approx(
        [1, 0], abs=0.03
    )


def test_a_scan_that_shows_something_in_the_way_stops_the_run(gap):
    rig = Rig(gap).go(2)
    rig.server.on_scan(scan_of(0.3), "base_footprint", rig.now)
    rig.server.poll(rig.now)
    rig.assert_stopped("blocked", "new obstacle")


def test_fixed_frames_follow_their_transform_and_others_stay_put(gap):
    shift = np.array([1.0, 0, np.pi / 2])
    rig = Rig(gap, lookup=lambda *_: shift).run(0.1)
    rig.server.obstacles.apply(
        [
            Change("", at, Framed(Circle([1, 0], 0.1), frame))
            for at, frame in enumerate(["map", "camera"])
        ]
    )
    rig.server.obstacles.map = Framed(OccupancyMap(np.zeros((2, 2), bool), 1.0, (1, 0, 0)), "map")
    rig.server.on_obstacles(rig.now)
    shift[0] = 5.0
    (in_map, in_camera), grid = rig.server.obstacles.with_scan("odom")
    assert [*in_map.center, *in_camera.center, *grid.origin] == pytest.approx(
        [5, 1, 1, 1, 5, 1, np.pi / 2]
    )


def test_a_lidar_that_stops_ends_the_run_and_blocks_the_next(gap):
    rig = Rig(gap).go(1)
    for _ in range(2):
        rig.server.on_scan(scan_of(np.nan, 2), "base_footprint", rig.now)
    rig.run(3).assert_stopped("obstacle_data", "scan is stale")
    assert rig.go(3).states[-1] == "no_obstacle_data"


def test_a_scan_from_before_the_robot_moved_is_not_placed(gap):
    rig = Rig(gap).go(4)
    old = scan_of(np.nan, 2, stamp=rig.now.ros - 3)
    rig.server.on_scan(old, "base_footprint", rig.now)
    rig.server.poll(rig.now)
    rig.assert_stopped("obstacle_data", "outside the last second of odometry")


def test_two_lidars_on_one_topic_are_refused_by_their_frames(gap):
    rig = Rig(gap, scan_mount=(0, 0, 0)).run(0.1)
    for frame in ("front", "rear") * 2:
        rig.server.on_scan(scan_of(3), frame, rig.now)
    refusal = rig.go(0.5).reports[0]
    assert refusal.state == "bad_input"
    assert "'front', 'rear'. List each lidar" in refusal.sentence
    for _ in range(35):
        rig.run(0.1).server.on_scan(scan_of(3), "rear", rig.now)
    assert len(rig.run(0.05).server.obstacles.with_scan("odom")[0]) == len(gap.obstacles) + 1


def test_a_whole_plan_heeds_each_lidar_and_stops_for_any(gap):
    lidars = [Lidar(mount=(0, 0, 0)), Lidar(mount=(0, 0, np.pi))]
    scene = replace(gap, robot=gap.robot.with_lidars(lidars), start=[0, 0, 0], obstacles=[])
    with pytest.raises(InputError, match="scan_mount"):
        Rig(scene, scan_mount=(0, 0, 0))
    rig = Rig(replace(scene, goal=Circle([0.6, 0], 0.12)), scan_depth=0, scan_timeout=0.5).run(0.1)
    rig.server.on_scan(scan_of(2), "scan", rig.now, "scan")
    assert "No scan has come on scan2" in rig.go(7).reports[-1].sentence
    rig = Rig(rig.scene, scan_depth=0, scan_timeout=0.5).run(0.1)
    for topic in ("scan", "scan2") * 2:
        rig.server.on_scan(scan_of(2), topic, rig.now, topic)
    posts, _ = rig.go(0.3).server.obstacles.with_scan("odom")
    assert [post.vertices[:, 0].mean() for post in posts] == pytest.approx([2, -2], abs=0.02)
    for _ in range(6):
        rig.run(0.1).server.on_scan(scan_of(2), "scan", rig.now, "scan")
    assert "scan on scan2 is stale" in rig.reports[-1].sentence


def test_a_lidar_that_died_on_a_bad_scan_holds_up_no_later_goal():
    lidars = [Lidar(height=0.1), Lidar(height=0.1)]
    robot = OPEN.robot.with_lidars(lidars)
    rig = Rig(replace(OPEN, robot=robot), truth=OPEN, scan_timeout=1.0, input_timeout=1.0)
    rig.server.on_scan("it has no beams", "rear", rig.now, "scan2")
    rig.run(2.2).go(0.8)
    assert "'scan2' gives no usable scans" in rig.reports[rig.states.index("planned")].sentence
