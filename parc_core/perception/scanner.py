"""Turning a scan into beams: where each began, which way it went, and what it says."""

from __future__ import annotations

from collections import deque
from itertools import pairwise
from statistics import median

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.lidar_watch import LidarWatch
from parc_core.perception.odometry import PoseHistory
from parc_core.perception.scan import Scan, Slice, farthest_range, nearest_range
from parc_core.perception.sweep import LONGEST_SWEEP, Sweep, beam_times
from parc_core.poses import as_complex
from parc_core.world.outlines import outline
from parc_core.world.senses import Lidar
from parc_core.world.shapes import Shape

_SMOOTHED_NOISE = 0.003  # m. Ranges are averaged until they are this quiet,
_SMOOTHED_ARC = 0.7  # but over no more than this share of the thinnest obstacle, each way.
_MOST_NEIGHBOURS = 6
_SAME_SURFACE = 2.0  # deviations of a second difference
_DENSE = 4  # beams across the thinnest obstacle, from which one beam alone is no obstacle
_SPIKE = 5.0  # deviations, up to which one range may stand out from both its neighbours by noise
_OWN_DEVIATIONS = 1.5  # outside the outline, within which a return may be of the robot itself
_LIMIT_DEVIATIONS = 2.0
_NOISE_RANGE = 1.0  # m within which returns show the lidar's noise
_SURE_RANGE = 0.95  # of the lidar's range
_OLDEST = 1.5  # s before the newest odometry, that a scan may be stamped


def roughness(ranges: Array) -> float:
    """Return the deviation of the noise in neighbouring ranges, or NaN if there are too few."""
    bends = np.abs(np.diff(ranges, 2))
    bends = bends[np.isfinite(bends)]
    return float(np.median(bends) / (0.6745 * np.sqrt(6))) if len(bends) >= 20 else np.nan


class Scanner:
    """Places one lidar's scans. It learns the lidar's period, and its noise if that is understated."""

    def __init__(self, lidar: Lidar, footprint: Shape) -> None:
        self.lidar = lidar
        corners = as_complex(outline(footprint)) - complex(*lidar.mount[:2])
        self._normals = np.angle(np.roll(corners, -1) - corners) - np.pi / 2
        self._offsets = (corners * np.exp(-1j * self._normals)).real
        self._stamps: deque[float] = deque(maxlen=6)
        self._noises: deque[float] = deque(maxlen=9)
        self.watch = LidarWatch(lidar)
        self.delay = 0.0
        """The seconds by which scans are taken to be older than their stamps."""

    def note(self, scan: Scan) -> None:
        """Take note of a scan's time, whether or not it will be placed."""
        self._stamps.append(scan.stamp)

    @property
    def period(self) -> float:
        """The seconds between its recent scans, or 0."""
        return median([later - earlier for earlier, later in pairwise(self._stamps)] or [0.0])

    def place(self, scan: Scan, poses: PoseHistory) -> Sweep | None:
        """Return a scan's beams, or None if the robot's poses are not known or the lidar has failed."""
        stamped = self._times(scan, poses)
        if not self._is_covered(stamped, poses) or stamped.min() < poses.stamp - _OLDEST:
            return None
        if not self.watch.is_usable(scan, self._returns(scan), poses.pose):
            return None
        return self._sweep(scan, stamped, poses)

    def place_again(self, scan: Scan, poses: PoseHistory) -> Sweep | None:
        """Return the beams of a scan that was placed before, by the delay and poses that are known now."""
        stamped = self._times(scan, poses)
        return self._sweep(scan, stamped, poses) if self._is_covered(stamped, poses) else None

    def _is_covered(self, stamped: Array, poses: PoseHistory) -> bool:
        times = stamped - self.delay
        return len(times) >= 2 and poses.covers(times.min(), times.max())

    def _sweep(self, scan: Scan, stamped: Array, poses: PoseHistory) -> Sweep:
        lidar = self.lidar
        ranges = self._returns(scan)
        times = stamped - self.delay
        noise = self._noise(ranges)
        angles = lidar.on_robot(scan.angles)
        mount = complex(*lidar.mount[:2])
        own = self.own_ranges(angles) + _OWN_DEVIATIONS * noise
        too_near = (ranges < own) | (np.asarray(scan.ranges) == -np.inf)
        blanked = self.watch.blanked(scan, np.isfinite(ranges) | too_near)
        too_near &= ~blanked
        # Just past a limit, only the returns that noise lengthened get through. They would eat a wall.
        blind = np.maximum(own, nearest_range(scan, lidar)) + _LIMIT_DEVIATIONS * noise
        spacing = abs(scan.angle_increment)
        ranges = np.where(too_near | blanked, np.nan, ranges)
        ranges = _despiked(ranges, spacing, noise, lidar.thinnest)
        ranges = _smoothed(ranges, spacing, noise, lidar.thinnest)

        positions, yaws = poses.at(times)
        origins = positions + mount * np.exp(1j * yaws)
        bearings = angles + yaws
        newest = bearings[times.argmax()]
        kept = np.flatnonzero(np.abs(bearings - newest) < 2 * np.pi - spacing / 4)
        kept = kept[np.argsort(bearings[kept], kind="stable")]
        return Sweep(
            origins[kept],
            bearings[kept],
            angles[kept],
            ranges[kept],
            too_near[kept],
            blind[kept],
            times.mean(),
            spacing,
            noise,
            _SURE_RANGE * farthest_range(scan, lidar),
            blanked[kept],
            scan.band[kept] if isinstance(scan, Slice) else None,
        )

    def on_robot(self, scan: Scan, poses: PoseHistory) -> tuple[Array, Array]:
        """Return a scan's returns (complex) in the robot's frame, and their times by its stamp."""
        lidar = self.lidar
        ranges = self._returns(scan)
        angles = lidar.on_robot(scan.angles)
        places = complex(*lidar.mount[:2]) + ranges * np.exp(1j * angles)
        nearest = np.maximum(nearest_range(scan, lidar), self.own_ranges(angles))
        kept = (ranges > nearest) & ~lidar.is_blanked(scan.angles)
        return places[kept], self._times(scan, poses)[kept]

    def _returns(self, scan: Scan) -> Array:
        if self.lidar.no_return == "short":
            return np.where(scan.returns < nearest_range(scan, self.lidar), np.nan, scan.returns)
        return scan.returns

    def _times(self, scan: Scan, poses: PoseHistory) -> Array:
        count = len(scan.returns)
        if not scan.stamp and poses.has_readings:
            return np.full(count, poses.stamp)
        if isinstance(scan, Slice):
            return np.asarray(scan.stamp + scan.delays)
        duration = scan.duration
        if duration is None:
            share = min(1.0, count * abs(scan.angle_increment) / (2 * np.pi))
            duration = share * min(max(self.period, 0.0), LONGEST_SWEEP)
        return beam_times(self.lidar.order, scan.stamp, duration, count)

    def _noise(self, ranges: Array) -> float:
        measured = roughness(np.where(ranges < _NOISE_RANGE, ranges, np.nan))
        if not self._noises and np.isnan(measured):  # Until something is near, far walls must do.
            return float(np.fmax(self.lidar.noise, min(roughness(ranges), 0.015)))
        if np.isfinite(measured):
            self._noises.append(measured)
        return max(self.lidar.noise, median(self._noises))

    def own_ranges(self, angles: Array) -> Array:
        """Return the range at which each beam leaves the robot's outline, or 0 if it misses it."""
        slants = np.cos(angles - self._normals[:, None])
        crossings = self._offsets[:, None] / np.where(slants == 0, 1e-12, slants)
        leaves = crossings.min(axis=0, initial=np.inf, where=slants >= 0)
        enters = crossings.max(axis=0, initial=0.0, where=slants < 0)
        return np.where(enters <= leaves, leaves, 0.0)


