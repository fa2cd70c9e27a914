"""Things that step into space which was known to be free.

One return there may be a ghost, so the local map waits for a second scan to hit the same cell. Close by there
is no time for that: by then the thing has moved on, or is in the blind zone. So a return is believed at once
if another bears it out, beside it or in the sweep before. And where such a thing vanishes beside the blind
zone, it is taken to have gone in. So is one that gave a lone return, and then casts a shadow: see `backdrop`.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.backdrop import WIDEST_NEWCOMER, Backdrop, is_near
from parc_core.perception.ghosts import AGREED, paired
from parc_core.perception.grid import MOST
from parc_core.perception.sweep import Sweep
from parc_core.perception.wedges import runs_of, shadows

STRIDE = 0.3
"""The metres that someone may move between two scans."""

GUESS_LIFE = 30.0
"""The seconds for which something is taken to be in the blind zone on the word of lone returns.

People nearby give such returns every few minutes. On an open floor nothing can refute them, so they would
otherwise wall the robot in.
"""

_AGREEMENT = (0.008, 3.0)  # m, and deviations of the noise, between returns from one thing
_APART = (0.015, 2.0)  # likewise, from anything that was there before
_LEAST_BLOCKED = 3  # beams in a row that a thin thing takes, when it is near. Most may be lost.
_NEAR = 0.15  # m from the blind zone, and from the return of the sweep before
_FLANK = (2, 10)  # beams each way, between which the first returns show what lies behind
_EDGE = 1.25  # times the range on one side, that the other has at an edge
_FOLLOWED = 0.35  # s for which one that was seen bears out any return within a stride
_FIRM = 2.0  # s for which firmer evidence than lone returns speaks for those that follow
_WENT_IN = 0.03  # m inside the blind zone, to which something that has vanished is taken to be

_PROBES = np.append(np.linspace(0, 1, 5), [0.5j, -0.5j, 1j, -1j])  # along a beam and across it
_NONE = np.zeros(0, dtype=complex)


class Newcomers:
    """Finds them in one sweep after another."""

    def __init__(self, thinnest: float, unit: float) -> None:
        self._thinnest = thinnest
        self._unit = unit
        self._backdrop = Backdrop(thinnest)
        self._before: Sweep | None = None
        self._suspects = _NONE  # its returns that are a newcomer's, or may be
        self._sightings: deque[tuple[float, Array]] = deque()  # the times and places of recent ones
        self._firm = -np.inf  # when a sweep last had two returns of one, or its shadow on a wall
        self.is_guess = False
        """Whether all that it has lately found rests on lone returns, with no wall behind."""
        self.places = _NONE
        """Where (complex) the last sweep found them."""
        self.ghosts = np.zeros(0, dtype=bool)
        """Its beams with a lone return in free space, which an edge behind that explains."""

    def ranges(self, sweep: Sweep, evidence_at: Callable[[Array], Array]) -> Array:
        """Return the range at which each beam of a sweep meets one, or infinity.

        `evidence_at` gives the local map's evidence at places (complex), as it was before the sweep.
        """
        from scipy.ndimage import minimum_filter1d

        while self._sightings and self._sightings[0][0] < sweep.time - _FOLLOWED:
            self._sightings.popleft()
        followed = np.concatenate([_NONE, *(places for _, places in self._sightings)])
        is_new = self._stand_clear(sweep, evidence_at)
        is_shaded = self._backdrop.add(sweep, is_new, evidence_at)
        if not (is_new.any() or is_shaded.any() or len(followed) or len(self._suspects)):
            self._note(sweep, is_new, _NONE, _NONE)
            return np.full(len(is_new), np.inf)
        at_edge = _at_edge(sweep, is_new)
        is_suspect = is_new & _is_inner(is_new | sweep.silent) & ~at_edge
        is_close = is_suspect & (sweep.ranges < sweep.blind + _NEAR)
        agreement = _AGREEMENT[0] + _AGREEMENT[1] * sweep.noise
        is_seen = paired(np.where(is_new, sweep.ranges, np.nan), agreement)
        is_seen &= ~at_edge | (runs_of(sweep, is_seen) > 2)
        if is_seen.any() or is_shaded.any():
            self._firm = sweep.time
        is_seen[is_close] |= is_near(sweep.points[is_close], self._suspects, _NEAR)
        is_seen[is_new] |= is_near(sweep.points[is_new], followed, STRIDE)
        is_seen |= is_new & is_shaded

        ranges = np.where(is_seen, sweep.ranges, np.inf)
        if is_seen.any():
            self._sightings.append((sweep.time, sweep.points[is_seen]))
            # Most beams at its edges are lost.
            beside = round(self._thinnest / sweep.blind.max() / sweep.spacing)
            widened = minimum_filter1d(ranges, 2 * beside + 1, mode="wrap")
            ranges = np.where(sweep.silent, widened, ranges)
        if self._before and len(self._suspects) + len(followed):
            is_shaded |= self._hidden(sweep, self._before, followed)
        ranges = np.where(is_shaded & np.isinf(ranges), sweep.blind - _WENT_IN, ranges)
        ghosts = at_edge & ~is_seen & (sweep.support < AGREED)
        met = np.isfinite(ranges)
        places = sweep.origins[met] + ranges[met] * np.exp(1j * sweep.bearings[met])
        self._note(sweep, ghosts, sweep.points[is_seen | is_suspect], places)
        return ranges

    def _note(self, sweep: Sweep, ghosts: Array, suspects: Array, places: Array) -> None:
        self.is_guess = self._firm < sweep.time - _FIRM
        self._before = sweep
        self.ghosts, self._suspects, self.places = ghosts, suspects, places

    def forget(self) -> None:
        """Follow none of them any longer, since they have been seen to leave."""
        self._sightings.clear()
        self._suspects = _NONE

    def _stand_clear(self, sweep: Sweep, evidence_at: Callable[[Array], Array]) -> Array:
        """Return the beams whose return stands clear of all that was there.

        A wall's returns are left out: on physical robots, some stand a few centimetres proud of it.
        """
        is_new = np.isfinite(sweep.ranges) & (sweep.sizes < WIDEST_NEWCOMER)
        apart = _APART[0] * self._unit + _APART[1] * sweep.noise
        around = np.outer(apart * _PROBES, np.exp(1j * sweep.bearings[is_new]))
        is_new[is_new] = (evidence_at(sweep.points[is_new] + around) == MOST).all(axis=0)
        return np.asarray(is_new)

    def _hidden(self, sweep: Sweep, before: Sweep, followed: Array) -> Array:
        """Return the beams that something which was seen before may now block, from inside the blind zone."""
        rim = sweep.rim
        is_shadow = shadows(sweep, self._thinnest)
        on_wall = is_shadow & (
            before.sizes[before.beams_toward(sweep.bearings)[0]] > WIDEST_NEWCOMER
        )
        is_fresh = runs_of(sweep, on_wall) > _LEAST_BLOCKED
        hidden = is_fresh & (is_near(rim, followed, STRIDE) | is_near(rim, self._suspects, _NEAR))
        # With no wall behind, there is no shadow to see: only that the thing has vanished.
        small = sweep.points[sweep.sizes < WIDEST_NEWCOMER]
        if self._sightings and not is_near(small, followed, STRIDE).any():
            apart = np.abs(rim[:, None] - self._sightings[-1][1]).min(axis=1)
            hidden |= is_shadow & (apart < min(apart.min() + _NEAR, STRIDE))
            self._sightings.clear()
        if (hidden & on_wall).any():
            self._firm = sweep.time
        return np.asarray(hidden)


def _is_inner(is_blocked: Array) -> Array:
    """Return the beams with a blocked one on each side. A ghost comes from an edge, so one side passes."""
    closed = np.pad(is_blocked, 1, constant_values=True)  # A sweep may lack beams at its ends.
    return np.asarray(closed[:-2] & closed[2:])


def _at_edge(sweep: Sweep, chosen: Array) -> Array:
    """Return those of some beams that point at an edge of what lies behind. Ghosts come from there."""
    beams = np.flatnonzero(chosen)
    behind = np.where(chosen, np.nan, sweep.ranges)
    sides = []
    for side in (-1, 1):
        beside = behind.take(beams[:, None] + side * np.arange(*_FLANK), mode="wrap")
        # A return that mixes two depths is shorter than what lies behind, so the longer of two is taken.
        is_first = np.isfinite(beside).cumsum(axis=1) <= 2
        sides.append(np.fmax.reduce(np.where(is_first, beside, np.nan), axis=1))
    at_edge = np.zeros(len(chosen), dtype=bool)
    at_edge[beams] = np.maximum(*sides) > _EDGE * np.minimum(*sides)
    return at_edge
