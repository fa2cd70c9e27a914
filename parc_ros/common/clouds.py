"""Subscribing to point clouds."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from sensor_msgs.msg import PointCloud2

from parc_ros.common.node import ParcNode

_QUEUED = 2  # Only the newest is used.
_RECHECK = 0.25  # s


def subscribe_clouds(node: ParcNode, topic: str, callback: Callable[[PointCloud2], None]) -> None:
    """Hear a topic reliably, unless a publisher offers only best effort.

    A cloud goes in many packets. With best effort one that is lost loses it, and Fast DDS can lose them all.
    """
    name = node.resolve_topic_name(topic)
    subscription: Subscription | None = None

    def subscribe(reliability: ReliabilityPolicy) -> None:
        nonlocal subscription
        if subscription:
            node.destroy_subscription(subscription)
        qos = QoSProfile(depth=_QUEUED, reliability=reliability)
        subscription = node.create_subscription(PointCloud2, topic, callback, qos)

    def follow_publishers() -> None:
        offered = {each.qos_profile.reliability for each in node.get_publishers_info_by_topic(name)}
        if not offered:
            return
        is_reliable = offered == {ReliabilityPolicy.RELIABLE}
        wanted = ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT
        if subscription is None or subscription.qos_profile.reliability != wanted:
            subscribe(wanted)

    subscribe(ReliabilityPolicy.RELIABLE)
    node.every(_RECHECK, follow_publishers)
