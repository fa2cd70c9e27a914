"""The shield: the only thing that commits a trajectory, whoever proposed it.

A *piece* is the velocities (knots, axes) from the hand-over on. The shield rolls them out itself, and commits
them only if they keep to the limits on which the tracking bound rests, join the reference, end at rest, and
leave the body, grown by its bounds, clear of all that is not known to be free. While it moves, the body must
also be clear of wherever a mover may be by then.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.motion.speed_limit import NO_LIMIT
from parc_core.motion.timing import STEP
from parc_core.perception.discs import Discs
from parc_core.perception.movers import NO_MOVERS, Movers
from parc_core.perception.newcomers import STRIDE
from parc_core.poses import as_complex, compose
from parc_core.safety.allowance import Allowance, Tube
from parc_core.safety.body import Gaps
from parc_core.safety.easing import Easing
from parc_core.safety.reference import Handover, Reference
from parc_core.safety.trajectory import Trajectory
from parc_core.units import format_length
from parc_core.world.geometry import circumradius

MAX_KNOTS = 100
"""The most that a piece may have."""

_SETTLING = 3  # knots at rest after a piece, in which the tracker takes out its last error
_STOPPING = 0.3  # s after a stop before the robot is taken to be at rest
_SLOWING = 0.5  # s more than a stop takes, within which a lowered speed limit must be met
_SOON = 6  # knots of the reference that no new piece could turn into a stop
_CLOSING = 0.005  # m by which those must near a newcomer, for it to be ahead
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Verdict:
    """What the shield says of a piece."""

    objection: str | None
    """Why it is not safe, as a phrase, or None if it is."""

    @property
    def is_safe(self) -> bool:
        """Whether the shield would commit it."""
        return self.objection is None


@dataclass(frozen=True, eq=False)
class Gate:
    """One cycle's terms for a new piece: where it joins, what it must clear, and how fast it may go."""

    now: float
    allowance: Allowance
    reference: Reference
    handover: Handover
    discs: Discs  # relative to the hand-over
    user_speeds: Array  # (2, axes): the least and the most velocity that the user allows,
    speeds: Array  # and those that hold now, which are less while the robot eases
    rows: Array  # (N, axes): with which those also ask for `|rows @ velocity| <= 1`
    grace: float  # s from the hand-over, within which the piece must come down to them
    movers: Movers  # relative to the hand-over

    @property
    def begins(self) -> float:
        """The time of the hand-over."""
        return self.reference.began + STEP * self.handover.knot

    def slowed(self, velocity: Array) -> Array:
        """Return as much of a velocity as the rows of the drive and of the user allow."""
        motion = self.allowance.motion
        return motion.within(velocity, np.vstack([motion.limits.velocity_rows, self.rows]))

    def passing(self, tube: Tube, velocities: Array, within: float = 0.0) -> Gaps:
        """Return the gaps to the movers of a piece's tube, in the steps in which the robot may be moving."""
        moves = _may_move(np.vstack([self.handover.lead_in[-1], velocities]))
        return self.allowance.body.gaps_over_time(
            tube.poses, tube.supports, self.movers, self.begins - STEP, moves, within
        )

    def check(self, piece: ArrayLike) -> Verdict:
        """Say whether a piece is safe. It may be anything at all."""
        return self.examine(piece)[0]

    def examine(self, piece: ArrayLike) -> tuple[Verdict, Reference | None]:
        """Return the verdict on a piece and, if it is safe, the reference that it would make."""
        try:
            velocities = np.array(piece, dtype=float)
        except (TypeError, ValueError, OverflowError):
            return Verdict("it is not an array of numbers"), None
        if objection := self._malformed(velocities) or self._past_limits(velocities):
            return Verdict(objection), None
        velocities[0] = self.handover.velocity
        velocities = np.vstack([velocities[:-1], np.zeros((1 + _SETTLING, velocities.shape[1]))])
        tube = self.allowance.tube(self.handover, velocities)
        if objection := self._collision(tube) or self._encounter(tube, velocities):
            return Verdict(objection), None
        states = compose(self.handover.state, self.allowance.motion.roll_out(velocities))
        knot = self.handover.knot
        return Verdict(None), self.reference.joined(
            self.now, knot, states, velocities, tube.efforts, tube.bounds
        )

    def _malformed(self, velocities: Array) -> str | None:
        names = self.allowance.motion.velocity_names
        if velocities.shape[1:] != (len(names),) or not 2 <= len(velocities) <= MAX_KNOTS:
            return f"it must be 2 to {MAX_KNOTS} rows of a {' and a '.join(names)}"
        if not np.isfinite(velocities).all():
            return "it is not finite"
        if np.abs(velocities[0] - self.handover.velocity).max() > _ROUNDING:
            return "it does not begin at the velocity of the hand-over"
        if np.abs(velocities[-1]).max() > _ROUNDING:
            return "it does not end at rest"
        return None

    def _past_limits(self, velocities: Array) -> str | None:
        limits = self.allowance.motion.limits
        if limits.velocity_share(velocities).max() > 1 + _ROUNDING:
            return "it is too fast for the drive"
        if limits.change_share(np.diff(velocities, axis=0)).max() > 1 + _ROUNDING:
            return "it changes its velocity too quickly"
        # A robot that is over a new limit may keep its velocity while it has grace.
        has_grace = STEP * np.arange(len(velocities))[:, None] < self.grace
        kept = np.where(has_grace, self.handover.velocity, 0.0)
        least, most = np.minimum(self.speeds[0], kept), np.maximum(self.speeds[1], kept)
        is_over = (
            np.abs(velocities @ self.rows.T) > np.maximum(np.abs(kept @ self.rows.T), 1) + _ROUNDING
        )
        if is_over.any() or np.abs(velocities - velocities.clip(least, most)).max() > _ROUNDING:
            return "it is over the speed limit, or reverses where it may not"
        return None

    def _collision(self, tube: Tube) -> str | None:
        gaps = self.allowance.gaps(tube, self.discs, 0.0)
        if gaps.least > 0:
            return None
        first = np.flatnonzero(gaps.clearances <= 0)[0]
        place = gaps.places[first]
        return (
            f"after {STEP * max(gaps.poses[first] - 1, 0):.1f} s, an obstacle or unseen space "
            f"{format_length(abs(place))} away, at {np.degrees(np.angle(place)):.0f} degrees, "
            "is within its error bounds"
        )

    def _encounter(self, tube: Tube, velocities: Array) -> str | None:
        if not self.movers:
            return None
        gaps = self.passing(tube, velocities)
        if gaps.least > 0:
            return None
        step = gaps.poses[gaps.clearances <= 0].min()
        return f"after {STEP * max(step - 1, 0):.1f} s, something that moves could reach it"


