"""Scan matching, which keeps the goal and the global map in place while the odometry drifts.

No clearance from what the lidar has seen rests on it: the local map stays in the local frame.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.alignment import Alignment, Walls, align
from parc_core.perception.doubt import Doubt, carried_by, drifts_between
from parc_core.perception.odometry import Travel
from parc_core.perception.sweep import Sweep
from parc_core.poses import as_complex, as_pairs, compose, from_frame
from parc_core.world.senses import Drift

_MATCH_EVERY = 0.03  # m. A robot that stands keeps its frame, which noise would only shake.
_LEVER = 0.2  # m that a radian of turning counts as
_KEYFRAME_EVERY = 1.5  # m,
_LEAST_SHARE = 0.7  # or when less of a sweep's walls are in the keyframe,
_FADED = (
    2.0  # or the variance of a match's yaw is this many times the least that the keyframe has given
)
_SCALE_PRIOR = 0.3  # m of matched driving that the stated drift counts as


@dataclass(frozen=True, eq=False)
class Fix:
    """Where one sweep's walls say that the robot was."""

    sweep: Sweep
    walls: Walls
    travel: Travel  # at the sweep's time
    alignment: Alignment  # of the local frame in the global frame, about the robot

    @property
    def pose(self) -> Array:
        """The robot's pose in the global frame."""
        return compose(self.alignment.frame, self.travel.pose)

    def against(self, other: Fix, guess: Array) -> Fix:
        """Return it matched to another's walls in place of the keyframe, from a guess at the frame."""
        known = other.walls.placed(other.alignment.frame)
        return replace(self, alignment=align(self.walls, known, guess, self.travel.position))


class Matcher:
    """Tracks the pose of the local frame in the *global frame*, which is fixed to the room."""

    def __init__(self, drift: Drift, every: float = _MATCH_EVERY) -> None:
        """It corrects the frame after `every` metres."""
        self._drift = drift
        self._every = every
        self.frame = np.zeros(3)
        self.doubt = Doubt()
        """Of the robot's pose in the global frame."""
        self.last: Travel | None = None
        """The travel at the last sweep that corrected the frame."""
        self.matched = _SCALE_PRIOR
        """The metres of driving that walls have measured."""
        self._short = _SCALE_PRIOR * float(np.mean(drift.shortfall))
        self._keyframe: Walls | None = None
        self._keyed_lidars = 0  # how many lidars' walls it has
        self._keyed = 0j  # where the robot was then, in the global frame,
        self._keyed_doubt = self.doubt  # and its doubt
        self._least_variance = np.inf

    @property
    def shortfall(self) -> float:
        """The share of a measured move that the robot does not really make, as learned so far."""
        return float(np.clip(self._short / self.matched, *self._drift.shortfall))

    def add(self, sweep: Sweep, travel: Travel) -> None:
        """Correct the frame by one sweep, whatever it says."""
        self.accept(self.locate(sweep, travel))

    def expected(self, frame: Array, then: Travel, now: Travel) -> Array:
        """Return what the usual drift makes of a frame, from one travel to another."""
        move = (now.position - then.position) * np.exp(1j * frame[2])
        return np.asarray(frame - np.append(as_pairs(self.shortfall * move), 0.0))

    def locate(self, sweep: Sweep, travel: Travel) -> Fix:
        """Match a sweep to the keyframe."""
        walls = Walls.of(sweep)
        guess = self.expected(self.frame, self.last or travel, travel)
        return Fix(sweep, walls, travel, align(walls, self._keyframe, guess, travel.position))

    def accept(self, fix: Fix, beside: Sequence[Fix] = ()) -> None:
        """Take the frame from a fix, if the robot has moved enough for that to be worth it.

        `beside` has each other lidar's last fix. A keyframe takes in their walls too.
        """
        if self.last is None:
            self.last = fix.travel
            self._set_keyframe(fix, beside)
            return
        moved = fix.pose - compose(self.frame, self.last.pose)
        if abs(as_complex(moved)) + _LEVER * abs(moved[2]) >= self._every:
            self._add_doubt(fix)
            self._learn_shortfall(fix)
            self.frame = fix.alignment.frame
            self.last = fix.travel
            self._least_variance = min(self._least_variance, fix.alignment.covariance[2, 2])
            if self._has_outrun_keyframe(fix) or len(beside) >= self._keyed_lidars:
                self._set_keyframe(fix, beside)

    def resume(self, frame: Array, travel: Travel, unsure: complex) -> None:
        """Go on from a frame, after the local frame was mended. The robot may be off by `unsure` more."""
        self.frame = frame
        self.last = travel
        if unsure:
            shifts = (*self.doubt.shifts, unsure)
            self.doubt = replace(self.doubt, shifts=shifts)
            self._keyed_doubt = replace(self._keyed_doubt, shifts=shifts)

    def _add_doubt(self, fix: Fix) -> None:
        """Add the drift since the last fix, and take away what the walls have measured since the keyframe."""
        assert self.last is not None
        keyed = self._keyed_doubt
        drifts = self.doubt.drifts - keyed.drifts
        drifts += drifts_between(self.last, fix.travel, self.frame, self._drift, self.shortfall)
        to_robot, to_origin = (carried_by(sign * as_complex(fix.pose)) for sign in (1, -1))
        left = to_origin @ fix.alignment.unseen @ to_robot @ drifts
        latest = to_origin @ fix.alignment.noise @ to_origin.T
        self.doubt = replace(keyed, drifts=keyed.drifts + left, latest=latest)

    def _learn_shortfall(self, fix: Fix) -> None:
        assert self.last is not None
        measured = (fix.travel.position - self.last.position) * np.exp(1j * self.frame[2])
        made = as_complex(fix.pose) - from_frame(self.frame, self.last.position)
        along = np.exp(1j * np.angle(measured))
        unseen = as_pairs(along) @ fix.alignment.unseen[:2, :2] @ as_pairs(along)
        # Where the walls say nothing, the move that was made is the one that was expected.
        self._short += ((measured - made) / along).real - unseen * self.shortfall * abs(measured)
        self.matched += (1 - unseen) * abs(measured)

    def _has_outrun_keyframe(self, fix: Fix) -> bool:
        """Whether to take a new one. The error of the match that places it stays for good."""
        return bool(
            abs(as_complex(fix.pose) - self._keyed) > _KEYFRAME_EVERY
            or fix.alignment.share < _LEAST_SHARE
            or fix.alignment.covariance[2, 2] > _FADED * self._least_variance
        )

    def _set_keyframe(self, fix: Fix, beside: Sequence[Fix]) -> None:
        self._least_variance = np.inf
        # Each sweep has its own share of the odometry's noise, which its own match has taken out.
        placed = [each.walls.placed(each.alignment.frame) for each in beside]
        self._keyframe = reduce(or_, placed, fix.walls.placed(self.frame))
        self._keyed_lidars = 1 + len(beside)
        self._keyed = as_complex(fix.pose)
        doubt = self.doubt
        self._keyed_doubt = replace(doubt, settled=doubt.settled + doubt.latest)
