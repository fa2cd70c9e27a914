"""The walls that a lidar has just seen, and the shadows that fall on them.

A thin thing may give only lost beams and lone returns on its way into the blind zone. Its shadow then bears
those out. A shadow alone will not do: a door that opens on empty space looks the same.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.grid import TWO_STRAYS
from parc_core.perception.sweep import Sweep
from parc_core.perception.wedges import WIDE_RUN, count_in_runs, run_lengths, shadows

WIDEST_NEWCOMER = 0.35
"""Metres. A wider thing is a wall: it cannot hide, so the local map finds it in its own time."""

_SWEEPS = 6  # that are kept
_LEAST_SIGHTINGS = 4  # of a wall, in those. The rest may be lost, or have met the newcomer.
_CLEAR_OF_BLIND_ZONE = 0.15  # m. A nearer wall may itself have gone in.
_NEAR = 0.15  # m from the blind zone, within which a return in a shadow may be of what casts it
_COMING = 0.45  # m from where a shadow leaves the blind zone, within which a return must have been
# An LDS-02 loses 39% of its beams at an edge or on a steep wall, and 4% on a smooth one.
_STEEP = 0.1  # m from beam to beam
_SEAM = 8  # points that stand in for the beams which a sweep lacks where its ends meet
# Physical lidars lose four beams in a row every few seconds, but seldom five, or the same ones twice.
_AT_ONCE = 5  # beams
_TWICE = 3  # beams


class Backdrop:
    """Keeps one lidar's last few sweeps."""

    def __init__(self, thinnest: float) -> None:
        self._thinnest = thinnest
        self._sweeps: deque[Sweep] = deque(maxlen=_SWEEPS)
        self._shadows = np.zeros(0, dtype=bool)  # of the newest
        self._glimpses: deque[Array] = deque(maxlen=_SWEEPS)  # places (complex), by sweep

    def add(self, sweep: Sweep, is_clear: Array, evidence_at: Callable[[Array], Array]) -> Array:
        """Return the beams of a sweep that lie in a new shadow, which nothing known can cast.

        `is_clear` marks the returns that stand in free space.
        `evidence_at` gives the local map's evidence at places (complex).
        """
        is_shadow = shadows(sweep, self._thinnest, is_clear & (sweep.ranges < sweep.blind + _NEAR))
        self._glimpses.append(sweep.points[is_clear])
        is_narrow = run_lengths(is_shadow, sweep.goes_round) * sweep.spacing < WIDE_RUN
        is_new = is_shadow & is_narrow & (len(self._sweeps) >= _LEAST_SIGHTINGS)
        if is_new.any():
            is_new = self._after_glimpse(sweep, is_new)
        if is_new.any():
            is_new = self._on_walls(sweep, is_new, evidence_at)
        self._sweeps.append(sweep)
        self._shadows = is_shadow
        return np.asarray(is_new)

    def _after_glimpse(self, sweep: Sweep, is_shadow: Array) -> Array:
        """Return those of some shadows near which there has lately been a return from free space."""
        glimpsed = is_shadow.copy()
        glimpsed[is_shadow] = is_near(sweep.rim[is_shadow], np.concatenate(self._glimpses), _COMING)
        return _mostly(sweep, is_shadow, glimpsed)

    def _on_walls(
        self, sweep: Sweep, is_shadow: Array, evidence_at: Callable[[Array], Array]
    ) -> Array:
        """Return the beams of some shadows that hide too much wall to have been lost by chance."""

        def count(marked: Array) -> Array:
            return count_in_runs(is_shadow, marked, sweep.goes_round)

        sightings = sum(_walls_before(sweep, earlier).astype(int) for earlier in self._sweeps)
        on_wall = is_shadow & (sightings >= _LEAST_SIGHTINGS)
        on_wall[on_wall] = self._has_worked(sweep.angles[on_wall])
        # An error in the pose lays a little of the open space beside a wall's end over it.
        on_wall &= _mostly(sweep, is_shadow, on_wall)
        again = on_wall & self._was_shadow(sweep)
        on_wall &= (count(on_wall) >= _AT_ONCE) | (count(again) >= _TWICE)
        meets = is_shadow.copy()
        meets[is_shadow] = self._meets_known(sweep, is_shadow, evidence_at)
        return np.asarray(on_wall & (count(meets) == 0))

    def _was_shadow(self, sweep: Sweep) -> Array:
        """Return the beams whose bearing lay in a shadow in the sweep before.

        Those that it lacks at its seam, often dead ahead, go by the nearest.
        """
        earlier = self._sweeps[-1]
        beams, covered = earlier.beams_toward(sweep.bearings)
        return np.asarray(self._shadows[beams] & (covered | earlier.goes_round))

    def _has_worked(self, angles: Array) -> Array:
        """Return the angles on the robot that have lately had a return, as its own posts' never do."""
        has_worked = np.zeros(len(angles), dtype=bool)
        for earlier in self._sweeps:
            beams = np.cos(angles[:, None] - earlier.angles).argmax(axis=1)
            has_worked |= np.isfinite(earlier.ranges[beams])
        return has_worked

    def _meets_known(
        self, sweep: Sweep, chosen: Array, evidence_at: Callable[[Array], Array]
    ) -> Array:
        """Return, for some beams, whether they meet a surface or unseen space in the blind zone.

        What two returns have left there is no surface yet, and may be dropped as a ghost.
        """
        steps = np.arange(0, sweep.blind.max() + self._thinnest, self._thinnest / 4)
        along = np.outer(steps, np.exp(1j * sweep.bearings[chosen]))
        evidence = evidence_at(sweep.origins[chosen] + along)
        return np.asarray(((evidence < TWO_STRAYS) | (evidence == 0)).any(axis=0))


def is_near(places: Array, others: Array, radius: float) -> Array:
    """Return which places have one of a few others within a radius."""
    return np.asarray((np.abs(places[:, None] - others) < radius).any(axis=1))


def _walls_before(sweep: Sweep, earlier: Sweep) -> Array:
    """Return the beams that point at smooth wall which an earlier sweep met, from where the lidar is now."""
    points = earlier.points[_on_smooth_walls(earlier)]
    if len(points) and abs(points[0] - points[-1]) < WIDEST_NEWCOMER:  # A wall spans its seam.
        points = np.append(points, np.linspace(points[-1], points[0], _SEAM))
    offsets = points - sweep.center
    ranges = np.abs(offsets)
    is_plain = (ranges > sweep.blind.max() + _CLEAR_OF_BLIND_ZONE) & (ranges < sweep.farthest)
    beams, covered = sweep.beams_toward(np.angle(offsets[is_plain]))
    is_met = np.zeros(len(sweep.ranges), dtype=bool)
    is_met[beams[covered]] = True
    # The two sweeps' beams do not line up, so one here and there is passed over.
    return np.asarray(is_met | (np.roll(is_met, 1) & np.roll(is_met, -1)))


def _on_smooth_walls(sweep: Sweep) -> Array:
    """Return the indices of the beams that meet a wall, but neither graze it nor meet an edge."""
    beams = np.flatnonzero(sweep.sizes > WIDEST_NEWCOMER)
    if len(beams) < 2:
        return beams
    return np.asarray(beams[np.abs(np.gradient(sweep.ranges[beams], beams)) < _STEEP])


def _mostly(sweep: Sweep, is_shadow: Array, marked: Array) -> Array:
    """Return the shadows of which at least half the beams are marked."""
    counts = count_in_runs(is_shadow, marked, sweep.goes_round)
    return np.asarray(is_shadow & (2 * counts >= run_lengths(is_shadow, sweep.goes_round)))
