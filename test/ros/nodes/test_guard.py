"""A Jackal at full speed, on the real nodes, whose tracker dies or whose odometry is out of order."""

import copy
import signal

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the 'ros' extra")

from geometry_msgs.msg import TwistStamped
from harness import click
from nav_msgs.msg import Odometry
from trajectory_msgs.msg import MultiDOFJointTrajectory

from parc_core.safety.trajectory import PAUSE
from parc_ros.messages.poses import read_odometry, seconds, to_stamp
from parc_ros.messages.trajectories import read_trajectory, to_trajectory


def drive_off(user, tmp_path, **guard):
    """Returns the lists that fill with the tracker's pieces, and with the odometry."""
    scene = tmp_path / "open.yaml"
    scene.write_text("robot: jackal\nstart: [0, 0, 0]\ngoal: {circle: {center: [9, 3], radius: 1}}")
    held, odometry = (
        user.listen(MultiDOFJointTrajectory, "parc/held"),
        user.listen(Odometry, "odom"),
    )
    for node in ("turtlebot_sim", "bras_server", "pd_tracker"):
        user.start(node, scenario=str(scene))
    user.start("cmd_vel_guard", **guard)
    user.wait(lambda: user.count_publishers(user.resolve_topic_name("cmd_vel")) == 2)
    # An idle guard must not pass for a tracker.
    assert user.count_subscribers(user.resolve_topic_name("parc/trajectory")) == 1
    user.send("goal_pose", click(9.0, 3.0))
    user.wait(lambda: user.truth and user.truth[-1].speed > 1.5)
    return held, odometry


def test_the_guard_finishes_the_piece_of_a_tracker_that_is_killed(user, tmp_path):
    held, odometry = drive_off(user, tmp_path, robot="jackal")
    overtaken = copy.deepcopy(odometry[-1])
    overtaken.header.stamp = to_stamp(seconds(overtaken.header.stamp) - 0.001)
    user.send("odom", overtaken, listeners=4)
    user.sleep(0.3)
    assert user.truth[-1].speed > 1.5
    user.signal("pd_tracker", signal.SIGKILL)
    user.expect("waiting", "tracker died or froze", timeout=1.5)
    user.assert_at_rest()
    end = read_trajectory(held[-1]).states[-1]
    assert np.abs(read_odometry(odometry[-1]).pose - end).max() < 0.05


@pytest.mark.parametrize("is_paused", [True, False])
@pytest.mark.long
def test_a_pause_stops_it_at_once_and_a_guard_with_no_parameters_brakes(user, tmp_path, is_paused):
    commands = user.listen(TwistStamped, "cmd_vel")
    drive_off(user, tmp_path, **({"robot": "jackal"} if is_paused else {}))
    pauses = user.publisher("parc/trajectory", MultiDOFJointTrajectory)
    user.wait_in_no_time(lambda: pauses.get_subscription_count() == 1 + is_paused)
    user.signal("pd_tracker", signal.SIGKILL)
    user.sleep(0.25)
    if is_paused:
        assert commands[-1].twist.linear.x > 1
        pauses.publish(to_trajectory(PAUSE))
    user.sleep(0.04)
    assert commands[-1].twist.linear.x == 0
    user.expect("waiting", "tracker died or froze", timeout=0.1)
    user.assert_at_rest()


@pytest.mark.long
def test_a_tracker_that_comes_back_keeps_its_goal(user, tmp_path):
    commands = user.listen(TwistStamped, "cmd_vel")
    drive_off(user, tmp_path, robot="jackal")
    user.signal("pd_tracker", signal.SIGSTOP)
    user.sleep(0.02)
    commands.clear()
    user.sleep(0.1)
    assert commands[-1].twist.linear.x > 1
    user.signal("pd_tracker", signal.SIGCONT)
    user.expect("reached")
    assert not any(each.message.startswith("waiting") for each in user.statuses)
