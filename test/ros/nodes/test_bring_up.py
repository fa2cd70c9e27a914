"""What a user sees on first joining the nodes to a robot."""

import signal
import time
from dataclasses import replace

import numpy as np
import oracle
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the 'ros' extra")

from geometry_msgs.msg import Point, PolygonStamped
from harness import ODOM, User, click
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header, String
from visualization_msgs.msg import Marker, MarkerArray

from parc_core import Box, Circle, OccupancyMap, load_scenario
from parc_core.bench.worlds import outer_walls
from parc_ros.common.node import latched, sensor
from parc_ros.messages.poses import seconds, to_pose, to_stamp
from parc_ros.messages.scenes import read_polygon, to_goal, to_markers
from parc_ros.messages.sensors import to_grid
from parc_ros.messages.trajectories import to_path


@pytest.mark.long
def test_the_check_passes_a_sound_robot_fails_a_deaf_one_and_moves_neither(user, capfd):
    user.start("faulty_robot", scenario="gap")
    for status, words in ((0, "ok    cmd_vel"), (1, "FAIL  cmd_vel")):
        check = user.start("check_robot", seconds=1.5)
        while check.poll() is None:
            assert not user.count_publishers(user.resolve_topic_name("cmd_vel"))
            user.pass_time()
        printed = capfd.readouterr().out
        assert (check.returncode, printed.count("FAIL")) == (status, status), printed
        assert words in printed
        assert "ok    blind zone" in printed
        user.deliver("fault", String(data="deaf"))
        user.wait(lambda: not user.count_subscribers(user.resolve_topic_name("cmd_vel")))


@pytest.mark.long
def test_rviz_sees_the_obstacles_then_the_piece_then_why_it_waits_and_nothing_warns(user, capfd):
    arrays = user.listen(MarkerArray, "parc/markers", latched(5))

    def shown(name):
        markers = [marker for array in arrays[-5:] for marker in array.markers]
        return next(
            (marker for marker in markers if marker.ns == name and marker.action == 0), None
        )

    for node in ("turtlebot_sim", "bras_server", "pd_tracker"):
        user.start(node, scenario="gap")
    user.send("parc/obstacles", to_markers(ODOM, [Circle([-1, 1], 0.1)]))
    user.wait(lambda: shown("obstacles"))
    user.send("goal_pose", click(0.6, 0.0))
    user.wait(lambda: all(map(shown, ("piece", "tube", "stop", "route", "surfaces", "edge"))))
    jambs = [Box([0.3, 0.05], [0.35, 9]), Box([0.3, -9], [0.35, -0.05])]
    user.send("parc/obstacles", to_markers(ODOM, [*jambs, *outer_walls(1.0, 0.8)]))
    assert "waiting: There is no route" in user.wait(lambda: shown("status")).text
    ring = [complex(point.x, point.y) for point in user.wait(lambda: shown("blocked")).points]
    assert abs(sum(ring) / len(ring) - 0.325) < 0.1
    subscribers = user.get_subscriptions_info_by_topic(user.resolve_topic_name("scan"))
    assert [info.qos_profile.durability for info in subscribers] == [DurabilityPolicy.VOLATILE]
    assert "QoS" not in capfd.readouterr().err


@pytest.mark.long
def test_a_stall_of_the_tracker_is_outlasted(user):
    for node in ("turtlebot_sim", "bras_server", "pd_tracker", "cmd_vel_guard"):
        user.start(node, scenario="gap")
    user.wait(lambda: user.count_publishers(user.resolve_topic_name("cmd_vel")) == 2)
    scene = load_scenario("gap")
    user.send("parc/goal", to_goal(ODOM, scene.goal))
    user.wait(lambda: user.truth and user.truth[-1].speed > 0.1)
    user.signal("pd_tracker", signal.SIGSTOP)
    user.expect("waiting", "guard stopped the robot")
    user.assert_at_rest()
    user.signal("pd_tracker", signal.SIGCONT)
    user.expect("reached")
    assert oracle.arrives_untouched(scene, user.driven)


@pytest.mark.long
def test_a_robot_whose_speed_has_no_sign_reverses_to_a_clicked_heading(user, gap):
    user.start("bras_server", use_goal_heading=True)
    user.bring_up(replace(gap, start=[0, 0, 0]))
    user.deliver("fault", String(data="unsigned speed"))
    user.deliver("parc/obstacles", MarkerArray())
    goal = click(0.0, 0.0)
    goal.pose = to_pose(np.array([-0.25, 0.0, -0.8]))
    user.send("goal_pose", goal)
    user.expect("reached")
    assert min(reading.speed for reading in user.truth) < -0.05
    assert user.driven[-1, 2] == pytest.approx(-0.8, abs=0.25)


