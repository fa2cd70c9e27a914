"""Publishing on `cmd_vel` in the type that the robot listens for."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped, Vector3

from parc_core import InputError, Robot
from parc_core.motion.ackermann import Ackermann
from parc_ros.common.node import ParcNode, sensor
from parc_ros.logic.common.cmd_vel_types import type_problem

ACKERMANN = "ackermann"
TYPES = {"twist": Twist, "twist_stamped": TwistStamped}
with suppress(ImportError):
    from ackermann_msgs.msg import AckermannDriveStamped

    TYPES[ACKERMANN] = AckermannDriveStamped
_BODY = "base_footprint"
_NAMES = {
    "geometry_msgs/msg/Twist": "twist",
    "geometry_msgs/msg/TwistStamped": "twist_stamped",
    "ackermann_msgs/msg/AckermannDriveStamped": ACKERMANN,
}


def types_of(endpoints: Iterable[Any]) -> set[str]:
    """Return the types of command that some publishers or subscribers have."""
    return {_NAMES[info.topic_type] for info in endpoints if info.topic_type in _NAMES}


def twist_of(message: Any, robot: Robot | None = None) -> tuple[float, float, float]:
    """Return a command's speed, turn rate and speed to the left. A steering angle needs its robot."""
    if drive := getattr(message, "drive", None):
        assert robot is not None
        assert isinstance(robot.model, Ackermann)
        curvature = float(np.tan(drive.steering_angle)) / robot.model.wheelbase
        return drive.speed, drive.speed * curvature, 0.0
    twist = getattr(message, "twist", message)
    return twist.linear.x, twist.angular.z, twist.linear.y


def why_not(kind: str, robot: Robot) -> str | None:
    """Say why a robot cannot be commanded in a type, or return None."""
    if kind != ACKERMANN:
        return None
    if not isinstance(robot.model, Ackermann):
        return "AckermannDriveStamped is for a robot file whose model is ackermann"
    if kind not in TYPES:
        return "AckermannDriveStamped needs ackermann_msgs; install ros-$ROS_DISTRO-ackermann-msgs"
    return None


def check_type(kind: str, robot: Robot) -> None:
    """Raise InputError if a robot cannot be commanded in a type."""
    if reason := why_not(kind, robot):
        raise InputError(f"cmd_vel_type: {reason}")


def subscribed_types(node: ParcNode) -> tuple[set[str], int]:
    """Return the types in which `cmd_vel` is taken, and how many trackers only overhear it."""
    subscribers = node.get_subscriptions_info_by_topic(node.resolve_topic_name("cmd_vel"))
    robots = [info for info in subscribers if info.node_name not in ("pd_tracker", node.get_name())]
    return types_of(robots), len(subscribers) - len(robots)


class CommandLink:
    """The publisher to the robot. The wrong type gives no motion and no error, so it checks."""

    def __init__(
        self,
        node: ParcNode,
        robot: Robot,
        wanted: str,
        overhear: Callable[[float, float, float], None] | None = None,
    ) -> None:
        """`overhear` is given the twist of every command on the topic, whoever's it is. Raises InputError."""
        check_type(wanted, robot)
        self._robot = robot
        self._node = node
        self._wanted = wanted
        self._overhear = overhear
        self._topic = node.resolve_topic_name("cmd_vel")
        self._heard: set[str] = set()
        self._kind = ""
        self._publisher: Any = None
        self._subscription: Any = None
        self._trackers = 0  # that listen, and are no robot
        self.refresh()

    def refresh(self) -> None:
        """Look at who subscribes, and change type to match. Do not call it while driving."""
        self._heard, self._trackers = subscribed_types(self._node)
        kind = self._wanted
        if kind == "auto":
            kind = next(iter(self._heard)) if len(self._heard) == 1 else self._kind
        if kind == self._kind or why_not(kind, self._robot):
            return
        if self._publisher:
            self._node.destroy_publisher(self._publisher)
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        self._kind = kind
        self._publisher = self._node.create_publisher(TYPES[kind], "cmd_vel", 10)
        if self._overhear:
            self._subscription = self._node.create_subscription(
                TYPES[kind], "cmd_vel", self._on_command, sensor(20)
            )
            self._trackers += 1

    def problem(self) -> str | None:
        """Say why a command would not reach the robot, or return None."""
        if problem := type_problem(self._topic, self._wanted, self._heard):
            return problem
        if self._heard == {ACKERMANN} and (reason := why_not(ACKERMANN, self._robot)):
            return f"{self._topic} cannot be commanded: {reason}."
        if self._publisher and self._publisher.get_subscription_count() > self._trackers:
            return None
        return type_problem(self._topic, self._wanted, set())

    def _on_command(self, message: Any) -> None:
        assert self._overhear is not None
        self._overhear(*twist_of(message, self._robot))

    def send(self, speed: float, turn_rate: float, side_speed: float = 0.0) -> None:
        """Publish a command."""
        if not self._kind:
            return
        model = self._robot.model
        message = Twist(linear=Vector3(x=speed, y=side_speed), angular=Vector3(z=turn_rate))
        if self._kind == "twist_stamped":
            message = TwistStamped(header=self._node.header(_BODY), twist=message)
        elif self._kind == ACKERMANN and isinstance(model, Ackermann):
            message = TYPES[ACKERMANN](header=self._node.header(_BODY))
            message.drive.speed = speed
            curvature = turn_rate / speed if speed else 0.0
            message.drive.steering_angle = math.atan(model.wheelbase * curvature)
        self._publisher.publish(message)

    def send_last_stop(self) -> None:
        """Command rest, and stay long enough for it to be delivered."""
        for _ in range(4):
            self.send(0.0, 0.0)
            time.sleep(0.05)
