"""Start gzserver on a world and join it to ROS: clock, odom, scan and ground_truth out, cmd_vel in.

Usage, under ./run: bridge.py WORLD [X Y YAW] --ros-args ...
While a tracker drives, Gazebo waits for each of its commands, and so runs as fast as they allow.
It waits a moment after each scan too, since a cycle takes the server real time.
"""

import os
import re
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import rclpy
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.utilities import remove_ros_args
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Bool, Header

from parc_core import Scan
from parc_ros.messages.poses import seconds, to_odometry, to_stamp
from parc_ros.messages.sensors import to_scan

WORLDS = Path(__file__).parents[2] / "gazebo_worlds"
ROOT, WORK = os.environ["PARC_GAZEBO_ROOT"], os.environ["PARC_GAZEBO_WORK"]
CONTROL_PERIOD = 0.05
PATIENCE = 0.15  # Real seconds to wait for a command.
CYCLE = 0.04  # Real seconds to wait after a scan.
UPDATE = struct.Struct("372d")
IDLE_TICK = 0.006  # Real seconds an update while nothing drives, so the nodes can keep up.


def start_gazebo(folder, world, pose, port):
    shutil.copytree(WORLDS / "models", folder / "models")
    text = (WORLDS / "classic" / f"{world}.sdf").read_text()
    if pose:
        text = re.sub("<pose>.*</pose>", "<pose>{} {} 0 0 0 {}</pose>".format(*pose), text)
    (folder / "world.sdf").write_text(text)
    inside = f"{WORK}/{folder.name}"
    environment = {
        "PATH": os.environ["PATH"] + ":/usr/sbin",
        "HOME": inside,
        "GAZEBO_IP": "127.0.0.1",
        "GAZEBO_MASTER_URI": "http://127.0.0.1:11345",
        "GAZEBO_MODEL_DATABASE_URI": "",
        "GAZEBO_MODEL_PATH": f"{inside}/models",
        "GAZEBO_PLUGIN_PATH": WORK,
        "IGN_IP": "127.0.0.1",
        "PARC_BRIDGE_PORT": str(port),
    }
    return subprocess.Popen(
        ["chroot", ROOT] * bool(ROOT) + ["gzserver", f"{inside}/world.sdf"], env=environment
    )


def relay(link):
    node, executor = rclpy.create_node("gazebo_bridge"), SingleThreadedExecutor()
    executor.add_node(node)
    clock = node.create_publisher(Clock, "/clock", 10)
    outputs = [
        (node.create_publisher(Odometry, topic, 100), frame)
        for topic, frame in (("odom", "odom"), ("ground_truth", "world"))
    ]
    heard = {"command": TwistStamped(), "driving": False, "scanned": 0.0}
    scans = node.create_publisher(LaserScan, "scan", 10)
    node.create_subscription(TwistStamped, "cmd_vel", lambda each: heard.update(command=each), 10)
    node.create_subscription(Bool, "parc/driving", lambda each: heard.update(driving=each.data), 10)
    while len(data := link.recv(UPDATE.size, socket.MSG_WAITALL)) == UPDATE.size:
        now, *values = UPDATE.unpack(data)
        values, scanned, ranges = values[:10], values[10], values[11:]
        clock.publish(Clock(clock=to_stamp(now)))
        for (publisher, frame), state in zip(outputs, (values[:5], values[5:]), strict=True):
            publisher.publish(
                to_odometry(Header(stamp=to_stamp(now), frame_id=frame), state[:3], state[3:])
            )
        if scanned > heard["scanned"] and scans.get_subscription_count():
            heard["scanned"] = scanned
            scan = Scan(scanned, ranges, 0.0, 6.28 / 359, 0.12, 3.5, duration=0.0)
            scans.publish(to_scan(scan, "base_scan", 0.0))
            time.sleep(CYCLE)
        applied = heard["command"].twist  # A command takes effect one update after it was made.
        link.sendall(struct.pack("2d", applied.linear.x, applied.angular.z))
        began = time.monotonic()
        while True:
            driving = heard["driving"]
            left = began + (PATIENCE if driving else IDLE_TICK) - time.monotonic()
            if left <= 0 or (
                driving and now - seconds(heard["command"].header.stamp) < CONTROL_PERIOD - 1e-6
            ):
                break
            executor.spin_once(timeout_sec=left)


def main():
    world, *pose = remove_ros_args(sys.argv)[1:]
    rclpy.init()
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        tempfile.TemporaryDirectory(dir=ROOT + WORK) as folder,
    ):
        gazebo = start_gazebo(Path(folder), world, pose, server.getsockname()[1])
        try:
            server.settimeout(60)
            link = server.accept()[0]
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            relay(link)
        except Exception:
            if rclpy.ok():  # Otherwise a signal ended it.
                raise
        finally:
            gazebo.kill()
            gazebo.wait()


if __name__ == "__main__":
    main()
