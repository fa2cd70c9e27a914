"""What a lidar's own scans show to be wrong with it."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.scan import Scan, Slice, farthest_range, nearest_range
from parc_core.perception.sweep import ALL_ROUND
from parc_core.perception.wedges import run_lengths
from parc_core.poses import as_complex
from parc_core.world.senses import Lidar

# A return cannot vanish between two scans if it is this far inside the lidar's limits:
_INSIDE_BLIND_ZONE = 0.1  # m
_INSIDE_RANGE = 0.5  # m
_INSIDE_VIEW = 0.5  # rad
_VANISHING = (0.06, 20)  # So many such returns do not all vanish by chance: a share, or a count,
_VANISHING_ANYWHERE = 0.3  # or this share with those at the ends of the view

_MOVED = (0.005, 0.02)  # m and rad, after which no two noisy scans are the same
_NOISELESS = 1e-4  # m. Exact walls have smaller fourth differences, and can look alike all along.

_BINS = 360  # of bearing, on the robot
_SECTOR = (0.3, 2.4)  # rad. A narrower one is the shadows of posts, and a wider one an open hall.
_ASTERN = 0.8  # rad from straight behind, that it must come within
_CODED = 0.02  # of the beams that read one short range, if that is a code and no measurement


class LidarWatch:
    """Follows one lidar's scans."""

    def __init__(self, lidar: Lidar) -> None:
        self._lidar = lidar
        self._surrounded = False  # whether the last usable scan showed too much to vanish at once
        self._fresh: tuple[Array, Array] | None = None  # the last new ranges, and the pose then
        self._has_returned = np.zeros(_BINS, dtype=bool)
        self._untested = np.zeros(_BINS, dtype=bool)
        self._short_code: float | None = None
        self.fault: str | None = None
        """Why the last scan could not be used, if the lidar is to blame."""

    @property
    def hint(self) -> str | None:
        """A sentence on what may keep the robot from moving, although the scans can be used."""
        if self._short_code is not None:
            return (
                f"Many beams read exactly {self._short_code:g} m; if that means no return, "
                "give the robot file's lidar no_return: short."
            )
        if self._untested.any():
            return (
                f"The lidar has never had a return from {360 * self._untested.mean():.0f} degrees behind "
                "it, which may be blanked, so the robot does not reverse there."
            )
        return None

    def is_usable(self, scan: Scan, returns: Array, pose: Array) -> bool:
        """Take a scan, with its returns and the robot's pose. Return whether the lidar still works."""
        self.fault = None
        if self._repeats(returns, pose):
            self.fault = (
                "The lidar repeats its last ranges although the robot has moved; restart it."
            )
        elif self._has_gone_dark(scan, returns):
            self.fault = (
                "The lidar's returns have all vanished; check that it is uncovered, and spinning."
            )
        if self._lidar.no_return != "short" and not isinstance(scan, Slice):
            self._short_code = short_code(scan, self._lidar)
        return self.fault is None

    def blanked(self, scan: Scan, has_return: Array) -> Array:
        """Return the beams whose silence says nothing, given those that met something.

        They are in a declared sector, or in one behind the robot that has never returned while its
        neighbours have.
        """
        lidar = self._lidar
        is_declared = lidar.is_blanked(scan.angles)
        places = lidar.on_robot(scan.angles) * _BINS / (2 * np.pi)
        half = abs(scan.angle_increment) * _BINS / (4 * np.pi)
        covered = places[:, None] + np.linspace(-half, half, 2 + int(2 * half))
        bins = np.floor(covered).astype(int) % _BINS
        self._has_returned[bins[has_return & ~is_declared]] = True

        is_silent = np.zeros(_BINS, dtype=bool)
        is_silent[bins[~is_declared]] = True
        is_silent &= ~self._has_returned
        astern = np.abs((np.arange(_BINS) + 0.5) * 2 * np.pi / _BINS - np.pi)
        widths = run_lengths(is_silent, goes_round=True) * 2 * np.pi / _BINS
        runs = np.cumsum(~is_silent)
        is_behind = np.isin(runs, runs[is_silent & (astern < _ASTERN)]) & (astern < np.pi / 2)
        self._untested = is_behind & (_SECTOR[0] <= widths) & (widths <= _SECTOR[1])
        return np.asarray(is_declared | self._untested[bins].any(axis=1) & ~has_return)

    def _repeats(self, returns: Array, pose: Array) -> bool:
        if self._fresh is None or not np.array_equal(returns, self._fresh[0], equal_nan=True):
            self._fresh = returns, pose
            return False
        moved = pose - self._fresh[1]
        ripples = np.abs(np.diff(returns[np.isfinite(returns)], 4))
        is_noisy = len(ripples) > 0 and np.median(ripples) > _NOISELESS
        return bool(is_noisy and (abs(as_complex(moved)) > _MOVED[0] or abs(moved[2]) > _MOVED[1]))

    def _has_gone_dark(self, scan: Scan, ranges: Array) -> bool:
        """Whether all returns have vanished at once, as from a covered or stalled lidar.

        Such a scan looks like an open hall, and would clear every wall.
        """
        if isinstance(scan, Slice):  # In an open hall, a cloud still has the floor.
            return not (scan.band["clear"].any() or np.isfinite(ranges).any())
        nearest = self._lidar.min_range
        if self._surrounded and not (ranges > nearest).any():
            return True
        farthest = farthest_range(scan, self._lidar) - _INSIDE_RANGE
        in_range = (ranges > nearest + _INSIDE_BLIND_ZONE) & (ranges < farthest)
        in_view = in_range
        if len(ranges) * abs(scan.angle_increment) <= ALL_ROUND:
            from_ends = np.minimum(*np.abs(scan.angles - scan.angles[[0, -1], None]))
            in_view = in_range & (from_ends > _INSIDE_VIEW)
        enough = min(_VANISHING[0] * len(ranges), _VANISHING[1])
        self._surrounded = bool(in_view.sum() > enough or in_range.mean() > _VANISHING_ANYWHERE)
        return False


def short_code(scan: Scan, lidar: Lidar) -> float | None:
    """Return a range, too short to be measured, that so many beams read that it must be a code."""
    ranges = scan.returns
    values, counts = np.unique(ranges[ranges < nearest_range(scan, lidar)], return_counts=True)
    is_code = counts.max(initial=0) > max(_CODED * len(ranges), 0.9 * counts.sum())
    return float(values[counts.argmax()]) if is_code else None
