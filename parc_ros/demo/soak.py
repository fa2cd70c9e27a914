"""Keeping a real server busy and printing its memory, for `parc bench server` and `endurance`."""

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
from parc_ros.demo.processes import Processes
from parc_ros.demo.shuttle import Shuttle
from parc_ros.launching.isolation import isolate
from parc_ros.messages.scenes import to_goal, to_markers

Row = dict[str, object]


def main(load: str, amount: int) -> None:
    """Print rows of JSON, for so many `goals` or so many `minutes`."""
    isolate()
    rclpy.init()
    print(json.dumps({"goals": answer, "minutes": drive}[load](amount)))


def answer(goals: int) -> list[Row]:
    """Have a server plan among exact obstacles. The robot stands still, since there is no tracker."""
    scene = load_scenario("gap")
    header = Header(frame_id="odom")
    rng = np.random.default_rng(0)
    rows: list[Row] = []
    with Processes() as processes:
        processes.start("turtlebot_sim", scenario="gap", sensors="exact")
        server = processes.start("bras_server")
        node = rclpy.create_node("soak", namespace=processes.namespace)
        answers: list[bool] = []
        node.create_subscription(MultiDOFJointTrajectory, "parc/trajectory", lambda _: None, 10)
        node.create_subscription(
            PathMessage, "parc/path", lambda path: answers.append(bool(path.poses)), latched()
        )
        obstacles = node.create_publisher(MarkerArray, "parc/obstacles", latched())
        target = node.create_publisher(PolygonStamped, "parc/goal", latched())
        for sent in range(1, goals + 1):
            obstacles.publish(to_markers(header, scene.obstacles))
            # They change sides, since one within a centimetre of the last counts as a repeat.
            center = rng.uniform([0.3, 0.02], [0.9, 0.5]) * [1, (-1) ** sent]
            target.publish(to_goal(header, Circle(center, 0.15)))
            deadline = time.monotonic() + 30
            while len(answers) < sent:
                rclpy.spin_once(node, timeout_sec=0.1)
                if time.monotonic() > deadline:
                    raise SystemExit(f"goal {sent} was not answered")
            if sent in (1, goals // 10, goals // 2, goals):
                rows.append({"goals": sent, "planned": sum(answers), **_memory(server.pid)})
    return rows


def drive(minutes: int) -> list[Row]:
    """Have the real nodes drive to and fro through the door scene by lidar, in real time."""
    rows: list[Row] = []
    with Processes() as processes:
        for name in ("turtlebot_sim", "bras_server", "pd_tracker"):
            processes.start(name, scenario="door")
        shuttle = Shuttle(processes.namespace, load_scenario("door"))
        began = time.monotonic()
        for minute in np.linspace(0, minutes, 5)[1:].tolist():
            while time.monotonic() < began + 60 * minute:
                rclpy.spin_once(shuttle, timeout_sec=0.1)
            if any(child.poll() is not None for child in processes.children.values()):
                raise SystemExit(f"a node ended within {minute:g} minutes")
            reached = f"{shuttle.reached} of {shuttle.ended}"
            memory = _memory(processes.children["bras_server"].pid)
            rows.append({"minutes": minute, "goals reached": reached, **memory})
    return rows


def _memory(process: int) -> dict[str, float]:
    sizes = dict(re.findall(r"(Vm\w+):\s+(\d+)", Path(f"/proc/{process}/status").read_text()))
    return {"resident MB": int(sizes["VmRSS"]) / 1e3, "peak MB": int(sizes["VmHWM"]) / 1e3}


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
