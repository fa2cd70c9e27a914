"""The lidar in place of motion capture: a recording's poses by scan matching."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.matching import Matcher
from parc_core.perception.recording import SensorLog
from parc_core.perception.scanner import Scanner
from parc_core.poses import compose
from parc_core.world.robot import Robot
from parc_core.world.senses import Drift, Lidar

_ANY_DRIFT = Drift(distance=(-0.1, 0.1))


def matched_poses(log: SensorLog, robot: Robot, lidar: Lidar) -> tuple[Array, Array, float]:
    """Return each sweep's time, its pose in the room, and the share of the way that walls measured."""
    scanner = Scanner(lidar, robot.solid)
    matcher = Matcher(_ANY_DRIFT, every=0.0)
    times: list[float] = []
    poses = []
    driven = 0.0
    before = None
    unmatched = matcher.matched
    for scan, history in log.play(robot.drift):
        scanner.note(scan)
        sweep = scanner.place(scan, history)
        if sweep is None or (times and sweep.time <= times[-1]):
            continue
        travel = history.travel_at(sweep.time)
        matcher.add(sweep, travel)
        times.append(sweep.time)
        poses.append(compose(matcher.frame, travel.pose))
        driven += 0.0 if before is None else abs(travel.position - before)
        before = travel.position
    share = (matcher.matched - unmatched) / driven if driven else 0.0
    return np.array(times), np.reshape(poses, (-1, 3)), share
