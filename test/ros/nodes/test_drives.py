"""An omnidirectional base and a car, on the real nodes."""

import oracle
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the 'ros' extra")

from geometry_msgs.msg import Twist, Vector3
from harness import click

from parc_core import load_scenario


@pytest.mark.long
def test_a_base_slides_by_a_joystick_and_then_through_a_door(user):
    user.start("turtlebot_sim", scenario="sideways")
    user.start("bras_server", robot="mecanum", assist=True, use_goal_heading=False, goal_radius=0.2)
    user.start("pd_tracker", robot="mecanum")
    user.wait_for_discovery()
    joystick = user.create_publisher(Twist, "cmd_vel_in", 10)
    began = user.seconds
    while not (user.truth and user.truth[-1].pose[1] < 0.2):
        assert user.seconds < began + 30, [status.message for status in user.statuses]
        joystick.publish(Twist(linear=Vector3(y=-0.3)))
        user.sleep(0.1)
    user.wait(lambda: user.statuses[-1].message.startswith("idle"))
    assert user.truth[-1].pose[::2] == pytest.approx([-1.6, 0], abs=0.03)

    user.send("goal_pose", click(1.3, -0.2))
    user.wait(lambda: user.statuses[-1].message.startswith("reached"), 60)
    assert oracle.arrives_untouched(load_scenario("sideways"), user.driven)


@pytest.mark.parametrize("kind", ["ackermann", "twist"])
@pytest.mark.long
def test_a_car_is_steered_in_the_type_that_it_listens_for(user, tmp_path, kind):
    if kind == "ackermann":
        pytest.importorskip(
            "ackermann_msgs", reason="needs ackermann_msgs, or `make env`'s stand-in"
        )
    path = tmp_path / "bend.yaml"
    path.write_text(
        "robot: racecar\nstart: [0, 0, 0]\ngoal: {circle: {center: [2, 1], radius: 0.2}}\n"
        "obstacles: [box: [[1.9, -1], [2.1, 0.3]]]"
    )
    user.start("turtlebot_sim", scenario=str(path), cmd_vel_type=kind)
    user.start("bras_server", robot="racecar", use_goal_heading=False, goal_radius=0.2)
    user.start("pd_tracker", robot="racecar", share_cmd_vel=True)
    user.wait(lambda: user.count_publishers(user.resolve_topic_name("cmd_vel")))
    user.send("goal_pose", click(2.0, 1.0))
    user.expect("reached")
    assert oracle.arrives_untouched(load_scenario(path), user.driven)
