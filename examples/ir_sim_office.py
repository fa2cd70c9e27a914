"""Join PARC to a simulator: a round of five stops in an office, among people who do not give way.

This one is ir-sim (`pip install ir-sim`). Any other needs the same three calls in each step:
`add_odometry`, `add_scan` and `command`.
"""

import argparse
from pathlib import Path
from typing import Any

import irsim
import numpy as np

import parc_core as parc

STOPS = [(3.3, 5.2), (7.2, 3.0), (5.0, 0.6), (0.6, 3.0), (1.0, 1.0)]
ROUNDS = [  # that people walk, again and again
    [(0.7, 0.8), (3.3, 0.8), (3.3, 3.0), (0.7, 3.0)],
    [(4.7, 3.0), (7.3, 3.0), (7.3, 5.0), (4.7, 5.0)],
    [
        (0.7, 5.2),
        (3.3, 5.2),
        (3.3, 3.2),
        (4.7, 2.8),
        (4.7, 0.8),
        (7.3, 0.8),
        (7.3, 2.8),
        (0.7, 3.2),
    ],
]
MOVING = 0.02  # m/s of any part of the body
LONGEST = 900.0  # s


def add_walker(env: Any, number: int, rng: np.random.Generator) -> None:
    """Add someone who begins at any corner of a round but its first, and goes either way."""
    corners = ROUNDS[number % len(ROUNDS)]
    corners = np.roll(corners, -rng.integers(1, len(corners)), axis=0) + rng.uniform(-0.15, 0.15, 2)
    goals = [[x, y, 0.0] for x, y in corners[:: rng.choice([-1, 1])]]
    speed = rng.uniform(0.6, 1.3)
    walker = env.create_obstacle(
        kinematics={"name": "omni"},
        shape={"name": "circle", "radius": 0.2},
        state=[*corners[0], 0.0],
        goal=goals,
        vel_min=[-speed, -speed],
        vel_max=[speed, speed],
        behavior={"name": "dash", "loop": True},
    )
    env.add_object(walker)


def main() -> int:
    """Drive the round, and return 0 if the robot made every stop and drove into nothing."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--walkers", type=int, default=5)
    parser.add_argument("--stops", type=int, default=len(STOPS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--show", action="store_true")
    options = parser.parse_args()

    world = str(Path(__file__).with_suffix(".yaml"))
    env = irsim.make(world, disable_all_plot=not options.show, seed=options.seed, log_level="ERROR")
    rng = np.random.default_rng(options.seed)
    for number in range(options.walkers):
        add_walker(env, number, rng)

    burger = parc.load_robot("turtlebot3_burger")
    driver = parc.Driver(burger, patience=60.0)
    stops = STOPS[: options.stops]
    tried = reached = faults = steps = 0
    command: tuple[float, ...] = (0.0, 0.0)
    while (driver.is_active or tried < len(stops)) and steps * env.step_time < LONGEST:
        env.step(np.array(command))
        steps += 1
        now = steps * env.step_time
        speed, turn_rate = env.robot.velocity[:2, 0]
        faults += bool(env.robot.collision and abs(speed) + 0.124 * abs(turn_rate) > MOVING)

        driver.add_odometry(now, env.robot.state[:3, 0], speed, turn_rate)
        if steps % 2 == 0:
            scan = env.get_lidar_scan()
            ranges = np.where(scan["valid"], scan["ranges"], np.nan)
            first, increment = scan["angle_min"], scan["angle_increment"]
            driver.add_scan(parc.Scan(now, ranges, first, increment, duration=0.0))
        if not driver.is_active:
            driver.set_goal(parc.Circle(stops[tried], 0.15))
            tried += 1
        command = driver.command(now)

        if not driver.is_active:
            reached += driver.status.state == "reached"
            print(f"{now:.0f} s, stop {tried}: {driver.status.sentence.split('. ')[0]}")
        if options.show and steps % 4 == 0:
            env.render()
    print(f"{reached} of {len(stops)} stops, and {faults} steps of touching while moving.")
    return int(reached < len(stops) or faults > 0)


if __name__ == "__main__":
    raise SystemExit(main())
