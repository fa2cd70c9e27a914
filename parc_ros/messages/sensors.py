"""Occupancy grids and lidar scans."""

from __future__ import annotations

import array

import numpy as np
from nav_msgs.msg import MapMetaData, OccupancyGrid
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from parc_core import InputError, OccupancyMap, Scan
from parc_core.world.occupancy import check_size
from parc_ros.logic.world import Framed
from parc_ros.messages.poses import frame_of, planar, to_pose, to_stamp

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


def to_scan(scan: Scan, frame: str, period: float) -> LaserScan:
    """Return a scan as a message."""
    ranges, duration = np.asarray(scan.ranges, dtype=np.float32), scan.duration
    duration = period if duration is None else duration
    return LaserScan(
        header=Header(stamp=to_stamp(scan.stamp), frame_id=frame),
        angle_min=float(scan.angle_min),
        angle_max=float(scan.angles[-1]),
        angle_increment=float(scan.angle_increment),
        time_increment=duration / len(ranges),
        scan_time=duration,
        range_min=float(scan.range_min),
        range_max=float(scan.range_max),
        ranges=array.array("f", ranges.tobytes()),
    )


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
