"""What one sweep says along each bearing: how far it is clear, and where a surface begins."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.sweep import Sweep
from parc_core.poses import wrapped_from

BINS = 2048
"""The bearings from -pi to pi are cut into this many bins."""

BEARINGS = (np.arange(BINS) + 0.5) * 2 * np.pi / BINS - np.pi
"""The middle of each."""

_LOST_RUN = 2  # beams. A run this short with no return is lost beams, and a longer one is open.
WIDE_RUN = 0.26  # rad. A narrower run may be the shadow of a post, so it clears no obstacle.
_WALL_RUN = 0.44  # rad. A wider run that is too near is of a wall, and a narrower one of a post.
_WALL_SHADOW = 1.15  # rad to which a wall in the blind zone reaches from where it was last seen
_AT_LIMIT = 0.02  # m beyond the blind zone


@dataclass(frozen=True, eq=False)
class Wedges:
    """Ranges (BINS,) by bearing. A range of 0 says nothing, and so does a surface at infinity."""

    blind: Array
    clear: Array  # as far as returns on both sides show
    surface: Array
    support: Array  # of that surface, as in `ghosts`
    open: Array  # as far as is probably clear, if beams with no return count too
    is_wide: Array  # whether that stretch without returns is too wide to be a post's shadow


def read_wedges(sweep: Sweep, hidden: Array, thinnest: float) -> Wedges:
    """Return what a sweep says. `hidden` marks beams that may have met something in the blind zone.

    Between two beams, space is clear only out to where an obstacle `thinnest` wide could hide
    between them. That one rule limits the lidar's sight, and bridges lost beams and thin posts.
    """
    return _read(sweep, hidden.tobytes(), thinnest)


@lru_cache(maxsize=1)  # A coarse and a fine map mostly ask the same.
def _read(sweep: Sweep, hidden: bytes, thinnest: float) -> Wedges:
    has_return = np.isfinite(sweep.ranges)
    silent = sweep.silent
    nearest, covered = sweep.beams_toward(BEARINGS)
    surface = np.where(covered & has_return[nearest], sweep.ranges[nearest], np.inf)

    clear, _ = _between(sweep, has_return, thinnest, 0.0)
    run = run_lengths(silent, sweep.goes_round)
    speaks = has_return | (silent & ~np.frombuffer(hidden, dtype=bool) & (run > _LOST_RUN))
    # A sweep may lack a few beams where its ends meet. The next one lacks others, so they count as open.
    seam = np.clip(2 * np.pi - np.ptp(sweep.bearings) - sweep.spacing, 0, _LOST_RUN * sweep.spacing)
    probably_clear, sides = _between(sweep, speaks, thinnest, seam)
    is_wide = np.maximum(*run[sides]) * sweep.spacing >= WIDE_RUN
    is_wide &= has_return.any()  # A scan with no return at all may be from a failed lidar.
    return Wedges(
        sweep.blind[nearest], clear, surface, sweep.support[nearest], probably_clear, is_wide
    )


def _between(sweep: Sweep, speaks: Array, thinnest: float, seam: float) -> tuple[Array, Array]:
    """Return how far each bin is clear by the beams that speak, and the two (2, BINS) that it lies between.

    So many radians of `seam`, after the last beam, are no part of the gap there.
    """
    beams = np.flatnonzero(speaks)
    if not len(beams):
        return np.zeros(BINS), np.zeros((2, BINS), dtype=int)
    sides = np.array([beams, np.append(beams[1:], beams[0])])
    bearings = sweep.bearings[beams]
    gaps = np.diff(bearings, append=bearings[0] + 2 * np.pi - seam)
    reach = np.fmin(np.fmin(*sweep.ranges[sides]), thinnest / np.maximum(gaps, 1e-6))
    wedge = np.searchsorted(bearings, wrapped_from(bearings[0], BEARINGS)) - 1
    return np.minimum(reach, sweep.farthest)[wedge], sides.take(wedge, axis=1)


def runs_of(sweep: Sweep, marked: Array) -> Array:
    """Return how many beams are in each marked beam's run, with those that the sweep lacks beside it."""
    if not sweep.goes_round:
        return run_lengths(marked)
    lacking = max(round((2 * np.pi - np.ptp(sweep.bearings)) / sweep.spacing) - 1, 0)
    closed = np.append(marked, np.ones(lacking, dtype=bool))
    return run_lengths(closed, goes_round=True)[: len(marked)]


def shadows(sweep: Sweep, thinnest: float, is_blocked: Array | bool = False) -> Array:
    """Return the silent or blocked beams in runs so long that an obstacle in the blind zone may cast them."""
    least = np.maximum(np.floor(thinnest / sweep.blind / sweep.spacing), 1)
    return np.asarray(runs_of(sweep, sweep.silent | is_blocked) >= least)


def berths(sweep: Sweep, thinnest: float) -> Array:
    """Return the radians (BINS,) from each bearing to the nearest beam that may end in the blind zone.

    Something there shows no return, but it does cast a shadow. Beams that return from beyond have passed.
    """
    is_lost = sweep.silent & ~shadows(sweep, thinnest)
    has_passed = (sweep.ranges > sweep.blind + _AT_LIMIT) | is_lost
    nearest, covered = sweep.beams_toward(BEARINGS)
    stopped = BEARINGS[~(has_passed[nearest] & covered)]
    if not len(stopped):
        return np.full(BINS, np.pi)
    stopped = np.concatenate([stopped[-1:] - 2 * np.pi, stopped, stopped[:1] + 2 * np.pi])
    after = np.searchsorted(stopped, BEARINGS)
    return np.asarray(np.minimum(stopped[after] - BEARINGS, BEARINGS - stopped[after - 1]))


def bridged_ranges(sweep: Sweep) -> Array:
    """Return the ranges, with the nearest return just beside it for each beam that has none."""
    beside = [np.roll(sweep.ranges, shift) for shift in range(-_LOST_RUN, _LOST_RUN + 1)]
    return np.where(np.isnan(sweep.ranges), np.fmin.reduce(beside), sweep.ranges)


def walls_in_blind_zone(sweep: Sweep) -> Array:
    """Return which beams seem to meet a wall that is too near to measure, judging by one sweep."""
    missing = np.isnan(sweep.ranges)
    walls = sweep.too_near & (run_lengths(sweep.too_near) * sweep.spacing >= _WALL_RUN)
    at_limit = (sweep.ranges < sweep.blind + _AT_LIMIT) | walls
    is_run = missing & (run_lengths(missing) > _LOST_RUN)
    for side in (-1, 1):
        spreading = at_limit
        for _ in range(min(round(_WALL_SHADOW / sweep.spacing), len(walls))):
            spreading = np.roll(spreading, side) & is_run
            walls = walls | spreading
    return np.asarray(walls)


def run_lengths(marked: Array, goes_round: bool = False) -> Array:
    """Return the length of the run of marked items that each item is in, or 0 if it is unmarked."""
    return count_in_runs(marked, marked, goes_round)


def count_in_runs(marked: Array, counted: Array, goes_round: bool = False) -> Array:
    """Return how many items are counted in the run of marked ones that each item is in, or 0."""
    run = np.cumsum(~marked)
    if goes_round:
        run[run == run[-1]] = 0
    return np.asarray(np.bincount(run, weights=marked & counted)[run] * marked)
