"""A robot's own recording of its scans, odometry and commands."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.odometry import PoseHistory
from parc_core.perception.scan import Scan
from parc_core.world.senses import Drift

_LOOK_AHEAD = 0.3  # s of odometry past a scan's stamp that are read before it


@dataclass(frozen=True, eq=False)
class SensorLog:
    """Everything is in order of time."""

    scans: list[Scan]
    odometry: Array  # (N, 6): stamp, x, y, yaw, speed and turn rate
    arrivals: Array  # (N,): when the recorder heard each reading
    commands: Array  # (M, 3): arrival, speed and turn rate

    def play(self, drift: Drift) -> Iterator[tuple[Scan, PoseHistory]]:
        """Yield each scan that has odometry around it, with the odometry up to just after it."""
        poses = PoseHistory(drift)
        fed = 0
        for scan in self.scans:
            heard = int(np.searchsorted(self.odometry[:, 0], scan.stamp + _LOOK_AHEAD))
            for row in self.odometry[fed:heard]:
                poses.add(row[0], row[1:4], row[4], row[5], parked=True)
            fed = max(fed, heard)
            if poses.covers(scan.stamp, scan.stamp):
                yield scan, poses
