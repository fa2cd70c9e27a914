"""A joystick on cmd_vel_in, on the real nodes."""

import oracle
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the 'ros' extra")

from geometry_msgs.msg import Twist, TwistStamped, Vector3

from parc_core import load_scenario


def test_it_takes_either_type_and_stops_when_that_falls_silent(user):
    user.start("turtlebot_sim", scenario="door")
    user.start("bras_server", assist=True)
    user.start("pd_tracker")
    user.wait_for_discovery()

    def said(words):
        return sum(status.message.startswith(words) for status in user.statuses)

    for count, speed in enumerate((0.1, -0.1), 1):
        twist = Twist(linear=Vector3(x=speed))
        message = twist if speed > 0 else TwistStamped(twist=twist)
        publisher = user.create_publisher(type(message), "cmd_vel_in", 10)
        began = user.seconds
        while not (user.truth and user.truth[-1].speed / speed > 0.9):
            assert user.seconds < began + 30, [status.message for status in user.statuses]
            publisher.publish(message)
            user.sleep(0.1)
        user.destroy_publisher(publisher)
        user.wait(lambda count=count: said("idle: No command") == count)
        user.assert_at_rest()
    assert said("assisting")
    assert oracle.body_clearance(load_scenario("door"), user.driven).min() > 0
