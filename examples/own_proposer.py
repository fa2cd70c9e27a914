"""Steer with a planner of your own, behind PARC's shield.

This one is careless: it heads for the route at the top speed, and knows nothing of obstacles. The shield
commits only what is safe, so the robot may get stuck, but it keeps clear.
"""

from collections.abc import Iterator

import numpy as np

import parc_core as parc
from parc_core.arrays import Array

ROOM = 1.5  # m: the radius of a round room


def pursue(situation: parc.Situation) -> Iterator[Array]:
    """Yield ever slower pieces toward a point of the route."""
    x, y = situation.route[:6][-1]
    bearing = np.arctan2(y, x)
    for speed in (0.22, 0.1, 0.0):
        yield situation.piece_toward(speed * max(np.cos(bearing), 0.0), 1.5 * bearing)


driver = parc.Driver(parc.load_robot("turtlebot3_burger"), proposer=pursue)
pose, speed, turn_rate, now = np.zeros(3), 0.0, 0.0, 1.0
driver.add_odometry(now, pose, speed, turn_rate)
driver.set_goal(parc.Circle([1.0, 0.6], 0.1))
last = None
while driver.is_active:
    now += 0.05
    pose = pose + 0.05 * np.array([speed * np.cos(pose[2]), speed * np.sin(pose[2]), turn_rate])
    driver.add_odometry(now, pose, speed, turn_rate)
    lidar = complex(*pose[:2]) * np.exp(-1j * (pose[2] + np.radians(np.arange(360))))
    ranges = np.sqrt(ROOM**2 - lidar.imag**2) - lidar.real
    driver.add_scan(parc.Scan(now, ranges, 0.0, np.radians(1), duration=0.0))
    speed, turn_rate = driver.command(now)
    last = driver.situation or last
print(driver.status)

# Asking commits nothing.
assert last is not None
print("A little way on:", last.check(last.piece_toward(0.1, 0.0, seconds=0.5)))
print("Into the wall:", last.check(last.piece_toward(0.2, 0.0, seconds=4.0)))
