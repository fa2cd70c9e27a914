"""A PointCloud2 as a cloud, read without ROS."""

from __future__ import annotations

from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.io.bags import seconds
from parc_core.perception.cloud import Cloud, check_size

_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), 1))  # PointField's
_TIMES = ("time", "t", "timestamp", "offset_time")  # as lidars' drivers name a point's time
_NANOSECONDS = 1e12  # No time in seconds is so late.


def cloud_of(message: Any) -> Cloud:
    """Return a PointCloud2, from a bag or from rclpy, as a cloud. Raises InputError."""
    check_size(message.width * message.height)
    fields = {field.name: field for field in message.fields}
    stamp = seconds(message.header.stamp)
    if missing := [axis for axis in "xyz" if axis not in fields]:
        if not fields and not message.width * message.height:
            return Cloud(stamp, [])
        names = ", ".join(list(fields)[:12])[:100] or "none"
        raise InputError(f"it has no field {' or '.join(missing)}; its fields are {names}")
    axes = [_column(message, fields[axis]) for axis in "xyz"]
    for axis, column in zip("xyz", axes, strict=True):
        if column.dtype.kind != "f":
            raise InputError(f"its field {axis} must be FLOAT32 or FLOAT64, in metres")
    points = np.stack(axes).reshape(3, -1).T
    timed = next((fields[name] for name in _TIMES if name in fields), None)
    if timed is None:
        return Cloud(stamp, points)
    times = _delays(_column(message, timed).ravel(), stamp)
    try:
        return Cloud(stamp, points, times=np.where(np.isfinite(points[:, 0]), times, 0.0))
    except InputError as error:
        raise InputError(f"its field {timed.name}: {error}") from None


def _column(message: Any, field: Any) -> Array:
    """Return a view (height, width) of one field of every point."""
    if field.datatype not in _TYPES:
        raise InputError(f"its field {field.name} has the unknown datatype {field.datatype}")
    kind = np.dtype((">" if message.is_bigendian else "<") + _TYPES[field.datatype])
    rows, columns, step = message.height, message.width, message.point_step
    if not rows * columns:
        return np.zeros((0, 0), dtype=kind)
    if field.offset + kind.itemsize > step:
        raise InputError(f"its field {field.name} lies outside the point_step of {step} bytes")
    if rows > 1 and message.row_step < columns * step:  # Some drivers leave that of one row at 0.
        raise InputError(f"its row_step of {message.row_step:,} is less than width x point_step")
    needed = (rows - 1) * message.row_step + columns * step
    if len(message.data) < needed:
        raise InputError(f"its data has {len(message.data):,} bytes, and its size needs {needed:,}")
    return np.ndarray((rows, columns), kind, message.data, field.offset, (message.row_step, step))


def _delays(times: Array, stamp: float) -> Array:
    """Return the seconds from the stamp. Whole numbers are nanoseconds, and a clock's times are near it."""
    latest = np.nan_to_num(times).max(initial=0)
    delays = times.astype(float) * (1e-9 if times.dtype.kind != "f" or latest > _NANOSECONDS else 1)
    latest = np.nan_to_num(delays).max(initial=0)
    is_absolute = latest > 0 and abs(latest - stamp) < latest
    return np.where(delays > 0, delays - stamp, 0.0) if is_absolute else delays
