"""Finding out, as a launch begins, whether a map is being published."""

from __future__ import annotations

import time

import rclpy
from rclpy.context import Context

_DISCOVERY = 2.0  # s
_PERIOD = 0.05  # s


def is_map_published(namespace: str) -> bool:
    """Return whether anything publishes a namespace's `map`, as a map server or SLAM does."""
    context = Context()
    context.init()
    try:
        node = rclpy.create_node("parc_map_probe", namespace=namespace or None, context=context)
        deadline = time.monotonic() + _DISCOVERY
        while not node.count_publishers("map") and time.monotonic() < deadline:
            time.sleep(_PERIOD)
        is_published = bool(node.count_publishers("map"))
        node.destroy_node()
    finally:
        context.shutdown()
    return is_published
