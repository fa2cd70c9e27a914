"""Sending a server many goals and printing its memory, for `parc bench server`."""

from __future__ import annotations

import json
import re
import sys
import time
from pathlib import Path

import numpy as np
import rclpy
from geometry_msgs.msg import PolygonStamped
from nav_msgs.msg import Path as PathMessage
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from parc_core import Circle, load_scenario
from parc_ros.common.node import latched
from parc_ros.demo.local import Processes, isolate
from parc_ros.demo.recorder import Recorder
from parc_ros.messages.scenes import to_goal, to_markers


def main(goals: int) -> None:
    """Print rows of JSON. The robot is simulated and stands still, since there is no tracker."""
    isolate()
    rclpy.init()
    scene, header, rng, rows = (
        load_scenario("gap"),
        Header(frame_id="odom"),
        np.random.default_rng(0),
        [],
    )
    with Processes() as processes:
        processes.start("turtlebot_sim", scenario="gap", sensors="exact")
        server = processes.start("bras_server")
        node, answers = rclpy.create_node("soak", namespace=processes.namespace), list[bool]()
        node.create_subscription(MultiDOFJointTrajectory, "parc/trajectory", lambda _: None, 10)
        node.create_subscription(
            PathMessage, "parc/path", lambda path: answers.append(bool(path.poses)), latched()
        )
        obstacles = node.create_publisher(MarkerArray, "parc/obstacles", latched())
        target = node.create_publisher(PolygonStamped, "parc/goal", latched())
        for sent in range(1, goals + 1):
            obstacles.publish(to_markers(header, scene.obstacles))
            target.publish(to_goal(header, Circle(rng.uniform([0.3, -0.5], [0.9, 0.5]), 0.15)))
            deadline = time.monotonic() + 30
            while len(answers) < sent:
                rclpy.spin_once(node, timeout_sec=0.1)
                if time.monotonic() > deadline:
                    raise SystemExit(f"goal {sent} was not answered")
            if sent in (1, goals // 10, goals // 2, goals):
                rows.append({"goals": sent, "planned": sum(answers), **_memory(server.pid)})
    print(json.dumps([*rows, _in_closed_loop()]))


def _in_closed_loop() -> dict[str, object]:
    """Return the row of a server that has driven the door scene by lidar."""
    with Processes() as processes:
        for name in ("turtlebot_sim", "bras_server", "pd_tracker"):
            processes.start(name, scenario="door")
        processes.start("scene_publisher", scenario="door", send_obstacles=False)
        recorder, deadline = Recorder(processes.namespace), time.monotonic() + 120
        while recorder.outcome is None and time.monotonic() < deadline:
            rclpy.spin_once(recorder, timeout_sec=0.1)
        if recorder.outcome is None or recorder.outcome.state != "reached":
            raise SystemExit(f"the closed loop did not arrive: {recorder.outcome}")
        return {
            "goals": "1, by lidar",
            "planned": 1,
            **_memory(processes.children["bras_server"].pid),
        }


def _memory(process: int) -> dict[str, float]:
    sizes = dict(re.findall(r"(Vm\w+):\s+(\d+)", Path(f"/proc/{process}/status").read_text()))
    return {"resident MB": int(sizes["VmRSS"]) / 1e3, "peak MB": int(sizes["VmHWM"]) / 1e3}


if __name__ == "__main__":
    main(int(sys.argv[1]))
