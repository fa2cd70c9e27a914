"""Nav2's actions and topics, on the real nodes."""

import signal
from pathlib import Path as File

import numpy as np
import oracle
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the 'ros' extra")
pytest.importorskip(
    "nav2_msgs", reason="needs nav2_msgs, or the stand-in that `make test` compiles"
)

from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, PoseStamped, TwistStamped
from harness import ODOM
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import (
    BackUp,
    ComputePathToPose,
    DriveOnHeading,
    FollowPath,
    FollowWaypoints,
    NavigateThroughPoses,
    NavigateToPose,
    Spin,
)
from nav2_msgs.msg import SpeedLimit
from nav2_msgs.srv import ClearEntireCostmap
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.action import ActionClient
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from parc_core import load_scenario
from parc_core.flight.file import read_flight
from parc_core.navigation.recording import replay
from parc_ros.launching.map_probe import is_map_published
from parc_ros.messages.nav2_goals import read_follow_path
from parc_ros.messages.poses import to_pose


def pose(x, y, yaw=0.0, header=ODOM):
    return PoseStamped(header=header, pose=to_pose(np.array([x, y, yaw])))


def bring_up(user, server, tracker=()):
    user.start("turtlebot_sim", scenario="gap")
    user.start("bras_server", **server)
    user.start("pd_tracker", **dict(tracker))
    user.wait(lambda: user.truth)


class Task:
    def __init__(self, user, client, goal):
        self.user, self.feedback = user, []
        user.wait_in_no_time(client.server_is_ready)
        sent = client.send_goal_async(goal, lambda message: self.feedback.append(message.feedback))
        user.wait_in_no_time(sent.done)
        self.handle = sent.result()
        self._result = self.handle.get_result_async()

    def ending(self):
        self.user.wait(self._result.done, timeout=60)
        return self._result.result()

    def assert_fails(self, code, words):
        ending = self.ending()
        assert ending.status == GoalStatus.STATUS_ABORTED
        if hasattr(ending.result, "error_msg"):  # Humble has neither.
            assert ending.result.error_code in code
            assert words in ending.result.error_msg


def test_in_nav2s_place_a_goal_is_cancelled_pre_empted_refused_and_reached(user):
    bring_up(user, {"replace_nav2": True})
    state = user.create_client(GetState, "bt_navigator/get_state")
    user.wait_in_no_time(state.service_is_ready)
    answer = state.call_async(GetState.Request())
    user.wait(answer.done)
    assert answer.result().current_state.label == "active"
    client = ActionClient(user, NavigateToPose, "navigate_to_pose")

    def go_to(*place, **options):
        return Task(user, client, NavigateToPose.Goal(pose=pose(*place, **options)))

    cancelled = go_to(0.5, 0.0)
    user.wait(lambda: user.truth[-1].speed > 0.1)
    cancelled.handle.cancel_goal_async()
    assert cancelled.ending().status == GoalStatus.STATUS_CANCELED
    user.assert_at_rest()
    go_to(0.5, 0.0, header=Header(frame_id="nowhere")).assert_fails((102, 9002), "no_transform")

    pre_empted = go_to(0.9, 0.0)
    user.wait(lambda: user.truth[-1].speed > 0.1)
    last = go_to(0.5, 0.0, 1.5)
    pre_empted.assert_fails((100, 9000), "new goal")
    assert last.ending().status == GoalStatus.STATUS_SUCCEEDED
    assert np.hypot(*(user.driven[-1, :2] - [0.5, 0])) < 0.1
    assert user.driven[-1, 2] == pytest.approx(1.5, abs=0.25)
    assert oracle.body_clearance(load_scenario("gap"), user.driven).min() > 0
    assert last.feedback[0].distance_remaining > 0.5 > 0.2 > last.feedback[-1].distance_remaining
    assert last.feedback[-1].current_pose.pose.position.x == pytest.approx(0.5, abs=0.15)

    orphan = go_to(1.5, 0.0)
    user.wait(lambda: orphan.feedback)
    user.signal("bras_server", signal.SIGTERM)
    orphan.assert_fails((100, 9000), "SIGTERM")


@pytest.mark.long
def test_beside_nav2_a_path_is_followed_within_a_speed_limit_and_only_in_its_turn(user):
    bring_up(user, {}, {"share_cmd_vel": True})
    client, commands = (
        ActionClient(user, FollowPath, "parc/follow_path"),
        user.listen(TwistStamped, "cmd_vel"),
    )
    goal = FollowPath.Goal(path=Path(header=ODOM, poses=[pose(x, 0.0) for x in (-0.4, 0.0, 0.5)]))
    Task(user, client, FollowPath.Goal()).assert_fails((103,), "path")
    user.deliver("speed_limit", SpeedLimit(speed_limit=0.1))

    theirs = TwistStamped(header=Header(frame_id="nav2"))
    user.deliver("cmd_vel", theirs, listeners=3)
    interrupted = Task(user, client, goal)
    for _ in range(20):
        user.send("cmd_vel", theirs)
        user.sleep(0.05)
    assert {command.header.frame_id for command in commands} == {"nav2"}
    user.wait(lambda: user.truth[-1].speed > 0.05)
    theirs.twist.angular.z = 0.05
    user.deliver("cmd_vel", theirs)
    interrupted.assert_fails((100,), "gave way")
    user.assert_at_rest()

    task = Task(user, client, goal)
    assert task.ending().status == GoalStatus.STATUS_SUCCEEDED
    assert 0.08 < np.percentile([reading.speed for reading in user.truth], 95) < 0.11
    assert oracle.body_clearance(load_scenario("gap"), user.driven).min() > 0
    assert task.feedback


