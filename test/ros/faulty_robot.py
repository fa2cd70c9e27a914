"""turtlebot_sim with faults that a test switches on through the `fault` topic."""

import numpy as np
from nav_msgs.msg import Odometry
from std_msgs.msg import String

from parc_ros.common.node import run
from parc_ros.turtlebot_sim import TurtlebotSim


class FaultyRobot(TurtlebotSim):
    fault = ""

    def __init__(self):
        super().__init__()
        self.odometry, self._odometry = self._odometry, self
        self.create_subscription(String, "fault", self.on_fault, 10)

    def on_fault(self, message):
        self.fault = message.data
        if self.fault == "push":
            self.simulator.poses += [0, 0.025, 0]
        elif self.fault == "stall":
            self.simulator._gain[:] = 0
        elif self.fault == "deaf":
            self.destroy_subscription(
                next(each for each in self.subscriptions if "cmd_vel" in each.topic)
            )

    def publish(self, message: Odometry):
        pose = message.pose.pose
        if self.fault == "jump":
            pose.position.x += 0.5
        elif self.fault == "nan":
            pose.position.y = np.nan
        elif self.fault == "zero quaternion":
            pose.orientation.z = pose.orientation.w = 0.0
        elif self.fault == "unsigned speed":
            message.twist.twist.linear.x = abs(message.twist.twist.linear.x)
        if self.fault != "silence":
            self.odometry.publish(message)


if __name__ == "__main__":
    raise SystemExit(run(FaultyRobot))
