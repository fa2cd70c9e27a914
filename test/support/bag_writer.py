"""Writing a robot's and the nodes' messages to a rosbag2, without ROS."""

from importlib.util import find_spec

import numpy as np
import pytest

NEEDS_ROSBAGS = pytest.mark.skipif(not find_spec("rosbags"), reason="needs the 'bags' extra")


class BagWriter:
    def __init__(self, path, namespace="/tb"):
        pytest.importorskip("rosbags", reason="needs the 'bags' extra")
        from rosbags.rosbag2 import Writer
        from rosbags.typesys import Stores, get_typestore

        self._store, self._writer = get_typestore(Stores.ROS2_HUMBLE), Writer(path, version=8)
        self._namespace, self._connections = namespace, {}

    def __enter__(self):
        self._writer.open()
        return self

    def __exit__(self, *_):
        self._writer.close()

    def command(self, at, v, omega):
        self._write("cmd_vel", at, self._twist(v, omega))

    def odometry(self, at, stamp, pose, speed, turn_rate, topic="odom"):
        make, (x, y, yaw) = self._make, pose
        pose = make("geometry_msgs/Pose", make("geometry_msgs/Point", x, y, 0), self._turn(yaw))
        parts = (
            make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
            make("geometry_msgs/TwistWithCovariance", self._twist(speed, turn_rate), np.zeros(36)),
        )
        self._write(topic, at, make("nav_msgs/Odometry", self._header(stamp), "", *parts))

    def scan(self, at, scan):
        fields = scan.angle_min, scan.angles[-1], scan.angle_increment, 1e-5, 0.1, 0, 100
        arrays = scan.ranges.astype("f4"), np.zeros(0, "f4")
        message = self._make("sensor_msgs/LaserScan", self._header(scan.stamp), *fields, *arrays)
        self._write("scan", at, message)

    def status(self, at, report):
        entries = {**report.values, "cause": report.cause} if report.cause else report.values
        values = [
            self._make("diagnostic_msgs/KeyValue", key, str(value))
            for key, value in entries.items()
        ]
        message = self._make("diagnostic_msgs/DiagnosticStatus", 0, "", str(report), "", values)
        self._write("parc/status", at, message)

    def trajectory(self, at, trajectory):
        names, points = ["pause"], []
        if not trajectory.is_pause:
            joint, along = "piece_bound", trajectory.along
            if along is None:
                joint, along = "error_bound", 0 * trajectory.time
            names = ["base_footprint", f"{joint}/{trajectory.digest}"]
            parts = trajectory.time, trajectory.states, trajectory.bounds, along
            points = [self._point(*row) for row in np.column_stack(parts)]
        kind, header = "trajectory_msgs/MultiDOFJointTrajectory", self._header(trajectory.stamp)
        self._write("parc/trajectory", at, self._make(kind, header, names, points))

    def _point(self, time, x, y, yaw, *bounds):
        make = self._make
        transforms = [
            make("geometry_msgs/Transform", make("geometry_msgs/Vector3", *shift), self._turn(turn))
            for shift, turn in (((x, y, 0), yaw), (bounds, 0))
        ]
        since = self._time(time, "Duration")
        return make("trajectory_msgs/MultiDOFJointTrajectoryPoint", transforms, [], [], since)

    def _make(self, name, *fields):
        return self._store.types[name.replace("/", "/msg/")](*fields)

    def _time(self, time, kind="Time"):
        return self._make(f"builtin_interfaces/{kind}", *divmod(round(time * 1e9), 10**9))

    def _header(self, stamp):
        return self._make("std_msgs/Header", self._time(stamp), "")

    def _turn(self, yaw):
        return self._make("geometry_msgs/Quaternion", 0, 0, np.sin(yaw / 2), np.cos(yaw / 2))

    def _twist(self, v, omega):
        parts = (self._make("geometry_msgs/Vector3", *each) for each in ((v, 0, 0), (0, 0, omega)))
        return self._make("geometry_msgs/Twist", *parts)

    def _write(self, topic, at, message):
        kind = message.__msgtype__
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                f"{self._namespace}/{topic}", kind, typestore=self._store
            )
        data = self._store.serialize_cdr(message, kind)
        self._writer.write(self._connections[topic], round(at * 1e9), data)
