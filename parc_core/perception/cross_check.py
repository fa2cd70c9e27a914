"""Checking the scans and the odometry against each other.

Each sweep is matched to the walls, and what that says of the last two seconds is held against the odometry.
While the two disagree there is a *dispute*: the robot stops, and no scan is believed. At rest, timing no
longer matters, so the dispute can be settled. Either the scans were late, or the wheels slipped and the walls
say by how much, or the robot has lost its place.

Each lidar is checked by itself, so that a good one cannot cover for a late one. A dispute is with one.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.agreement import contradicts, disagreements, has_slipped
from parc_core.perception.delay import MAX_DELAY, measure_delay
from parc_core.perception.matching import Fix, Matcher
from parc_core.perception.odometry import PoseHistory
from parc_core.perception.scan import Scan
from parc_core.perception.scanner import Scanner
from parc_core.perception.sweep import LONGEST_SWEEP, Sweep
from parc_core.poses import as_complex, compose, inverse
from parc_core.units import format_length
from parc_core.world.senses import Drift

_WINDOW = 2.0  # s
_UNNOTICED = 0.6  # s for which a fault may have gone on before it showed
_STILL = (0.01, 0.02)  # m and rad within which the robot has not moved
_LONGEST = 4.0  # s for which the walls may go on moving while the wheels stand
_LEAST_SHARE = 0.4  # of a sweep's walls, that must be found again
_LEAP = 0.12  # m between two sweeps, past what the wheels counted, that shows a wrong match
_SLID = 0.15  # m by which a slip may pass what the wheels counted. A carried robot moves more.
_KEPT_SCANS, _KEPT_FIXES = 100, 20

ADVICE = (
    "If the wheels skid, lower the robot file's accelerations. If they grip, check the lidar's mount and "
    f"order with `parc replay`, and that its scans are not over {MAX_DELAY:g} s late."
)
"""What to do about disputes that keep coming."""

_DISAGREE = "The scans and the odometry disagree"


class Standing(Enum):
    """How the senses stand with each other after a sweep."""

    AGREED = auto()
    DISPUTED = auto()
    SETTLED = auto()  # The next sweep can be believed again.
    LOST = auto()  # for good


@dataclass(eq=False)
class _Dispute:
    lidar: int
    trusted: Fix  # from before it began
    followed: Fix  # the newest, matched from the one before
    halted: Fix  # the first since the wheels last moved,
    still: Fix  # and since anything did
    was_followed: bool = True  # whether each sweep found the walls again, near where they were
    scans: dict[int, deque[Scan]] = field(default_factory=dict)  # of every lidar


class CrossCheck:
    """Passes on to the matcher the sweeps that agree with the odometry, and mends what it can."""

    def __init__(
        self, drift: Drift, poses: PoseHistory, scanners: Sequence[Scanner], matcher: Matcher
    ) -> None:
        self._drift = drift
        self._poses = poses
        self._scanners = scanners
        self._matcher = matcher
        self._fixes: list[deque[Fix]] = [deque(maxlen=_KEPT_FIXES) for _ in scanners]
        self._leader = 0  # the lidar whose fix the matcher was last given
        self._dispute: _Dispute | None = None
        self.finding = ""
        """A sentence on the dispute, or on how the last one ended."""
        self.doubted = 0
        """The number of the lidar with which that is or was."""
        self.vindicated: dict[int, list[Scan]] = {}
        """Each lidar's scans of the last dispute that can be placed after all, now that it is settled."""

    @property
    def is_disputed(self) -> bool:
        """Whether the senses disagree now."""
        return self._dispute is not None

    @property
    def frame(self) -> Array:
        """The local frame's pose in the global frame. In a dispute, that is the walls' account."""
        return self._dispute.followed.alignment.frame if self._dispute else self._matcher.frame

    def weigh(self, placed: Mapping[int, Mapping[Scan, Sweep]]) -> Standing:
        """Take one cycle's scans and their sweeps, oldest first, by the number of their lidar."""
        fixes = {number: self._locate([*sweeps.values()][-1]) for number, sweeps in placed.items()}
        scans = {number: list(sweeps) for number, sweeps in placed.items()}
        if self._dispute is None and (dispute := self._new_dispute(fixes)):
            self._dispute = dispute
            self.finding = f"{_DISAGREE} on how the robot has moved."
            # One before may be from before the fault.
            scans = {number: each[-1:] for number, each in scans.items()}
        if dispute := self._dispute:
            for number, each in scans.items():
                dispute.scans.setdefault(number, deque(maxlen=_KEPT_SCANS)).extend(each)
            if dispute.lidar in fixes:
                return self._follow(dispute, fixes[dispute.lidar])
            is_lost = self._poses.stamp - dispute.followed.sweep.time > _LONGEST
            return self._give_up() if is_lost else Standing.DISPUTED
        self._accept(fixes)
        return Standing.AGREED

    def _locate(self, sweep: Sweep) -> Fix:
        return self._matcher.locate(sweep, self._poses.travel_at(sweep.time))

    def _new_dispute(self, fixes: Mapping[int, Fix]) -> _Dispute | None:
        """Return a dispute with the first lidar whose fix disagrees, if one does."""
        for number, fix in fixes.items():
            before = self._fixes[number]
            if before and not self._agrees(before, fix):
                earlier = [each for each in before if each.sweep.time < fix.sweep.time - _UNNOTICED]
                self.doubted = number
                return _Dispute(number, earlier[-1] if earlier else before[0], before[-1], fix, fix)
        return None

    def _accept(self, fixes: Mapping[int, Fix]) -> None:
        """Keep the fixes, and give the matcher the surest of those that do not take it back in time."""
        newest = max(fix.sweep.time for fix in fixes.values())
        for number, fix in fixes.items():
            self._fixes[number].append(fix)
        for kept in self._fixes:
            while kept and kept[0].sweep.time < newest - _WINDOW:
                kept.popleft()
        last = self._matcher.last
        fresh = [
            number
            for number, fix in fixes.items()
            if number == self._leader or not last or fix.travel.time >= last.time
        ]
        if fresh:
            self._leader = min(fresh, key=lambda each: np.trace(fixes[each].alignment.covariance))
            beside = [
                kept[-1]
                for number, kept in enumerate(self._fixes)
                if number != self._leader and kept and kept[-1].sweep.time > newest - MAX_DELAY
            ]
            self._matcher.accept(fixes[self._leader], beside)

    def _agrees(self, before: Sequence[Fix], fix: Fix) -> bool:
        # A jump in the middle of a sweep shows only half in each of two steps.
        if any(contradicts(each, fix) for each in list(before)[-2:]):
            return False
        shares = disagreements(before, fix, self._drift)
        if shares.max() <= 1:
            return True
        # It may be the match to the keyframe that is wrong, so the two sweeps are matched directly.
        then = before[int(shares.argmax())]
        guess = self._matcher.expected(then.alignment.frame, then.travel, fix.travel)
        return not has_slipped(then, fix.against(then, guess), self._drift)

    def _follow(self, dispute: _Dispute, fix: Fix) -> Standing:
        """Settle a dispute once nothing has moved for longer than a scan may be late."""
        before = dispute.followed
        dispute.followed = fix = fix.against(dispute.trusted, before.alignment.frame)
        counted = fix.travel.distance - before.travel.distance
        step = abs(as_complex(fix.pose - before.pose)) - counted
        dispute.was_followed &= fix.alignment.share > _LEAST_SHARE and step < _LEAP
        if _has_moved(dispute.halted.travel.pose, self._poses.pose):
            dispute.halted = dispute.still = fix
        elif _has_moved(dispute.still.pose, fix.pose):
            dispute.still = fix
        if fix.sweep.time - dispute.still.sweep.time > MAX_DELAY:
            return self._settle(dispute)
        if fix.sweep.time - dispute.halted.sweep.time > _LONGEST:
            return self._give_up()
        return Standing.DISPUTED

    def _settle(self, dispute: _Dispute) -> Standing:
        matcher, trusted = self._matcher, dispute.trusted
        travel = dispute.followed.travel
        expected = matcher.expected(trusted.alignment.frame, trusted.travel, travel)
        afresh = dispute.followed.against(trusted, expected)
        fix = max(afresh, dispute.followed, key=lambda each: each.alignment.share)
        scanner = self._scanners[dispute.lidar]
        scans = [scanner.on_robot(scan, self._poses) for scan in dispute.scans[dispute.lidar]]
        delay = measure_delay(scans, fix.walls, self._poses, scanner.delay)
        slipped = has_slipped(trusted, fix, self._drift)
        if (
            delay is not None
            and slipped
            and self._has_slipped_despite(delay - scanner.delay, trusted, fix)
        ):
            delay = None  # A body that lags its wheels looks like late scans, until it is at rest.
        slip = fix.pose - compose(expected, travel.pose)
        counted = travel.distance - trusted.travel.distance

        # A room can look the same when turned, so only a robot that was followed all the way is measured.
        is_measured = fix.alignment.is_complete and dispute.was_followed
        if contradicts(trusted, fix):
            # It may be the room that has changed, and not the robot's place.
            is_placed = is_measured and not slipped
        else:
            is_placed = is_measured or delay is not None or (dispute.was_followed and not slipped)
        if not is_placed or abs(as_complex(slip)) > counted + _SLID:
            return self._give_up()

        shift = compose(inverse(expected), fix.alignment.frame)
        self._poses.shift(shift)
        # The keyframe may be of late scans too, and then it is the odometry that is right.
        matcher.resume(expected, self._poses.travel, 0j if delay is None else as_complex(slip))
        for kept in self._fixes:
            kept.clear()
        self._fixes[dispute.lidar].append(
            matcher.locate(fix.sweep.moved(shift), self._poses.travel)
        )
        self._dispute = None
        # Where the robot was is known only from when it stood, unless the scans were merely late.
        stood = dispute.still.sweep.time + LONGEST_SWEEP / 2
        self.vindicated = {
            number: [scan for scan in each if scan.stamp >= stood + self._scanners[number].delay]
            for number, each in dispute.scans.items()
        }
        is_news = delay != scanner.delay
        if delay is not None:
            self.vindicated[dispute.lidar] = list(dispute.scans[dispute.lidar])
            scanner.delay = delay
        self.finding = _finding(delay if is_news else None, slip if slipped else None)
        return Standing.SETTLED

    def _has_slipped_despite(self, delay: float, trusted: Fix, fix: Fix) -> bool:
        """Whether the odometry is wrong even if the trusted sweep too was so much later than was thought."""
        travel = self._poses.travel_at(trusted.sweep.time - delay)
        alignment = replace(trusted.alignment, frame=compose(trusted.pose, inverse(travel.pose)))
        return has_slipped(replace(trusted, travel=travel, alignment=alignment), fix, self._drift)

    def _give_up(self) -> Standing:
        self.finding = (
            f"{_DISAGREE}, and the walls do not show where the robot is: "
            f"its wheels slipped, it was carried or turned, or its scans are over {MAX_DELAY:g} s late."
        )
        return Standing.LOST


def _finding(delay: float | None, slip: Array | None) -> str:
    """Return a sentence on a settled dispute."""
    if delay == 0:
        return "The scans are no longer late."
    if delay is not None:
        return f"The scans are {delay:.2f} s older than their stamps, which is allowed for."
    if slip is None:
        return f"{_DISAGREE} while the robot moves, and agree at rest; the wheels may have slipped."
    return (
        f"The wheels slipped by {format_length(abs(as_complex(slip)))} and {abs(slip[2]):.2f} rad, "
        "which scan matching has corrected."
    )


def _has_moved(one: Array, other: Array) -> bool:
    return bool(abs(as_complex(other - one)) > _STILL[0] or abs(other[2] - one[2]) > _STILL[1])
