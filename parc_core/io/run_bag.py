"""Closed-loop runs from a rosbag2, read without ROS."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.io.bags import STATUS, TRAJECTORY, knots_of, read_topics, seconds
from parc_core.io.sensor_bag import MAX_MESSAGES, read_sensor_bag
from parc_core.io.text import parse_number
from parc_core.navigation.record import Message, RunRecord
from parc_core.navigation.report import Report
from parc_core.navigation.trajectory import PAUSE, Trajectory
from parc_core.sensing.recording import SensorLog
from parc_core.tracking.ground import clock_offset

_CLOCK_WINDOW = 41  # readings, whose quickest delivery gives the offset between two clocks


def read_run_bag(path: Path, scan: str, odom: str) -> tuple[RunRecord, SensorLog]:
    """Return what the nodes said and what the robot sensed, all on the recorder's clock."""
    topics = read_topics(path, [TRAJECTORY, STATUS], MAX_MESSAGES)
    messages: list[Message] = [(at, _report(at, each)) for at, each in topics[STATUS.name]]
    messages += [(at, _trajectory(path, each)) for at, each in topics[TRAJECTORY.name]]
    messages.sort(key=lambda message: message[0])
    log = _on_recorders_clock(read_sensor_bag(path, scan, odom, "cmd_vel"))
    return RunRecord(messages, log.odometry), log


def _report(arrival: float, message: Any) -> Report:
    state, _, sentence = message.message.partition(": ")
    numbers = {each.key: parse_number(each.value) for each in message.values}
    values = {key: number for key, number in numbers.items() if number is not None}
    if "start_time" in values:
        values["start_time"] += clock_offset(np.array([values["start_time"]]), np.array([arrival]))
    return Report(state, sentence, values)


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


def _on_recorders_clock(log: SensorLog) -> SensorLog:
    """Shift the robot's stamps as the tracker does. The two clocks may part over a long bag."""
    from scipy.ndimage import minimum_filter1d, uniform_filter1d

    stamps: Array = log.odometry[:, 0]
    quickest = minimum_filter1d(log.arrivals - stamps, _CLOCK_WINDOW)
    offsets = uniform_filter1d(quickest, _CLOCK_WINDOW)
    scans = [
        replace(scan, stamp=scan.stamp + float(np.interp(scan.stamp, stamps, offsets)))
        for scan in log.scans
    ]
    odometry = np.column_stack([stamps + offsets, log.odometry[:, 1:]])
    return replace(log, scans=scans, odometry=odometry)
