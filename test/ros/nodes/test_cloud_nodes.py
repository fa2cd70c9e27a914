"""PointCloud2 on the real nodes."""

import numpy as np
import oracle
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the 'ros' extra")

from furnished import CAMERA
from harness import click

from parc_core import Cloud, load_scenario
from parc_core.bench.clouds import ROBOTS
from parc_core.world.cloud_sensor import OPTICAL
from parc_ros.common.frames import read_placement, to_mount
from parc_ros.common.node import SENSOR
from parc_ros.messages.sensors import to_cloud


def test_a_camera_leads_round_a_low_box_and_a_cloud_without_z_is_refused(user, tmp_path):
    small = "height: 0.12, resolution: [128, 72], rate: [7, 7]"
    robot = ROBOTS["lidar and camera"].read_text().replace("height: 0.12", small)
    (tmp_path / "robot.yaml").write_text(robot)
    path = tmp_path / "room.yaml"
    path.write_text(
        "robot: robot.yaml\nstart: [0, 0, 0]\ngoal: {circle: {center: [0.9, 0.1], radius: 0.15}}\n"
        "obstacles: [box: [[1.3, -1], [1.4, 1]], {box: [[0.45, -0.2], [0.5, 0]], heights: [0, 0.08]}]"
    )
    for node in ("turtlebot_sim", "bras_server", "pd_tracker"):
        user.start(node, scenario=str(path))
    user.send("goal_pose", click(0.9, 0.1))
    assert "no usable scans" not in user.expect("reached")
    assert oracle.arrives_untouched(load_scenario(path), user.driven)

    flat = to_cloud(Cloud(0, np.ones((9, 3))), "base_scan2")
    flat.fields = flat.fields[:2]
    user.send("goal_pose", click(0.0, 0.5))
    user.expect("planned")
    best_effort = user.publisher("camera/points", type(flat), SENSOR)
    user.create_timer(0.05, lambda: best_effort.publish(flat))
    user.wait(lambda: any("has no field z" in each.message for each in user.statuses))


def test_the_simulators_transform_is_that_of_an_optical_frame():
    placement = read_placement(to_mount("base_footprint", "camera", CAMERA.lidars[-1]))
    assert (*placement.pose[:2], placement.rise) == (0.03, 0, 0.12)
    assert np.array(placement.rotation) == pytest.approx(OPTICAL)
