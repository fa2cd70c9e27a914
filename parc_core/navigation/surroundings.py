"""All that the loop knows of the world: its own pose, what the lidar has shown, and what it was told."""

from __future__ import annotations

from collections import deque

import numpy as np

from parc_core.arrays import Array
from parc_core.navigation.told import Told
from parc_core.planning.pieces import scale_of
from parc_core.poses import as_complex, compose, from_frame, inverse
from parc_core.sensing.chart import Chart
from parc_core.sensing.matching import Matcher
from parc_core.sensing.memory import SCANS_TO_START, Edge, Memory
from parc_core.sensing.odometry import PoseHistory
from parc_core.sensing.sweep import Scan, Scanner
from parc_core.world.robot import Robot
from parc_core.world.senses import Lidar

_SCANS_A_CYCLE = 3  # Of a faster lidar's scans, only the newest are used.


class Surroundings:
    """Takes odometry and scans, and keeps the memory, the chart and the frames between them."""

    def __init__(self, robot: Robot, lidar: Lidar) -> None:
        self.scale = scale_of(robot)
        self.poses, self.memory = PoseHistory(robot.drift), Memory(robot, lidar, self.scale)
        self.matcher, self.chart = Matcher(robot.drift), Chart(self.scale)
        self.told = Told((), None, np.zeros(3))
        """What is hard, whatever the lidar shows."""
        self.sketch = Told((), None, np.zeros(3))
        """A map that only guides the route."""
        self._scanner = Scanner(lidar, robot.footprint)
        self._scans: deque[Scan] = deque(maxlen=_SCANS_A_CYCLE)

    @property
    def has_scans(self) -> bool:
        """Whether any scan is waiting to be used."""
        return bool(self._scans)

    @property
    def is_ready(self) -> bool:
        """Whether the memory can be trusted."""
        return self.memory.scans >= SCANS_TO_START

    @property
    def in_chart(self) -> Array:
        """The steady frame's pose in the chart frame."""
        return self.matcher.frame

    @property
    def odometry_in_chart(self) -> Array:
        """The pose of the odometry's frame, as it is now, in the chart frame."""
        return compose(self.in_chart, inverse(self.poses.in_odometry))

    @property
    def position(self) -> complex:
        """The robot's position in the chart frame."""
        return complex(from_frame(self.in_chart, as_complex(self.poses.pose)))

    def add_scan(self, scan: Scan) -> None:
        """Keep a scan for the next `update`."""
        self._scanner.note(scan)
        self._scans.append(scan)

    def update(self, now: float) -> Edge | None:
        """Use the waiting scans. Returns the edge of the free space, or None if none could be placed."""
        sweeps = [self._scanner.place(scan, self.poses) for scan in self._scans]
        self._scans.clear()
        travel, placed = self.poses.travel, [sweep for sweep in sweeps if sweep]
        if not placed:
            return None
        for sweep in placed:
            self.memory.add(sweep, self.poses.travel_at(sweep.time))
        edge = self.memory.edge(travel)
        self.matcher.add(placed[-1], travel)
        self.chart.add(placed[-1], self.memory, edge.surfaces, self.in_chart, now)

        told = self.told.discs(self.position, self.scale).seen_from(self.in_chart)
        return Edge(edge.discs | told, edge.surfaces)
