"""A simulated robot among walls, with its lidars and drifting odometry."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.motion.drives import motion_of
from parc_core.perception.cloud import Cloud
from parc_core.perception.encoders import Encoders
from parc_core.perception.scan import Scan
from parc_core.perception.sweep import LONGEST_SWEEP
from parc_core.poses import as_complex, compose
from parc_core.robots.turtlebot3.drive import TICK, BatchSimulator, travel_of
from parc_core.robots.turtlebot3.wheeled import WheeledModel
from parc_core.simulation.cloud import SimulatedCloud
from parc_core.simulation.faults import Fault
from parc_core.simulation.lidar import People, SimulatedLidar
from parc_core.simulation.passer_by import Person
from parc_core.simulation.skid import Skid
from parc_core.world.cloud_sensor import CloudSensor
from parc_core.world.geometry import circumradius
from parc_core.world.robot import Robot
from parc_core.world.scenario import Scenario
from parc_core.world.senses import LIDARS, Lidar
from parc_core.world.shapes import Shape
from parc_core.world.surfaces import Surfaces

_ROAMING = 1.0  # m that the robot may move before the surfaces around it are gathered again
_ROOM_REACH = 2.0  # m within which a fault looks for room


@dataclass(frozen=True, eq=False)
class Senses:
    """What the robot published in one tick."""

    odometry: tuple[Array, float, float] | None  # pose, speed and turn rate
    scan: Scan | None
    repeats: bool = False  # whether the odometry comes again, stamped a moment earlier
    cloud: Cloud | None = None


def with_lidar(robot: Robot, name: str | None) -> Robot:
    """Give a robot another kind of lidar, where each of its own is mounted, or with `none` take them away.

    Another kind replaces only the planar ones.
    """
    motion_of(robot)
    if name is None:
        return robot
    if (lidar := LIDARS.get(name)) is None:
        return robot.with_lidars([])
    kept = ("mount", "upside_down", "field_of_view", "blanked", "thinnest", "name", "height")
    lidars = [
        own
        if isinstance(own, CloudSensor)
        else replace(lidar, **{key: getattr(own, key) for key in kept})
        for own in robot.lidars
    ]
    return robot.with_lidars(lidars or [lidar])


def with_sensors(scenario: Scenario, name: str | None) -> Scenario:
    """Return a scenario whose robot has the lidar of that name, if there is a name."""
    return replace(scenario, robot=with_lidar(scenario.robot, name))


class SimulatedRobot:
    """One robot drawn from a scenario's robot file, at its start. Walls do not stop it."""

    def __init__(
        self,
        scenario: Scenario,
        rng: np.random.Generator,
        people: Sequence[Person] = (),
        time: float = 0.0,
        faults: Sequence[Fault] = (),
    ) -> None:
        robot = scenario.robot
        start = np.array([scenario.start])
        self._scenario = scenario
        self.people = people
        self._began = time
        self._faults = faults
        self._unmeasured_turn = 0.0  # that faults have added to the wheels'
        motion = motion_of(robot)
        drive = motion.drive
        self._skid = Skid(motion, rng) if robot.drift.slip_per_turn else None
        self._steps_back = isinstance(robot.model, WheeledModel)  # as a TurtleBot3's driver does
        self.simulator = BatchSimulator(drive, start, rng)
        self._encoders = Encoders(robot.drift, start, drive.report_ticks, rng, slides=motion.slides)
        self._phase = int(rng.integers(drive.report_ticks))
        named = zip(robot.lidars, robot.lidar_names, strict=True)
        self._lidars = [
            SimulatedCloud(each, rng, name)
            if isinstance(each, CloudSensor)
            else SimulatedLidar(each, rng, name)
            for each, name in named
        ]
        self.periods = {each.name: each.period for each in self._lidars}
        """Seconds between scans, by the lidar's name."""
        self._next_scans = [rng.uniform(1, 2) * period for period in self.periods.values() or [0]]
        self._unsent: deque[Scan] = deque()  # It publishes one in a tick,
        self._unsent_clouds: deque[Cloud] = deque()  # and one of these.
        self._recent = deque([start[0]] * 110, maxlen=110)
        self._walked = deque([self.places], maxlen=round(LONGEST_SWEEP / TICK))
        self.odometry = start[0]
        """The last pose that it published."""
        self._gathered: tuple[complex, list[Surfaces]] | None = None

    @property
    def time(self) -> float:
        """The time now."""
        return self._began + self.simulator.ticks * TICK

    @property
    def pose(self) -> Array:
        """The true pose."""
        return np.asarray(self.simulator.poses[0])

    @property
    def places(self) -> list[complex]:
        """Where the people truly are."""
        return [person.position for person in self.people]

    def command(self, speed: float, turn_rate: float, side_speed: float = 0.0) -> None:
        """Hand a twist to the driver. Only a base that slides heeds its last part."""
        twist = np.array([speed, turn_rate, side_speed])[: self.simulator.velocities.shape[1]]
        self.simulator.command((self._skid.achieved(twist) if self._skid else twist)[None])

    def tick(self) -> Senses:
        """Advance by one tick."""
        simulator = self.simulator
        odometry = None
        elapsed = simulator.ticks * TICK
        for fault in self._faults:
            fault.tick(elapsed, self.pose, self._room)
        faults = [fault for fault in self._faults if fault.began is not None]
        self._move(faults, elapsed)
        self._encoders.roll(travel_of(simulator.velocities))
        pose_now = self.pose
        self._recent.append(pose_now)
        for person in self.people:
            person.walk(TICK, pose_now)
        self._walked.append(self.places)
        if simulator.ticks % self._encoders.period == self._phase:
            yaws = simulator.poses[:, 2] - self._unmeasured_turn
            (pose,), (velocity,) = self._encoders.read(yaws, self._steps_back)
            pose[2] = wrap_angle(pose[2])
            self.odometry = pose
            odometry = (pose, float(velocity[0]), float(velocity[1]))
        for number in range(len(self._lidars)):
            scan = self._scan(number)
            for fault in faults:
                scan = fault.scan(scan, elapsed) if fault.lidar == number else scan
            if scan:
                (self._unsent_clouds if isinstance(scan, Cloud) else self._unsent).append(scan)
        repeats = bool(odometry) and any(fault.repeats_odometry(elapsed) for fault in faults)
        cloud = self._unsent_clouds.popleft() if self._unsent_clouds else None
        return Senses(odometry, self._unsent.popleft() if self._unsent else None, repeats, cloud)

    def _scan(self, number: int) -> Any:
        """Return a sensor's Scan or Cloud, if one ends in this tick. A fault of timing suits either."""
        if self.simulator.ticks * TICK < self._next_scans[number]:
            return None
        lidar = self._lidars[number]
        self._next_scans[number] += lidar.period
        surfaces, people = self._surfaces()[number], self._people()
        if isinstance(lidar, SimulatedCloud):
            return lidar.cloud(self.time, self._poses_at, surfaces, self._scenario.prisms, people)
        return lidar.scan(self.time, self._poses_at, surfaces, people)

    def _move(self, faults: Sequence[Fault], elapsed: float) -> None:
        """Turn the wheels for a tick, and move the body as they and the faults have it."""
        simulator = self.simulator
        before = self.pose
        simulator.step()
        if not (faults or self._skid):
            return
        twist = simulator.velocities[0]
        travel, turn_rate = travel_of(twist), twist[1]
        slide = self._skid.slide(twist) if self._skid else 0.0
        velocity = np.array([travel.real, travel.imag + slide, turn_rate])
        for fault in faults:
            velocity = fault.motion(velocity, elapsed)
        half_turn = np.array([0.0, 0.0, TICK * velocity[2] / 2])
        simulator.poses = compose(before + half_turn, TICK * velocity - half_turn)[None]
        self._unmeasured_turn += TICK * (velocity[2] - turn_rate)

    def _room(self, places: Array) -> float:
        scenario = self._scenario
        here = as_complex(self.pose)
        surfaces = Surfaces.near(scenario.obstacles, scenario.map, here, _ROOM_REACH)
        apart = np.abs(surfaces.points(0.02, here, _ROOM_REACH) - places[:, None])
        gaps = [np.abs(places - person.position).min() - person.radius for person in self.people]
        return float(min([apart.min(initial=np.inf), *gaps])) - circumradius(
            scenario.robot.footprint
        )

    def _poses_at(self, times: Array) -> Array:
        poses = np.array(self._recent)
        known = self.time - TICK * np.arange(len(poses))[::-1]
        return np.column_stack([np.interp(times, known, column) for column in poses.T])

    def _surfaces(self) -> list[Surfaces]:
        """Return, for each sensor, those that it meets whatever the slope of its rays."""
        scenario = self._scenario
        here = as_complex(self.pose)
        if self._gathered is None or abs(here - self._gathered[0]) > _ROAMING:
            reach = max(each.lidar.max_range for each in self._lidars) + 2 * _ROAMING
            self._gathered = (
                here,
                [
                    Surfaces.near(self._upright(each.lidar), scenario.map, here, reach)
                    for each in self._lidars
                ],
            )
        return self._gathered[1]

    def _upright(self, lidar: Lidar) -> list[Shape]:
        prisms = () if isinstance(lidar, CloudSensor) else self._scenario.prisms
        crossed = [each.shape for each in prisms if each.crosses(lidar.height) and not each.dark]
        return [*self._scenario.walls, *crossed]

    def _people(self) -> People | None:
        if not self.people:
            return None
        return People(np.array(self._walked), np.array([person.radius for person in self.people]))
