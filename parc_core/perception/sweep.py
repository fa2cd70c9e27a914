"""Turning a scan into beams: where each began, which way it went, and what it says."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import median

import numpy as np

from parc_core.arrays import Array
from parc_core.perception import ghosts
from parc_core.perception.odometry import PoseHistory
from parc_core.perception.scan import Scan
from parc_core.poses import as_complex
from parc_core.world.outlines import outline
from parc_core.world.senses import Lidar
from parc_core.world.shapes import Shape

_SMOOTHED_NOISE = 0.003  # m. Ranges are averaged until they are this quiet,
_SMOOTHED_ARC = 0.7  # but over no more than this share of the thinnest obstacle, each way.
_MOST_NEIGHBOURS = 6
_SAME_SURFACE = 2.0  # deviations of a second difference
_OWN_DEVIATIONS = 1.5  # outside the outline, within which a return may be of the robot itself
_LIMIT_DEVIATIONS = 2.0
_NOISE_RANGE = 1.0  # m within which returns show the lidar's noise
# A return cannot vanish between two scans if it is this far inside the lidar's limits:
_INSIDE_BLIND_ZONE = 0.1  # m
_INSIDE_RANGE = 0.5  # m
_INSIDE_VIEW = 0.5  # rad
_VANISHING = (0.06, 20)  # So many such returns do not all vanish by chance: a share, or a count,
_VANISHING_ANYWHERE = 0.3  # or this share with those at the ends of the view
_SURE_RANGE = 0.95  # of the lidar's range
_ALL_ROUND = 5.3  # rad
LONGEST_SWEEP = 0.25  # s


@dataclass(frozen=True, eq=False)
class Sweep:
    """A scan in the steady frame. Its beams run counter-clockwise, through at most one turn."""

    origins: Array  # (beams,) complex
    bearings: Array  # (beams,) rising
    ranges: Array  # (beams,) smoothed; NaN without a return
    too_near: Array  # (beams,) True where the robot itself, or something against it, is in the way
    blind: Array  # (beams,) the range within which each beam shows nothing
    time: float  # the stamp of its middle
    spacing: float  # rad between beams
    noise: float  # m: the deviation of a close range, as stated or as measured if that is more
    farthest: float  # m beyond which a lack of returns says nothing

    @cached_property
    def points(self) -> Array:
        """The returns (complex), with NaN where there is none."""
        return np.asarray(self.origins + self.ranges * np.exp(1j * self.bearings))

    @cached_property
    def support(self) -> Array:
        """How far each return is borne out by its neighbours, as in `ghosts`."""
        return ghosts.support(self.ranges)

    @cached_property
    def center(self) -> complex:
        """Where the lidar was in the middle of the sweep."""
        return complex(self.origins.mean())

    @property
    def goes_round(self) -> bool:
        """Whether the lidar sees all round. An LDS-02's sweep can lack a few tens of degrees."""
        return bool(self.bearings[-1] - self.bearings[0] > _ALL_ROUND)

    def beams_toward(self, bearings: Array) -> tuple[Array, Array]:
        """Return the beam nearest each bearing, and whether the sweep covers that bearing."""
        first = self.bearings[0] - self.spacing / 2
        wrapped = first + (bearings - first) % (2 * np.pi)
        beams = np.searchsorted((self.bearings[1:] + self.bearings[:-1]) / 2, wrapped)
        return beams, wrapped <= self.bearings[-1] + self.spacing


