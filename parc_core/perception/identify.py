"""Measuring a robot's lidar, drift and command lag from a recording of it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.alignment import Walls
from parc_core.perception.lidar_watch import short_code
from parc_core.perception.matching import Matcher
from parc_core.perception.odometry import SPIKE, Travel
from parc_core.perception.recording import SensorLog
from parc_core.perception.scanner import Scanner, roughness
from parc_core.perception.sweep import Sweep
from parc_core.poses import from_frame
from parc_core.world.robot import Robot
from parc_core.world.senses import BEAM_ORDERS, Drift, Lidar

_BANDS = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0)  # m: the ranges by which noise is measured
_MOST_SCANS = 3000  # that are matched
_CODED_SHARE = 0.2  # of them, that must show one short code
_TURNING = 0.05  # rad/s by which the turn rate must change between two scans for order to show
_PAIR_GAP = 0.5  # s between those scans
_UNPAIRED = 0.3  # m that a return counts as, if no wall is near it
_CLEARLY_BETTER = 0.95
_STRETCH = 0.5  # m of driving over which drift is measured
_LEAST_STRETCHES = 3
_SLIPPED = 0.05  # A stretch whose share is this far from the median had a slip or a bump in it.
_WIDE = Drift(distance=(-0.1, 0.1))  # The matcher must not be held to what is being measured.
_LAGS = np.arange(0.0, 0.61, 0.01)  # s


@dataclass(frozen=True)
class MeasuredDrift:
    """Odometry against scan matching."""

    distance: tuple[float, float]  # the least and most share too long, over all stretches,
    usual: tuple[float, float]  # and over those that are like the rest
    slipped: int  # stretches that are not
    heading_per_metre: float  # the most, from one stretch to the next
    metres: float  # that were measured


def measure_noise(joined: Array) -> list[tuple[float, float]]:
    """Return (range, deviation) for each band that has enough of some ranges. A NaN parts two scans."""
    found = []
    for low, high in pairwise(_BANDS):
        band = np.where((joined > low) & (joined <= high), joined, np.nan)
        if np.isfinite(deviation := roughness(band)):
            found.append((float(np.nanmedian(band)), deviation))
    return found


def measure_short_code(log: SensorLog, lidar: Lidar) -> float | None:
    """Return the short range by which the lidar seems to report no return, if it has one."""
    codes = Counter(short_code(scan, lidar) for scan in log.scans[:_MOST_SCANS])
    del codes[None]
    code, count = max(codes.items(), key=lambda item: item[1], default=(None, 0))
    return code if count > _CODED_SHARE * min(len(log.scans), _MOST_SCANS) else None


def measure_order(log: SensorLog, robot: Robot, lidar: Lidar) -> tuple[str, bool] | None:
    """Return the beam order, and whether the lidar is upside down, that make scans agree best.

    Returns None if the robot never changed its turn rate enough to tell.
    """
    choices = [(order, flipped) for order in BEAM_ORDERS for flipped in (False, True)]
    misfits = {
        (order, flipped): _misfit(
            _sweeps(log, robot, replace(lidar, order=order, upside_down=flipped))
        )
        for order, flipped in choices
    }
    best, second, *_ = sorted(choices, key=misfits.__getitem__)
    return best if misfits[best] < _CLEARLY_BETTER * misfits[second] else None


def measure_drift(log: SensorLog, robot: Robot, lidar: Lidar) -> MeasuredDrift | None:
    """Compare odometry with scan matching, or return None if the robot drove too little among walls."""
    matcher = Matcher(_WIDE)
    shares = []
    headings = []  # of each stretch: its mean distance along the way, and its mean error in yaw
    since: list[tuple[float, float]] = []
    mark: tuple[Travel, Array, float] | None = None
    for sweep, travel in _sweeps(log, robot, lidar):
        matcher.add(sweep, travel)
        if matcher.last is not travel:
            continue
        since.append((travel.distance, matcher.frame[2]))
        if mark and (driven := travel.distance - mark[0].distance) < _STRETCH:
            continue
        if mark and (measured := abs(travel.position - mark[0].position)) > _STRETCH / 2:
            true = from_frame(matcher.frame, travel.position) - from_frame(
                mark[1], mark[0].position
            )
            if matcher.matched - mark[2] > 0.5 * driven:
                shares.append(measured / max(abs(true), 0.01) - 1)
                headings.append(np.mean(since, axis=0))  # One sweep's yaw is too noisy.
        mark = travel, matcher.frame, matcher.matched
        since = []
    if len(shares) < _LEAST_STRETCHES:
        return None
    is_usual = np.abs(shares - np.sort(shares)[len(shares) // 2]) <= _SLIPPED
    usual = np.array(shares)[is_usual]
    metres, turns = np.diff(headings, axis=0).T
    return MeasuredDrift(
        (min(shares), max(shares)),
        (float(usual.min()), float(usual.max())),
        int((~is_usual).sum()),
        float(np.abs(turns / metres).max()),
        _STRETCH * len(shares),
    )


def measure_lag(log: SensorLog) -> float | None:
    """Return the seconds from a command to the odometry's speed, or None if no command changes it."""
    commands = log.commands
    readings = log.odometry[np.abs(log.odometry[:, 5]) < SPIKE]
    if len(commands) < 2 or not len(readings):
        return None
    arrivals = log.arrivals[np.abs(log.odometry[:, 5]) < SPIKE]
    spans = np.ptp(commands[:, 1:], axis=0)
    if not spans.any():
        return None
    held = np.vstack([np.zeros(2), commands[:, 1:]])
    weights = np.divide(1.0, spans, out=np.zeros(2), where=spans > 0)
    misses = [
        (
            ((held[np.searchsorted(commands[:, 0], arrivals - lag)] - readings[:, 4:]) * weights)
            ** 2
        ).sum()
        for lag in _LAGS
    ]
    best = int(np.argmin(misses))
    return float(_LAGS[best]) if best < len(_LAGS) - 1 and np.ptp(misses) > 0 else None


def _sweeps(log: SensorLog, robot: Robot, lidar: Lidar) -> list[tuple[Sweep, Travel]]:
    scanner = Scanner(lidar, robot.solid)
    placed: list[tuple[Sweep, Travel]] = []
    for scan, poses in log.play(robot.drift):
        scanner.note(scan)
        if sweep := scanner.place(scan, poses):
            placed.append((sweep, poses.travel_at(sweep.time)))
        if len(placed) == _MOST_SCANS:
            break
    return placed


def _misfit(placed: list[tuple[Sweep, Travel]]) -> float:
    """Return how far apart the walls of two nearby scans lie, where the turn rate differs between them."""
    if len(placed) < 10:
        return np.inf
    times = np.array([sweep.time for sweep, _ in placed]) + 1e-9 * np.arange(len(placed))
    rates = np.gradient([travel.yaw for _, travel in placed], times)
    gap = int(np.clip(round(_PAIR_GAP / np.median(np.diff(times))), 1, len(placed) // 2))
    changes = np.abs(rates[gap:] - rates[:-gap])
    misfits = []
    for first in np.argsort(-changes)[: min(40, (changes > _TURNING).sum())]:
        one = placed[first][0]
        other = placed[first + gap][0]
        walls = Walls.of(one)
        points = other.points[np.isfinite(other.ranges)]
        if len(walls) and len(points):
            misfits.append(np.median(np.fmin(np.abs(walls.offsets(points)[0]), _UNPAIRED)))
    return float(np.mean(misfits)) if misfits else np.inf
