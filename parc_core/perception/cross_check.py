"""Checking the scans and the odometry against each other.

Each sweep is matched to the walls, and what that says of the last two seconds is held against the odometry.
While the two disagree there is a *dispute*: the robot stops, and no scan is believed. At rest, timing no
longer matters, so the dispute can be settled. Either the scans were late, or the wheels slipped and the walls
say by how much, or the robot has lost its place.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto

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
    trusted: Fix  # from before it began
    followed: Fix  # the newest, matched from the one before
    halted: Fix  # the first since the wheels last moved,
    still: Fix  # and since anything did
    was_followed: bool = True  # whether each sweep found the walls again, near where they were
    scans: deque[Scan] = field(default_factory=lambda: deque(maxlen=_KEPT_SCANS))


class CrossCheck:
    """Passes on to the matcher the sweeps that agree with the odometry, and mends what it can."""

    def __init__(
        self, drift: Drift, poses: PoseHistory, scanner: Scanner, matcher: Matcher
    ) -> None:
        self._drift = drift
        self._poses = poses
        self._scanner = scanner
        self._matcher = matcher
        self._fixes: deque[Fix] = deque(maxlen=_KEPT_FIXES)
        self._dispute: _Dispute | None = None
        self.finding = ""
        """A sentence on the dispute, or on how the last one ended."""
        self.vindicated: list[Scan] = []
        """The scans of the last dispute that can be placed after all, now that it is settled."""

    @property
    def is_disputed(self) -> bool:
        """Whether the senses disagree now."""
        return self._dispute is not None

    @property
    def frame(self) -> Array:
        """The steady frame's pose in the chart frame. In a dispute, that is the walls' account."""
        return self._dispute.followed.alignment.frame if self._dispute else self._matcher.frame

    def weigh(self, scans: Sequence[Scan], sweep: Sweep) -> Standing:
        """Take one cycle's scans, with the newest one's sweep."""
        fix = self._matcher.locate(sweep, self._poses.travel_at(sweep.time))
        fixes = self._fixes
        if self._dispute is None and fixes and not self._agrees(fix):
            earlier = [each for each in fixes if each.sweep.time < sweep.time - _UNNOTICED]
            self._dispute = _Dispute(earlier[-1] if earlier else fixes[0], fixes[-1], fix, fix)
            self.finding = f"{_DISAGREE} on how the robot has moved."
            scans = scans[-1:]  # One before may be from before the fault.
        if self._dispute:
            self._dispute.scans.extend(scans)
            return self._follow(self._dispute, fix)
        self._matcher.accept(fix)
        fixes.append(fix)
        while fixes[0].sweep.time < sweep.time - _WINDOW:
            fixes.popleft()
        return Standing.AGREED

    def _agrees(self, fix: Fix) -> bool:
        # A jump in the middle of a sweep shows only half in each of two steps.
        if any(contradicts(each, fix) for each in list(self._fixes)[-2:]):
            return False
        shares = disagreements(self._fixes, fix, self._drift)
        if shares.max() <= 1:
            return True
        # It may be the match to the keyframe that is wrong, so the two sweeps are matched directly.
        then = self._fixes[int(shares.argmax())]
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
        scans = [self._scanner.on_robot(scan, self._poses) for scan in dispute.scans]
        delay = measure_delay(scans, fix.walls, self._poses, self._scanner.delay)
        slipped = has_slipped(trusted, fix, self._drift)
        if delay is not None and slipped and self._has_slipped_despite(delay, trusted, fix):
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
        self._fixes.clear()
        self._fixes.append(matcher.locate(fix.sweep.moved(shift), self._poses.travel))
        self._dispute = None
        if delay is None:  # Where the robot was is known only from when it stood.
            stood = dispute.still.sweep.time + self._scanner.delay + LONGEST_SWEEP / 2
            self.vindicated = [scan for scan in dispute.scans if scan.stamp >= stood]
        else:
            self.vindicated = list(dispute.scans)
            self._scanner.delay = delay
        self.finding = _finding(delay, slip if slipped else None)
        return Standing.SETTLED

    def _has_slipped_despite(self, delay: float, trusted: Fix, fix: Fix) -> bool:
        """Whether the odometry is wrong even if the trusted sweep too was so late."""
        travel = self._poses.travel_at(trusted.sweep.time - (delay - self._scanner.delay))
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
