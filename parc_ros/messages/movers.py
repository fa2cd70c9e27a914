"""Obstacles with velocities, as arrows that rviz can draw."""

from __future__ import annotations

import numpy as np
from geometry_msgs.msg import Quaternion
from visualization_msgs.msg import Marker, MarkerArray

from parc_core import InputError, Mover
from parc_core.perception.movers import MAX_MOVERS
from parc_core.world.shapes import coordinates
from parc_ros.logic.bras_server.movers import HeardMover
from parc_ros.messages.poses import frame_of, rotation_of


def read_movers(message: MarkerArray) -> list[HeardMover] | str:
    """Return the movers, or the reason why they cannot be read. Markers that delete are passed over."""
    markers = [
        each for each in message.markers if each.action not in (Marker.DELETE, Marker.DELETEALL)
    ]
    try:
        if len(markers) > MAX_MOVERS:
            raise InputError(f"there may be at most {MAX_MOVERS}")
        return [_mover(marker) for marker in markers]
    except InputError as error:
        return str(error)


def _mover(marker: Marker) -> HeardMover:
    if marker.type != Marker.ARROW or len(marker.points) != 2 or not marker.scale.x > 0:
        raise InputError(
            "each must be an ARROW of two points, from where it is to where it will be in a second, "
            "with its diameter as scale.x"
        )
    pose = marker.pose
    is_unset = pose.orientation == Quaternion(w=0.0)
    axes = (np.eye(3) if is_unset else rotation_of(pose.orientation))[:2]
    points = coordinates([(point.x, point.y, point.z) for point in marker.points], "its points")
    tail, head = points @ axes.T + coordinates([pose.position.x, pose.position.y], "its position")
    stamp = marker.header.stamp.sec + 1e-9 * marker.header.stamp.nanosec
    return HeardMover(Mover(tail, head - tail, marker.scale.x / 2), frame_of(marker.header), stamp)
