"""The server's and tracker's decisions, joined to the tracking model on a clock that tests turn."""

from dataclasses import replace

import numpy as np

from parc_core import Circle, load_scenario
from parc_core.motion.timing import REPLAN_PERIOD
from parc_core.robots.turtlebot3.drive import TICK, BatchSimulator
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import Reading
from parc_core.safety.report import Cause
from parc_core.safety.tracker import Tracker
from parc_core.safety.trajectory import Trajectory
from parc_core.simulation.robot import SimulatedRobot
from parc_ros.logic.bras_server.markers import Change
from parc_ros.logic.bras_server.server import BrasServerLogic
from parc_ros.logic.common.framed import Destination, Framed
from parc_ros.logic.common.transforms import Placement
from parc_ros.logic.parameters import ServerParameters

# Counts of cycles and waits were set at a replanning period of 0.15 s. A longer one scales them.
PERIOD_SCALE = max(1.0, REPLAN_PERIOD / 0.15)

GAP = load_scenario("gap")
OPEN = replace(GAP, start=[0, 0, 0], goal=Circle([0.6, 0], 0.12), obstacles=[])


class Rig:
    def __init__(self, scene, skew=0.0, lookup=None, locate=None, truth=None, **settings):
        """Given `truth`, a scenario, the robot has that one's lidar and drift among its walls.

        `lookup` gives the pose of every frame but the lidar's.
        """
        if lookup:

            def locate(target, source):
                is_lidar = source == "base_scan"
                return Placement(scene.robot.lidar.mount if is_lidar else lookup(target, source), 1)

        self.scene, self.skew, robot = scene, skew, scene.robot
        self.simulator = BatchSimulator(
            robot.model.drive, np.array([scene.start]), np.random.default_rng(1)
        )
        self.robot, self.tamper = None, lambda scan: scan
        if truth:
            self.robot = SimulatedRobot(truth, np.random.default_rng(1))
            self.simulator = self.robot.simulator
        self.reports, self.commands, self.driven, self.sent = [], [], [], []
        self.publishes, self.turn_rate, self.on_reading = True, None, lambda *_: None
        self.overhear = lambda _: None  # It is given each status, and each trajectory.
        self.epoch, self.tracks = 100.0, True
        self.tracker = Tracker(robot, self.command, self.from_tracker, 0.25, 1.0)
        settings = ServerParameters(max_legs=scene.max_legs or 0, **settings)
        self.server = BrasServerLogic(
            robot,
            settings,
            self.send,
            self.steer,
            self.report,
            locate,
        )

    @property
    def now(self):
        return Instant(self.epoch + self.simulator.ticks * TICK, self.simulator.ticks * TICK)

    @property
    def states(self):
        return [report.state for report in self.reports]

    def command(self, *velocity):
        self.commands.append(velocity)
        self.simulator.command(np.array([velocity]))

    def report(self, report):
        self.reports.append(report)
        self.overhear(report)

    def from_tracker(self, report):
        self.report(report)
        self.server.on_tracker(report, self.now)

    def steer(self, trajectory):
        if trajectory is None:
            self.tracker.abort(Cause.WITHDRAWN, "Withdrawn.")
        elif self.tracks:
            self.overhear(trajectory)
            self.tracker.on_trajectory(trajectory, self.now)
            self.tracker.watch(self.now)

    def send(self, _, plan, now):
        if plan.ok:
            self.sent.append(
                Trajectory(
                    plan.time,
                    plan.states,
                    "odom",
                    now.ros,
                    plan.tube.bounds,
                    self.scene.robot.model.digest(),
                )
            )
            self.overhear(self.sent[-1])
            self.tracker.on_trajectory(self.sent[-1], now)

    def add(self, *shapes, namespace="scene"):
        self.server.obstacles.apply(
            [Change(namespace, at, Framed(shape)) for at, shape in enumerate(shapes)]
        )
        self.server.on_obstacles(self.now)

    def go(self, seconds):
        self.add(*self.scene.obstacles)
        self.server.on_goal(Framed(Destination(self.scene.goal)), "goal", self.now)
        return self.run(seconds)

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            odometry, scan = self.sense()
            self.driven.append(self.simulator.poses[0])
            if self.publishes and odometry:
                pose, speed, turn_rate = odometry
                self.hear(
                    Reading(
                        pose, speed, self.turn_rate or turn_rate, self.now.ros + self.skew, "odom"
                    )
                )
            if scan and (
                scan := self.tamper(replace(scan, stamp=scan.stamp + self.epoch + self.skew))
            ):
                self.server.on_scan(scan, "base_scan", self.now, scan.lidar or "scan")
            if self.simulator.ticks % 5 == 0:
                self.server.poll(self.now)
            if self.simulator.ticks % 5 == 0 and self.tracks:
                self.tracker.step(self.now)
                self.tracker.watch(self.now)
        return self

    def sense(self):
        if self.robot:
            senses = self.robot.tick()
            return senses.odometry, senses.scan
        self.simulator.step()
        if self.simulator.odometry_age()[0]:
            return None, None
        read = self.simulator.odometry()
        return (read.pose[0], read.speed[0], self.simulator.velocities[0, 1]), None

    def hear(self, reading):
        if fault := self.tracker.odometry.add(reading, self.now):
            self.tracker.abort_with_server(*fault)
        fault = self.server.odometry.add(reading, self.now)
        if isinstance(self.server, BrasServerLogic):  # Some tests put the collector in its place.
            self.server.on_odometry(reading, self.now)
        if fault:
            self.server.on_odometry_jump(*fault)
        self.on_reading(reading, self.now)

    def assert_stopped(self, cause, words):
        self.run(1)
        assert np.abs(self.simulator.velocities).max() < 1e-3
        aborts = [report for report in self.reports if report.state == "aborted"]
        assert all(report.cause for report in aborts)
        assert any(report.cause == cause and words in report.sentence for report in aborts), aborts


def by_lidar(truth=GAP, **options):
    """The server has the shipped robot file, and is told no obstacle."""
    return Rig(replace(truth, robot=GAP.robot, obstacles=[]), truth=truth, **options).run(0.6)


def endings(rig):
    return [state for state in rig.states if state not in ("planned", "tracking", "waiting")]
