"""The server's scans: whether they can be used, and as shapes for a plan outside the closed loop."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

import numpy as np

from parc_core import Cloud, CloudSensor, InputError, Lidar, Robot, Scan
from parc_core.arrays import Array
from parc_core.perception.scan import Slice
from parc_core.perception.slicer import Slicer
from parc_core.perception.snapshot import beam_ranges, cover_returns
from parc_core.perception.sweep import LONGEST_SWEEP, beam_times
from parc_core.poses import as_pairs
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import OdometryLog
from parc_core.world.geometry import fan, support
from parc_core.world.shapes import Shape
from parc_ros.logic.bras_server.obstacles import ObstacleStore
from parc_ros.logic.common.mounting import Mounting
from parc_ros.logic.common.refusal import Refusal
from parc_ros.logic.common.transforms import Transforms
from parc_ros.logic.parameters import ServerParameters

_OWN_DEPTH = 0.01  # m. A return less far inside the outline may be of something that it touches.


def scan_topics(robot: Robot) -> tuple[str, ...]:
    """Return the topic of each lidar, which is its name. A robot without one still heeds scans."""
    return robot.lidar_names or ("scan",)


class ScanFeeds:
    """The scans of all the lidars."""

    def __init__(
        self,
        robot: Robot,
        settings: ServerParameters,
        odometry: OdometryLog,
        obstacles: ObstacleStore,
        transforms: Transforms,
    ) -> None:
        self._settings = settings
        self._began = 0.0  # when the first came, on the steady clock
        self._feeds = {
            topic: ScanFeed(robot, number, settings, odometry, obstacles, transforms)
            for number, topic in enumerate(scan_topics(robot))
        }

    @property
    def count(self) -> int:
        """How many have come."""
        return sum(feed.count for feed in self._feeds.values())

    @property
    def is_stream(self) -> bool:
        """Whether any lidar sends a stream of them."""
        return any(feed.is_stream for feed in self._feeds.values())

    def are_starting(self, now: Instant) -> bool:
        """Whether no stream has begun, or one has only just, and another may yet."""
        if all(feed.is_stream for feed in self._feeds.values()):
            return False
        return not self.is_stream or now.steady - self._began < self._settings.input_timeout

    def drop_old_refusals(self, now: Instant) -> None:
        """Take one of several lidars for silent, once it has ceased to send what cannot be used."""
        for feed in self._feeds.values() if len(self._feeds) > 1 else ():
            if now.steady - feed.came > self._settings.scan_timeout:
                feed.refusal = None

    @property
    def refusal(self) -> Refusal | None:
        """Why the last scan of one cannot be used, if it cannot."""
        return next((feed.refusal for feed in self._feeds.values() if feed.refusal), None)

    def add(self, scan: Scan | Cloud | str, frame: str, now: Instant, topic: str) -> Lidar | None:
        """Take a scan from a topic, or why it could not be read. Returns its lidar if it can be used."""
        self._began = self._began if self.count else now.steady
        return self._feeds[topic].add(scan, frame, now)

    def place(self, now: Instant) -> None:
        """Store the last scans as obstacles."""
        for feed in self._feeds.values():
            feed.place(now)

    def problem(self, now: Instant, in_loop: bool = False) -> str | None:
        """Say so if a lidar has stopped. The closed loop goes on while any has not."""
        unheard = [topic for topic, feed in self._feeds.items() if not feed.count]
        if self.count and unheard and not in_loop:
            return f"No scan has come on {unheard[0]}."
        problems = [feed.problem(now) for feed in self._feeds.values() if feed.is_stream]
        return None if in_loop and not all(problems) else next(filter(None, problems), None)


class ScanFeed:
    """One lidar's scans. Outside the closed loop, the last of them is an obstacle."""

    def __init__(
        self,
        robot: Robot,
        number: int,
        settings: ServerParameters,
        odometry: OdometryLog,
        obstacles: ObstacleStore,
        transforms: Transforms,
    ) -> None:
        self._robot = robot
        self._settings = settings
        self._odometry = odometry
        self._obstacles = obstacles
        self._topic = scan_topics(robot)[number]
        kind = "cloud" if self._topic in robot.cloud_sensors else "scan"
        self._called = f"{kind} on {self._topic}" if robot.more_lidars else kind
        self._slicer: tuple[CloudSensor, Slicer] | None = None  # for the sensor as it is mounted
        self._mounting = Mounting(robot, number, settings, transforms)
        self._frames: deque[tuple[str, float]] = deque(maxlen=3)  # each change, and when it came
        self.count = 0
        self.came = 0.0
        """When the last did, on the steady clock."""
        self.refusal: Refusal | None = None
        """Why the last scan cannot be used, if it cannot."""
        self._unplaced: tuple[Scan | Cloud, str] | None = None
        self._stamps: deque[float] = deque(maxlen=2)
        self._heard = 0.0  # when the last usable one came, on the steady clock

    @property
    def is_stream(self) -> bool:
        """Whether there is a lidar. A single scan is a snapshot."""
        return self.count > 1

    def add(self, scan: Scan | Cloud | str, frame: str, now: Instant) -> Lidar | None:
        """Take a scan, or the reason why one could not be read. Returns its lidar if it can be used."""
        self.count += 1
        self.came = now.steady
        if isinstance(scan, str):
            self.refusal = Refusal("bad_input", f"The {self._called} cannot be used: {scan}.")
            self._obstacles.scans[self._topic] = self.refusal
            self._unplaced = None
            return None
        if not self._frames or frame != self._frames[-1][0]:
            self._frames.append((frame, now.steady))
        self._unplaced = scan, frame
        self._stamps.append(scan.stamp)
        return self._locate(scan, frame, now)

    def place(self, now: Instant) -> None:
        """Store the last scan as obstacles, if that is still to do and can be done."""
        if not self._unplaced:
            return
        scan = self._unplaced[0]
        stored, topic = self._obstacles.scans, self._topic
        lidar = self._locate(*self._unplaced, now)
        if lidar is None:
            # An older scan stands while odometry is missing. The first must not pass for an empty room.
            if topic not in stored or self.refusal:
                stored[topic] = self.refusal or Refusal(
                    "no_odometry", self._unusable(scan, now) or ""
                )
            return
        try:
            if isinstance(scan, Cloud):
                cut = self._slicer_of(lidar).cut(scan)
                scan = replace(cut, ranges=cut.band["range"], range_min=0.0)
            times = self._times(scan, lidar)
            stored[topic] = _cover(scan, times, lidar, self._odometry, self._robot, self._settings)
        except InputError as error:
            stored[topic] = Refusal("bad_input", f"The {self._called} cannot be used: {error}.")
        self._unplaced = None

    def problem(self, now: Instant) -> str | None:
        """Say so if a lidar has stopped. A snapshot does not go stale."""
        age = now.steady - self._heard
        if not self.is_stream or age <= self._settings.scan_timeout:
            return None
        reason = None
        if self._unplaced and not self._heard:
            reason = self._unusable(self._unplaced[0], now)
        return reason or f"The {self._called} is stale: the last usable one is {age:.1f} s old."

    def _locate(self, scan: Scan | Cloud, frame: str, now: Instant) -> Lidar | None:
        self.refusal = self._second_stream(now)
        if self.refusal or self._unusable(scan, now):
            return None
        try:
            lidar = self._mounting.find(frame, self._odometry.latest.body_frame, now)
            if isinstance(scan, Cloud):
                self._slicer_of(lidar).check(scan)
        except Refusal as refusal:
            self.refusal = refusal
            return None
        except InputError as error:
            self.refusal = Refusal("bad_input", f"The {self._called} cannot be used: {error}.")
            return None
        self._heard = now.steady
        return lidar

    def _slicer_of(self, sensor: Lidar) -> Slicer:
        assert isinstance(sensor, CloudSensor)
        if self._slicer is None or self._slicer[0] != sensor:
            self._slicer = sensor, Slicer(self._robot, sensor, self._topic)
        return self._slicer[1]

    def _second_stream(self, now: Instant) -> Refusal | None:
        """Refuse scans whose frame keeps changing, as it does when two lidars share the topic."""
        if len(self._frames) < 3:
            return None
        (first, _), (other, left), (last, _) = self._frames
        if now.steady - left > self._settings.scan_timeout:
            return None
        frames = ", ".join(f"'{frame}'" for frame in sorted({first, other, last}))
        return Refusal(
            "bad_input",
            f"Scans come on {self._topic} in several frames: {frames}. List each lidar in the robot file, "
            "and publish it on the topic of its name.",
        )

    def _unusable(self, scan: Scan | Cloud, now: Instant) -> str | None:
        problem = self._odometry.problem(now)
        if not (problem or self._odometry.covers(np.array([scan.stamp]))):
            return (
                "The scan's stamp is outside the last second of odometry; check the lidar's clock."
            )
        return problem

    def _times(self, scan: Scan, lidar: Lidar) -> Array:
        """Return when each beam was measured, on the robot's clock, or zeros if there is no stamp."""
        if not scan.stamp:
            return np.zeros(len(scan.returns))
        if isinstance(scan, Slice):
            return np.asarray(scan.stamp + scan.delays)
        period = float(np.clip(self._stamps[-1] - self._stamps[0], 0.0, LONGEST_SWEEP))
        duration = period if scan.duration is None else scan.duration
        return beam_times(lidar.order, scan.stamp, duration, len(scan.returns))


def _cover(
    scan: Scan,
    times: Array,
    lidar: Lidar,
    odometry: OdometryLog,
    robot: Robot,
    settings: ServerParameters,
) -> list[Shape]:
    """Return shapes over a scan's returns.

    Each beam is placed where the robot was when it was measured, since a turning robot smears a
    scan. Returns from within the robot's own outline are of the robot, and are dropped.
    """
    ranges = beam_ranges(np.asarray(scan.ranges), scan.range_min, scan.range_max)
    mount = complex(*lidar.mount[:2])
    on_robot = mount + ranges * np.exp(1j * lidar.on_robot(scan.angles))
    directions = fan(2, 1)
    beyond = as_pairs(on_robot) @ directions.T - support(robot.solid, directions)
    outside = beyond.max(axis=1) > -_OWN_DEPTH
    x, y, yaw = odometry.poses_at(times[outside]).T
    returns = on_robot[outside] * np.exp(1j * yaw) + x + 1j * y
    if not len(returns):
        return []
    origin = (mount * np.exp(1j * yaw) + x + 1j * y).mean()
    return cover_returns(
        as_pairs(returns), as_pairs(origin), settings.scan_padding, settings.scan_depth
    )
