"""Hearing `cmd_vel_in`, in whichever type it is sent."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from parc_ros.common.cmd_vel import ACKERMANN, TYPES, twist_of, types_of
from parc_ros.common.node import ParcNode, sensor

_TOPIC = "cmd_vel_in"
_DISCOVERY_PERIOD = 0.2  # s


class WishLink:
    """A node can take a topic in only one type, so this follows its publishers."""

    def __init__(self, node: ParcNode, hear: Callable[[float, float, float], None]) -> None:
        self._node = node
        self._hear = hear
        self._topic = node.resolve_topic_name(_TOPIC)
        self._kind = ""
        self._subscription: Any = None
        node.every(_DISCOVERY_PERIOD, self._follow_publishers)

    def _follow_publishers(self) -> None:
        node = self._node
        kinds = types_of(node.get_publishers_info_by_topic(self._topic)) - {ACKERMANN}
        if kinds and self._kind not in kinds:
            if self._subscription:
                node.destroy_subscription(self._subscription)
            self._kind = min(kinds)
            self._subscription = node.create_subscription(
                TYPES[self._kind], _TOPIC, lambda each: self._hear(*twist_of(each)), sensor(1)
            )
        if len(kinds) > 1:
            node.get_logger().warning(
                f"{self._topic} has publishers of both types, and only {self._kind} is heard.",
                throttle_duration_sec=10.0,
            )
