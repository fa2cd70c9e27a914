"""Drive a mecanum base sideways through a door, or a car through it and into a parking gap, in ir-sim.

`python examples/ir_sim_drives.py racecar --show` needs `pip install ir-sim`. Its odometry is exact.
"""

import argparse
from pathlib import Path
from typing import Any

import irsim
import numpy as np

import parc_core as parc

WHEELBASE = 0.33  # m, as in the preset
ROBOTS: dict[str, dict[str, Any]] = {
    "mecanum": {
        "kinematics": {"name": "omni_angular"},
        "shape": {"name": "rectangle", "length": 0.4, "width": 0.6},
        "vel_max": [0.8, 0.7, 2.0],
        "acce": [1.5, 1.5, 4.0],
    },
    "racecar": {
        "kinematics": {"name": "acker"},
        "shape": {"name": "rectangle", "length": 0.55, "width": 0.3, "wheelbase": WHEELBASE},
        "vel_max": [1.0, 0.42],
        "acce": [2.0, 3.2],
    },
}
GOALS = {
    "mecanum": (parc.Circle([6.5, 2.5], 0.15), None),
    "racecar": (parc.Circle([6.335, 0.25], 0.06), (-0.1, 0.1)),
}
LONGEST = 120.0  # s


def action_for(name: str, twist: tuple[float, ...]) -> list[float]:
    """Return a command as ir-sim takes it."""
    speed, turn_rate, *side_speed = twist
    if name == "mecanum":
        return [speed, *side_speed, turn_rate]
    return [speed, np.arctan(WHEELBASE * turn_rate / speed) if speed else 0.0]


def drive(name: str, seed: int, show: bool) -> bool:
    """Drive from a random start, and return whether the robot came to rest in the goal untouched."""
    robot = parc.load_robot(Path(__file__).with_name(f"ir_sim_{name}.yaml"))
    assert robot.lidar is not None
    world = str(Path(__file__).with_suffix(".yaml"))
    env = irsim.make(world, disable_all_plot=not show, seed=seed, log_level="ERROR")
    lidar = {
        "type": "lidar2d",
        "offset": list(robot.lidar.mount),
        "range_min": 0.15,
        "range_max": 8,
    }
    lidar |= {"number": 800, "angle_range": 6.275, "noise": True, "std": 0.005}
    start = np.random.default_rng(seed).uniform([1.0, 1.0, -3.14], [2.5, 3.0, 3.14])
    slowest = [-most for most in ROBOTS[name]["vel_max"]]
    body = env.create_robot(state=start.tolist(), sensors=[lidar], vel_min=slowest, **ROBOTS[name])
    env.add_object(body)

    driver = parc.Driver(robot)
    goal, heading = GOALS[name]
    driver.add_odometry(0.0, start, 0.0, 0.0)
    driver.set_goal(goal, heading)
    now, steps, touched = 0.0, 0, False
    while driver.is_active and now < LONGEST:
        before = body.state[2, 0]
        env.step(np.array(action_for(name, driver.command(now))), body.id)
        steps += 1
        now = steps * env.step_time
        touched |= bool(body.collision)
        turn_rate = np.angle(np.exp(1j * (body.state[2, 0] - before))) / env.step_time
        driver.add_odometry(now, body.state[:3, 0], body.velocity[0, 0], turn_rate)
        if steps % 2 == 0:
            scan = body.get_lidar_scan()
            ranges = np.where(scan["valid"], scan["ranges"], np.nan)
            first, increment = scan["angle_min"], scan["angle_increment"]
            driver.add_scan(parc.Scan(now, ranges, first, increment, duration=0.0))
        if show and steps % 4 == 0:
            env.render()
    print(f"{now:.0f} s{', touched' * touched}: {driver.status.sentence.split('. ')[0]}")
    is_inside = np.hypot(*(body.state[:2, 0] - goal.center)) < goal.radius
    return bool(driver.status.state == "reached" and is_inside and not touched)


def main() -> int:
    """Make the runs, and return 0 if each arrived untouched."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("robot", choices=ROBOTS)
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    parser.add_argument("--show", action="store_true")
    options = parser.parse_args()
    good = sum(
        drive(options.robot, options.seed + run, options.show) for run in range(options.runs)
    )
    print(f"{good} of {options.runs} arrived untouched.")
    return int(good < options.runs)


if __name__ == "__main__":
    raise SystemExit(main())
