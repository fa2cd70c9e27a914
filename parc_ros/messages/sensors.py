"""Occupancy grids and lidar scans."""

from __future__ import annotations

import array

import numpy as np
from nav_msgs.msg import MapMetaData, OccupancyGrid
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from parc_core import InputError, OccupancyMap
from parc_core.sensing.scans import beam_ranges
from parc_core.world.occupancy import check_size
from parc_core.world.shapes import coordinates
from parc_ros.logic.lidar import Scan
from parc_ros.logic.world import Framed
from parc_ros.messages.poses import frame_of, planar, seconds, to_pose

_FREE, _OCCUPIED = 25, 65  # Nav2's thresholds, in percent. A cell between them is unknown.


def read_grid(message: OccupancyGrid, unknown_is_free: bool) -> Framed[OccupancyMap]:
    """Return a grid as a map, or the reason why it is none."""
    info = message.info
    try:
        check_size(info.width, info.height)
        if len(message.data) != info.width * info.height:
            raise InputError(
                f"it has {len(message.data):,} cells, not {info.width:,} x {info.height:,}"
            )
        cells = np.frombuffer(message.data, dtype=np.int8).reshape(info.height, info.width)
        blocked = cells >= _OCCUPIED if unknown_is_free else (cells > _FREE) | (cells < 0)
        return Framed(
            OccupancyMap(blocked, info.resolution, planar(info.origin), unknown_is_free),
            frame_of(message.header),
        )
    except InputError as error:
        return Framed(str(error))


def read_scan(message: LaserScan) -> Scan:
    """Return a scan's returns, or raise InputError."""
    first, spacing, delay = coordinates(
        [message.angle_min, message.angle_increment, message.time_increment], "its angles and times"
    )
    ranges = beam_ranges(
        np.array(message.ranges, dtype=float), message.range_min, message.range_max
    )
    if len(ranges) > 1 and not 0 < abs(spacing) * (len(ranges) - 1) < 2.2 * np.pi:
        raise InputError(f"{len(ranges)} beams {spacing:g} rad apart do not make one sweep")
    beams, stamp = np.flatnonzero(np.isfinite(ranges)), seconds(message.header.stamp)
    points = ranges[beams] * np.exp(1j * (first + spacing * beams))
    return Scan(points, (stamp + delay * beams) * bool(stamp), frame_of(message.header))


def to_grid(header: Header, grid: OccupancyMap) -> OccupancyGrid:
    """Return a map as a message, with every blocked cell occupied."""
    height, width = grid.blocked.shape
    info = MapMetaData(
        resolution=grid.resolution,
        width=width,
        height=height,
        origin=to_pose(np.asarray(grid.origin)),
    )
    return OccupancyGrid(
        header=header, info=info, data=array.array("b", (grid.blocked * np.int8(100)).tobytes())
    )
