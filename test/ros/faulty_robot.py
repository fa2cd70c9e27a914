"""turtlebot_sim with faults that a test switches on through the `fault` topic, and a clock of its own."""

import time

import numpy as np
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from parc_ros.common.node import run
from parc_ros.messages.poses import to_stamp
from parc_ros.turtlebot_sim import TurtlebotSim


class FaultyRobot(TurtlebotSim):
    fault = ""

    def __init__(self):
        super().__init__()
        self.odometry, self._odometry = self._odometry, self
        self.clock, self.shift, self.reading = (
            self.create_publisher(Clock, "clock", 10),
            0.0,
            time.time(),
        )
        self.create_subscription(String, "fault", self.on_fault, 10)
        self.every(0.005, self.tick)

    def on_fault(self, message):
        self.fault = message.data
        if self.fault == "push":
            self.fleet.poses += [0, 0.025, 0]
        elif self.fault == "stall":
            self.fleet._gain[:] = 0
        elif self.fault == "clock back":
            self.shift = -30.0
        elif self.fault == "deaf":
            self.destroy_subscription(
                next(each for each in self.subscriptions if "cmd_vel" in each.topic)
            )

    def tick(self):
        if self.fault != "clock pause":
            self.reading = time.time() + self.shift
        self.clock.publish(Clock(clock=to_stamp(self.reading)))

    def publish(self, message: Odometry):
        pose = message.pose.pose
        if self.fault == "jump":
            pose.position.x += 0.5
        elif self.fault == "nan":
            pose.position.y = np.nan
        elif self.fault == "zero quaternion":
            pose.orientation.z = pose.orientation.w = 0.0
        if self.fault != "silence":
            self.odometry.publish(message)


if __name__ == "__main__":
    raise SystemExit(run(FaultyRobot))
