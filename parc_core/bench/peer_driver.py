"""Driving by another project's local planner, with PARC's local map and route in place of a costmap."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from time import perf_counter
from typing import Protocol

import numpy as np

from parc_core import Box, Robot, Scan
from parc_core.arrays import Array, ArrayLike
from parc_core.motion.differential import Differential
from parc_core.motion.drives import differential_of
from parc_core.motion.timing import REPLAN_PERIOD
from parc_core.perception.scale import scale_of
from parc_core.perception.world_model import WorldModel
from parc_core.poses import compose, lengths_along, to_frame
from parc_core.routing.goal import Goal
from parc_core.routing.router import Router
from parc_core.safety.report import Cause, Report, aborted
from parc_core.simulation.closed_loop import LATENCY
from parc_core.world.shapes import Shape

PERIOD = 0.1
"""Seconds between a peer's cycles."""

SIGHT = 0.6
"""Metres from the robot within which a peer is given obstacles."""

_GOAL_DEPTH = 0.02  # m
_STALL = (0.05, 15.0)  # It gives up if it keeps within these metres for these seconds.


class LocalPlanner(Protocol):
    """All places are complex, and in one frame."""

    padding: float  # m that it adds to the body
    room: float  # m more that its route keeps where it can

    def command(self, pose: Array, velocity: Array, route: Array, obstacles: Array) -> Array:
        """Return the speed and turn rate to send."""


def within_wheels(velocity: Array, motion: Differential) -> Array:
    """Slow a speed and turn rate, on the same curve, until no wheel is over its top speed.

    The simulator would let a wheel go faster in a turn. A real one cannot, and PARC does not ask it to.
    """
    outer = abs(velocity[0]) + abs(velocity[1]) * motion.drive.track / 2
    return np.asarray(velocity / max(outer / motion.wheel_speed, 1.0))


@dataclass
class _Progress:
    place: complex
    time: float


class PeerDriver:
    """Stands in for a Driver. `cycle_time` covers the local map and the route, as a Driver's does."""

    def __init__(self, robot: Robot, planner: LocalPlanner) -> None:
        self._planner = planner
        self._motion = differential_of(robot)
        self._world = WorldModel(robot, scale_of(robot))
        # It is offered any opening that its padded body fits, though PARC's bounds might not.
        half_width = float(robot.footprint.upper[1])
        self._router = Router(self._world, lambda _: half_width + planner.padding, planner.room)
        self._route = self._obstacles = np.zeros(0, dtype=complex)
        self._sent: deque[tuple[float, Array]] = deque([(-np.inf, np.zeros(2))], maxlen=2)
        self._sensed = -np.inf
        self._progress = _Progress(complex(np.inf), 0.0)
        self._goal: Goal | None = None
        self.status = Report("planned", "The peer is on its way.")
        self.cycle_time: float | None = None

    @property
    def is_active(self) -> bool:
        """Whether the goal has not ended."""
        return self.status.state == "planned"

    def add_odometry(self, stamp: float, pose: ArrayLike, speed: float, turn_rate: float) -> None:
        """Take a reading."""
        self._world.poses.add(stamp, np.array(pose, dtype=float), speed, turn_rate, parked=False)

    def add_scan(self, scan: Scan) -> None:
        """Take a scan."""
        self._world.add_scan(scan)

    def set_goal(
        self, goal: Shape, heading: tuple[float, float] | None, bounds: Box | None
    ) -> None:
        """Begin the goal, before the robot has moved."""
        self._goal = Goal(goal, heading, bounds, _GOAL_DEPTH)

    def cancel(self, sentence: str) -> None:
        """End the goal."""
        self.status = aborted(Cause.CANCELLED, sentence)

    def command(self, now: float) -> tuple[float, float]:
        """Run a cycle if one is due. Its command is sent after the same latency as PARC's plans."""
        self.cycle_time = None
        if not self.is_active:
            return 0.0, 0.0
        if now > self._sent[-1][0] + PERIOD - 1e-6:
            began = perf_counter()
            self._sent.append((now, self._cycle(now)))
            self.cycle_time = perf_counter() - began
        speed, turn_rate = self._sent[-1 if now > self._sent[-1][0] + LATENCY - 1e-6 else 0][1]
        return float(speed), float(turn_rate)

    def _cycle(self, now: float) -> Array:
        world = self._world
        velocity = self._sent[-1][1]
        if world.has_scans and now - self._sensed >= REPLAN_PERIOD:
            self._sense(now)
        self._look_for_end(now)
        if world.cross_check.is_disputed or not (self.is_active and len(self._route) > 1):
            return np.zeros(2)
        # It plans from where the robot will be when the command takes effect.
        ahead = compose(world.poses.pose, self._motion.roll_out(np.tile(velocity, (3, 1)))[-1])
        wish = self._planner.command(ahead, velocity, self._route, self._obstacles)
        return within_wheels(wish, self._motion)

    def _sense(self, now: float) -> None:
        assert self._goal is not None
        world = self._world
        self._sensed = now
        edge = world.update(now)
        if edge is None or not world.is_ready:
            return
        self._goal.doubt = float(world.matcher.doubt.reach(world.position).max())
        self._route = self._route[:0]
        if route := self._router.update(self._goal, now):
            route.advance(world.position, SIGHT / 4)
            places = route.places_left
            self._route = to_frame(world.in_global, places[lengths_along(places) < SIGHT])
        far = to_frame(world.in_global, world.global_map.far_places)
        points = np.concatenate([edge.surfaces, far, world.walking])
        self._obstacles = points[np.abs(points - world.poses.travel.position) < SIGHT]

    def _look_for_end(self, now: float) -> None:
        assert self._goal is not None
        here = self._world.position
        distance, seconds = _STALL
        if self._goal.depth(np.array(here)) >= self._goal.arrival_depth:
            self.status = Report("reached", "The peer is in the goal.")
        elif abs(here - self._progress.place) > distance:
            self._progress = _Progress(here, now)
        elif now - self._progress.time > seconds:
            self.cancel("The peer is stuck.")
