"""Judging what a live robot publishes, and saying what to do about each fault."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from parc_core import Cloud, CloudSensor, InputError, Lidar, Robot, Scan
from parc_core.perception.slicer import Slicer
from parc_core.poses import as_pairs
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import Reading
from parc_core.world.cloud_view import CloudView
from parc_core.world.outlines import depth_in
from parc_ros.logic.common.cmd_vel_types import type_problem
from parc_ros.logic.common.mounting import Mounting, mounting_change
from parc_ros.logic.common.refusal import Refusal
from parc_ros.logic.common.transforms import Transforms
from parc_ros.logic.parameters import CheckParameters, TrackerParameters

_LEAST_ODOMETRY_RATE = 15.0  # Hz. The shipped tables were measured with 20 or more.
_LONGEST_GAP = TrackerParameters().odom_timeout
_LEAST_SCAN_RATE = 3.0  # Hz
_SKEW = 0.5  # s between the robot's clock and this one that deserve a word
_SCAN_SKEW = 0.3  # s between the lidar's clock and the odometry's, past which scans are lost
_LEAST_RETURNS = 0.05  # of the beams
_SOME_FLOOR = 0.1  # m beyond the blind range, that a cloud must show to be clear
_LEAST_FLOOR = 0.3  # of its bearings
_NEAR_BLIND = 0.04  # m beyond the blind zone, within which a thing may reach into it
_REMOUNTED = 0.02  # m or rad
_MOVING = (0.02, 0.1)  # m and rad


@dataclass(frozen=True)
class Finding:
    """One line of the check."""

    level: Literal["ok", "warn", "FAIL"]
    subject: str
    sentence: str

    def __str__(self) -> str:
        return f"{self.level:<4}  {self.subject:<12}  {self.sentence}"


@dataclass
class Observations:
    """What was heard, each message with when it came, and who was there."""

    odometry: list[tuple[Reading, Instant]] = field(default_factory=list)
    # By each lidar's topic.
    scans: dict[str, list[tuple[Scan, Instant]]] = field(default_factory=dict)
    scan_frames: dict[str, str] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)  # why, by topic
    topics: dict[str, str] = field(default_factory=dict)  # full names, by short ones
    elsewhere: dict[str, list[str]] = field(default_factory=dict)  # other topics of the same type
    cmd_vel_types: set[str] = field(default_factory=set)
    cmd_vel_publishers: list[str] = field(default_factory=list)  # other than PARC's nodes
    has_map: bool = False
    has_clock: bool = False
    use_sim_time: bool = False
    clouds: dict[str, Cloud] = field(default_factory=dict)  # the newest on each topic

    def add_cloud(self, topic: str, cloud: Cloud, now: Instant) -> None:
        """Keep a cloud in place of the last. Among the `scans`, an empty one has its timing."""
        self.clouds[topic] = cloud
        self.scans[topic].append((Scan(cloud.stamp, [np.nan], 0.0, 0.0), now))


def judge(
    seen: Observations, robot: Robot, settings: CheckParameters, transforms: Transforms
) -> list[Finding]:
    """Return a finding on each thing that PARC needs. What rests on a missing topic is left out."""

    def about(topic: str, finding: Finding) -> Finding:
        named = replace(finding, sentence=f"{topic}: {finding.sentence}")
        return named if robot.more_lidars else finding

    findings = [
        _odometry(seen),
        *(about(topic, _scans(seen, topic, robot)) for topic in seen.scans),
    ]
    findings += [*_commands(seen, settings), _clock(seen)]
    if seen.odometry:
        findings += _localisation(seen, transforms)
    for number, (topic, scans) in enumerate(seen.scans.items()):
        if seen.odometry and scans:
            mounting = Mounting(robot, number, settings, transforms)
            found = _scan_clock(seen, topic), *_lidar(seen, topic, robot, mounting)
            findings += [about(topic, finding) for finding in found]
    return findings


def _silence(seen: Observations, topic: str, advice: str) -> str:
    if topic in seen.unreadable:
        return seen.unreadable[topic]
    sentence = f"Nothing came on {seen.topics[topic]}; "
    if others := seen.elsewhere.get(topic):
        return f"{sentence}there is {', '.join(others)}, so set the namespace, or remap {topic}."
    return sentence + advice


def _rate(arrivals: list[Instant]) -> float:
    span = arrivals[-1].ros - arrivals[0].ros
    return (len(arrivals) - 1) / span if span > 0 else 0.0


def _odometry(seen: Observations) -> Finding:
    if len(seen.odometry) < 2 or "odom" in seen.unreadable:
        advice = "start the robot's bring-up, and check ROS_DOMAIN_ID."
        return Finding("FAIL", "odometry", _silence(seen, "odom", advice))
    readings, arrivals = (list(part) for part in zip(*seen.odometry, strict=True))
    rate = _rate(arrivals)
    gap = np.diff([arrival.steady for arrival in arrivals]).max()
    poses = np.unwrap([reading.pose for reading in readings], axis=0)
    moved = np.ptp(poses, axis=0)
    if len({reading.frame for reading in readings}) > 1:
        sentence = "It comes in several frames; let one node alone publish it."
        return Finding("FAIL", "odometry", sentence)
    if 0 < rate < _LEAST_ODOMETRY_RATE:
        sentence = f"It comes at {rate:.0f} Hz; raise the driver's rate to 20 Hz or more."
        return Finding("FAIL", "odometry", sentence)
    if gap > _LONGEST_GAP:
        sentence = (
            f"It was silent for {gap:.2f} s, which stops a run; improve the wireless link, or run "
            "PARC on the robot."
        )
        return Finding("warn", "odometry", sentence)
    if moved[:2].max() > _MOVING[0] or moved[2] > _MOVING[1]:
        sentence = "It shows the robot moving; stop the robot, or look for a second publisher."
        return Finding("warn", "odometry", sentence)
    frames = f"'{readings[-1].body_frame}' in '{readings[-1].frame}'"
    return Finding("ok", "odometry", f"{rate:.0f} Hz, of {frames}.")


def _scans(seen: Observations, topic: str, robot: Robot) -> Finding:
    if len(seen.scans[topic]) < 2 or topic in seen.unreadable:
        advice = "start the lidar's driver. Without it there is no closed loop."
        if topic in robot.cloud_sensors:
            advice = "start the sensor's driver, with its point cloud on. Without it the robot will not move."
        return Finding("FAIL" if robot.lidar else "warn", "scans", _silence(seen, topic, advice))
    scans, arrivals = (list(part) for part in zip(*seen.scans[topic], strict=True))
    rate = _rate(arrivals)
    share = float(np.mean([np.isfinite(scan.returns).mean() for scan in scans]))
    if 0 < rate < _LEAST_SCAN_RATE:
        sentence = f"They come at {rate:.1f} Hz, and the robot would keep stopping; give it 5 Hz."
        return Finding("FAIL", "scans", sentence)
    if cloud := seen.clouds.get(topic):
        return Finding("ok", "scans", f"{rate:.1f} Hz, {len(np.asarray(cloud.points)):,} points.")
    if share < _LEAST_RETURNS:
        sentence = "Hardly a beam has a return; uncover the lidar, or check again near a wall."
        return Finding("FAIL", "scans", sentence)
    sentence = f"{rate:.1f} Hz, {len(scans[-1].returns)} beams, and {share:.0%} with a return."
    return Finding("ok", "scans", sentence)


def _commands(seen: Observations, settings: CheckParameters) -> Iterator[Finding]:
    topic = seen.topics["cmd_vel"]
    wanted = settings.cmd_vel_type
    if problem := type_problem(topic, wanted, seen.cmd_vel_types):
        yield Finding("FAIL", "cmd_vel", problem)
    else:
        kind = min(seen.cmd_vel_types) if wanted == "auto" else wanted
        yield Finding("ok", "cmd_vel", f"{topic} is taken as {kind}.")
    if seen.cmd_vel_publishers:
        sentence = (
            f"{', '.join(seen.cmd_vel_publishers)} can publish on {topic} too; stop that, or set the "
            "tracker's share_cmd_vel, as beside_nav2.launch.py does."
        )
        yield Finding("warn", "others", sentence)
    else:
        yield Finding("ok", "others", f"Nothing else publishes on {topic}.")


def _offset(stamps: list[float], arrivals: list[Instant]) -> float:
    """Return by how much a source's clock is behind this node's, given its quickest delivery."""
    return min(arrival.ros - stamp for stamp, arrival in zip(stamps, arrivals, strict=True))


def _odometry_offset(seen: Observations) -> float:
    stamps = [reading.stamp or arrival.ros for reading, arrival in seen.odometry]
    return _offset(stamps, [arrival for _, arrival in seen.odometry])


def _clock(seen: Observations) -> Finding:
    if seen.use_sim_time and not seen.has_clock:
        return Finding(
            "FAIL",
            "clock",
            "No time comes on /clock; start the simulator, or set use_sim_time to false.",
        )
    offset = _odometry_offset(seen) if seen.odometry else 0.0
    if abs(offset) <= _SKEW:
        return Finding("ok", "clock", "Simulated time." if seen.use_sim_time else "Real time.")
    if seen.has_clock and not seen.use_sim_time:
        return Finding("FAIL", "clock", "The robot is on simulated time; set use_sim_time to true.")
    sentence = (
        f"The robot's clock is {abs(offset):.1f} s {'behind' if offset > 0 else 'ahead of'} this one. "
        "PARC copes, but tf2 and Nav2 do not; synchronise them, as with chrony."
    )
    return Finding("warn", "clock", sentence)


def _scan_clock(seen: Observations, topic: str) -> Finding:
    scans, arrivals = zip(*seen.scans[topic], strict=True)
    if not scans[-1].stamp:
        sentence = "Scans have no stamp, so they smear as the robot turns; have the driver set one."
        return Finding("warn", "scan clock", sentence)
    skew = _offset([scan.stamp for scan in scans], list(arrivals)) - _odometry_offset(seen)
    if abs(skew) > _SCAN_SKEW:
        sentence = (
            f"Scans are stamped {abs(skew):.2f} s {'before' if skew > 0 else 'after'} the odometry that "
            "comes with them; run both drivers on one clock, with the same use_sim_time."
        )
        return Finding("FAIL", "scan clock", sentence)
    return Finding("ok", "scan clock", f"Within {abs(skew):.2f} s of the odometry's.")


def _localisation(seen: Observations, transforms: Transforms) -> Iterator[Finding]:
    frame = seen.odometry[-1][0].frame
    known = [name for name in transforms.fixed_frames if transforms.lookup(frame, name) is not None]
    if staleness := transforms.staleness(frame, known):
        yield Finding("FAIL", "transforms", f"{staleness} Restart it, and check its clock.")
    elif known:
        yield Finding("ok", "transforms", f"'{known[0]}' leads to '{frame}'.")
    elif seen.has_map:
        advice = "give localisation its initial pose" if transforms.has_tf else "install tf2_ros"
        sentence = f"There is a map, but no fixed frame leads to '{frame}'; {advice}."
        yield Finding("FAIL", "transforms", sentence)
    else:
        yield Finding("ok", "transforms", f"There is no localisation, so give goals in '{frame}'.")


def _lidar(seen: Observations, topic: str, robot: Robot, mounting: Mounting) -> Iterator[Finding]:
    body = seen.odometry[-1][0].body_frame
    stated = mounting.described
    try:
        lidar = mounting.settled(seen.scan_frames[topic], body)
    except Refusal as refusal:
        yield Finding("FAIL", "mounting", str(refusal))
        return
    x, y, yaw = lidar.mount
    way_up = "upside down" if lidar.upside_down else "upright"
    sentence = f"The lidar is at x {x:.3f} m, y {y:.3f} m and yaw {yaw:.2f} rad, {way_up}."
    if isinstance(lidar, CloudSensor):
        sentence = (
            f"The sensor is at x {x:.3f} m, y {y:.3f} m and height {lidar.height:.3f} m, with roll "
            f"{lidar.roll:.2f}, pitch {lidar.pitch:.2f} and yaw {yaw:.2f} rad."
        )
    if stated and mounting_change(lidar, stated) > _REMOUNTED:
        told = "another mount" if isinstance(lidar, CloudSensor) else list(stated.mount)
        advice = f"The robot file has {told}; check that `robot` is this robot."
        yield Finding("warn", "mounting", f"{sentence} {advice}")
    else:
        yield Finding("ok", "mounting", sentence)
    if isinstance(lidar, CloudSensor):
        yield _floor(seen.clouds[topic], lidar, robot)
    else:
        yield _blind_zone([scan for scan, _ in seen.scans[topic]], lidar, robot)


def _floor(cloud: Cloud, sensor: CloudSensor, robot: Robot) -> Finding:
    slicer, view = Slicer(robot, sensor, ""), CloudView(sensor, robot.height)
    try:
        slicer.check(cloud)
    except InputError as error:
        return Finding("FAIL", "floor", f"A cloud cannot be used: {error}.")
    band = slicer.cut(cloud).band
    share = float(np.mean(band["clear"] > band["blind"] + _SOME_FLOOR))
    if share < _LEAST_FLOOR:
        sentence = (
            f"Only {share:.0%} of its bearings show a clear floor; face the robot to open space, and check "
            "the sensor's height and pitch. It cannot drive on a floor that is too dark or glossy to show."
        )
        return Finding("FAIL", "floor", sentence)
    sentence = (
        f"{share:.0%} of its bearings show a clear floor. It sees all of the robot's height from "
        f"{view.blind:.2f} to {view.sight:.2f} m; see for yourself that nothing is nearer."
    )
    return Finding("ok", "floor", sentence)


def _blind_zone(scans: list[Scan], lidar: Lidar, robot: Robot) -> Finding:
    radius = float(np.fmax(lidar.min_range, scans[-1].range_min))
    nearest = []  # each scan's nearest return that is not of the robot itself: its range and bearing
    for scan in scans:
        bearings = lidar.on_robot(scan.angles)
        places = complex(*lidar.mount[:2]) + np.nan_to_num(scan.returns) * np.exp(1j * bearings)
        is_outside = np.isfinite(scan.returns) & (depth_in(robot.footprint, as_pairs(places)) < 0)
        ranges = np.where(is_outside, scan.returns, np.inf)
        nearest.append((ranges.min(), np.angle(places[ranges.argmin()])))
    distance, bearing = sorted(nearest)[len(nearest) // 2]
    if distance < radius + _NEAR_BLIND:
        sentence = (
            f"Something is {distance:.2f} m from the lidar, at {np.degrees(bearing):.0f} degrees, and it "
            f"is blind within {radius:.2f} m. Start PARC with the robot in the open; if that is a part "
            "of the robot, widen the footprint."
        )
        return Finding("warn", "blind zone", sentence)
    sentence = f"It reaches {radius:.2f} m from the lidar. See for yourself that it is empty."
    return Finding("ok", "blind zone", sentence)