@pytest.mark.long
def test_a_working_day_of_nav2s_other_actions_and_services(user, tmp_path):
    bring_up(user, {"replace_nav2": True, "flight_folder": str(tmp_path)})

    def act(action, name, **fields):
        return Task(user, ActionClient(user, action, name), action.Goal(**fields))

    def assert_succeeds(task):
        assert task.ending().status == GoalStatus.STATUS_SUCCEEDED, task.ending().result
        return task

    assert user.call("lifecycle_manager_navigation/is_active").success
    x, y, yaw = user.driven[-1]
    spin = assert_succeeds(act(Spin, "spin", target_yaw=-0.8))
    assert user.driven[-1, 2] == pytest.approx(yaw - 0.8, abs=0.05)
    assert -0.8 <= spin.feedback[-1].angular_distance_traveled < -0.7
    assert_succeeds(act(BackUp, "backup", target=Point(x=0.1), speed=0.1))
    assert np.hypot(*(user.driven[-1, :2] - [x, y])) == pytest.approx(0.1, abs=0.02)
    slow = {"target": Point(x=0.5), "speed": 0.05, "time_allowance": Duration(sec=1)}
    act(DriveOnHeading, "drive_on_heading", **slow).assert_fails((721,), "time allowance")
    act(DriveOnHeading, "drive_on_heading", **{**slow, "speed": -0.1}).assert_fails((724,), "sign")

    found = assert_succeeds(act(ComputePathToPose, "compute_path_to_pose", goal=pose(0.5, 0.0)))
    assert found.ending().result.path.poses[-1].pose.position.x == pytest.approx(0.5, abs=0.03)
    lost = pose(0.5, 0.0, header=Header(frame_id="nowhere"))
    act(ComputePathToPose, "compute_path_to_pose", goal=lost).assert_fails((202,), "nowhere")

    goal = NavigateThroughPoses.Goal()
    getattr(goal.poses, "goals", goal.poses).extend(
        [pose(-0.35, 0.0), pose(0.0, 0.0), pose(0.4, 0.0)]
    )
    through = act(NavigateThroughPoses, "navigate_through_poses", poses=goal.poses)
    clear = user.create_client(ClearEntireCostmap, "local_costmap/clear_entirely_local_costmap")
    user.wait_in_no_time(clear.service_is_ready)
    user.wait(lambda: user.truth[-1].pose[0] > -0.05)
    user.wait_in_no_time(clear.call_async(ClearEntireCostmap.Request()).done)
    left = [each.number_of_poses_remaining for each in assert_succeeds(through).feedback]
    assert list(dict.fromkeys(left)) == [3, 2, 1]

    poses = [pose(np.nan, 0.0), pose(0.6, 0.0)]
    tour = assert_succeeds(act(FollowWaypoints, "follow_waypoints", poses=poses))
    assert len(tour.ending().result.missed_waypoints) == 1
    assert tour.feedback[-1].current_waypoint == 1
    assert oracle.body_clearance(load_scenario("gap"), user.driven).min() > 0

    assert not list(tmp_path.iterdir())
    blind = act(Spin, "spin", target_yaw=30.0)
    user.wait(lambda: blind.feedback)
    user.deliver("scan", LaserScan())
    assert blind.ending().status == GoalStatus.STATUS_ABORTED
    (saved,) = user.wait(lambda: list(tmp_path.glob("*_abort.flight")))
    flight = read_flight(saved)
    assert (flight.timeline[-1].cause, replay(flight).problem) == ("obstacle_data", None)
    assert File(user.call("parc/save_flight").message).parent == tmp_path


@pytest.mark.parametrize(("length", "end", "has_heading"), [(4.0, 1.5, False), (1.0, 1.0, True)])
def test_a_stretch_ends_at_any_heading_unless_it_is_the_whole_path(length, end, has_heading):
    path = Path(header=ODOM, poses=[pose(0.0, y) for y in np.linspace(0, length, 9)])
    goal = read_follow_path(FollowPath.Goal(path=path, goal_checker_id="stretch"), 0.1, 0.2).value
    assert [*goal.region.center, *goal.path[-1]] == pytest.approx([0, end] * 2)
    assert (goal.heading is not None) == has_heading


def test_a_launch_finds_out_whether_there_is_a_map(user):
    assert not is_map_published(user.get_namespace())
    user.publisher("map", OccupancyGrid)
    user.wait_in_no_time(lambda: is_map_published(user.get_namespace()))
