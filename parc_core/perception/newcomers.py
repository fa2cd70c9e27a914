"""Things that step into space which was known to be free.

One return there may be a ghost, so the memory waits for a second scan to hit the same cell. Close by there
is no time for that: by then the thing has moved on, or is in the blind zone. So a return is believed at once
if another bears it out, beside it or in the sweep before. And where such a thing vanishes beside the blind
zone, it is taken to have gone in.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.sweep import Sweep
from parc_core.perception.wedges import run_lengths

STRIDE = 0.3
"""The metres that someone may move between two scans."""

_AGREEMENT = (0.008, 3.0)  # m, and deviations of the noise, between returns from one thing
_APART = (0.015, 2.0)  # likewise, from anything that was there before
_LEAST_BLOCKED = 3  # beams in a row that a thin thing takes, when it is near. Most may be lost.
_NEAR = 0.15  # m from the blind zone, and from the return of the sweep before
_WENT_IN = 0.03  # m inside the blind zone, to which something that has vanished is taken to be

_NONE = np.zeros(0, dtype=complex)


class Newcomers:
    """Finds them in one sweep after another."""

    def __init__(self, thinnest: float, unit: float) -> None:
        self._thinnest = thinnest
        self._unit = unit
        self._before: Sweep | None = None
        self._seen = _NONE  # their returns in it,
        self._suspects = _NONE  # and the lone ones that may be theirs
        self.places = _NONE
        """Where (complex) the last sweep found them."""

    def ranges(self, sweep: Sweep, was_free: Callable[[Array], Array]) -> Array:
        """Return the range at which each beam of a sweep meets one, or infinity.

        `was_free` says which places (complex) were well known to be free before it.
        """
        is_new = self._stand_clear(sweep, was_free)
        is_seen = _paired(sweep, is_new)
        is_suspect = is_new & (
            run_lengths(is_new | sweep.silent, sweep.goes_round) >= _LEAST_BLOCKED
        )
        is_close = is_suspect & (sweep.ranges < sweep.blind + _NEAR)
        is_seen[is_close] |= _is_near(sweep.points[is_close], self._suspects, _NEAR)

        ranges = np.where(is_seen, sweep.ranges, np.inf)
        if self._before and len(self._suspects):
            hidden = self._hidden(sweep, self._before)
            ranges[hidden] = sweep.blind[hidden] - _WENT_IN
        self._before = sweep
        self._seen = sweep.points[is_seen]
        self._suspects = sweep.points[is_seen | is_suspect]
        met = np.isfinite(ranges)
        self.places = sweep.origins[met] + ranges[met] * np.exp(1j * sweep.bearings[met])
        return ranges

    def _stand_clear(self, sweep: Sweep, was_free: Callable[[Array], Array]) -> Array:
        """Return the beams whose return stands clear of all that was there.

        A wall's returns are left out: on physical robots, some stand a few centimetres proud of it.
        """
        is_new = np.isfinite(sweep.ranges) & ~sweep.is_wall
        apart = _APART[0] * self._unit + _APART[1] * sweep.noise
        around = np.outer(apart * np.array([0, 1, 1j, -1j]), np.exp(1j * sweep.bearings[is_new]))
        is_new[is_new] = was_free(sweep.points[is_new] + around).all(axis=0)
        return np.asarray(is_new)

    def _hidden(self, sweep: Sweep, before: Sweep) -> Array:
        """Return the beams that something from the sweep before may now block, from inside the blind zone."""
        rim = sweep.origins + sweep.blind * np.exp(1j * sweep.bearings)
        least = np.maximum(self._thinnest / sweep.blind / sweep.spacing, _LEAST_BLOCKED + 1)
        is_shadow = run_lengths(sweep.silent, sweep.goes_round) >= np.floor(least)
        falls_on_wall = before.is_wall[before.beams_toward(sweep.bearings)[0]]
        is_new = is_shadow & falls_on_wall
        is_new &= run_lengths(is_new, sweep.goes_round) >= _LEAST_BLOCKED
        # With no wall behind, there is no shadow to see: only that the thing has vanished.
        has_vanished = not _is_near(sweep.points, self._seen, STRIDE).any()
        may_hide_seen = _is_near(rim, self._seen, STRIDE) & (is_new | is_shadow & has_vanished)
        return np.asarray(may_hide_seen | is_new & _is_near(rim, self._suspects, _NEAR))


def _paired(sweep: Sweep, chosen: Array) -> Array:
    """Return those of some beams that have a neighbour among them at the same range."""
    beams = np.flatnonzero(chosen)
    agreement = _AGREEMENT[0] + _AGREEMENT[1] * sweep.noise
    # A beam between two of them may have been lost.
    is_pair = (np.diff(beams) <= 2) & (np.abs(np.diff(sweep.ranges[beams])) < agreement)
    paired = np.zeros(len(chosen), dtype=bool)
    paired[beams[:-1][is_pair]] = paired[beams[1:][is_pair]] = True
    return paired


def _is_near(places: Array, others: Array, radius: float) -> Array:
    """Return which places have one of a few others within a radius."""
    return np.asarray((np.abs(places[:, None] - others) < radius).any(axis=1))
