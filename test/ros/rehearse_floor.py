"""Rehearse a real floor's calibration: the real nodes roam a simulated room, and `parc risk` reads the bag.

Usage: rehearse_floor.py FOLDER. It runs in real time, for about a quarter of an hour.
"""

import sys
import time
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from sensor_msgs.msg import LaserScan
from trajectory_msgs.msg import MultiDOFJointTrajectory

from parc_core.cli.main import main as parc
from parc_ros.demo.processes import Processes
from parc_ros.launching.isolation import isolate

ROOM = """
robot: turtlebot3_burger
start: [-1.2, 0, 0]
goal: {circle: {center: [1.2, 0], radius: 0.15}}
obstacles:
  - box: [[-2.05, 1.5], [2.05, 1.55]]
  - box: [[-2.05, -1.55], [2.05, -1.5]]
  - box: [[-2.05, -1.5], [-2.0, 1.5]]
  - box: [[2.0, -1.5], [2.05, 1.5]]
  - box: [[0.3, 0.6], [0.7, 1.0]]
  - circle: {center: [-0.5, -0.6], radius: 0.12}
"""
TOPICS = {
    "odom": Odometry,
    "scan": LaserScan,
    "parc/trajectory": MultiDOFJointTrajectory,
    "parc/status": DiagnosticStatus,
}


def record(node, bag, topic, kind):
    """Do for one topic what `ros2 bag record` does, which the ROS wheels lack."""
    name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
    connection = bag.add_connection(f"/{topic}", name, typestore=get_typestore(Stores.ROS2_JAZZY))
    quality = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(
        kind, topic, lambda data: bag.write(connection, time.time_ns(), data), quality, raw=True
    )


def main():
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True)
    (folder / "room.yaml").write_text(ROOM)
    isolate()
    rclpy.init()
    with Processes() as processes, Writer(folder / "floor", version=8) as bag:
        node = rclpy.create_node("recorder", namespace=processes.namespace)
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        for topic, kind in TOPICS.items():
            record(node, bag, topic, kind)
        for name in ("turtlebot_sim", "bras_server", "pd_tracker"):
            processes.start(name, scenario=str(folder / "room.yaml"))
        wanderer, began = processes.start("wanderer"), time.monotonic()
        while wanderer.poll() is None:
            executor.spin_once(timeout_sec=0.1)
        print(f"The robot drove for {(time.monotonic() - began) / 60:.1f} minutes.")
    output = str(folder / "floor.risk.json")
    status = parc(["risk", "turtlebot3_burger", str(folder / "floor"), "--output", output])
    return wanderer.returncode or status


if __name__ == "__main__":
    raise SystemExit(main())
