"""Count the Burger's runs in Gazebo Harmonic that leave their bound, as `parc risk` counts its own.

Usage, under ./run: risk.py RISK_FILE [--runs N] [--seed N]
The closed loop runs in this process, without ROS. Each run is saved, and the same command resumes
an unfinished count, or replaces a finished one.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from lockstep import gazebo, scan_of
from scene_world import world_of

from parc_core.bench.common import burger_with
from parc_core.bench.sensing_judge import SensingJudge
from parc_core.bench.whole_runs import hall_for, judged
from parc_core.cli.risk import CONFIDENCE
from parc_core.io.risk_file import load_risk, save_risk
from parc_core.navigation.record import RunRecord
from parc_core.poses import compose
from parc_core.safety.allowance import Allowance
from parc_core.simulation.closed_loop import LATENCY, START, Journey, RecordedDriver
from parc_core.tracking.run_risk import RunSource

NAME = "Gazebo Harmonic 8"
METRES = 10.0
PATIENCE, COAST = 20.0, 1.0  # s
UPDATES_A_COMMAND = 2


def drive(scenario, watch):
    """Drive to a scenario's goal. A command takes effect one update after it was made."""
    messages, readings, times, states = [], [], [], []
    driver = RecordedDriver(scenario.robot, PATIENCE, LATENCY, messages)
    velocity, ends = (0.0, 0.0), np.inf
    with gazebo(world_of(scenario), scenario.robot.lidar) as link:
        for count, update in enumerate(link.updates()):
            link.command(*velocity)
            now = START + update.time
            pose = compose(np.asarray(scenario.start), update.encoders[:3])
            driver.add_odometry(now, pose, *update.encoders[3:])
            readings.append((now, *pose, *update.encoders[3:]))
            times.append(update.time)
            states.append(update.truth[:3])
            if count == 0:
                driver.set_goal(scenario.goal, scenario.goal_heading)
            if len(update.ranges):
                scan = scan_of(update, scenario.robot.lidar)
                driver.add_scan(replace(scan, stamp=START + scan.stamp))
            if count % UPDATES_A_COMMAND == 0:
                velocity = driver.command(now)
                if driver.cycle_time is not None and driver.is_active:
                    watch(SimpleNamespace(time=now, pose=update.truth[:3]), driver)
            if not driver.is_active:
                ends = min(ends, now + COAST)
            if now > ends:
                break
        else:
            raise RuntimeError("Gazebo ended during the run")
    states = np.array(states)
    states[:, 2] = np.unwrap(states[:, 2])
    nobody, record = np.zeros((len(times), 0)), RunRecord(messages, np.array(readings))
    return Journey(driver.status, np.array(times), states, nobody, np.zeros(0), record)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--runs", type=int, default=59)
    parser.add_argument("--seed", type=int, default=2)
    arguments = parser.parse_args()
    robot = burger_with("gazebo")
    conditions = Allowance(robot).conditions
    source = RunSource(
        NAME, conditions, METRES, CONFIDENCE, seed=arguments.seed, planned=arguments.runs
    )
    others = [each for each in load_risk(arguments.file) if each.name != NAME]
    for each in load_risk(arguments.file):
        as_begun = replace(each, runs=0, outside=0, worst=source.worst, drawn=0)
        if each.is_unfinished and as_begun == source:
            source = each
    while source.is_unfinished:
        rng = np.random.default_rng([source.seed, source.planned, source.drawn])
        world = hall_for(robot, METRES, rng)
        sensing = SensingJudge(world.scenario)
        journey = drive(world.scenario, sensing.watch)
        excess = judged(world, journey, sensing, METRES)
        source = replace(excess.counted_into(source), drawn=source.drawn + 1)
        save_risk([*others, source], arguments.file)
        position, yaw = 1000 * excess.amounts.max(axis=0)
        print(
            f"{source.outside} of {source.runs} outside. Run {source.drawn}: {excess.driven.max():.1f} m, "
            f"{position:.1f} mm and {yaw:.0f} mrad past the bound, {journey.outcome.state}.",
            flush=True,
        )


if __name__ == "__main__":
    main()
