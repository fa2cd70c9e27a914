"""A scan's beams, laid out in the local frame."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from parc_core.arrays import Array
from parc_core.perception import ghosts
from parc_core.poses import as_pairs, from_frame, wrapped_from

ALL_ROUND = 5.3  # rad
LONGEST_SWEEP = 0.25  # s
_BREAK = (0.06, 4.0)  # m, and spacings of the beams, between returns that are of different things


@dataclass(frozen=True, eq=False)
class Sweep:
    """A scan in the local frame. Its beams run counter-clockwise, through at most one turn."""

    origins: Array  # (beams,) complex
    bearings: Array  # (beams,) rising
    angles: Array  # (beams,) the same on the robot
    ranges: Array  # (beams,) smoothed; NaN without a return
    too_near: Array  # (beams,) True where the robot itself, or something against it, is in the way
    blind: Array  # (beams,) the range within which each beam shows nothing
    time: float  # the stamp of its middle
    spacing: float  # rad between beams
    noise: float  # m: the deviation of a close range, as stated or as measured if that is more
    farthest: float  # m beyond which a lack of returns says nothing
    blanked: Array  # (beams,) True where a lack of returns says nothing at any range
    band: Array | None = None  # (beams,) as in a Slice, if it is of a cloud

    @cached_property
    def points(self) -> Array:
        """The returns (complex), with NaN where there is none."""
        return np.asarray(self.origins + self.ranges * np.exp(1j * self.bearings))

    @property
    def rim(self) -> Array:
        """Where (complex) each beam leaves the blind zone."""
        return np.asarray(self.origins + self.blind * np.exp(1j * self.bearings))

    @cached_property
    def support(self) -> Array:
        """How far each return is borne out by its neighbours, as in `ghosts`."""
        return ghosts.support(self.ranges)

    @cached_property
    def things(self) -> Array:
        """Which thing each return is of, counted from 0, or -1 for a beam that has none."""
        beams = np.flatnonzero(np.isfinite(self.ranges))
        gaps = np.abs(np.diff(self.points[beams], prepend=np.inf))
        things = np.full(len(self.ranges), -1)
        things[beams] = (gaps > self._widest_gaps[beams]).cumsum() - 1
        return things

    @cached_property
    def sizes(self) -> Array:
        """How many metres across the thing is that each beam meets, or 0."""
        is_met = self.things >= 0
        points, things = as_pairs(self.points[is_met]), self.things[is_met]
        firsts = np.flatnonzero(np.diff(things, prepend=-1))
        sizes = np.zeros(len(self.ranges))
        if len(firsts):
            lower, upper = np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)
            # Where it closes.
            if np.hypot(*(points[0] - points[-1])) < self._widest_gaps[is_met][0]:
                lower[[0, -1]], upper[[0, -1]] = (
                    lower[[0, -1]].min(axis=0),
                    upper[[0, -1]].max(axis=0),
                )
            sizes[is_met] = np.hypot(*(upper - lower).T)[things]
        return sizes

    @property
    def _widest_gaps(self) -> Array:
        return np.asarray(_BREAK[0] + _BREAK[1] * self.spacing * self.ranges)

    @cached_property
    def center(self) -> complex:
        """Where the lidar was in the middle of the sweep."""
        return complex(self.origins.mean())

    @property
    def goes_round(self) -> bool:
        """Whether its beams go all round. An LDS-02's sweep can lack a few tens of degrees."""
        return bool(self.bearings[-1] - self.bearings[0] > ALL_ROUND)

    @property
    def sees_all_round(self) -> bool:
        """Whether it goes round, with no blanked sector."""
        return self.goes_round and not self.blanked.any()

    @cached_property
    def silent(self) -> Array:
        """Which beams went out, and had no return."""
        return np.asarray(np.isnan(self.ranges) & ~self.too_near & ~self.blanked)

    @cached_property
    def _borders(self) -> Array:
        return np.asarray((self.bearings[1:] + self.bearings[:-1]) / 2)

    def moved(self, shift: Array) -> Sweep:
        """Return it turned about the origin by `shift[2]`, and then shifted by `shift[:2]`."""
        return replace(
            self, origins=from_frame(shift, self.origins), bearings=self.bearings + shift[2]
        )

    def beams_toward(self, bearings: Array) -> tuple[Array, Array]:
        """Return the beam nearest each bearing, and whether the sweep covers that bearing."""
        wrapped = wrapped_from(self.bearings[0] - self.spacing / 2, bearings)
        beams = self._borders.searchsorted(wrapped)
        return beams, (wrapped <= self.bearings[-1] + self.spacing) & ~self.blanked[beams]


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
