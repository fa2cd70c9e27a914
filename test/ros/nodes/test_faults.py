"""Each fault ends with the robot at rest and a status that names the cause."""

import copy
import signal
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the 'ros' extra")

from geometry_msgs.msg import TwistStamped
from harness import ODOM
from std_msgs.msg import String
from trajectory_msgs.msg import MultiDOFJointTrajectory

from parc_core import Circle
from parc_ros.messages.poses import seconds, to_stamp
from parc_ros.messages.scenes import to_goal, to_markers


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("silence", "odometry is stale"),
        ("jump", "odometry jumped"),
        ("nan", "NaN"),
        ("zero quaternion", "quaternion is zero"),
        ("push", "pushed"),
        ("stall", "stalled"),
        ("clock back", "clock jumped back"),
        ("clock pause", "clock paused"),
    ],
)
@pytest.mark.long
def test_a_fault_of_the_robot_or_its_clock(user, gap, fault, words):
    user.drive_off(gap)
    user.sleep(1.0)  # By now the error bound is at its narrowest.
    if fault == "clock back":
        user.set_clock_back(30)
    elif fault == "clock pause":
        user.pause_clock()
    else:
        user.deliver("fault", String(data=fault))
    user.expect("aborted", words, timeout=3)
    user.assert_at_rest()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_the_guard_stops_the_robot_when_the_tracker_cannot(user, gap, number):
    commands = user.listen(TwistStamped, "cmd_vel")
    user.drive_off(gap, "cmd_vel_guard")
    user.wait(lambda: user.count_publishers(user.resolve_topic_name("cmd_vel")) == 2)
    user.sleep(0.5)
    struck = user.ros_time
    user.signal("pd_tracker", number)
    user.expect("aborted", "tracker died or froze")
    user.assert_at_rest()
    stop = next(
        each for each in commands if seconds(each.header.stamp) > struck and not each.twist.linear.x
    )
    assert seconds(stop.header.stamp) - struck < 0.3
    if number == signal.SIGSTOP:  # On waking, it must not carry on.
        user.signal("pd_tracker", signal.SIGCONT)
        user.expect("aborted", "frozen")
        user.assert_at_rest()


def test_the_guard_and_an_idle_tracker_leave_teleop_alone(user, gap):
    commands = user.listen(TwistStamped, "cmd_vel")
    user.drive_off(gap, "cmd_vel_guard")
    user.cancel()
    user.expect("aborted", "cancelled")
    user.assert_at_rest()
    commands.clear()
    teleop = TwistStamped()
    teleop.twist.linear.x = -0.05
    user.deliver("cmd_vel", teleop, listeners=2)
    user.sleep(0.5)
    user.processes.children["pd_tracker"].kill()
    user.sleep(1.0)
    assert commands == [teleop]
    assert user.truth[-1].speed < -0.04


@pytest.mark.parametrize(
    ("number", "words"), [(signal.SIGKILL, "server has died"), (signal.SIGTERM, "server was ended")]
)
def test_the_server_dies(user, gap, number, words):
    user.drive_off(gap)
    user.signal("bras_server", number)
    user.expect("aborted", words, timeout=4)
    user.assert_at_rest()


def test_a_plan_that_is_repeated_late_or_from_elsewhere_is_not_run(user, gap):
    plans = user.listen(MultiDOFJointTrajectory, "parc/trajectory")
    user.start("bras_server", scenario="gap_one_arc")
    user.wait(lambda: user.count_publishers(user.resolve_topic_name("parc/trajectory")))
    user.drive_off(gap)
    user.send("parc/trajectory", plans[0], listeners=2)  # A second copy does not disturb the run.
    user.sleep(0.5)
    assert user.truth[-1].speed > 0.03
    user.cancel()
    user.expect("aborted", "cancelled")
    user.assert_at_rest()
    user.send("parc/trajectory", plans[0])
    user.expect("aborted", "twice")
    for age, words in ((10, "late"), (0, "has moved")):
        again = copy.deepcopy(plans[0])
        again.header.stamp = to_stamp(user.ros_time - age)
        user.send("parc/trajectory", again)
        user.expect("aborted", words)
    again.points[3].transforms[0].translation.x = np.nan
    user.send("parc/trajectory", again)
    user.expect("aborted", "cannot be used")
    user.assert_at_rest()


def test_nothing_subscribes_to_cmd_vel(user, gap):
    user.bring_up(gap)
    user.send("fault", String(data="deaf"))
    user.wait(lambda: not user.count_subscribers(user.resolve_topic_name("cmd_vel")))
    user.send_scene(gap)
    user.expect("aborted", "Nothing subscribes")
    user.assert_at_rest()


def test_a_new_goal_stops_then_replans_and_a_new_obstacle_stops(user, gap):
    user.drive_off(replace(gap, max_legs=None))
    user.sleep(0.5)  # The odometry lags, and must show the robot moving.
    user.send("parc/goal", to_goal(ODOM, Circle([-1.2, 0.1], 0.1)))
    user.expect("aborted", "new goal")
    user.expect("tracking")
    user.wait(lambda: user.truth[-1].speed < -0.03)
    user.send("parc/obstacles", to_markers(ODOM, [Circle([-0.9, 0.1], 0.05)]))
    user.expect("aborted", "new obstacle")
    user.assert_at_rest()