def beam_times(order: str, stamp: float, duration: float, count: int) -> Array:
    """Return when each beam of a scan was measured."""
    shares = np.arange(count) / count
    offsets = {
        "newest_first": -shares,
        "newest_last": -shares[::-1],
        "from_stamp": shares,
        "instant": 0 * shares,
    }
    return stamp + duration * offsets[order]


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
        self._surrounded = False  # whether the last usable scan showed too much to vanish at once

    def note(self, scan: Scan) -> None:
        """Take note of a scan's time, whether or not it will be placed."""
        self._stamps.append(scan.stamp)

    def place(self, scan: Scan, poses: PoseHistory) -> Sweep | None:
        """Return a scan's beams, or None if the robot's poses are not known or the lidar has failed."""
        lidar = self.lidar
        ranges = scan.returns
        times = self._times(scan, poses)
        if len(ranges) < 2 or not poses.covers(times.min(), times.max()):
            return None
        if self._has_gone_dark(scan):
            return None
        noise = self._noise(ranges)
        angles = lidar.on_robot(scan.angles)
        mount = complex(*lidar.mount[:2])
        stated = max(lidar.min_range, scan.range_min if np.isfinite(scan.range_min) else 0.0)
        own = self._own_ranges(angles) + _OWN_DEVIATIONS * noise
        too_near = (ranges < own) | (np.asarray(scan.ranges) == -np.inf)
        # Just past a limit, only the returns that noise lengthened get through. They would eat a wall.
        blind = np.maximum(own, stated) + _LIMIT_DEVIATIONS * noise
        spacing = abs(scan.angle_increment)
        ranges = _smoothed(np.where(too_near, np.nan, ranges), spacing, noise, lidar.thinnest)

        positions, yaws = poses.at(times)
        origins = positions + mount * np.exp(1j * yaws)
        bearings = angles + yaws
        newest = bearings[times.argmax()]
        kept = np.flatnonzero(np.abs(bearings - newest) < 2 * np.pi - spacing / 4)
        kept = kept[np.argsort(bearings[kept], kind="stable")]
        return Sweep(
            origins[kept],
            bearings[kept],
            ranges[kept],
            too_near[kept],
            blind[kept],
            times.mean(),
            spacing,
            noise,
            _SURE_RANGE * self._max_range(scan),
        )

    def _has_gone_dark(self, scan: Scan) -> bool:
        """Whether all returns have vanished at once, as from a covered or stalled lidar.

        Such a scan looks like an open hall, and would clear every wall.
        """
        ranges = scan.returns
        nearest = self.lidar.min_range
        if self._surrounded and not (ranges > nearest).any():
            return True
        farthest = self._max_range(scan) - _INSIDE_RANGE
        in_range = (ranges > nearest + _INSIDE_BLIND_ZONE) & (ranges < farthest)
        in_view = in_range
        if len(ranges) * abs(scan.angle_increment) <= _ALL_ROUND:
            from_ends = np.minimum(*np.abs(scan.angles - scan.angles[[0, -1], None]))
            in_view = in_range & (from_ends > _INSIDE_VIEW)
        enough = min(_VANISHING[0] * len(ranges), _VANISHING[1])
        self._surrounded = bool(in_view.sum() > enough or in_range.mean() > _VANISHING_ANYWHERE)
        return False

    def _max_range(self, scan: Scan) -> float:
        """Return how far the lidar sees. An LDS-02 declares 100 m, so the robot file counts too."""
        return min(self.lidar.max_range, scan.range_max if scan.range_max > 0 else np.inf)

    def _times(self, scan: Scan, poses: PoseHistory) -> Array:
        count = len(scan.returns)
        if not scan.stamp and poses.has_readings:
            return np.full(count, poses.stamp)
        duration = scan.duration
        if duration is None:
            period = median([later - earlier for earlier, later in pairwise(self._stamps)] or [0.0])
            share = min(1.0, count * abs(scan.angle_increment) / (2 * np.pi))
            duration = share * min(max(period, 0.0), LONGEST_SWEEP)
        return beam_times(self.lidar.order, scan.stamp, duration, count)

    def _noise(self, ranges: Array) -> float:
        measured = roughness(np.where(ranges < _NOISE_RANGE, ranges, np.nan))
        if not self._noises and np.isnan(measured):  # Until something is near, far walls must do.
            return float(np.fmax(self.lidar.noise, min(roughness(ranges), 0.015)))
        if np.isfinite(measured):
            self._noises.append(measured)
        return max(self.lidar.noise, median(self._noises))

    def _own_ranges(self, angles: Array) -> Array:
        """Return the range at which each beam leaves the robot's outline, or 0 if it misses it."""
        slants = np.cos(angles[:, None] - self._normals)
        crossings = self._offsets / np.where(slants == 0, 1e-12, slants)
        leaves = crossings.min(axis=1, initial=np.inf, where=slants >= 0)
        enters = crossings.max(axis=1, initial=0.0, where=slants < 0)
        return np.where(enters <= leaves, leaves, 0.0)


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
