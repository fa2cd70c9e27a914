"""Start Gazebo on a world and join it to ROS: clock, odom, scan and ground_truth out, cmd_vel in.

Usage, under ./run: bridge.py WORLD_FILE LIDAR REAL_TIME_FACTOR [ROBOT_FILE] --ros-args ...
On Harmonic, a ROBOT_FILE's depth camera or 3-D lidar is mounted too, and its clouds are passed on.
While a tracker drives, Gazebo waits for each of its commands, and so runs as fast as they allow, up
to that factor. It waits a moment after each scan too, since a cycle takes the server real time.
"""

import array
import sys
import time
from dataclasses import replace
from pathlib import Path

import rclpy
from geometry_msgs.msg import TwistStamped
from lockstep import FLAVOUR, gazebo, scan_of
from nav_msgs.msg import Odometry
from rclpy.utilities import remove_ros_args
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from std_msgs.msg import Bool, Header

from parc_core import load_robot
from parc_core.world.senses import LIDARS
from parc_ros.common.executor import LightExecutor
from parc_ros.messages.poses import seconds, to_odometry, to_stamp
from parc_ros.messages.sensors import to_scan

GAZEBO_LIDARS = {
    "none": None,
    "gazebo": LIDARS["gazebo"],
    "lds02": replace(LIDARS["lds02"], rate=(10, 10)),
}
UPDATE_PERIOD, CONTROL_PERIOD = 0.025, 0.05
PATIENCE = 0.15  # Real seconds to wait for a command.
CYCLE = 0.04  # Real seconds to wait after a scan.
IDLE_TICK = 0.006  # Real seconds an update while nothing drives, so the nodes can keep up.


def to_cloud(words, data):
    stamp, *sizes = words[:6]
    height, width, point_step, row_step, is_bigendian = map(int, sizes)
    fields = [  # Gazebo counts its types from 0.
        PointField(name=name, offset=int(offset), datatype=int(kind) + 1, count=1)
        for name, offset, kind in zip(words[6::3], words[7::3], words[8::3], strict=True)
    ]
    return PointCloud2(
        header=Header(stamp=to_stamp(float(stamp)), frame_id="cloud"),
        height=height,
        width=width,
        fields=fields,
        is_bigendian=bool(is_bigendian),
        point_step=point_step,
        row_step=row_step,
        data=array.array("B", data),
    )


def relay(link, lidar, real_time_factor, cloud_topic):
    node = rclpy.create_node("gazebo_bridge")
    executor = LightExecutor(node)
    clock = node.create_publisher(Clock, "/clock", 10)
    outputs = [
        (node.create_publisher(Odometry, topic, 100), frame)
        for topic, frame in (("odom", "odom"), ("ground_truth", "world"))
    ]
    heard = {"command": TwistStamped(), "driving": False}
    scans = node.create_publisher(LaserScan, "scan", 10)
    clouds = node.create_publisher(PointCloud2, cloud_topic, 2) if cloud_topic else None
    node.create_subscription(TwistStamped, "cmd_vel", lambda each: heard.update(command=each), 10)
    node.create_subscription(Bool, "parc/driving", lambda each: heard.update(driving=each.data), 10)
    for update in link.updates():
        now, published = update.time, time.monotonic()
        clock.publish(Clock(clock=to_stamp(now)))
        encoders = update.encoders.copy()
        if FLAVOUR == "classic":
            encoders[3] = abs(encoders[3])  # as Humble's drive plugin reports its speed
        for (publisher, frame), state in zip(outputs, (encoders, update.truth), strict=True):
            publisher.publish(
                to_odometry(Header(stamp=to_stamp(now), frame_id=frame), state[:3], state[3:])
            )
        if lidar and len(update.ranges) and scans.get_subscription_count():
            scans.publish(to_scan(scan_of(update, lidar), "base_scan", 0.0))
            time.sleep(CYCLE)
        if update.cloud and clouds.get_subscription_count():
            clouds.publish(to_cloud(*update.cloud))
            time.sleep(CYCLE)
        applied = heard["command"].twist  # A command takes effect one update after it was made.
        link.command(applied.linear.x, applied.angular.z)
        began = time.monotonic()
        while True:
            driving = heard["driving"]
            left = began + (PATIENCE if driving else IDLE_TICK) - time.monotonic()
            if left <= 0 or (
                driving and now - seconds(heard["command"].header.stamp) < CONTROL_PERIOD - 1e-6
            ):
                break
            executor.spin_once(timeout_sec=left)
        time.sleep(max(0, published + UPDATE_PERIOD / real_time_factor - time.monotonic()))


def main():
    world, name, real_time_factor, *robot = remove_ros_args(sys.argv)[1:]
    topic, cloud = next(iter(load_robot(*robot).cloud_sensors.items())) if robot else (None, None)
    lidar = GAZEBO_LIDARS[name]
    rclpy.init()
    try:
        with gazebo(Path(world).read_text(), lidar, cloud=cloud) as link:
            relay(link, lidar, float(real_time_factor), topic)
    except Exception:
        if rclpy.ok():  # Otherwise a signal ended it.
            raise


if __name__ == "__main__":
    main()
