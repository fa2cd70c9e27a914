"""The global map: points of surfaces, beyond the local map too. It guides the route, and proves nothing."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from parc_core.arrays import Array
from parc_core.perception import ghosts
from parc_core.perception.band_map import BandMap
from parc_core.perception.local_map import Edge, LocalMap
from parc_core.perception.scale import Scale
from parc_core.perception.sweep import Sweep
from parc_core.perception.wedges import run_lengths
from parc_core.poses import first_in_each_cell, from_frame, is_within, nearest_within, to_frame

MAX_POINTS = 20_000
"""Past this, the farthest points are forgotten."""

_RANGE = 3.0  # m, or this many times the local map's reach:
_REACHES = 2.5
_CLOSE_SPACING = 0.012  # m between the points that are kept, of those seen from close by
_FAR_SPACING = 0.04  # and of the others
_JOIN = 0.12  # m. A far return needs a neighbour this near, so that a ghost closes no door.
_TOLERANCE = 0.06  # m between a point and a return from the same surface
_BERTH = 0.025  # m each side of a point that beams must pass, since they graze a slanted wall
_OPEN_RUN = 0.45  # rad. A narrower run without returns may be lost beams, or the shadows of posts.
_MISSES = 5  # sweeps in a row that must pass through a point that was seen from close by,
_RECHECK_RANGE = 0.9  # and if it is thin, from within this, since a leg slips between far beams
_THIN = 0.09  # m. A thin thing has no more of itself about this far from any of its points.

# A point's kind. Only planar lidars speak of the first, and only clouds of the second.
_LEVEL, _IN_BAND, _SHUNNED = range(3)

_POINT = np.dtype(
    [
        ("place", complex),
        ("facing", complex),
        ("slack", float),
        ("close", bool),
        ("misses", int),
        ("seen", float),
        ("thin", bool),
        ("confirmed", bool),
        ("kind", np.int8),
    ]
)


class GlobalMap:
    """Points of surfaces, in the global frame.

    A point's `slack` is how much more room there may be than it suggests. It is 0 for one that was
    measured from close by, so the route is hopeful about a far opening and exact about a near one.
    """

    def __init__(self, scale: Scale) -> None:
        self._range = max(_RANGE, _REACHES * scale.reach)
        self._spacing = _CLOSE_SPACING * scale.unit
        self.close_range = scale.body_radius
        """The metres from the lidar within which the local map last stood in for the returns."""
        self._points = self._confirmed = np.zeros(0, dtype=_POINT)

    @property
    def places(self) -> Array:
        """The points (complex). A far one counts once a second sweep has borne it out."""
        return self._confirmed["place"]

    @property
    def facings(self) -> Array:
        """The way (complex) from each to where the lidar was when it saw it."""
        return self._confirmed["facing"]

    @property
    def seen(self) -> Array:
        """When each was last seen, or last remembered close by."""
        return self._confirmed["seen"]

    @property
    def far_places(self) -> Array:
        """Those that were not seen from close by."""
        return np.asarray(self.places[~self._confirmed["close"]])

    @property
    def slack(self) -> Array:
        """Each point's slack, in metres."""
        return self._confirmed["slack"]

    def add(
        self,
        sweep: Sweep,
        local_map: LocalMap,
        edge: Edge,
        frame: Array,
        now: float,
        is_walking: Array | bool = False,
        lidar: int = 0,
    ) -> None:
        """Replace what a lidar's sweep shows anew. What is close comes from the local map's `edge`.

        `frame` is the pose of the local frame in the global one. A beam that `is_walking` adds nothing.
        """
        kind = _IN_BAND if isinstance(local_map, BandMap) else _LEVEL
        is_own = self._points["kind"] == kind
        points, others = self._points.compress(is_own), self._points.compress(~is_own)
        inner = self.close_range = local_map.filled_range(sweep, lidar)
        local = to_frame(frame, points["place"])
        ranges = np.abs(local - sweep.center)
        beams, covered = sweep.beams_toward(np.angle(local - sweep.center))
        reached = _least_nearby(sweep, beams, _BERTH / np.maximum(ranges, inner))
        in_view = covered & (ranges > inner) & (ranges < self._range)
        passed = in_view & (reached > ranges + _TOLERANCE)
        if isinstance(local_map, BandMap):  # From farther off, a low thing can pass for floor.
            passed &= ranges < np.maximum(np.abs(points["facing"]) + _JOIN, local_map.sight(lidar))
        gaps = np.abs(np.diff(sweep.points, prepend=np.nan, append=np.nan))
        # A veiled return may mix two depths, so it needs a neighbour on both sides.
        is_veiled = sweep.support == ghosts.VEILED
        gaps = np.where(is_veiled, np.fmax(gaps[1:], gaps[:-1]), np.fmin(gaps[1:], gaps[:-1]))
        is_far = (gaps < _JOIN) & (sweep.ranges > inner) & (sweep.ranges < self._range)
        is_far &= np.logical_not(is_walking)
        found = in_view & is_far[beams] & (np.abs(sweep.points[beams] - local) <= _TOLERANCE)
        points["misses"] = np.where(passed, points["misses"] + 1, 0)
        points["seen"][found] = now

        is_close = points["close"]
        stale = ~is_close & (found | (points["misses"] > 1))
        stale |= (points["misses"] >= _MISSES) & (~points["thin"] | (ranges < _RECHECK_RANGE))
        near = ranges <= inner
        stale[near] = local_map.evidence_at(local[near]) != 0

        chosen = np.flatnonzero(
            edge.is_surface & (np.abs(edge.discs.centers - sweep.center) <= inner)
        )
        chosen = chosen[first_in_each_cell(edge.discs.centers[chosen], self._spacing)]
        close = edge.discs.centers[chosen]
        far = np.flatnonzero(is_far)
        far = far[first_in_each_cell(from_frame(frame, sweep.points[far]), _FAR_SPACING)]
        fresh = np.zeros(len(close) + len(far), dtype=_POINT)
        fresh["place"] = from_frame(frame, np.append(close, sweep.points[far]))
        fresh["seen"] = now
        fresh["kind"] = kind
        fresh["close"][: len(close)] = True
        # A cell at the edge stands out from its surface, and a mean of returns does not.
        fresh["slack"][: len(close)] = (chosen >= edge.fitted) * (local_map.bound + local_map.cell)
        apart = np.abs(close[:, None] - close[::3])
        fresh["thin"][: len(close)] = (np.abs(apart - _THIN) > _THIN / 4).all(axis=1)
        fresh["slack"][len(close) :] = 2 * sweep.noise + 0.01 * sweep.ranges[far]
        older = nearest_within(fresh["place"], _TOLERANCE, points["place"])
        is_known = older < len(points)
        fresh["confirmed"] = fresh["close"] | is_known
        fresh["facing"] = from_frame(frame, sweep.center) - fresh["place"]
        # The local map also holds the far sides of things, which keep the facing that they had.
        returns = sweep.points[sweep.beams_toward(np.angle(close - sweep.center))[0]]
        is_known &= np.append(~(np.abs(returns - close) < _BERTH), np.zeros(len(far), dtype=bool))
        fresh["facing"][is_known] = points["facing"][older[is_known]]
        points = np.concatenate([fresh, points.compress(~stale)])
        self._keep(points, from_frame(frame, sweep.center), others)

    def shun(self, places: Array, toward: complex, now: float) -> None:
        """Replace the places (complex) that stand for surfaces only for now. They face `toward` a place."""
        places = places[first_in_each_cell(places, self._spacing)]
        fresh = np.zeros(len(places), dtype=_POINT)
        fresh["place"], fresh["facing"], fresh["seen"] = places, toward - places, now
        fresh["close"] = fresh["confirmed"] = True
        fresh["kind"] = _SHUNNED
        self._points = np.append(self._points[self._points["kind"] != _SHUNNED], fresh)
        self._confirmed = self._points[self._points["confirmed"]]

    def is_seen_only_from_afar(self, places: Array, radius: float) -> Array:
        """Return which places (complex) have points within a radius, and none that was seen from close by."""
        is_close = self._confirmed["close"]
        has_far_points = is_within(places, radius, self.far_places)
        return np.asarray(has_far_points & ~is_within(places, radius, self.places[is_close]))

    def forget(self, before: float) -> None:
        """Forget what has not been seen since a time."""
        self._points = self._points[self._points["seen"] >= before]
        self._confirmed = self._points[self._points["confirmed"]]

    def erase(self, is_taken: Callable[[Array], Array]) -> None:
        """Forget the points whose places (complex) a function picks."""
        self._points = self._points[~is_taken(self._points["place"])]
        self._confirmed = self._points[self._points["confirmed"]]

    def _keep(self, points: Array, here: complex, others: Array) -> None:
        """Keep the first of the points in each cell, and some others, but no more than the limit."""
        # With rows of many fields, `take` and `compress` are several times quicker than indexing.
        close, far = np.flatnonzero(points["close"]), np.flatnonzero(~points["close"])
        close = close[first_in_each_cell(points["place"][close], self._spacing)]
        far = far[first_in_each_cell(points["place"][far], _FAR_SPACING)]
        points = np.concatenate([points.take(np.append(close, far)), others])
        if len(points) > MAX_POINTS:
            points = points[np.argsort(np.abs(points["place"] - here))[: MAX_POINTS * 9 // 10]]
        self._points = points
        self._confirmed = points.compress(points["confirmed"])


def _least_nearby(sweep: Sweep, beams: Array, angles: Array) -> Array:
    """Return the least range within an angle of each of some beams: infinite if none has a return."""
    silent = np.isnan(sweep.ranges)
    is_lost = silent & (run_lengths(silent) * sweep.spacing < _OPEN_RUN)
    ranges = np.where(
        sweep.too_near | sweep.blanked | is_lost, 0.0, np.nan_to_num(sweep.ranges, nan=np.inf)
    )
    widths = np.minimum(np.ceil(angles / sweep.spacing), len(ranges)).astype(int)
    widest = widths.max(initial=1)
    padded = np.concatenate([ranges[-widest:], ranges, ranges[:widest]])
    count = len(ranges)
    least = [ranges]
    for width in range(1, widest + 1):
        sides = np.minimum(padded[widest - width :][:count], padded[widest + width :][:count])
        least.append(np.minimum(least[-1], sides))
    return np.asarray(np.array(least)[widths, beams])
