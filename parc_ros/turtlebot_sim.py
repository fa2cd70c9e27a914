"""The simulated robot as a node: any that the closed loop drives, for where there is no Gazebo."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import Header

from parc_core import Circle, Scenario, load_scenario
from parc_core.poses import within_a_turn
from parc_core.robots.turtlebot3.drive import TICK
from parc_core.simulation.robot import SimulatedRobot, with_sensors
from parc_ros.common.cmd_vel import TYPES, check_type, twist_of
from parc_ros.common.frames import Broadcaster
from parc_ros.common.node import ParcNode, run
from parc_ros.logic.parameters import SimParameters
from parc_ros.messages.poses import to_odometry, to_stamp
from parc_ros.messages.sensors import to_cloud, to_scan

_MOST_TICKS = 100  # A longer gap is a jump of the clock, not time to catch up on.


class TurtlebotSim(ParcNode):
    """Steps one robot with the clock. It publishes `odom`, scans or clouds, and exact `ground_truth`."""

    def __init__(self) -> None:
        super().__init__("turtlebot_sim", reports=False)
        settings = self.read_parameters(SimParameters)
        if settings.scenario:
            scenario = load_scenario(settings.scenario)
        else:
            start = within_a_turn(np.array(settings.start))
            scenario = Scenario(settings.load_robot(), start, Circle([0, 0], 0))
        sensors = settings.sensors
        if sensors == "auto" and (not settings.scenario or scenario.max_legs == 1):
            sensors = "exact"
        self._drifts = sensors != "exact"
        if sensors != "auto":
            scenario = with_sensors(scenario, sensors if self._drifts else "none")
        self._robot = SimulatedRobot(scenario, np.random.default_rng(settings.seed))
        self.simulator = self._robot.simulator

        self._frame = settings.odom_frame
        self._time = self.now().ros
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        self._truth = self.create_publisher(Odometry, "ground_truth", 100)
        names = scenario.robot.lidar_names
        kinds = dict.fromkeys(names, LaserScan) | dict.fromkeys(
            scenario.robot.cloud_sensors, PointCloud2
        )
        self._scans = {name: self.create_publisher(kind, name, 1) for name, kind in kinds.items()}
        self._frames = {name: _frame_of(number) for number, name in enumerate(names)}
        self._transforms = None
        if settings.publish_tf:
            lidars = dict(zip(self._frames.values(), scenario.robot.lidars, strict=True))
            self._transforms = Broadcaster(self, "base_footprint", lidars)
        kind = settings.cmd_vel_type
        if kind == "auto":
            if os.environ.get("ROS_DISTRO") in ("humble", "iron"):
                kind = "twist"
            else:
                kind = "twist_stamped"
        self._description = scenario.robot
        check_type(kind, scenario.robot)
        self.create_subscription(TYPES[kind], "cmd_vel", self._on_command, 10)
        self.create_timer(TICK, self._advance)

    def _on_command(self, message: Any) -> None:
        twist = twist_of(message, self._description)
        self._advance()
        self._robot.command(*np.nan_to_num(twist, posinf=0.0, neginf=0.0))

    def _advance(self) -> None:
        now = self.now().ros
        if not 0 <= now - self._time < _MOST_TICKS * TICK:
            self._time = now
        while self._time + TICK <= now:
            self._time += TICK
            self._tick()

    def _tick(self) -> None:
        simulator = self.simulator
        if self._drifts:
            senses = self._robot.tick()
            odometry = senses.odometry
            if scan := senses.scan:
                stamp = scan.stamp + self._time - self._robot.time
                frame, period = self._frames[scan.lidar], self._robot.periods[scan.lidar]
                self._scans[scan.lidar].publish(to_scan(replace(scan, stamp=stamp), frame, period))
            if cloud := senses.cloud:
                cloud = replace(cloud, stamp=cloud.stamp + self._time - self._robot.time)
                self._scans[cloud.lidar].publish(to_cloud(cloud, self._frames[cloud.lidar]))
        else:
            simulator.step()
            read = simulator.odometry() if simulator.odometry_age()[0] == 0 else None
            odometry = (read.pose[0], read.speed[0], simulator.velocities[0, 1]) if read else None
        if odometry:
            header = Header(stamp=to_stamp(self._time), frame_id=self._frame)
            self._odometry.publish(to_odometry(header, odometry[0], np.array(odometry[1:])))
            if self._transforms:
                self._transforms.send(header, odometry[0])
            self._truth.publish(to_odometry(header, simulator.poses[0], simulator.velocities[0]))


def _frame_of(lidar: int) -> str:
    return f"base_scan{lidar + 1}" if lidar else "base_scan"


def main() -> int:
    """Run the node."""
    return run(TurtlebotSim)


if __name__ == "__main__":
    raise SystemExit(main())
