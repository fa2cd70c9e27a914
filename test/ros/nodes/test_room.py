"""Maps, scans, clicked goals and bad messages, on the real nodes."""

import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import oracle
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the 'ros' extra")

from geometry_msgs.msg import Point32, PolygonStamped
from harness import ODOM, click
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from parc_core import Box, Circle, OccupancyMap, load_scenario
from parc_core.files.text import DATA
from parc_ros.common.node import latched
from parc_ros.messages.scenes import to_goal
from parc_ros.messages.sensors import to_grid


@pytest.mark.long
def test_a_clicked_goal_is_reached_by_a_chain_through_a_latched_maps_narrow_gap(user, tmp_path):
    # This simulated robot does not drift. One that did would be refused so narrow a gap.
    exact = "distance: [0, 0], slip: 0, heading_per_metre: 0, heading_per_turn: 0, heading_per_second: 0"
    burger = (DATA / "robots" / "turtlebot3_burger.yaml").read_text()
    (tmp_path / "exact.yaml").write_text(f"{burger}drift: {{{exact}}}\n")
    user.start("bras_server", robot=str(tmp_path / "exact.yaml"))
    walls = [Box([-0.04, 0.12], [0.04, 9]), Box([-0.04, -9], [0.04, -0.12])]
    scene = replace(
        load_scenario("gap"), start=[-0.25, 0.15, 2.0], goal=Circle([0.3, 0], 0.1), obstacles=walls
    )
    blocked = np.zeros((60, 100), dtype=bool)
    blocked[:24, 48:52] = blocked[36:, 48:52] = True
    user.create_publisher(OccupancyGrid, "map", latched()).publish(
        to_grid(ODOM, OccupancyMap(blocked, 0.02, (-1, -0.6, 0)))
    )
    user.bring_up(scene, "cmd_vel_guard")
    user.send("goal_pose", click(0.3, 0.0))
    assert "legs" in user.expect("planned")
    user.expect("reached", timeout=60)
    assert oracle.arrives_untouched(scene, user.driven)


def test_a_scan_blocks_the_way_and_bad_messages_kill_nothing(user, gap):
    user.start("bras_server", max_legs=1, scan_mount=[-0.032, 0.0, 0.0], input_timeout=0.3)
    user.bring_up(replace(gap, start=[0, 0, 0]))
    lidar = Header(frame_id="base_scan")
    wall = LaserScan(
        header=lidar, angle_min=-1.0, angle_increment=0.02, range_max=3.5, ranges=[0.3] * 101
    )

    def answer(state, words, goal=None):
        user.send("goal_pose", goal or click(0.6, 0.0))
        user.expect(state, words)

    short = to_grid(ODOM, OccupancyMap(np.zeros((40, 40), dtype=bool), 0.05, (-1, -1, 0)))
    user.deliver("map", short)
    # A lone best-effort scan can be lost to discovery, so this waits for the latched subscription.
    scans = user.publisher("scan", LaserScan, latched())
    user.wait(lambda: scans.get_subscription_count() == 2)
    user.deliver("scan", wall, latched(), listeners=2)
    answer("no_safe_plan", "")
    answer(
        "no_transform",
        "'map', and no level transform leads to 'odom'",
        click(0.6, 0.0, Header(frame_id="map")),
    )
    answer("bad_input", "finite", click(np.nan, 0.0))
    bow_tie = PolygonStamped()
    bow_tie.polygon.points = [
        Point32(x=x, y=y) for x, y in ((0.0, 0.0), (1.0, 1.0), (1.0, 0.0), (0.0, 1.0))
    ]
    user.send("parc/goal", bow_tie)
    user.expect("bad_input", "crosses")
    user.send("scan", LaserScan(header=lidar, ranges=[1.0] * 360))
    answer("bad_input", "one sweep")
    wall.ranges = [0.0] * 50 + [np.nan] * 51
    user.send("scan", wall)
    short.info.width = 41
    user.send("map", short)
    answer("bad_input", "1,600 cells")
    short.info.width = 40
    user.send("map", short)
    answer("tracking", "")