def _despiked(ranges: Array, spacing: float, noise: float, thinnest: float) -> Array:
    """Draw the noise's outliers back to within a deviation of a neighbour, on walls that are densely seen.

    Smoothing would spare them as thin things. Where no later beam looks, they would then narrow a door.
    On legs, and at an edge with nothing behind it, they stay: a mean rounds those off.
    """
    padded = np.concatenate([[np.nan], ranges, [np.nan]])
    sides = padded[:-2], padded[2:]
    drawn = np.clip(ranges, np.minimum(*sides) - noise, np.maximum(*sides) + noise)
    is_noise = np.abs(drawn - ranges) < (_SPIKE - 1) * noise
    across = np.nan_to_num(thinnest / np.maximum(spacing * ranges, 1e-6))  # beams
    beside = np.arange(1, len(ranges) + 1) + np.outer([-1, 1], np.ceil(across).astype(int))
    is_flat = np.abs(padded.take(beside, mode="clip").mean(axis=0) - drawn) < _SPIKE * noise
    return np.where(is_noise & is_flat & (across >= _DENSE), drawn, ranges)


def _smoothed(ranges: Array, spacing: float, noise: float, thinnest: float) -> Array:
    """Average each range with pairs of neighbours on its own surface. Thin things keep their range."""
    wanted = min(_MOST_NEIGHBOURS, int((noise / _SMOOTHED_NOISE) ** 2 / 2))
    padded = np.concatenate([np.full(wanted, np.nan), ranges, np.full(wanted, np.nan)])
    total = ranges.copy()
    count = np.ones(len(ranges))
    joined = np.ones(len(ranges), dtype=bool)
    for offset in range(1, wanted + 1):
        pair = padded[wanted - offset :][: len(ranges)] + padded[wanted + offset :][: len(ranges)]
        joined &= np.abs(pair - 2 * ranges) < _SAME_SURFACE * np.sqrt(6) * noise
        joined &= offset * spacing * ranges <= _SMOOTHED_ARC * thinnest
        total += np.where(joined, pair, 0.0)
        count += 2 * joined
    return np.asarray(total / count)
