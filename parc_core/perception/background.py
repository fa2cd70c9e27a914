"""Telling the returns of something that moves from those of the room, by the last few seconds of sweeps."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array
from parc_core.perception import ghosts
from parc_core.perception.drifting import as_row, drifted
from parc_core.perception.odometry import Travel
from parc_core.perception.sweep import Sweep
from parc_core.perception.wedges import WIDE_RUN, runs_of
from parc_core.world.robot import Robot

_KEPT = 3.0  # s of sweeps
_STANDING = 0.9  # s after which a return is of the room. A walker's foot stays down for less.
_LOOK_EVERY = 0.35  # s between the sweeps that are asked what they saw through
_LEAST_LOOKS = 2  # of them, that must have seen through a place
_BESIDE = 2  # beams each way that must have passed it too
# Each of these is metres, and a share of the range.
_SAME = (0.04, 0.02)  # between two returns from one place
_PASSED = (0.1, 0.03)  # by which a beam must pass a place
_AT_RIM = 0.15  # m beyond the blind zone, within which a wall may give no return
_SHADE = 0.6  # rad each way, for which it may
_STILL = 0.002  # m. A robot that creeps out of a door uncovers a whole wall in little more.
_LEG = 0.1  # m across. Where that takes
_LEG_BEAMS = 2.5  # so many beams or more, a return on its own is a ghost.
_WIDEST = 0.9  # m across: two legs, or two people


@dataclass(frozen=True, eq=False)
class Sightings:
    """The returns of a sweep that are not of the room."""

    beams: Array
    places: Array  # complex
    is_new: Array
    """Whether earlier sweeps saw through its place. If not, it may only have been hidden."""
    is_solid: Array
    """Whether the next beam bears it out, and most of the same thing stands out with it."""


class Look:
    """The space that one sweep saw through."""

    def __init__(self, sweep: Sweep, hidden: Array, travel: Travel) -> None:
        """`hidden` marks beams that may have met something in the blind zone."""
        from scipy.ndimage import maximum_filter1d, minimum_filter1d

        self.sweep = sweep
        self.travel = travel
        if sweep.blanked.any():
            sweep = replace(sweep, blanked=np.zeros_like(sweep.blanked))
        self._unblanked = sweep
        silent = sweep.silent
        # A narrow run without returns is lost beams or a post's shadow, and its sides speak for it.
        is_open = silent & (runs_of(sweep, silent) * sweep.spacing >= WIDE_RUN)
        self.is_unshaded = self.sweep.sees_all_round and not (is_open | sweep.too_near).any()
        """Whether returns from all round show that no leg is in the blind zone."""
        # Next to something at the rim of the blind zone, more of it may lie inside.
        is_shaded = hidden | (sweep.ranges < sweep.blind + _AT_RIM)
        width = 2 * round(_SHADE / sweep.spacing) + 1
        is_shaded = maximum_filter1d(is_shaded, width, mode="wrap")
        ranges = np.where(sweep.too_near, 0.0, np.where(is_open, np.inf, sweep.ranges))
        is_narrow = np.isnan(ranges)
        speaking = np.flatnonzero(~is_narrow)
        if len(speaking):
            after = np.searchsorted(speaking, np.flatnonzero(is_narrow))
            sides = speaking.take([after - 1, after], mode="wrap")
            ranges[is_narrow] = ranges[sides].min(axis=0)
        self._passed = minimum_filter1d(ranges, 2 * _BESIDE + 1, mode="wrap")
        self._is_shaded = maximum_filter1d(is_open & is_shaded, 2 * _BESIDE + 1, mode="wrap")

    def passes(self, places: Array, newest: Sweep) -> tuple[Array, Array]:
        """Return which places (complex) it has passed, and which with a return from beyond.

        A beam that was taken to be blanked has passed them after all, if the `newest` sweep knows better.
        """
        sweep = self._unblanked
        offsets = places - sweep.center
        beams, covered = sweep.beams_toward(np.angle(offsets))
        same = beams * len(newest.ranges) // len(sweep.ranges)
        covered &= ~(self.sweep.blanked[beams] & newest.blanked[same])
        ranges = np.abs(offsets)
        reached = self._passed[beams]
        is_passed = np.minimum(reached, sweep.farthest) > _PASSED[0] + (1 + _PASSED[1]) * ranges
        has_return = np.isfinite(reached)
        is_passed &= covered & (ranges > sweep.blind[beams] + _AT_RIM * ~has_return)
        # A shadow from the blind zone uncovers nothing while the lidar stays where it is.
        if abs(newest.center - sweep.center) > _STILL:
            is_passed &= ~self._is_shaded[beams]
        return is_passed, is_passed & has_return

    def may_have_met(self, places: Array, now: Travel, robot: Robot) -> Array:
        """Return which places (complex) may be those of its own returns, after the drift since."""
        then = self.travel
        drift = drifted(np.array([now.position]), 0.0, as_row(then)[None], now, robot)
        since = now.distance - then.distance, abs(now.yaw - then.yaw), now.time - then.time
        radii = drift.extents + (_SAME[1] + robot.drift.heading(*since)) * np.abs(
            places - now.position
        )
        radii += robot.drift.slip_per_turn * since[1]
        returns = self.sweep.points[np.isfinite(self.sweep.ranges)] + drift.centers - now.position
        apart = np.abs(places[:, None] - returns).min(axis=1, initial=np.inf)
        return np.asarray(apart < _SAME[0] + radii)


class Background:
    """Remembers where recent sweeps ended, and what they passed."""

    def __init__(self, robot: Robot, reach: float) -> None:
        """Returns from farther than `reach` metres are left to the room."""
        self._robot = robot
        self._reach = reach
        self._returns: deque[tuple[float, Array]] = deque()
        self._looks: deque[Look] = deque()

    def sift(self, look: Look, is_known: Array, walkers: Callable[[Array], Array]) -> Sightings:
        """Return what stands out in a sweep, apart from beams that are known.

        `walkers` says which places (complex) are near one who is known. Those need not be new.
        """
        sweep = look.sweep
        while self._returns and self._returns[0][0] < sweep.time - _KEPT:
            self._returns.popleft()
        while self._looks and self._looks[0].sweep.time < sweep.time - _KEPT:
            self._looks.popleft()
        is_paired = ghosts.paired(sweep.ranges, _LEG)
        is_near = sweep.ranges < self._reach
        beams = np.flatnonzero(is_near & ~is_known & (is_paired | _may_be_a_leg(sweep)))
        is_small = sweep.sizes[beams] < _WIDEST
        # A dark wall gives no return until it is near, so silence does not show that it was not there.
        passed, proven = self._were_seen_through(look, beams)
        is_new = np.where(is_small, passed, proven)
        kept = is_new | (is_small & walkers(sweep.points[beams]))
        kept[kept] = ~self._have_stood(sweep, beams[kept])
        beams = beams[kept]
        return Sightings(
            beams, sweep.points[beams], is_new[kept], is_paired[beams] & _are_most(sweep, beams)
        )

    def remember(self, look: Look, is_walking: Array) -> None:
        """Keep a sweep. The beams that meet a walker are left out, or they would mask one who follows."""
        sweep = look.sweep
        is_real = ghosts.paired(sweep.ranges, _LEG) | ~_is_behind(sweep)
        returns = sweep.points[(sweep.ranges < self._reach) & is_real & ~is_walking]
        self._returns.append((sweep.time, returns.astype(np.complex64)))
        looks = self._looks
        if len(looks) < _LEAST_LOOKS or sweep.time >= looks[-1].sweep.time + _LOOK_EVERY:
            looks.append(look)

    def _were_seen_through(self, newest: Look, beams: Array) -> Array:
        """Return (2, beams) whether the looks passed the ends of some beams, and did so with returns."""
        places = newest.sweep.points[beams]
        looks = np.zeros((2, len(places)), dtype=int)
        found = []
        for look in self._looks:
            passes = np.array(look.passes(places, newest.sweep))
            if pivot := self._robot.drift.slip_per_turn:
                # What was hidden then may since have slid into the beams, as the odometry has it.
                slide = pivot * (np.exp(1j * newest.travel.yaw) - np.exp(1j * look.travel.yaw))
                for shift in (-slide, slide):
                    is_passed = passes[0].copy()
                    passes[:, is_passed] &= look.passes(places[is_passed] + shift, newest.sweep)
            found.append(passes)
        # Asking what else they may have been is slow, and needless unless enough looks have passed them.
        is_suspect = sum(found, looks)[0] >= _LEAST_LOOKS
        for look, passes in zip(self._looks, found, strict=True):
            if (is_passed := passes[0] & is_suspect).any():
                passes[:, is_passed] &= ~look.may_have_met(
                    places[is_passed], newest.travel, self._robot
                )
            looks += passes
        return np.asarray(looks >= _LEAST_LOOKS)

    def _have_stood(self, sweep: Sweep, beams: Array) -> Array:
        """Return which of some beams end where one did a while ago."""
        old = [places for time, places in self._returns if time < sweep.time - _STANDING]
        if not (old and len(beams)):
            return np.zeros(len(beams), dtype=bool)
        offsets = sweep.points[beams, None].astype(np.complex64) - np.concatenate(old)
        apart = np.abs(offsets).min(axis=1, initial=np.inf)
        return np.asarray(apart < _SAME[0] + _SAME[1] * sweep.ranges[beams])


def _are_most(sweep: Sweep, beams: Array) -> Array:
    """Return which of some beams are most of their thing. On physical robots, bits of a wall stand proud."""
    things = sweep.things[beams]
    return np.asarray(2 * np.bincount(things)[things] > np.bincount(sweep.things + 1)[things + 1])


def _is_behind(sweep: Sweep) -> Array:
    """Return the beams that end well behind a neighbour, as a mixture of two depths does."""
    beside = np.fmin(np.roll(sweep.ranges, 1), np.roll(sweep.ranges, -1))
    return np.asarray(sweep.ranges > beside + _LEG)


def _may_be_a_leg(sweep: Sweep) -> Array:
    """Return the beams whose return could be all that a leg gives."""
    return np.asarray((_LEG_BEAMS * sweep.spacing * sweep.ranges > _LEG) & ~_is_behind(sweep))
