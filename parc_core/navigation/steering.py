"""Choosing the next piece: propose the targets that serve the route best, and have one proven."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.navigation.clearance import CLEARANCE_CAP, DiscClearance
from parc_core.navigation.goal import Goal
from parc_core.navigation.reference import Handover
from parc_core.planning.pieces.family import roll_out
from parc_core.planning.pieces.prover import Piece, Prover
from parc_core.poses import as_complex, compose, from_frame, inverse, to_frame
from parc_core.routing.route import SLOW_ROOM, SPACING, Stretch
from parc_core.sensing.discs import Discs
from parc_core.world.shapes import Shape

# Shares of the top speed and of the top turn rate
_SPEEDS = np.array([0, 0.1, 0.2, 0.35, 0.55, 0.7, 0.8, 0.9, 1.0])
_TURNS = np.array([0.03, 0.08, 0.16, 0.28, 0.45, 0.7, 1.0])
_TURNS_BOTH_WAYS = (0, *_TURNS, *-_TURNS)
_SPEED_STEP = 1.2  # from each speed to the next, between the gentle one and the top
_SAMPLED = np.array([0, 3, 5, 7, 9, 12]) / 12  # shares of a piece at which room is estimated
_LOOKED_AT = 0.64  # of the sight, within which the route's room limits the speed
_SHORTLIST = 24
_TRIES = 3
_LEAST_SPARE = 0.001  # m by which the estimate must be clear for a proof to be tried
_MOST_RESERVE = 0.014  # m that a piece keeps where the route has room for it
_PURSUIT = 0.11  # m along the route to the place that the robot should face

# What a piece's end costs, in metres of progress. Lengths here are for a TurtleBot3's scale.
_OFFSET_COST = 1.0  # a metre off the route
_HEADING_COST = 0.09  # a radian
_TIGHT_COST = 0.012  # each time that the room to spare shrinks by e
_LEAST_SPEED = 0.36  # of the gentle velocity
_CAREFUL = 0.6  # of it, in reverse and in a manoeuvre


@dataclass(frozen=True, eq=False)
class Steering:
    """The choices at one hand-over. `discs` are relative to it."""

    prover: Prover
    footprint: Shape
    handover: Handover
    discs: Discs
    reserve: float  # the metres to keep to spare, unless the robot starts with less

    def follow(self, stretch: Stretch, goal: Goal, in_chart: Array) -> Piece | None:
        """Return a piece along a stretch of the route, or None if stopping is the best there is.

        `in_chart` is the pose of the steady frame, in which the stretch lies, in the goal's frame.
        """
        handover = self.handover
        unit = self.prover.scale.unit
        count = round(_LOOKED_AT * self.prover.scale.sight / (SPACING * unit))
        room_ahead = stretch.room[stretch.here : stretch.here + count].min()
        backward = not self.prover.family.forward_only and self.must_reverse(stretch)
        targets = self._allowed_targets(room_ahead, backward)
        states = roll_out(self.prover.family.velocities(handover.velocity, targets))
        costs, arrives = self._costs(states, stretch, goal, in_chart, backward)

        reserve = max(self.reserve, min(room_ahead / 3, _MOST_RESERVE * unit))
        for chosen in self._promising(targets, states, costs, reserve):
            if not (targets[chosen].any() or handover.velocity.any()):
                return None
            shape = None
            if arrives[chosen]:
                shape = goal.seen_from(compose(in_chart, handover.state))
            if piece := self._prove(targets[chosen], shape):
                return piece
        return None

    def move_to(self, state: Array) -> Piece | None:
        """Return a careful piece toward a state that is straight ahead or behind, or a turn away."""
        handover = self.handover
        gentle = self.prover.gentle
        ahead, _, turn = compose(inverse(handover.state), state)
        target = self.prover.family.target_for(handover.velocity, np.array([ahead, turn]))
        target = self.prover.limit.clip(np.clip(target, -_CAREFUL * gentle, _CAREFUL * gentle))
        if self.prover.family.forward_only:
            target[0] = max(target[0], 0.0)
        for share in (1.0, 0.5, 0.2):
            if not self.prover.family.allows(handover.velocity, share * target):
                continue
            if piece := self._prove(share * target):
                return piece
        return None

    def arrive(self, end: Array, goal: Goal, in_chart: Array) -> Piece | None:
        """Return a piece that turns toward the heading of a near state, and still ends in the goal."""
        family = self.prover.family
        handover = self.handover
        ahead, _, turn = compose(inverse(handover.state), end)
        target = family.target_for(handover.velocity, np.array([ahead, turn]))
        speed, turn_rate = self.prover.limit.clip(np.clip(target, -family.top, family.top))
        start = compose(in_chart, handover.state)
        shape: Shape | None = goal.seen_from(start)
        if not handover.velocity[0]:  # It has arrived, and only turns.
            speed = 0.0
            shape = None
        elif family.forward_only:
            speed = max(speed, 0.0)
        for share in (1.0, 0.6, 0.3):
            target = np.array([speed, share * turn_rate])
            if not family.allows(handover.velocity, target):
                continue
            piece = self._prove(target, shape)
            if piece and goal.allows(from_frame(start, as_complex(piece.states[1:]))).all():
                return piece
        return None

    def must_reverse(self, stretch: Stretch) -> bool:
        """Whether the route leads behind the robot, which has no room to turn and face it."""
        state = self.handover.state
        along = stretch.locate(as_complex(state[None]))[0]
        turn = np.angle(to_frame(state, stretch.at(along + _PURSUIT * self.prover.scale.unit)))[0]
        if abs(turn) < np.pi / 2:
            return False
        along, around, yaw = self.prover.bound.at(_CAREFUL * self.prover.gentle * [0, 1])
        turned = np.outer(np.linspace(0, turn, 24), [0, 0, 1])
        return bool(self._room.spare(turned, along, yaw).min() < around + self.reserve)

    @cached_property
    def _room(self) -> DiscClearance:
        family = self.prover.family
        reach = family.top[0] * family.time[-1]
        return DiscClearance(self.footprint, self.discs, reach, self.prover.scale.unit)

    def _allowed_targets(self, room_ahead: float, backward: bool) -> Array:
        """Return the velocities (N, 2) to choose among. They are slower where the route has little room."""
        family = self.prover.family
        gentle = self.prover.gentle
        targets = _targets(*gentle, self.prover.top[0])
        fastest = family.top[0] * min(room_ahead / (SLOW_ROOM * self.prover.scale.unit), 1.0)
        fastest = max(fastest, gentle[0] * _LEAST_SPEED)
        if backward:
            targets = self.prover.limit.clip(-targets)
            fastest = min(fastest, _CAREFUL * gentle[0])
        is_allowed = family.allows(self.handover.velocity, targets)
        return np.asarray(targets[is_allowed & (np.abs(targets[:, 0]) <= fastest)])

    def _costs(
        self, states: Array, stretch: Stretch, goal: Goal, in_chart: Array, backward: bool
    ) -> tuple[Array, Array]:
        """Return the cost of each piece (N, knots, 3), and whether it ends in the goal, which beats all."""
        start = self.handover.state
        unit = self.prover.scale.unit
        ends = compose(start, states[:, -1])
        facing = ends + [0, 0, np.pi] if backward else ends
        costs = route_costs(stretch, facing, unit)
        depths = goal.depth(from_frame(in_chart, as_complex(ends)))
        arrives = depths >= goal.arrival_depth
        askew = np.abs(goal.remaining_turn(in_chart[2] + ends[:, 2], 0.0))
        costs = np.where(arrives, costs.min() - 1 - depths / unit + _HEADING_COST * askew, costs)
        knots = from_frame(compose(in_chart, start), as_complex(states[:, 1:]))
        costs[~goal.allows(knots).all(axis=1)] = np.inf
        return costs, arrives

    def _promising(self, targets: Array, states: Array, costs: Array, reserve: float) -> list[int]:
        """Return a few targets that seem clear, best first. Each has more room than the one before."""
        order = np.argsort(costs)
        spare = np.full(len(costs), -np.inf)
        order = order[np.isfinite(costs[order])]
        totals = np.full(len(costs), np.inf)
        cap = CLEARANCE_CAP * self.prover.scale.unit
        sampled = np.rint(_SAMPLED * (states.shape[1] - 1)).astype(int)
        for batch in (order[:_SHORTLIST], order[_SHORTLIST:]):
            if not len(batch) or totals.min() <= costs[batch[0]]:
                break
            paces = np.maximum(self.handover.pace, np.abs(targets[batch]))
            allowance = self.prover.allowance(states[batch], paces, self.handover.lead)
            at_knots = self._room.spare(
                states[batch][:, sampled], allowance.along[:, None], allowance.yaw[:, None]
            )
            at_knots -= allowance.around[:, sampled]
            spare[batch] = at_knots.min(axis=1)
            shares = np.clip(at_knots[:, [2, -1]] / cap, 0.01, 1.0)
            tightness = -_TIGHT_COST * np.log(shares).mean(axis=1)
            is_clear = spare[batch] > _LEAST_SPARE
            is_clear &= spare[batch] > np.minimum(reserve, at_knots[:, 0] - _LEAST_SPARE / 2)
            totals[batch] = np.where(is_clear, costs[batch] + tightness, np.inf)

        chosen: list[int] = []
        while np.isfinite(totals).any() and len(chosen) < _TRIES:
            chosen.append(int(totals.argmin()))
            totals[spare <= spare[chosen[-1]] + _LEAST_SPARE / 2] = np.inf
        return chosen

    def _prove(self, target: Array, goal: Shape | None = None) -> Piece | None:
        handover = self.handover
        return self.prover.prove(
            handover.velocity, handover.pace, handover.lead, target, self.discs, goal
        )


@lru_cache(maxsize=4)
def _targets(gentle_speed: float, turn_rate: float, top_speed: float) -> Array:
    """Return the velocities (N, 2) that a piece may aim at."""
    steps = int(np.ceil(np.log(top_speed / gentle_speed) / np.log(_SPEED_STEP)))
    speeds = [*(_SPEEDS * gentle_speed), *np.geomspace(gentle_speed, top_speed, steps + 1)[1:]]
    return np.array([(speed, share * turn_rate) for speed in speeds for share in _TURNS_BOTH_WAYS])


def route_costs(stretch: Stretch, states: Array, unit: float) -> Array:
    """Return the cost of being at each state (N, 3): low if far along, on the route and facing it."""
    positions = as_complex(states)
    along, offset = stretch.locate(positions)
    toward = (stretch.at(along + _PURSUIT * unit) - positions) / unit
    heading = np.abs(wrap_angle(np.angle(toward) - states[:, 2]))
    heading *= np.minimum(np.abs(toward) / (_PURSUIT / 2), 1.0)  # At the end, any heading will do.
    return np.asarray(_OFFSET_COST * offset / unit + _HEADING_COST * heading - along / unit)
