"""By how much the discs that cleared each piece of a simulated run overstated its true clearance."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from typing import Any

import numpy as np
from shapely import geometry, ops

from parc_core import Scenario
from parc_core.arrays import Array
from parc_core.bench.worlds import polygon_of
from parc_core.motion.drives import motion_of
from parc_core.navigation.record import RunRecord
from parc_core.perception.discs import Discs
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_complex, as_pairs, compose, inverse
from parc_core.safety.body import Body
from parc_core.simulation.robot import SimulatedRobot

_NEAR = 1.0  # radii of the body. The bounds come to less, so no greater clearance is relied on.


@dataclass(frozen=True, eq=False)
class _Cycle:
    """What the loop believed in one cycle, in the local frame."""

    time: float
    discs: Discs
    in_odometry: Array  # that frame's pose in the odometry's,
    in_world: Array  # and in the true world, if the robot is where it believes itself to be


class SensingJudge:
    """Watches a run among still obstacles. The true clearances come from shapely, and not from the loop."""

    def __init__(self, scenario: Scenario) -> None:
        footprint = polygon_of(scenario.robot.footprint)
        self._corners = as_complex(np.array(footprint.exterior.coords))
        self._radius = float(np.abs(self._corners).max())
        self._near = _NEAR * self._radius
        self._solid = ops.unary_union([polygon_of(shape) for shape in scenario.obstacles])
        self._body = Body(scenario.robot.footprint)
        self._preview = motion_of(scenario.robot).preview
        self._cycles: list[_Cycle] = []

    def watch(self, robot: SimulatedRobot, driver: Any) -> None:
        """Take note of a cycle, as the `watch` of `navigate` with its own driver."""
        world: WorldModel = driver.world
        assert world.edge is not None
        believed = world.poses.travel_at(robot.time).pose
        in_world = compose(robot.pose, inverse(believed))
        self._cycles.append(_Cycle(robot.time, world.edge.discs, world.poses.in_odometry, in_world))

    def excess(self, record: RunRecord) -> float:
        """Return the most metres by which a clearance was overstated. Below zero, there was room left.

        Each piece is judged by the discs of its own cycle, at every knot that was then still to come.
        """
        times = [cycle.time for cycle in self._cycles]
        worst = -np.inf
        for reference in record.references(self._preview):
            cycles = [self._cycles[bisect_right(times, each.taken) - 1] for each in reference]
            # A reference keeps the frame that it began in.
            to_local = inverse(cycles[0].in_odometry)
            for followed, cycle in zip(reference, cycles, strict=True):
                trajectory = followed.trajectory
                ahead = trajectory.states[trajectory.stamp + trajectory.time >= cycle.time]
                worst = max(worst, self._overstated(cycle, compose(to_local, ahead)))
        return worst

    def _overstated(self, cycle: _Cycle, poses: Array) -> float:
        """Return the most by which the bare body's clearance to a cycle's discs passes the true one."""
        poses = np.unique(poses, axis=0)
        truly = compose(cycle.in_world, poses)
        way = geometry.MultiPoint(truly[:, :2])
        if way.distance(self._solid) > self._radius + self._near:
            return -np.inf
        none = np.zeros(len(poses))
        gaps = self._body.gaps(poses, self._body.support(none, none), cycle.discs, self._near)
        believed = np.full(len(poses), self._near)
        np.minimum.at(believed, gaps.poses, gaps.clearances)

        outlines = as_pairs(as_complex(truly)[:, None] + np.exp(1j * truly[:, 2:]) * self._corners)
        true = np.array([geometry.Polygon(each).distance(self._solid) for each in outlines])
        return float((believed - true).max(initial=-np.inf, where=true < self._near))