def test_the_closed_loop_is_cancelled_once_and_then_outlasts_a_stall(user):
    scene = load_scenario("gap")
    user.start("turtlebot_sim", scenario="gap")
    user.start("bras_server")
    user.start("pd_tracker")
    user.send("goal_pose", click(0.4, 0.0))
    user.wait(lambda: user.truth and user.truth[-1].speed > 0.1)
    assert user.cancel().success
    user.expect("aborted", "cancelled")
    user.assert_at_rest()
    user.send("parc/goal", to_goal(ODOM, scene.goal))
    user.wait(lambda: user.truth[-1].speed > 0.1)
    user.signal("turtlebot_sim", signal.SIGSTOP)
    user.expect("waiting", "odometry is stale")
    user.signal("turtlebot_sim", signal.SIGCONT)
    user.expect("reached")
    assert oracle.arrives_untouched(scene, user.driven)


@pytest.mark.long
def test_a_cleared_memory_costs_a_stop_but_not_the_goal(user):
    for node in ("turtlebot_sim", "bras_server", "pd_tracker"):
        user.start(node, scenario="door")
    user.send("goal_pose", click(-0.3, -0.5))
    user.wait(lambda: user.truth and user.truth[-1].speed > 0.1)
    assert user.call("parc/clear_memory").success
    user.wait(lambda: abs(user.truth[-1].speed) < 0.01, timeout=1.0)
    user.expect("reached")


@pytest.mark.long
def test_a_robot_with_two_lidars_and_no_error_table_is_driven(user, tmp_path):
    lidar = "model: gazebo, noise: 0.003, field_of_view: 3.9"
    (tmp_path / "twin.yaml").write_text(
        "model: turtlebot3\nfootprint: {radius: 0.11}\nsettings: {controller: {along: 2.5}}\n"
        f"lidar: [{{{lidar}, mount: [0.03, 0, 0]}}, {{{lidar}, mount: [-0.03, 0, 3.14], name: rear}}]"
    )
    path = tmp_path / "room.yaml"
    path.write_text(
        "robot: twin.yaml\nstart: [0, 0, 0]\ngoal: {circle: {center: [-0.4, 0], radius: 0.1}}\n"
        "obstacles: [box: [[0.6, -1], [0.7, 1]], box: [[-0.9, -1], [-0.8, 1]]]"
    )
    for node in ("turtlebot_sim", "bras_server", "pd_tracker"):
        user.start(node, scenario=str(path))
    user.send("goal_pose", click(-0.4, 0.0))
    assert "no usable scans" not in user.expect("reached")
    assert oracle.arrives_untouched(load_scenario(path), user.driven)


def test_the_tests_traffic_is_bound_to_loopback(user):
    if os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") != "SYSTEM_DEFAULT":
        pytest.skip("the loopback profile is for Fast DDS, on Jazzy and later")
    robot = user.start("turtlebot_sim")
    user.wait(lambda: user.truth)
    process = Path(f"/proc/{robot.pid}")
    sockets = {os.readlink(link) for link in (process / "fd").iterdir()}
    rows = [line.split() for line in (process / "net/udp").read_text().splitlines()[1:]]
    addresses = {row[1].split(":")[0] for row in rows if f"socket:[{row[9]}]" in sockets}
    assert addresses == {"0100007F"}


@pytest.mark.long
def test_the_wanderer_drives_its_metres_and_ends(user):
    for node in ("turtlebot_sim", "bras_server", "pd_tracker"):
        user.start(node, scenario="door")
    wanderer = user.start("wanderer", metres=0.1)
    assert "chance of leaving the error bound" in user.expect("planned")
    user.expect("reached", timeout=60)
    user.wait(lambda: wanderer.poll() is not None)
    assert wanderer.returncode == 0
    assert oracle.body_clearance(load_scenario("door"), user.driven).min() > 0


def test_a_server_that_is_often_held_up_loses_no_scan(user):
    """It times the lidar's sweep by the scans' stamps, and would take this one for a slower lidar."""
    for node in ("turtlebot_sim", "bras_server", "pd_tracker"):
        user.start(node, scenario="door")
    user.wait(lambda: user.truth)
    user.sleep(1)
    for _ in range(8):
        user.signal("bras_server", signal.SIGSTOP)
        user.sleep(0.4)
        user.signal("bras_server", signal.SIGCONT)
        user.sleep(0.03)
    user.send("goal_pose", click(0.6, 0.0))
    assert "the chance of leaving the error bound is at most" in user.expect("planned")
