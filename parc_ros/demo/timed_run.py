"""One run of the real nodes by lidar, from their start to the goal, for `parc bench slow_computer`.

Usage: timed_run SCENARIO_FILE SEED SHARE_OF_A_CORE [watched]. It prints the run as JSON.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import rclpy
from geometry_msgs.msg import PolygonStamped
from nav_msgs import msg as nav
from std_msgs.msg import Empty, Header

from parc_core import load_scenario
from parc_core.safety.report import Cause, aborted
from parc_ros.demo.processes import Processes
from parc_ros.demo.recorder import Recorder
from parc_ros.launching.isolation import isolate
from parc_ros.messages.scenes import to_goal

_NODES = ("bras_server", "pd_tracker", "cmd_vel_guard")
_LONGEST = 120.0  # s for the nodes to start, and again for the run
_BRAKING = 1.0  # s that are judged after it has ended


def drive(scenario: str, seed: int, share: float, watches: bool) -> dict[str, object]:
    """Start the nodes beside a robot that is already up, and send its goal once they are ready."""
    with Processes() as processes:
        recorder = Recorder(processes.namespace, watches)

        def wait(condition: Callable[[], object]) -> bool:
            deadline = time.monotonic() + _LONGEST
            while not condition() and time.monotonic() < deadline:
                rclpy.spin_once(recorder, timeout_sec=0.05)
                if any(child.poll() is not None for child in processes.children.values()):
                    raise SystemExit("a node ended early")
            return bool(condition())

        processes.start("turtlebot_sim", scenario=scenario, seed=seed)
        wait(lambda: recorder.count_publishers(recorder.resolve_topic_name("scan")))
        beats: list[Empty] = []
        recorder.create_subscription(Empty, "parc/heartbeat", beats.append, 1)
        if watches:
            recorder.create_subscription(nav.Path, "parc/path", lambda _: None, 1)
        goal = recorder.create_publisher(PolygonStamped, "parc/goal", 1)

        started = time.monotonic()
        nodes = [_start(processes, node, share) for node in _NODES]
        if not wait(lambda: beats and goal.get_subscription_count() and _has_followers(recorder)):
            raise SystemExit(f"the nodes were not ready within {_LONGEST:g} s")
        ready = time.monotonic()
        before = [_processor_seconds(node) for node in nodes]
        goal.publish(to_goal(Header(frame_id="odom"), load_scenario(scenario).goal))
        if not wait(lambda: recorder.outcome):
            recorder.outcome = aborted(Cause.CANCELLED, "The run took too long.")
        seconds = time.monotonic() - ready
        used = [_processor_seconds(node) - was for node, was in zip(nodes, before, strict=True)]
        outcome = recorder.outcome
        wait(lambda: time.monotonic() > ready + seconds + _BRAKING)
        recorder.outcome = outcome

    journey = recorder.journey()
    cycles = [each.values.get("slow_cycle") for _, each in recorder.statuses]
    return {
        "state": journey.outcome.state,
        "ready": ready - started,
        "seconds": seconds,
        "shares": [each / seconds for each in used],
        # The tracker and the guard have no other reason to wait, or to end a goal.
        "watchdog_stops": sum(
            node != "bras_server" and each.state != "tracking" for node, each in recorder.statuses
        ),
        "slow_cycle": next(filter(None, reversed(cycles)), None),
        "time": journey.time.tolist(),
        "states": journey.states.tolist(),
    }


def _start(processes: Processes, node: str, share: float) -> subprocess.Popen[bytes]:
    if share == 1:
        return processes.start(node)
    return processes.run(node, "-m", "parc_ros.demo.throttle", str(share), f"parc_ros.{node}")


def _has_followers(recorder: Recorder) -> bool:
    """Whether the tracker and the guard have made their last subscriptions."""
    topics = ("parc/trajectory", "parc/driving")
    return all(recorder.count_subscribers(recorder.resolve_topic_name(each)) for each in topics)


def _processor_seconds(process: subprocess.Popen[bytes]) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    in_user, in_kernel = fields[11:13]
    return (int(in_user) + int(in_kernel)) / os.sysconf("SC_CLK_TCK")


if __name__ == "__main__":
    isolate()
    rclpy.init()
    path, seed, share, *flags = sys.argv[1:]
    print(json.dumps(drive(path, int(seed), float(share), "watched" in flags)))
