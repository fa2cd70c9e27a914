"""Occupancy grids, lidar scans and point clouds."""

from __future__ import annotations

import array

import numpy as np
from nav_msgs.msg import MapMetaData, OccupancyGrid
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from std_msgs.msg import Header

from parc_core import Cloud, InputError, OccupancyMap, Scan, SpeedMask
from parc_core.arrays import Array
from parc_core.world.occupancy import check_size
from parc_ros.logic.common.framed import Framed
from parc_ros.messages.poses import frame_of, planar, seconds, to_pose, to_stamp

# Nav2's thresholds, in percent. A cell between them is unknown.
_FREE = 25
_OCCUPIED = 65
_FORBIDDEN = 100  # in a keep-out mask. To Nav2, anything less is only a cost.


def read_grid(message: OccupancyGrid, unknown_is_free: bool) -> Framed[OccupancyMap]:
    """Return a grid as a map, or the reason why it is none."""
    try:
        cells = _cells(message)
        blocked = cells >= _OCCUPIED if unknown_is_free else (cells > _FREE) | (cells < 0)
        return Framed(_as_map(message, blocked, unknown_is_free), frame_of(message.header))
    except InputError as error:
        return Framed(str(error))


def read_keep_out(message: OccupancyGrid) -> Framed[OccupancyMap]:
    """Return a mask whose forbidden cells are blocked, or the reason why it cannot be read."""
    try:
        mask = _as_map(message, _cells(message) >= _FORBIDDEN, open_edges=True)
        return Framed(mask, frame_of(message.header))
    except InputError as error:
        return Framed(str(error))


def read_speed_mask(
    message: OccupancyGrid, reading: tuple[float, float, bool]
) -> Framed[SpeedMask]:
    """Return a mask, given its base, its multiplier and whether it is in percent, or why it is none."""
    try:
        info = message.info
        mask = SpeedMask(_cells(message), info.resolution, planar(info.origin), *reading)
        return Framed(mask, frame_of(message.header))
    except InputError as error:
        return Framed(str(error))


def has_lost_its_unknown(message: OccupancyGrid) -> bool:
    """Whether a map server seems to have loaded unexplored space as free.

    A map made by SLAM is ringed by such space. One drawn by hand is mostly ringed by walls.
    """
    try:
        cells = _cells(message)
    except InputError:
        return False
    rim = np.concatenate([cells[0], cells[-1], cells[:, 0], cells[:, -1]])
    is_from_a_file = seconds(message.info.map_load_time) > 0
    return bool(is_from_a_file and cells.min() >= 0 and (rim <= _FREE).mean() > 0.5)


def _cells(message: OccupancyGrid) -> Array:
    info = message.info
    check_size(info.width, info.height)
    if len(message.data) != info.width * info.height:
        raise InputError(
            f"it has {len(message.data):,} cells, not {info.width:,} x {info.height:,}"
        )
    return np.frombuffer(message.data, dtype=np.int8).reshape(info.height, info.width)


def _as_map(message: OccupancyGrid, blocked: Array, open_edges: bool) -> OccupancyMap:
    return OccupancyMap(blocked, message.info.resolution, planar(message.info.origin), open_edges)


def to_scan(scan: Scan, frame: str, period: float) -> LaserScan:
    """Return a scan as a message."""
    ranges = np.asarray(scan.ranges, dtype=np.float32)
    duration = scan.duration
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


def to_cloud(cloud: Cloud, frame: str) -> PointCloud2:
    """Return a cloud as a message."""
    names = ["x", "y", "z"] + ["time"] * (cloud.times is not None)
    columns = [cloud.points] if cloud.times is None else [cloud.points, cloud.times]
    rows = np.column_stack([np.asarray(each) for each in columns]).astype("<f4")
    return PointCloud2(
        header=Header(stamp=to_stamp(cloud.stamp), frame_id=frame),
        height=1,
        width=len(rows),
        fields=[
            PointField(name=name, offset=4 * number, datatype=PointField.FLOAT32, count=1)
            for number, name in enumerate(names)
        ],
        point_step=4 * len(names),
        row_step=rows.nbytes,
        data=array.array("B", rows.tobytes()),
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