@pytest.mark.long
def test_a_keep_out_mask_and_another_robot_are_driven_round(user):
    in_map, zone, other = (
        Header(frame_id="map"),
        Box([0.3, -0.1], [0.4, 0.5]),
        Box([0.8, -0.4], [1, -0.1]),
    )
    user.start("turtlebot_sim", sensors="lds02", odom_frame="map")
    user.start("bras_server", other_robots=f"{user.get_namespace()}/other")
    user.start("pd_tracker")
    claims = user.listen(PolygonStamped, "parc/footprint", sensor(1))
    mask = OccupancyMap(np.ones((6, 1), dtype=bool), 0.1, (*zone.lower, 0))
    user.deliver("keepout_filter_mask", to_grid(in_map, mask))
    user.send("other/parc/footprint", to_goal(in_map, other))
    user.wait(lambda: claims)
    user.send("other/parc/footprint", to_goal(in_map, other))
    user.send("goal_pose", click(1.3, -0.2, in_map))
    user.expect("reached", timeout=19)
    scene = replace(load_scenario("gap"), obstacles=[zone, other])
    assert oracle.body_clearance(scene, user.driven).min() > 0
    cover = read_polygon(claims[-1]).value
    assert (cover.lower < user.driven[-1, :2]).all()
    assert (user.driven[-1, :2] < cover.upper).all()


def arrow(x, y, vx):
    marker = Marker(type=Marker.ARROW, points=[Point(x=x, y=y), Point(x=x + vx, y=y)])
    marker.scale.x = 0.5
    return MarkerArray(markers=[marker])


@pytest.mark.long
def test_a_trackers_mover_is_waited_for_and_drawn(user):
    user.start("turtlebot_sim", sensors="lds02")
    user.start("bras_server")
    user.start("pd_tracker")
    drawn = user.listen(MarkerArray, "parc/markers", latched())
    user.deliver("parc/movers", arrow(0.3, 0.2, 0.01))
    timer = user.create_timer(0.2, lambda: user.send("parc/movers", arrow(0.3, 0.2, 0.01)))
    user.wait(lambda: len(drawn) > 3)
    user.send("goal_pose", click(0.4, 0.0))
    user.wait(
        lambda: any(each.ns == "predicted" and each.points for m in drawn for each in m.markers)
    )
    assert "gives way" in user.expect("waiting")
    assert np.abs(user.driven[:, :2]).max() < 0.005
    timer.cancel()
    user.expect("reached", timeout=15)


@pytest.mark.long
def test_a_robot_tells_its_route_and_makes_way_for_one_whose_name_sorts_first(user):
    in_map = Header(frame_id="map")
    user.start("turtlebot_sim", sensors="lds02", odom_frame="map")
    user.start("bras_server", other_robots=f"/a{user.get_namespace()}")
    user.start("pd_tracker")
    routes = user.listen(Path, "parc/route", sensor(1))
    user.listen(PolygonStamped, "parc/footprint", sensor(1))

    def tell():
        way = np.array([[0.8, 0.0, 0.0], [-1.0, 0.0, 0.0]])
        user.send(f"/a{user.get_namespace()}/parc/route", to_path(in_map, way))
        user.send(
            f"/a{user.get_namespace()}/parc/footprint", to_goal(in_map, Circle([0.8, 0], 0.13))
        )

    user.create_timer(0.25, tell)
    user.wait(lambda: len(routes) > 3)
    assert not routes[-1].poses
    user.send("goal_pose", click(0.8, 0.0, in_map))
    assert "waits for the robot /a" in user.expect("waiting", timeout=15)
    assert abs(user.driven[-1, 1]) > 0.3
    assert any(route.poses for route in routes)


def test_the_throttle_passes_on_the_newest_time_at_no_more_than_its_rate(user):
    listener = User(user.processes)  # This node keeps real time.
    # Other tests' nodes are in this domain, and must not hear a clock.
    listener.processes.run(
        "throttle",
        "-m",
        "parc_ros.clock_throttle",
        "--ros-args",
        "-r",
        "/clock:=clock",
        "--",
        rate=20.0,
    )
    times, began = listener.listen(Clock, "clock"), time.monotonic()

    def has_ten():
        listener.send("fast_clock", Clock(clock=to_stamp(time.monotonic() - began)))
        return len(times) >= 10

    listener.wait(has_ten, timeout=120)
    listener.close()
    assert seconds(times[9].clock) - seconds(times[1].clock) > 0.3
