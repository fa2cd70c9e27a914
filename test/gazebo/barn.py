"""Cross some of the BARN challenge's own worlds in Gazebo Classic, with a Jackal that skids.

Usage, under ./run: barn.py FOLDER [--runs N] [--robot FILE] [--seed N]
The folder is the challenge's worlds/BARN. The closed loop runs in this process, without ROS.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import jackal
import numpy as np
from lockstep import gazebo

from parc_core import Driver, load_robot
from parc_core.bench import barn
from parc_core.bench.common import Table
from parc_core.simulation.closed_loop import LATENCY, Journey

SETTLE, LIMIT, COAST = 1.0, 100.0, 1.5  # s: before the goal is sent, for the run, and after it


def drive(world, scenario, rng):
    """Drive to a scenario's goal in a world, which is given as text."""
    driver = Driver(scenario.robot, latency=LATENCY)
    odometry = jackal.Odometry(scenario.start, rng)
    updates_a_command = round(scenario.robot.model.controller.period * jackal.UPDATE_RATE)
    times, states, cycle_times, ends = [], [], [], np.inf
    with gazebo(world.replace("</world>", jackal.model(*scenario.start) + "</world>")) as link:
        for count, update in enumerate(link.updates()):
            if count % (jackal.UPDATE_RATE // jackal.ODOMETRY_RATE) == 0:
                driver.add_odometry(update.time, *odometry.read(update))
            if len(update.ranges):
                driver.add_scan(jackal.scan_of(update))
            if count == SETTLE * jackal.UPDATE_RATE:
                driver.set_goal(scenario.goal)
            if count % updates_a_command == 0:
                velocity = driver.command(update.time)
                if driver.cycle_time is not None:
                    cycle_times.append(driver.cycle_time)
            link.command(*velocity)
            times.append(update.time)
            states.append(update.truth[:3])
            if update.time > SETTLE + LIMIT:
                driver.cancel("The time is up.")
            if count > SETTLE * jackal.UPDATE_RATE and not driver.is_active:
                ends = min(ends, update.time + COAST)
            if update.time > ends:
                break
        else:
            raise RuntimeError("Gazebo ended during the run")
    states = np.array(states)
    states[:, 2] = np.unwrap(states[:, 2])
    people = np.zeros((len(times), 0), dtype=complex)
    return Journey(driver.status, np.array(times), states, people, np.array(cycle_times))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--robot", default="jackal")
    parser.add_argument("--seed", type=int, default=2)
    arguments = parser.parse_args()
    robot, courses = (
        load_robot(arguments.robot),
        barn.read_courses(arguments.folder, arguments.runs),
    )
    attempts = []
    for number, course in courses.items():
        scenario = replace(barn.scene_of(course, "jackal"), robot=robot)
        world = (arguments.folder / f"world_{number}.world").read_text()
        journey = drive(world, scenario, np.random.default_rng([arguments.seed, number]))
        attempts.append(run := barn.timed(scenario, journey, "jackal"))
        figures = f"{run.seconds:.1f} s, {1000 * run.clearance:.0f} mm clear"
        print(f"World {number}: {figures}. {journey.outcome}", flush=True)
    lengths = np.array([course.length for course in courses.values()])
    print(Table("BARN in Gazebo Classic", [barn.summary(attempts, lengths, is_scored=True)]))


if __name__ == "__main__":
    main()
