"""How far a Jackal leaves its committed path, when its tracker or its odometry fails in a fast curve."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from parc_core import Circle, Navigator, Robot, Scenario, Trajectory, load_robot
from parc_core.arrays import Array
from parc_core.bench.common import Settings, Table
from parc_core.motion.timing import STEP
from parc_core.poses import as_complex, compose, inverse, nearest_on_segment
from parc_core.robots.turtlebot3.drive import TICK
from parc_core.safety.allowance import Allowance
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import Reading
from parc_core.safety.tracker import Tracker
from parc_core.safety.trials import velocities_toward
from parc_core.safety.understudy import Understudy
from parc_core.simulation.robot import SimulatedRobot

_TRACKER_TIMEOUT = 0.2  # s, as on the guard's node
_ODOM_TIMEOUT = 0.25  # s, as on the tracker's
_TRACKER_TICKS, _GUARD_TICKS = 5, 2  # between the steps of each node
_STANDING = 0.3  # s for the first odometry to come
_RUN_UP = 1.8  # s in which it reaches full speed
_AFTERMATH = 1.6  # s


@dataclass(frozen=True)
class Fault:
    """What fails, and what there is to meet it."""

    frozen: float = 0.0  # s for which the tracker does nothing
    has_understudy: bool = True
    has_odometry: bool = True
    has_server: bool = True
    odom_timeout: float = _ODOM_TIMEOUT


FAULTS = {
    "none: the tracker finishes the piece": Fault(has_server=False),
    "tracker killed, the guard finishes the piece": Fault(np.inf),
    "tracker killed, the guard only brakes": Fault(np.inf, has_understudy=False),
    "tracker frozen for 0.4 s": Fault(0.4),
    "odometry silent": Fault(has_odometry=False),
    "odometry silent, with twice the odom_timeout": Fault(
        has_odometry=False, odom_timeout=2 * _ODOM_TIMEOUT
    ),
}


def faults_at_speed(settings: Settings) -> Table:
    """Strike the same drives with each fault."""
    count = settings.count(5, 30)
    table = Table(
        "A Jackal in a fast curve",
        note=f"The most mm off the tracker's last piece, by true poses, in {count} swerves by the "
        f"optimiser and {4 * count} stops at the limits.",
    )
    for name, fault in FAULTS.items():
        row: dict[str, object] = {"fault": name}
        for column, measure, runs in (
            ("optimiser mm", in_a_swerve, count),
            ("at the limits mm", at_the_limits, 4 * count),
        ):
            tasks = [(fault, settings.seed + run) for run in range(runs)]
            row[column] = round(1000 * max(settings.map(measure, tasks)))
        table.rows.append(row)
    return table


def in_a_swerve(task: tuple[Fault, int]) -> float:
    """Return the most metres off the path, if the fault comes as the optimiser turns to a new goal."""
    fault, seed = task
    rng = np.random.default_rng(seed)
    jackal = load_robot("jackal")
    navigator = Navigator(jackal)
    drive = _Drive(jackal, fault, rng, navigator)
    navigator.add_odometry(drive.robot.time, np.zeros(3), 0.0, 0.0)
    navigator.set_goal(Circle([12, 0], 0.5))
    drive.run(_RUN_UP)
    bearing = rng.choice([-1, 1]) * rng.uniform(0.3, 0.8)
    place = drive.robot.odometry[:2] + 8 * np.array([np.cos(bearing), np.sin(bearing)])
    navigator.set_goal(Circle(place, 0.3))
    drive.run(rng.uniform(0.3, 1.4))
    return drive.strike()


def at_the_limits(task: tuple[Fault, int], allowance: Allowance | None = None) -> float:
    """Return the most metres off the path, if the fault comes near the end of a harsh piece.

    It curves one way at full speed, then the other, and stops as sharply as the shield allows. The robot is
    a Jackal, unless another's `allowance` is given.
    """
    fault, seed = task
    rng = np.random.default_rng(seed)
    allowance = allowance or _allowance()
    motion = allowance.motion
    turn = rng.uniform(-1, 1)
    wishes = np.repeat(
        [[1, 0], [1, turn], [1, -turn], [0, 0]], [10, 6, int(rng.integers(5)), 10], axis=0
    )
    (velocities,) = velocities_toward(wishes[None].astype(float), motion.limits)
    velocities = velocities[: np.flatnonzero(velocities.any(axis=1))[-1] + 2]
    bounds = allowance.bound.at(motion.efforts(velocities))
    bounds = np.vstack([bounds, bounds[-1]])
    time = STEP * np.arange(len(velocities))
    drive = _Drive(replace(allowance.robot, lidar=None), fault, rng)
    drive.run(_STANDING)
    states = compose(drive.robot.odometry, motion.roll_out(velocities))
    digest = allowance.conditions.model
    drive.offer(Trajectory(time, states, "", 0.0, bounds[:, 1:], digest, along=bounds[:, 0]))
    drive.run(time[-1] - rng.uniform(0.3, 1.1))
    return drive.strike()


@cache
def _allowance() -> Allowance:
    return Allowance(load_robot("jackal"))


class _Drive:
    """A robot with a tracker and its guard, at the nodes' rates. Once it has stopped, it stays so."""

    def __init__(
        self,
        robot: Robot,
        fault: Fault,
        rng: np.random.Generator,
        navigator: Navigator | None = None,
    ) -> None:
        self.robot = SimulatedRobot(
            Scenario(robot, np.zeros(3), Circle([0, 0], 1)), rng, time=100.0
        )
        self._fault = fault
        self._navigator = navigator
        self._tracker = Tracker(robot, self.robot.command, lambda _: None, fault.odom_timeout, 2.0)
        self._understudy = Understudy(robot, _TRACKER_TIMEOUT, _ODOM_TIMEOUT)
        self._spoke = np.inf  # when the tracker last said that it drives
        self._struck = np.inf
        self._path: Array = np.zeros((0, 3))  # of the last piece that the tracker took
        self._odometry_in_truth: Array = np.zeros(3)

    def run(self, seconds: float) -> Array:
        """Let time pass, and return the true poses."""
        return np.array([self._tick() for _ in range(round(seconds / TICK))])

    def offer(self, trajectory: Trajectory) -> None:
        """Give the tracker a trajectory, which it passes on to the guard if it takes it."""
        now = Instant(self.robot.time, self.robot.time)
        self._tracker.on_trajectory(trajectory, now)
        self._tracker.watch(now)
        if self._tracker.piece is trajectory:
            self._path = trajectory.states
            if self._fault.has_understudy:
                self._understudy.hold(self._tracker.held(now), now)

    def strike(self) -> float:
        """Begin the fault, and return the most metres off the path. Drift before now does not count."""
        assert self._tracker.is_driving
        odometry_in_truth = self._odometry_in_truth
        self._struck = self.robot.time
        if not self._fault.has_server:
            self._navigator = None
        places = as_complex(self.run(_AFTERMATH))[:, None]
        path = as_complex(compose(odometry_in_truth, self._path))
        offsets = nearest_on_segment(path[:-1] - places, path[1:] - places, 0j)
        return float(np.abs(offsets).min(axis=1).max())

    def _tick(self) -> Array:
        robot, navigator = self.robot, self._navigator
        senses = robot.tick()
        now = Instant(robot.time, robot.time)
        is_struck = now.ros > self._struck
        is_frozen = is_struck and now.ros < self._struck + self._fault.frozen
        if senses.odometry and (self._fault.has_odometry or not is_struck):
            self._odometry_in_truth = compose(robot.pose, inverse(senses.odometry[0]))
            for log in (self._tracker.odometry, self._understudy.odometry):
                log.add(Reading(*senses.odometry, now.ros, ""), now)
            if navigator:
                navigator.add_odometry(now.ros, *senses.odometry)
        if navigator and senses.scan:
            navigator.add_scan(senses.scan)
        if robot.simulator.ticks % _TRACKER_TICKS == 0:
            if not is_frozen:
                self._track(now)
            if navigator and (trajectory := navigator.step(now.ros)):
                if trajectory.is_pause:
                    self._understudy.forget()
                if not is_frozen and (self._tracker.is_driving or not is_struck):
                    self.offer(trajectory)
        if robot.simulator.ticks % _GUARD_TICKS == 0:
            self._guard(now)
        return robot.pose

    def _track(self, now: Instant) -> None:
        self._tracker.step(now)
        self._tracker.watch(now)
        self._spoke = now.steady if self._tracker.is_driving else np.inf
        self._understudy.stand_back()

    def _guard(self, now: Instant) -> None:
        silence = now.steady - self._spoke
        if velocity := self._understudy.command(silence, now):
            self.robot.command(*velocity)
        elif silence > _TRACKER_TIMEOUT:
            self.robot.command(0.0, 0.0)
