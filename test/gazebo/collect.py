"""Collect rollouts on Gazebo's open floor. Usage, under ./run: collect.py FOLDER [ROLLOUTS]"""

import sys
import time
from pathlib import Path

from lockstep import FLAVOUR, WORLDS

from parc_ros.demo.processes import Processes
from parc_ros.launching.isolation import isolate


def start_gazebo(processes, world, lidar="gazebo", real_time_factor="inf", *robot):
    bridge = Path(__file__).with_name("bridge.py")
    return processes.run(
        "gazebo", str(bridge), str(world), lidar, str(real_time_factor), *map(str, robot)
    )


def collect(folder, rollouts=None, seed=0):
    counts = {"rollouts": int(rollouts), "leg_rollouts": int(rollouts)} if rollouts else {}
    with Processes() as processes:
        start_gazebo(processes, WORLDS / FLAVOUR / "open_floor.sdf", "none")
        processes.start("pd_tracker", use_sim_time=True)
        floor = {"truth_topic": "ground_truth", "patch": [-20.0, -20.0, 20.0, 20.0]}
        collector = processes.start(
            "error_collector", use_sim_time=True, output=str(folder), seed=seed, **floor, **counts
        )
        while all(child.poll() is None for child in processes.children.values()):
            time.sleep(0.2)
        return 0 if collector.poll() == 0 else 1


if __name__ == "__main__":
    isolate()
    sys.exit(collect(*sys.argv[1:]))
