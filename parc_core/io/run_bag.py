"""Closed-loop runs from a rosbag2, read without ROS."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.io.bags import STATUS, TRAJECTORY, Topic, knots_of, read_topics, seconds
from parc_core.io.sensor_bag import MAX_MESSAGES, odometry_of, read_sensor_bag
from parc_core.io.statuses import read_status
from parc_core.navigation.excess import Track
from parc_core.navigation.record import Message, RunRecord
from parc_core.perception.recording import SensorLog
from parc_core.safety.report import Report
from parc_core.safety.trajectory import PAUSE, Trajectory
from parc_core.tracking.alignment import clock_offset

_CLOCK_WINDOW = 41  # readings, whose quickest delivery gives the offset between two clocks


def read_run_bag(path: Path, scan: str, odom: str) -> tuple[RunRecord, SensorLog]:
    """Return what the nodes said and what the robot sensed, all on the recorder's clock."""
    messages = _read_messages(path)
    log = _on_recorders_clock(read_sensor_bag(path, scan, odom, "cmd_vel"))
    return RunRecord(messages, log.odometry), log


def read_tracked_bag(path: Path, odom: str, truth: str | None) -> tuple[RunRecord, Track | None]:
    """Return the same record from a bag that need hold no scans, and the true poses if it has those."""
    topics = [Topic(name, ("nav_msgs/msg/Odometry",)) for name in (odom, truth) if name]
    readings = {}
    for name, messages in read_topics(path, topics, MAX_MESSAGES).items():
        rows = odometry_of(messages)
        if len(rows) < 2:
            raise InputError(f"{path}: it needs stamped odometry on {name}")
        rows[:, 1] += _clock_offsets(rows[:, 0], rows[:, 1])
        readings[name] = rows[:, 1:]
    record = RunRecord(_read_messages(path), readings[odom])
    if not truth:
        return record, None
    time, x, y, yaw = readings[truth][:, :4].T
    return record, Track(time, np.column_stack([x, y, np.unwrap(yaw)]))


def _read_messages(path: Path) -> list[Message]:
    topics = read_topics(path, [TRAJECTORY, STATUS], MAX_MESSAGES)
    messages: list[Message] = [(at, _report(at, message)) for at, message in topics[STATUS.name]]
    messages += [(at, _trajectory(path, message)) for at, message in topics[TRAJECTORY.name]]
    return sorted(messages, key=lambda message: message[0])


def _report(arrival: float, message: Any) -> Report:
    report = read_status(message)
    if (began := report.values.get("start_time")) is None:
        return report
    began += clock_offset(np.array([began]), np.array([arrival]))
    return replace(report, values={**report.values, "start_time": began})


def _trajectory(path: Path, message: Any) -> Trajectory:
    """Return one of the closed loop's trajectories. Any other stops that loop, as a pause does."""
    kind, _, digest = "".join(message.joint_names[1:2]).partition("/")
    if kind != "piece_bound":
        return PAUSE
    if len(message.points) < 3 or any(len(point.transforms) < 2 for point in message.points):
        raise InputError(f"{path}: a trajectory lacks points or their bounds")
    time, states = knots_of(message)
    sizes = [point.transforms[1].translation for point in message.points]
    bounds = np.array([(size.x, size.y, size.z) for size in sizes])
    stamp = seconds(message.header.stamp)
    return Trajectory(time, states, "", stamp, bounds[:, :2], digest, along=bounds[:, 2])


def _clock_offsets(arrivals: Array, stamps: Array) -> Array:
    """Return what shifts the robot's stamps as the tracker does. The clocks may part over a long bag."""
    from scipy.ndimage import minimum_filter1d, uniform_filter1d

    quickest = minimum_filter1d(arrivals - stamps, _CLOCK_WINDOW)
    return np.asarray(uniform_filter1d(quickest, _CLOCK_WINDOW))


def _on_recorders_clock(log: SensorLog) -> SensorLog:
    stamps = log.odometry[:, 0]
    offsets = _clock_offsets(log.arrivals, stamps)
    scans = [
        replace(scan, stamp=scan.stamp + float(np.interp(scan.stamp, stamps, offsets)))
        for scan in log.scans
    ]
    odometry = np.column_stack([stamps + offsets, log.odometry[:, 1:]])
    return replace(log, scans=scans, odometry=odometry)