def _may_move(velocities: Array) -> Array:
    """Return the steps between some knots in which the robot moves, or has only just stopped."""
    is_moving = np.abs(velocities).max(axis=1) > _ROUNDING
    steps = is_moving[:-1] | is_moving[1:]
    return np.asarray(steps | np.append(False, steps[:-1]))


class Shield:
    """Holds the reference that the tracker follows, if there is one. Poses are in the local frame."""

    def __init__(self, allowance: Allowance) -> None:
        self.allowance = allowance
        self.limit = NO_LIMIT
        """What the user allows."""
        self.lead = 0.0
        """The seconds by which pieces join farther ahead, on a slow computer, or if negative nearer."""
        self._easing = Easing(allowance)
        self._reference: Reference | None = None
        self._gate: Gate | None = None
        self._stopped = -np.inf
        self._rolled = -np.inf  # when the robot last moved without a reference
        self._sets_off = False  # whether this cycle's piece would be the first from rest
        self._slow_by: float | None = None  # when a robot that is over a new limit must meet it
        self.must_stop = False
        """Whether the tracker has yet to be told to drop the reference."""

    @property
    def reference(self) -> Reference | None:
        """What was last committed, until it has been driven or dropped."""
        return self._reference

    def watch(self, now: float, pose: Array, is_still: bool) -> bool:
        """Return whether the robot is at rest, with no reference. Stop one that has strayed from its own."""
        ends = self._reference.ends if self._reference else self._stopped + _STOPPING
        if not (self._reference or is_still):
            self._rolled = now
        at_rest = now >= max(ends, self._rolled + self.allowance.motion.straightening) and is_still
        if at_rest:
            self._reference = None
        elif self._reference and not self._reference.is_followed(now, pose):
            self.request_stop()
        return at_rest

    def open(
        self,
        now: float,
        pose: Array,
        in_odometry: Array,
        discs: Discs,
        at_rest: bool,
        movers: Movers = NO_MOVERS,
    ) -> Gate | None:
        """Begin a cycle, and return the terms for its piece, or None if none can join now."""
        allowance = self.allowance
        self._gate = None
        self._sets_off = at_rest
        reference = self._reference
        if at_rest:
            reference = Reference.standing(
                now, pose, in_odometry, allowance.bound.at_rest, allowance.motion
            )
        if self.must_stop or reference is None:
            return None
        lead = 0.0 if at_rest else self.lead  # A tracker at rest waits for its first piece.
        if not (handover := reference.handover(now, pose, allowance.motion, lead)):
            return None
        discs = discs.seen_from(handover.state)
        if not np.isfinite(discs.centers + discs.extents).all():
            return None
        user_speeds = speeds = allowance.motion.velocities_under(self.limit)
        rows = allowance.motion.rows_under(self.limit)
        if allowance.robot.forward_only:
            speeds[0, 0] = 0.0
        if (least_gaps := self._easing.least_gaps(handover, discs)) is not None:
            handover = replace(handover, least_gaps=least_gaps)
            speeds = speeds.clip(-self._easing.top, self._easing.top)
            rows = np.vstack([rows, self._easing.rows])
        grace = self._grace(now, handover.velocity, speeds, rows)
        movers = movers.seen_from(handover.state)
        self._gate = Gate(
            now, allowance, reference, handover, discs, user_speeds, speeds, rows, grace, movers
        )
        return self._gate

    def _grace(self, now: float, velocity: Array, speeds: Array, rows: Array) -> float:
        """Return the seconds that are left to meet the limit. A new piece does not renew them."""
        excesses = np.append(np.abs(velocity - velocity.clip(*speeds)), np.abs(rows @ velocity) - 1)
        if excesses.max() <= _ROUNDING:
            self._slow_by = None
            return 0.0
        if self._slow_by is None:
            stopping = STEP * self.allowance.motion.limits.steps_to_stop(velocity)
            self._slow_by = now + stopping + _SLOWING
        return self._slow_by - now

    def commit(self, piece: ArrayLike) -> tuple[Verdict, Trajectory | None]:
        """Take a piece on this cycle's terms. If it is safe, return the trajectory for the tracker."""
        if self._gate is None:
            return Verdict("no piece can join the reference now"), None
        verdict, reference = self._gate.examine(piece)
        if reference is None:
            return verdict, None
        self._reference = reference
        self._gate = None
        return verdict, reference.trajectory(self.allowance.conditions.model)

    def note_overrun(self, seconds: float) -> None:
        """Take note that the last cycle overran. If the robot set off in it, it runs that far behind."""
        if self._sets_off and self._reference:
            self._reference = self._reference.delayed(seconds)
        self._sets_off = False

    def stop_if_obstructed(self, now: float, discs: Discs) -> None:
        """Stop the robot if something has come into the very path of its body, which was proven clear."""
        if self._reference is None:
            return
        body = self.allowance.body
        if body.gaps(*body.swept(self._reference.remaining(now)), discs, 0.0).least <= 0:
            self.request_stop()

    def stop_for_movers(self, now: float, movers: Movers) -> None:
        """Stop the robot if one of them could now reach its body before the reference is at rest."""
        reference = self._reference
        if reference is None or not movers:
            return
        body = self.allowance.body
        states = reference.remaining(now)
        moves = _may_move(reference.velocities)[1 - len(states) :]
        began = reference.ends - STEP * len(moves)
        if body.gaps_over_time(*body.swept(states), movers, began, moves, 0.0).least <= 0:
            self.request_stop()

    def stop_for_newcomers(self, now: float, places: Array) -> None:
        """Stop the robot if something that moves is within a stride of where it is about to drive."""
        if self._reference is None:
            return
        way = as_complex(self._reference.remaining(now)[: _SOON + round(self.lead / STEP)])
        apart = np.abs(places - way[:, None])
        nearest = apart.min(axis=0)
        reach = circumradius(self.allowance.robot.footprint) + STRIDE
        if ((nearest < reach) & (nearest < apart[0] - _CLOSING)).any():
            self.request_stop()

    def request_stop(self) -> None:
        """Have the robot stopped short of its reference's end, if it has one."""
        self.must_stop = self._reference is not None
        self._gate = None

    def note_stop(self, now: float) -> None:
        """Take note that the tracker has been told to stop."""
        self.must_stop = False
        self._reference = None
        self._stopped = now

    def restart_clock(self) -> None:
        """Forget the time of the last stop, since the clock has jumped back."""
        self._stopped = self._rolled = -np.inf
