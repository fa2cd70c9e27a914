"""`make demo`: drive through a door by lidar on real ROS processes, judge the run, and animate it."""

from __future__ import annotations

import argparse
import importlib.util
import sys
import time
from pathlib import Path

import numpy as np

from parc_core import ParcError, Scenario, load_scenario
from parc_core.plots import journeys, pictures
from parc_core.simulation.closed_loop import Journey, navigate
from parc_core.simulation.robot import with_sensors
from parc_core.simulation.verdict import verdict
from parc_core.units import format_length
from parc_core.world.senses import LIDARS
from parc_ros.demo.processes import Processes
from parc_ros.launching.isolation import isolate

_LONGEST = 300.0  # s


def main() -> int:
    """Run the demo. The exit status is 0 if the robot reached the goal untouched."""
    parser = argparse.ArgumentParser(prog="python -m parc_ros.demo", description=__doc__)
    parser.add_argument("scenario", nargs="?", default="door")
    parser.add_argument("--plot", type=Path, default=Path("demo.png"))
    parser.add_argument("--sensors", choices=list(LIDARS), default="lds01")
    arguments = parser.parse_args()
    try:
        scenario = load_scenario(arguments.scenario)
        pictures.check_path(arguments.plot, animated=True)
        # The paper's single arc is planned among obstacles that the robot is told.
        by_lidar = scenario.max_legs != 1
        scenario = with_sensors(scenario, arguments.sensors if by_lidar else "none")
        if importlib.util.find_spec("rclpy"):
            journey, views = _drive(arguments.scenario, arguments.sensors if by_lidar else None)
        else:
            print(
                "ROS 2 is not sourced and its wheels are not installed, so this runs without ROS."
            )
            recorder = journeys.ViewRecorder()
            journey = navigate(
                scenario, np.random.default_rng(0), known=not by_lidar, watch=recorder
            )
            views = recorder.views
        return _conclude(scenario, journey, views, arguments.plot)
    except ParcError as error:
        print(f"demo: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _conclude(scenario: Scenario, journey: Journey, views: list[journeys.View], path: Path) -> int:
    judged = verdict(scenario, journey)
    sentence = f"{judged.status}: {judged.message}"
    if judged.status == "ok":
        sentence = f"The simulated robot reached the goal in {journey.time[-1]:.0f} s"
        if np.isfinite(judged.clearance):
            sentence += f" with a least clearance of {format_length(judged.clearance)}"
        sentence += "."
    journeys.save_journey(path, scenario, journey.states, views, sentence)
    print(f"{sentence}\nThe picture is {path}.")
    return 0 if judged.status == "ok" else 1


def _drive(name: str, sensors: str | None) -> tuple[Journey, list[journeys.View]]:
    """Run the nodes. Returns the run from ground truth, and what the server knew along it."""
    isolate()
    import rclpy

    from parc_ros.demo.recorder import Recorder

    rclpy.init()
    try:
        with Processes() as processes:
            processes.start("turtlebot_sim", scenario=name, sensors=sensors or "exact")
            for node in ("bras_server", "pd_tracker", "cmd_vel_guard"):
                processes.start(node, scenario=name)
            for node, child in processes.children.items():
                print(f"Started {node} (process {child.pid}).", flush=True)
            recorder = Recorder(processes.namespace)
            deadline = time.monotonic() + _LONGEST
            while recorder.outcome is None:
                rclpy.spin_once(recorder, timeout_sec=0.1)
                if recorder.is_connected and "scene_publisher" not in processes.children:
                    processes.start("scene_publisher", scenario=name, send_obstacles=not sensors)
                for node, child in processes.children.items():
                    if child.poll() is not None:
                        raise ParcError(f"{node} ended early")
                if time.monotonic() > deadline:
                    raise ParcError(
                        "the nodes did not finish in time; can DDS use the loopback interface?"
                    )
            time.sleep(0.3)  # The server must hear of the end too, or it would report an abort.
    finally:
        rclpy.try_shutdown()
    return recorder.journey(), recorder.views


if __name__ == "__main__":
    raise SystemExit(main())
