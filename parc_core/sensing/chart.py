"""The coarse memory of surfaces beyond the fine one. It guides the route, and proves nothing."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.poses import from_frame, to_frame
from parc_core.sensing.memory import Memory
from parc_core.sensing.sweep import Sweep

MAX_POINTS = 20_000
"""Past this, the farthest points are forgotten."""

_RANGE = 3.0  # m
_CLOSE_SPACING, _FAR_SPACING = 0.012, 0.04  # m between the points that are kept
_JOIN = 0.12  # m. A far return needs a neighbour this near, so that a ghost closes no door.
_TOLERANCE = 0.06  # m between a point and a return from the same surface
_MISSES = 3  # sweeps in a row that must pass through a point that was seen from close by,
_RECHECK_RANGE = 1.2  # from no farther than this, since a thin leg slips between far beams

_POINT = np.dtype([("place", complex), ("slack", float), ("misses", int), ("seen", float)])


class Chart:
    """Points of surfaces, in the chart frame.

    A point's `slack` is how much more room there may be than it suggests. It is 0 for one that was
    seen from close by, so the route is hopeful about a far opening and exact about a near one.
    """

    def __init__(self) -> None:
        self._points = np.zeros(0, dtype=_POINT)

    @property
    def places(self) -> Array:
        """The points (complex)."""
        return self._points["place"]

    @property
    def slack(self) -> Array:
        """Each point's slack, in metres."""
        return self._points["slack"]

    def add(self, sweep: Sweep, memory: Memory, surfaces: Array, frame: Array, now: float) -> None:
        """Replace what a sweep shows anew, and take the memory's `surfaces` for what is close.

        `frame` is the pose of the steady frame in the chart's.
        """
        points, inner = self._points, 0.9 * memory.reach
        steady = to_frame(frame, points["place"])
        ranges = np.abs(steady - sweep.center)
        beams, covered = sweep.beams_toward(np.angle(steady - sweep.center))
        reached = _least_nearby(sweep)[beams]
        in_view = covered & (ranges > inner) & (ranges < _RANGE)
        passed = in_view & (reached > ranges + _TOLERANCE)
        found = in_view & (np.abs(reached - ranges) <= _TOLERANCE)
        points["misses"] = (points["misses"] + passed) * ~found
        points["seen"][found] = now

        is_close = points["slack"] == 0
        stale = ~is_close & in_view & (passed | (sweep.ranges[beams] > ranges - _TOLERANCE))
        stale |= (points["misses"] >= _MISSES) & passed & (ranges < _RECHECK_RANGE)
        near = ranges <= inner
        stale[near] = (memory.evidence_at(steady[near]) != 0) | ~is_close[near]

        close = surfaces[np.abs(surfaces - sweep.center) <= inner]
        close = close[_one_a_cell(close, _CLOSE_SPACING)]
        gaps = np.abs(np.diff(sweep.points, prepend=np.nan, append=np.nan))
        joined = np.fmin(gaps[1:], gaps[:-1]) < _JOIN
        far = np.flatnonzero(joined & (sweep.ranges > inner) & (sweep.ranges < _RANGE))
        fresh = np.zeros(len(close) + len(far), dtype=_POINT)
        fresh["place"], fresh["seen"] = from_frame(frame, np.append(close, sweep.points[far])), now
        fresh["slack"][len(close) :] = 2 * sweep.noise + 0.01 * sweep.ranges[far]
        self._keep(np.concatenate([fresh, points[~stale]]), from_frame(frame, sweep.center))

    def forget(self, before: float) -> bool:
        """Forget what has not been seen since a time. Returns whether there was any."""
        count = len(self._points)
        self._points = self._points[self._points["seen"] >= before]
        return len(self._points) < count

    def _keep(self, points: Array, here: complex) -> None:
        """Keep the first of the points in each cell, and no more than the limit."""
        is_close = points["slack"] == 0
        parts = ((points[is_close], _CLOSE_SPACING), (points[~is_close], _FAR_SPACING))
        points = np.concatenate([part[_one_a_cell(part["place"], cell)] for part, cell in parts])
        if len(points) > MAX_POINTS:
            points = points[np.argsort(np.abs(points["place"] - here))[: MAX_POINTS * 9 // 10]]
        self._points = points


def _one_a_cell(places: Array, cell: float) -> Array:
    """Return the index of the first place in each cell of a grid."""
    columns, rows = (np.floor(part / cell).astype(np.int64) for part in (places.real, places.imag))
    return np.asarray(np.unique((columns << 32) + rows, return_index=True)[1])


def _least_nearby(sweep: Sweep) -> Array:
    """Return the least range among each beam and its neighbours: infinite if none has a return."""
    ranges = np.where(sweep.too_near, 0.0, np.nan_to_num(sweep.ranges, nan=np.inf))
    return np.asarray(np.min([np.roll(ranges, shift) for shift in (-1, 0, 1)], axis=0))
