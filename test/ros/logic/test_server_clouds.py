"""Where the server takes a cloud's sensor to be, and what it and `check_robot` make of its clouds."""

from dataclasses import replace

import numpy as np
import pytest
from furnished import CAMERA, SPINNER, cloud_at
from rig import OPEN, Rig
from scipy.spatial.transform import Rotation

from parc_core import Box, Cloud, Prism
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import Reading
from parc_ros.logic.check_robot import Observations, judge
from parc_ros.logic.common.mounting import Mounting
from parc_ros.logic.common.refusal import Refusal
from parc_ros.logic.common.transforms import Placement, Transforms
from parc_ros.logic.parameters import CheckParameters

TO_OPTICAL = Rotation.from_euler("xyz", [-np.pi / 2, 0, -np.pi / 2])  # as in a camera's URDF


def mounted(turn, body="base_footprint"):
    rows = tuple(map(tuple, turn.as_matrix()))
    placement = Placement((0.05, 0.01, 0.0), rows[2][2], rise=0.15, rotation=rows)
    transforms = Transforms(lambda *_: placement, [], 1.0)
    return Mounting(CAMERA, 1, CheckParameters(), transforms).settled("camera", body)


@pytest.mark.parametrize("is_optical", [False, True])
def test_tf_gives_the_mount_and_the_kind_of_frame(is_optical):
    turn = Rotation.from_euler("xyz", [0.02, 0.1, 2.0])
    turn = turn * TO_OPTICAL if is_optical else turn
    sensor = mounted(turn)
    assert [*sensor.mount, sensor.height, sensor.pitch, sensor.roll] == pytest.approx(
        [0.05, 0.01, 2.0, 0.15, 0.1, 0.02]
    )
    assert sensor.optical == is_optical
    assert mounted(turn, "base_link").height == 0.12  # That frame may be off the floor.


def test_a_camera_that_tf_points_at_the_floor_is_refused():
    with pytest.raises(Refusal, match="'camera': it must see above and below the level"):
        mounted(Rotation.from_euler("y", 0.7) * TO_OPTICAL)


def test_outside_the_loop_a_cloud_is_an_obstacle_and_a_bad_one_is_refused():
    rig = Rig(replace(OPEN, robot=SPINNER), closed_loop=False, scan_depth=0).run(0.1)
    cloud = cloud_at(SPINNER, prisms=[Prism(Box([0.3, -0.1], [0.4, 0.1]), 0, 0.1)])
    rig.server.on_scan(cloud, "lidar", rig.now, "points")
    shapes, _ = rig.run(0.05).server.obstacles.with_scan("odom")
    assert any((each.lower < [0.3, 0]).all() and (each.upper > [0.29, 0]).all() for each in shapes)
    rig.server.on_scan(Cloud(0, 1000 * cloud.points), "lidar", rig.now, "points")
    assert "millimetres" in str(rig.go(3).reports[0])


def test_check_robot_finds_a_wrong_height_by_the_floor():
    def floor(robot):
        seen = Observations(scans={"points": []}, scan_frames={"points": "lidar"})
        seen.topics = {name: name for name in ("odom", "points", "cmd_vel")}
        for time in (1.0, 1.1):
            now = Instant(time, time)
            seen.odometry.append((Reading(np.zeros(3), 0, 0, time, "odom"), now))
            seen.add_cloud("points", cloud_at(SPINNER, stamp=time), now)
        findings = judge(seen, robot, CheckParameters(), Transforms(None, [], 1.0))
        return {each.subject: each.level for each in findings if each.subject in ("scans", "floor")}

    assert floor(SPINNER) == {"scans": "ok", "floor": "ok"}
    assert floor(SPINNER.with_lidars([replace(SPINNER.lidar, height=0.14)]))["floor"] == "FAIL"
