"""Running the local map over a recording, and judging the path that the robot really drove."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.local_map import SCANS_TO_START, Edge, LocalMap
from parc_core.perception.matching import Matcher
from parc_core.perception.odometry import Travel
from parc_core.perception.recording import SensorLog
from parc_core.perception.scale import Scale
from parc_core.perception.scanner import Scanner
from parc_core.poses import as_pairs, compose, from_frame, to_frame
from parc_core.world import check
from parc_core.world.outlines import depth_in
from parc_core.world.robot import Robot
from parc_core.world.senses import Lidar

PERIOD = 0.5
"""Seconds between the moments that are judged."""

AHEAD = 1.0
"""Seconds of the path after a moment that must be clear in the local map of that moment."""


@dataclass(frozen=True, eq=False)
class Moment:
    """What the local map held at one time. Places are complex, in the frame that scan matching keeps."""

    time: float  # since the first scan
    pose: Array
    edge: Array
    surfaces: Array
    returns: Array
    objection: str | None  # why the path ahead is not clear, if it is not


def replay(log: SensorLog, robot: Robot, lidar: Lidar, scale: Scale) -> list[Moment]:
    """Return a moment for each PERIOD of a recording."""
    track = [(scan.stamp, poses.travel_at(scan.stamp)) for scan, poses in log.play(robot.drift)]
    stamps = np.array([stamp for stamp, _ in track])
    path = np.array([travel.pose for _, travel in track])
    scanner = Scanner(lidar, robot.solid)
    local_map = LocalMap(robot.with_lidars([lidar]), scale)
    matcher = Matcher(robot.drift)
    moments: list[Moment] = []
    for index, (scan, poses) in enumerate(log.play(robot.drift)):
        scanner.note(scan)
        if not (sweep := scanner.place(scan, poses)):
            continue
        travel = track[index][1]
        swept = poses.travel_at(sweep.time)
        local_map.add(sweep, swept)
        matcher.add(sweep, swept)
        edge = local_map.edge(travel)
        time = scan.stamp - stamps[0]
        is_judged = bool(moments) and time // PERIOD == moments[-1].time // PERIOD
        if local_map.scans < SCANS_TO_START or is_judged:
            continue
        ahead = path[index : np.searchsorted(stamps, scan.stamp + AHEAD)]
        objection = _objection(robot, edge, travel, np.vstack([travel.pose, ahead]), scale.unit)
        seen = (edge.discs.centers[::5], edge.surfaces, sweep.points[np.isfinite(sweep.ranges)])
        rim, surfaces, returns = (from_frame(matcher.frame, places) for places in seen)
        moments.append(
            Moment(time, compose(matcher.frame, travel.pose), rim, surfaces, returns, objection)
        )
    return moments


def _objection(robot: Robot, edge: Edge, travel: Travel, path: Array, unit: float) -> str | None:
    """Say what a path meets, by the exact check, with the sensing bound and the drift but no more."""
    discs = edge.discs
    body = robot.footprint
    if check.disc_clearance(path, body, None, discs.centers, discs.radii) > 0:
        return None
    overlaps = [
        depth_in(body, as_pairs(to_frame(pose, discs.centers))) + discs.radii for pose in path
    ]
    place = discs.centers[np.max(overlaps, axis=0).argmax()]
    is_surface = np.abs(edge.surfaces - place).min(initial=np.inf) < 0.02 * unit
    offset = to_frame(travel.pose, place)
    return (
        f"{'a surface' if is_surface else 'unseen space'} {abs(offset):.2f} m away at "
        f"{np.degrees(np.angle(offset)):.0f} degrees"
    )
