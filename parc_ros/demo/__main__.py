"""`make demo`: drive through the gap on three ROS processes, judge the run, and save a picture."""

from __future__ import annotations

import argparse
import importlib.util
import sys
import time
from pathlib import Path

import numpy as np

from parc_core import ParcError, Plan, Run, Scenario, load_scenario, plan, simulate
from parc_core.cli.plan import describe
from parc_core.plots import pictures
from parc_core.simulation.tracked import judge
from parc_ros.demo.local import Processes, isolate

_START_UP = 60.0  # s


def main() -> int:
    """Run the demo. The exit status is 0 if the robot reached the goal untouched."""
    parser = argparse.ArgumentParser(prog="python -m parc_ros.demo", description=__doc__)
    parser.add_argument("scenario", nargs="?", default="gap")
    parser.add_argument("--plot", type=Path, default=Path("demo.png"))
    arguments = parser.parse_args()
    try:
        scenario = load_scenario(arguments.scenario)
        pictures.check_path(arguments.plot, animated=True)
        answer, rng = plan(scenario), np.random.default_rng(0)
        if not answer.ok:
            raise ParcError(f"{answer.status}: {answer.message}")
        if importlib.util.find_spec("rclpy"):
            answer, run = _drive(arguments.scenario, scenario, answer)
        else:
            print(
                "ROS 2 is not sourced and its wheels are not installed, so this runs without ROS."
            )
            run = simulate(scenario, answer, rng)
        pictures.save_plan(arguments.plot, scenario, answer, run, rng)
    except ParcError as error:
        print(f"demo: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    print(f"{describe(run)}\nThe picture is {arguments.plot}.")
    return 0 if run.reached and run.clearance > 0 else 1


def _drive(name: str, scenario: Scenario, expected: Plan) -> tuple[Plan, Run]:
    """Run the nodes. Returns the plan that the server published, and the run from ground truth."""
    isolate()
    import rclpy

    from parc_ros.demo.recorder import Recorder

    rclpy.init()
    try:
        with Processes() as processes:
            for node in ("turtlebot_sim", "bras_server", "pd_tracker", "cmd_vel_guard"):
                print(
                    f"Started {node} (process {processes.start(node, scenario=name).pid}).",
                    flush=True,
                )
            recorder = Recorder(processes.namespace)
            deadline = time.monotonic() + _START_UP + expected.time[-1]
            while recorder.outcome is None:
                rclpy.spin_once(recorder, timeout_sec=0.1)
                if recorder.is_connected and "scene_publisher" not in processes.children:
                    processes.start("scene_publisher", scenario=name)
                if dead := [
                    node for node, child in processes.children.items() if child.poll() is not None
                ]:
                    raise ParcError(f"{dead[0]} ended early")
                if time.monotonic() > deadline:
                    raise ParcError(
                        "the nodes did not finish in time; can DDS use the loopback interface?"
                    )
            time.sleep(0.3)  # The server must hear of the end too, or it would report an abort.
    finally:
        rclpy.try_shutdown()
    if not recorder.outcome.startswith("reached"):
        raise ParcError(recorder.outcome)
    published, rollout = recorder.result(expected)
    return published, judge(scenario, published, rollout)


if __name__ == "__main__":
    raise SystemExit(main())
