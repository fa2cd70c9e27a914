"""The server's speed limits: Nav2's `speed_limit`, and a speed mask."""

from __future__ import annotations

from typing import Any

from nav_msgs.msg import OccupancyGrid

from parc_core import InputError, Robot
from parc_core.motion.speed_limit import SpeedLimit
from parc_ros.common.node import ParcNode
from parc_ros.logic.bras_server.nav2 import limit_in_zone
from parc_ros.logic.bras_server.server import BrasServerLogic
from parc_ros.messages.sensors import read_speed_mask

_PERCENT, _ABSOLUTE = 1, 2  # the types of a CostmapFilterInfo that are for speed
_INFO_TOPICS = ("speed_costmap_filter_info", "costmap_filter_info")


class SlowZones:
    """Passes them on to the server, which never goes over the `usual` limit."""

    def __init__(
        self, node: ParcNode, server: BrasServerLogic, robot: Robot, usual: SpeedLimit
    ) -> None:
        self._node = node
        self._server = server
        self._robot = robot
        self._usual = usual
        self._mask: OccupancyGrid | None = None
        self._reading = 100.0, -1.0, True  # as in Nav2's stock file
        server.limit_speed(usual)
        node.subscribe_input(OccupancyGrid, "speed_filter_mask", self._on_mask, 1)

    def hear_nav2(self) -> None:
        """Subscribe to the topics that need nav2_msgs."""
        from nav2_msgs import msg

        self._node.subscribe_input(msg.SpeedLimit, "speed_limit", self._on_limit, 1)
        for topic in _INFO_TOPICS:
            self._node.subscribe_input(msg.CostmapFilterInfo, topic, self._on_info, 1)

    def _on_limit(self, message: Any) -> None:
        try:
            limit = limit_in_zone(self._usual, self._robot, message.speed_limit, message.percentage)
            self._server.limit_speed(limit)
        except InputError as error:
            self._node.get_logger().warning(f"The speed limit stays as it was: {error}.")

    def _on_info(self, message: Any) -> None:
        if message.type in (_PERCENT, _ABSOLUTE):
            self._reading = message.base, message.multiplier, message.type == _PERCENT
            if self._mask:
                self._on_mask(self._mask)

    def _on_mask(self, message: OccupancyGrid) -> None:
        self._mask = message
        self._server.obstacles.set_speed_mask(read_speed_mask(message, self._reading))
        if self._server.loop is None:
            self._node.get_logger().warning("Only the closed loop heeds a speed mask.", once=True)
