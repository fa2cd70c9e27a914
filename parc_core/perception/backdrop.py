"""The walls that a lidar has just seen, and the shadows that fall on them.

A thin thing can cross into the blind zone between two sweeps, or give only lost beams and lone returns on
its way. Its shadow is then all that shows of it.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.grid import TWO_STRAYS
from parc_core.perception.sweep import Sweep
from parc_core.perception.wedges import count_in_runs, shadows

WIDEST_NEWCOMER = 0.35
"""Metres. A wider thing is a wall: it cannot hide, so the local map finds it in its own time."""

_SWEEPS = 6  # that are kept
_LEAST_SIGHTINGS = 4  # of a wall, in those. The rest may be lost, or have met the newcomer.
_CLEAR_OF_BLIND_ZONE = 0.15  # m. A nearer wall may itself have gone in.
# Physical lidars lose four beams in a row every few seconds, but seldom five, or the same ones twice.
_AT_ONCE = 5  # beams
_TWICE = 3  # beams


class Backdrop:
    """Keeps one lidar's last few sweeps."""

    def __init__(self, thinnest: float) -> None:
        self._thinnest = thinnest
        self._sweeps: deque[Sweep] = deque(maxlen=_SWEEPS)
        self._shadows = np.zeros(0, dtype=bool)  # of the newest

    def add(self, sweep: Sweep, is_close: Array, evidence_at: Callable[[Array], Array]) -> Array:
        """Return the beams of a sweep that lie in a new shadow, which nothing known can cast.

        `is_close` marks returns from free space beside the blind zone, which may be of what casts it.
        `evidence_at` gives the local map's evidence at places (complex).
        """
        is_shadow = shadows(sweep, self._thinnest, is_close)
        on_wall = is_shadow & (len(self._sweeps) >= _LEAST_SIGHTINGS)
        if on_wall.any():
            on_wall[is_shadow] = self._had_wall(sweep, is_shadow)
        is_new = self._borne_out(sweep, is_shadow, on_wall)
        if is_new.any():  # The dearer tests are seldom needed.
            on_wall[is_new] &= self._has_worked(sweep.angles[is_new])
            is_new = self._borne_out(sweep, is_shadow, on_wall)
            meets = is_new.copy()
            meets[is_new] = self._meets_known(sweep, is_new, evidence_at)
            is_new &= count_in_runs(is_new, meets, sweep.goes_round) == 0
        self._sweeps.append(sweep)
        self._shadows = is_shadow
        return np.asarray(is_new & on_wall)

    def _borne_out(self, sweep: Sweep, is_shadow: Array, on_wall: Array) -> Array:
        """Return the shadows that hide too much wall for their beams to have been lost by chance."""
        if not on_wall.any():
            return on_wall
        beams, covered = _beams_toward(self._sweeps[-1], sweep.bearings)
        again = on_wall & covered & self._shadows[beams]
        at_once = count_in_runs(is_shadow, on_wall, sweep.goes_round)
        twice = count_in_runs(is_shadow, again, sweep.goes_round)
        return np.asarray((at_once >= _AT_ONCE) | (twice >= _TWICE))

    def _had_wall(self, sweep: Sweep, chosen: Array) -> Array:
        """Return, for some beams, whether the sweeps before met a wall along their bearing."""
        bearings, nearest = sweep.bearings[chosen], sweep.blind[chosen] + _CLEAR_OF_BLIND_ZONE
        sightings = np.zeros(len(bearings), dtype=int)
        for earlier in self._sweeps:
            beams, covered = _beams_toward(earlier, bearings)
            is_plain = (earlier.ranges[beams] > nearest) & (earlier.ranges[beams] < sweep.farthest)
            sightings += covered & is_plain & (earlier.sizes[beams] > WIDEST_NEWCOMER)
        return sightings >= _LEAST_SIGHTINGS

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


def _beams_toward(sweep: Sweep, bearings: Array) -> tuple[Array, Array]:
    """As the sweep's own, but bridging the beams that it lacks where its ends meet, often dead ahead."""
    beams, covered = sweep.beams_toward(bearings)
    return beams, covered | sweep.goes_round
