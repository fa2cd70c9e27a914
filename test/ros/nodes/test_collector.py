"""The error collector on real processes, and a bag of what it did."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the 'ros' extra")
pytest.importorskip("rosbags", reason="needs the 'bags' extra")

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore
from trajectory_msgs.msg import MultiDOFJointTrajectory

from parc_core.cli.main import main
from parc_core.io.recordings import RolloutFolder
from parc_core.io.rollout_bag import read_bag

TOPICS = {
    "odom": (Odometry, "nav_msgs/msg/Odometry"),
    "ground_truth": (Odometry, "nav_msgs/msg/Odometry"),
    "parc/status": (DiagnosticStatus, "diagnostic_msgs/msg/DiagnosticStatus"),
    "parc/trajectory": (MultiDOFJointTrajectory, "trajectory_msgs/msg/MultiDOFJointTrajectory"),
}


@pytest.mark.long
def test_a_killed_collection_resumes_and_a_bag_of_it_gives_the_same_errors(
    user, gap, tmp_path, capsys
):
    heard, model = [], gap.robot.model

    def record(topic):
        return lambda data: heard.append((topic, round(1e9 * user.ros_time), data))

    for topic, (kind, _) in TOPICS.items():
        user.create_subscription(kind, topic, record(topic), 200, raw=True)
    user.start("turtlebot_sim")
    user.start("pd_tracker")
    user.wait(lambda: {"odom", "ground_truth"} <= {topic for topic, _, _ in heard})
    settings = {
        "output": str(tmp_path / "runs"),
        "rollouts": 1,
        "leg_rollouts": 3,
        "truth_topic": "ground_truth",
    }
    collector = user.start("error_collector", **settings)
    assert (
        "1 of 4"
        in user.wait(
            lambda: [each.message for each in user.statuses if "min left" in each.message], 40
        )[0]
    )
    collector.kill()
    (first,) = (tmp_path / "runs").iterdir()
    saved, collector = first.read_bytes(), user.start("error_collector", **settings)
    user.wait(lambda: collector.poll() is not None, 90)
    assert (collector.returncode, first.read_bytes()) == (0, saved)
    folder = {
        each.case: each.step_errors(model)
        for each in RolloutFolder(tmp_path / "runs", model).read()
    }
    assert len(folder) == 4

    # Were the last plan missed, its run must be left out, and not paired with the plan before.
    plans = [each for each in heard if each[0] == "parc/trajectory"]
    heard.remove([each for each in plans if len(each[2]) > 200][-1])
    for storage in (rosbag2.StoragePlugin.MCAP, rosbag2.StoragePlugin.SQLITE3):
        bag, types = tmp_path / storage.name, get_typestore(Stores.LATEST)
        with rosbag2.Writer(bag, version=9, storage_plugin=storage) as writer:
            links = {
                topic: writer.add_connection(f"/tb1/{topic}", name, typestore=types)
                for topic, (_, name) in TOPICS.items()
            }
            for topic, at, data in heard:
                writer.write(links[topic], at, data)
        recordings, _ = read_bag(bag, model, "odom", "ground_truth")
        assert recordings  # The recorder may also discover a new collector after its first plan.
        for each in recordings:
            assert (np.abs(each.step_errors(model) - folder[each.case]) < [0.004, 0.02]).all()
    assert main(["errors", "check", "turtlebot3_burger", str(bag), "--truth", "mocap"]) == 2
    assert "/tb1/ground_truth" in capsys.readouterr().err
