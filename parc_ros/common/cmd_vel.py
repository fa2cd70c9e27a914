"""Publishing on `cmd_vel` in the type that the robot listens for."""

from __future__ import annotations

import time
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped, Vector3

from parc_ros.common.node import ParcNode

TYPES = {"twist": Twist, "twist_stamped": TwistStamped}
_NAMES = {"geometry_msgs/msg/Twist": "twist", "geometry_msgs/msg/TwistStamped": "twist_stamped"}


class CommandLink:
    """The publisher to the robot. The wrong type gives no motion and no error, so it checks."""

    def __init__(self, node: ParcNode, wanted: str) -> None:
        self._node, self._wanted = node, wanted
        self._topic = node.resolve_topic_name("cmd_vel")
        self._heard: set[str] = set()
        self._kind = ""
        self._publisher: Any = None
        self.refresh()

    def refresh(self) -> None:
        """Look at who subscribes, and change type to match. Do not call it while driving."""
        subscribers = self._node.get_subscriptions_info_by_topic(self._topic)
        self._heard = {_NAMES[each.topic_type] for each in subscribers if each.topic_type in _NAMES}
        kind = self._wanted
        if kind == "auto":
            kind = next(iter(self._heard)) if len(self._heard) == 1 else self._kind
        if kind != self._kind:
            if self._publisher:
                self._node.destroy_publisher(self._publisher)
            self._kind, self._publisher = (
                kind,
                self._node.create_publisher(TYPES[kind], "cmd_vel", 10),
            )

    def problem(self) -> str | None:
        """Say why a command would not reach the robot, or return None."""
        if self._wanted == "auto" and len(self._heard) > 1:
            return f"{self._topic} has subscribers of both types; set cmd_vel_type to the robot's."
        if self._publisher and self._publisher.get_subscription_count():
            return None
        if other := self._heard - {self._kind}:
            return f"Nothing subscribes to {self._topic} as {self._kind}; set cmd_vel_type to {min(other)}."
        return f"Nothing subscribes to {self._topic}; is the robot's driver running?"

    def send(self, speed: float, turn_rate: float) -> None:
        """Publish a command."""
        twist = Twist(linear=Vector3(x=speed), angular=Vector3(z=turn_rate))
        if self._kind == "twist":
            self._publisher.publish(twist)
        elif self._kind:
            self._publisher.publish(
                TwistStamped(header=self._node.header("base_footprint"), twist=twist)
            )

    def send_last_stop(self) -> None:
        """Command rest, and stay long enough for it to be delivered."""
        for _ in range(4):
            self.send(0.0, 0.0)
            time.sleep(0.05)
