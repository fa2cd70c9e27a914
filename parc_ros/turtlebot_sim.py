"""The tracking model as a node: a TurtleBot3 for where there is no Gazebo."""

from __future__ import annotations

import os

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from parc_core import load_scenario
from parc_core.navigation.follower import turtlebot
from parc_core.robots.turtlebot3.drive import TICK, Fleet
from parc_ros.common.cmd_vel import TYPES
from parc_ros.common.node import ParcNode, run
from parc_ros.common.parameters import SimParameters
from parc_ros.messages.poses import to_odometry, to_stamp

_MOST_TICKS = 100  # A longer gap is a jump of the clock, not time to catch up on.


class TurtlebotSim(ParcNode):
    """Steps one robot with the clock. It publishes noisy `odom` and exact `ground_truth`."""

    def __init__(self) -> None:
        super().__init__("turtlebot_sim", reports=False)
        settings = self.read_parameters(SimParameters)
        drive = turtlebot(settings.load_robot()).drive
        start = load_scenario(settings.scenario).start if settings.scenario else settings.start
        self.fleet = Fleet(drive, np.array([start]), np.random.default_rng(settings.seed))
        self._frame, self._time = settings.odom_frame, self.now().ros
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        self._truth = self.create_publisher(Odometry, "ground_truth", 100)
        kind = settings.cmd_vel_type
        if kind == "auto":
            kind = (
                "twist" if os.environ.get("ROS_DISTRO") in ("humble", "iron") else "twist_stamped"
            )
        self.create_subscription(TYPES[kind], "cmd_vel", self._on_command, 10)
        self.create_timer(TICK, self._advance)

    def _on_command(self, message: Twist | TwistStamped) -> None:
        twist = getattr(message, "twist", message)
        self._advance()
        self.fleet.command(
            np.nan_to_num([[twist.linear.x, twist.angular.z]], posinf=0.0, neginf=0.0)
        )

    def _advance(self) -> None:
        now, fleet = self.now().ros, self.fleet
        if not 0 <= now - self._time < _MOST_TICKS * TICK:
            self._time = now
        while self._time + TICK <= now:
            fleet.step()
            self._time += TICK
            if fleet.odometry_age()[0] == 0:
                header, read = (
                    Header(stamp=to_stamp(self._time), frame_id=self._frame),
                    fleet.odometry(),
                )
                velocity = np.array([read.speed[0], fleet.velocities[0, 1]])
                self._odometry.publish(to_odometry(header, read.pose[0], velocity))
                self._truth.publish(to_odometry(header, fleet.poses[0], fleet.velocities[0]))


def main() -> int:
    """Run the node."""
    return run(TurtlebotSim)


if __name__ == "__main__":
    raise SystemExit(main())
