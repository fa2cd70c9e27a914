"""The node that checks a live robot without moving it. It never publishes on `cmd_vel`."""

from __future__ import annotations

from functools import partial

from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan, PointCloud2

from parc_core import InputError
from parc_core.io.cloud_message import cloud_of
from parc_core.io.sensor_bag import scan_of
from parc_ros.common.clouds import subscribe_clouds
from parc_ros.common.cmd_vel import subscribed_types
from parc_ros.common.frames import listen_to_tf
from parc_ros.common.node import ParcNode, run, sensor
from parc_ros.logic.bras_server.scans import scan_topics
from parc_ros.logic.check_robot import Observations, judge
from parc_ros.logic.common.transforms import Transforms
from parc_ros.logic.parameters import CheckParameters, names
from parc_ros.messages.poses import frame_of, read_odometry

_OWN_NODES = ("pd_tracker", "cmd_vel_guard")
_MOST_SECONDS = 600.0


class CheckRobot(ParcNode):
    """Listens, prints a line on each thing that PARC needs, and exits with 1 if one fails."""

    def __init__(self) -> None:
        super().__init__("check_robot", reports=False)
        self._settings = settings = self.read_parameters(CheckParameters)
        if settings.seconds > _MOST_SECONDS:
            raise InputError(f"parameter seconds: must be at most {_MOST_SECONDS:g}")
        self._robot = settings.load_robot()
        self._seen = Observations(scans={topic: [] for topic in scan_topics(self._robot)})
        fixed_frames = names(settings.fixed_frames)
        self._transforms = Transforms(listen_to_tf(self), fixed_frames, settings.transform_timeout)
        self._began: float | None = None
        self.create_subscription(Odometry, "odom", self._on_odometry, sensor(50))
        for topic in self._seen.scans:
            if topic in self._robot.cloud_sensors:
                subscribe_clouds(self, topic, partial(self._on_cloud, topic))
            else:
                self.create_subscription(
                    LaserScan, topic, partial(self._on_scan, topic), sensor(10)
                )
        self.every(0.1, self._end_in_time)

    def _on_odometry(self, message: Odometry) -> None:
        try:
            self._seen.odometry.append((read_odometry(message), self.now()))
            self._transforms.on_odometry(*self._seen.odometry[-1])
        except InputError as error:
            self._seen.unreadable["odom"] = f"{error} Restart the robot's driver."

    def _on_scan(self, topic: str, message: LaserScan) -> None:
        try:
            self._seen.scans[topic].append((scan_of(message), self.now()))
            self._seen.scan_frames[topic] = frame_of(message.header)
        except InputError as error:
            self._seen.unreadable[topic] = (
                f"A scan cannot be used: {error}. Check the lidar's driver."
            )

    def _on_cloud(self, topic: str, message: PointCloud2) -> None:
        try:
            self._seen.add_cloud(topic, cloud_of(message), self.now())
            self._seen.scan_frames[topic] = frame_of(message.header)
        except InputError as error:
            self._seen.unreadable[topic] = (
                f"A cloud cannot be used: {error}. Check the sensor's driver."
            )

    def _end_in_time(self) -> None:
        now = self.now().steady
        self._began = now if self._began is None else self._began
        if now - self._began >= self._settings.seconds and self.exit_status is None:
            self._look_at_graph()
            findings = judge(self._seen, self._robot, self._settings, self._transforms)
            print(*findings, sep="\n", flush=True)
            self.exit_status = int(any(finding.level == "FAIL" for finding in findings))

    def _look_at_graph(self) -> None:
        seen = self._seen
        seen.topics = {
            name: self.resolve_topic_name(name) for name in ("odom", *seen.scans, "cmd_vel", "map")
        }
        types = {"odom": "nav_msgs/msg/Odometry"} | dict.fromkeys(
            seen.scans, "sensor_msgs/msg/LaserScan"
        )
        types |= dict.fromkeys(self._robot.cloud_sensors, "sensor_msgs/msg/PointCloud2")
        for name, kind in types.items():
            seen.elsewhere[name] = [
                topic
                for topic, kinds in self.get_topic_names_and_types()
                if kind in kinds
                and topic not in seen.topics.values()
                and self.count_publishers(topic)
            ]
        seen.cmd_vel_types, _ = subscribed_types(self)
        publishers = self.get_publishers_info_by_topic(seen.topics["cmd_vel"])
        seen.cmd_vel_publishers = sorted({info.node_name for info in publishers} - set(_OWN_NODES))
        seen.has_map = self.count_publishers(seen.topics["map"]) > 0
        seen.use_sim_time = bool(self.get_parameter("use_sim_time").value)
        seen.has_clock = self.count_publishers("/clock") > 0
        if seen.use_sim_time:  # Until its first message, that clock reads 0.
            seen.has_clock = self.now().ros > 0
            seen.odometry = [entry for entry in seen.odometry if entry[1].ros] or seen.odometry
            for topic, scans in seen.scans.items():
                seen.scans[topic] = [entry for entry in scans if entry[1].ros] or scans


def main() -> int:
    """Run the node."""
    return run(CheckRobot)


if __name__ == "__main__":
    raise SystemExit(main())
