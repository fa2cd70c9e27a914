"""The quickest trajectory inside a convex part of the backward reach-avoid set (BRAS).

This is the paper's method with more parameters: the velocities at a few knots over about two seconds, the
last of them zero. The last plan, shifted, is the *expert*. Linearised along it, every later state is affine
in the parameters. The limits give the reach polytope. Each near disc gives an avoid polytope for each step,
and taking the facet of each that the expert clears best leaves a convex set, in which a QP finds the best.
A mover is a disc in another place at each step.

Only the plan's first few steps are proposed, with a stop of their own. Those must clear everything by the
shield's own tube. The rest looks ahead: it keeps off surfaces, and is hopeful about unseen space.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from parc_core.arrays import Array
from parc_core.control.following import Following
from parc_core.control.program import Program
from parc_core.control.proposer import Task, with_stop
from parc_core.control.tracing import rolling, trace
from parc_core.motion.timing import STEP
from parc_core.perception.scale import Scale
from parc_core.poses import as_complex
from parc_core.routing.route import LOOK_AHEAD
from parc_core.safety.allowance import Allowance
from parc_core.safety.body import Gaps
from parc_core.safety.shield import Gate

_FREE_KNOTS = 8
_HORIZON = 1.6  # s beyond the time to stop, at least
_HORIZON_TURN = 1.5  # rad that the robot must be able to turn in it
_LEAST_HELD = 3  # steps that are proposed before the stop: more than pass between two cycles
_SETTLED = 0.3  # of the top velocity. After a larger change, the plan is linearised again.
_TRUST = 0.7  # rad by which a solve may turn the plan from its expert
_SHORTENED = (0.7, 0.45, 0.2)  # shares of the way from braking to a plan that was refused
_URGENT_STEPS = 3  # of a proposal, that are taken to have all of its urgency
_URGENT_SLOPE = 0.2  # of the top velocity a step: the urgency at which the swelling is reckoned
_SPEEDING_UP = 1.5  # m/s^2 at most. With more, wheels that skid have no grip left to turn.
_SECTORS = 12  # round the body. In each step, the nearest disc of each gives a row.

# These lengths are multiplied by the unit of the robot's Scale.
_SPARE = 0.0005  # m for what the linearisation leaves out
_NEAR = 0.04  # m of clearance, beyond which a disc gives no row,
_REACH = 0.3  # and a mover none

_LEEWAY = 0.05  # m that are left to a mover, whose predicted place shifts from cycle to cycle

# The weights of costs, on the scale of those in `following`
_ROOM = 1.0  # all the preferred room at one side lost
# A step's change, in shares of the top velocity
_SMOOTHNESS = {"speed": 0.5, "side speed": 0.5, "turn rate": 7.0, "curvature": 1.0}
_CALM = 0.01  # a difference from the expert, likewise
_PROPOSING = 5.0  # a breach in the proposal, in those that `program` prices,
_PASSING = 0.02  # one of its leeway to a mover,
_LOOKING_AHEAD = 0.002  # and one in the look ahead


class Optimiser:
    """Proposes pieces along a route. It keeps its last plan from cycle to cycle."""

    def __init__(self, allowance: Allowance, scale: Scale) -> None:
        self._allowance = allowance
        self._limits = limits = allowance.motion.limits
        self._axes = axes = allowance.motion.axes
        self._smoothness = [_SMOOTHNESS[name] for name in allowance.motion.velocity_names]
        self._unit = scale.unit
        self._look_ahead = LOOK_AHEAD * scale.body_radius
        seconds = max(_HORIZON, _HORIZON_TURN / allowance.motion.top_twist[1])
        self._steps = round(seconds / STEP) + limits.steps_to_stop(limits.top)
        # The knots are two steps apart at first, and farther apart later.
        shares = np.arange(_FREE_KNOTS + 2) / (_FREE_KNOTS + 1)
        evenly = 2 * (_FREE_KNOTS + 1)
        self._knots = np.rint(evenly * shares + (self._steps - evenly) * shares**2).astype(int)
        steps = np.arange(self._steps + 1)
        self._basis = np.array(
            [np.interp(steps, self._knots, row) for row in np.eye(len(shares))]
        ).T
        # (steps + 1, axes, parameters): the velocities, given those of the free knots in shares of the top
        gains = np.kron(self._basis[:, None, 1:-1], np.diag(limits.top))
        # More are the *urgency*: the most by which each velocity changes faster than the expert's.
        self._gains = np.pad(gains, ((0, 0), (0, 0), (0, axes)))
        self._swelling = _swelling(allowance, self._steps)
        self._plan = np.zeros((self._steps + 1, axes))
        self._planned_for = -np.inf  # the time of the plan's first knot

    def propose(self, gate: Gate, task: Task) -> Iterator[Array]:
        """Yield pieces, the best first."""
        begins = gate.reference.stamp + STEP * gate.handover.knot
        since = round(np.clip((begins - self._planned_for) / STEP, 0, self._steps))
        held = max(_LEAST_HELD, since + 1 if since < self._steps / 2 else 0)
        self._planned_for = begins
        self._plan = np.vstack([self._plan[since:], np.zeros((since, self._axes))])
        velocity = gate.handover.velocity
        stopping = self._limits.steps_to_stop(velocity) + 1
        braking = np.outer(np.maximum(1 - np.arange(self._steps + 1) / stopping, 0.0), velocity)
        if not np.allclose(self._plan[0], velocity):  # The robot is not on the last plan.
            self._plan = braking
        if task.stretch.yaws is not None:
            self._plan = rolling(self._plan, task.stretch, self._limits)

        # After a large change the linearisation is stale, so that plan is not proposed.
        expert = self._plan
        piece = self._improve(gate, task, held)
        if np.abs((self._plan - expert)[: held + 1] / self._limits.top).max() < _SETTLED:
            yield piece
        yield self._improve(gate, task, held)

        # An unsafe expert hides the ways out, which are to brake or to go more gently. So take a safe one.
        refused = self._plan
        for share in _SHORTENED:
            self._plan = safe = braking + share * (refused - braking)
            if gate.check(self._proposal(held)).is_safe:
                yield self._improve(gate, task, held)
                for plan in ((self._plan + safe) / 2, safe):
                    self._plan = plan
                    yield self._proposal(held)

    def _tail(self, held: int) -> int:
        """Return the steps in which to stop from the plan, with one to spare for a quicker plan."""
        return max(self._limits.steps_to_stop(self._plan[held]), 2) + 1

    def _proposal(self, held: int) -> Array:
        return with_stop(self._plan[: held + 1], self._tail(held))

    def _improve(self, gate: Gate, task: Task, held: int) -> Array:
        """Replace the plan with a better one, unless the solver fails, and return its proposal."""
        tail = self._tail(held)
        self._plan = self._improved(self._plan, gate, task, held, tail)
        return with_stop(self._plan[: held + 1], tail)

    def _improved(self, expert: Array, gate: Gate, task: Task, held: int, tail: int) -> Array:
        """Solve the QP about an expert. Its variables are the parameters' change."""
        top = self._limits.top
        size = self._gains.shape[-1]
        # The expert was shifted in time, so it is first put back on the knots.
        expert = self._basis @ np.vstack([expert[self._knots[:-1]], np.zeros(self._axes)])
        states, jacobian = self._allowance.motion.linearised(expert, self._gains)
        program = Program(size)
        speeds = gate.speeds.clip(*task.speeds)
        self._keep_limits(program, expert, speeds, gate.rows, held, tail)
        turns = jacobian[self._knots[1:], 2]
        program.require(turns, np.full(len(turns), -_TRUST), np.full(len(turns), _TRUST))
        self._clear_proposal(
            program,
            with_stop(expert[: held + 1], tail),
            with_stop(self._gains[: held + 1], tail),
            gate,
        )
        self._look_ahead_of(program, states, jacobian, gate, task)
        if gate.movers:
            self._give_way(program, states, jacobian, gate, held + tail)
        if task.stretch.yaws is None:
            following = Following(task, states, jacobian, self._look_ahead)
            top_twist = self._allowance.motion.top_twist
            following.add_costs(program, top_twist, may_reverse=gate.speeds[0, 0] < 0)
        else:
            trace(program, task.stretch, states, jacobian)

        changes = (np.diff(self._gains, axis=0) / top[:, None]).reshape(-1, size)
        program.prefer(
            changes,
            -(np.diff(expert, axis=0) / top).ravel(),
            np.tile(self._smoothness, self._steps),
        )
        program.prefer(np.eye(size), np.zeros(size), _CALM)
        change = program.solve()
        return expert if change is None else np.asarray(expert + self._gains @ change)

    def _keep_limits(
        self, program: Program, expert: Array, speeds: Array, slow_rows: Array, held: int, tail: int
    ) -> None:
        """Add the reach polytope: the limits of the drive and of the user, and room in the tail to stop."""
        limits = self._limits
        knots = self._knots
        free = knots[1:-1]

        def within(
            rows: Array, values: Array, gains: Array, least: Array | float, most: Array | float
        ) -> None:
            now = values @ rows.T
            program.require(
                (rows @ gains).reshape(now.size, gains.shape[-1]),
                (least - now).ravel(),
                (most - now).ravel(),
            )

        # A robot that is over a new limit slows as soon as it can.
        velocity = expert[0]
        left = np.outer(np.maximum(1 - free / (limits.steps_to_stop(velocity) + 1), 0.0), velocity)
        least, most = speeds.clip(-2 * limits.top, 2 * limits.top)
        within(
            np.eye(self._axes),
            expert[free],
            self._gains[free],
            np.minimum(least, left),
            np.maximum(most, left),
        )
        shares = np.maximum(np.abs(left @ slow_rows.T), 1.0)
        within(slow_rows, expert[free], self._gains[free], -shares, shares)
        within(limits.velocity_rows, expert[free], self._gains[free], -1.0, 1.0)
        spans = STEP * np.append(np.diff(knots), tail)
        changes = np.vstack([np.diff(expert[knots], axis=0), expert[held, None]]) / spans[:, None]
        gains = (
            np.vstack([np.diff(self._gains[knots], axis=0), self._gains[held, None]])
            / spans[:, None, None]
        )
        within(limits.acceleration_rows, changes, gains, -1.0, 1.0)
        is_forward = np.append(expert[knots[:-1], 0] > -_SPEEDING_UP * STEP, False)
        within(
            np.eye(self._axes)[:1], changes[is_forward], gains[is_forward], -np.inf, _SPEEDING_UP
        )

    def _clear_proposal(self, program: Program, piece: Array, gains: Array, gate: Gate) -> None:
        """Add the facets that keep the proposal's tube off everything that is not known to be free."""
        allowance = self._allowance
        tube = allowance.tube(gate.handover, piece)
        gaps = allowance.gaps(tube, gate.discs, _NEAR * self._unit)
        gaps = _nearest(gaps, _sectors(gaps))
        _, jacobian = allowance.motion.linearised(piece, gains)
        # The tube begins a step before the hand-over.
        jacobian = np.concatenate([jacobian[:1], jacobian])
        closing = _closing(gaps, gaps.normals, tube.poses, jacobian)
        spare = _SPARE * self._unit * (gaps.poses > 1)
        if gate.handover.least_gaps is None:
            # Urgency swells the tube, so where room is short the plan goes gently.
            levers = np.abs((gaps.normals * gaps.places.conj()).imag)
            effects = np.column_stack([*allowance.motion.reaches(gaps.normals), levers])
            closing[:, -self._axes :] = np.einsum("re,rem->rm", effects, self._swelling[gaps.poses])
        else:
            spare = spare / 3
        if gaps.least > 0:  # A safe expert must meet the rows, or they would all give way together.
            spare = np.minimum(spare, gaps.clearances)
        program.insist(closing, gaps.clearances - spare, _PROPOSING)
        self._define_urgency(program, piece, gains)
        if gate.movers:
            gaps = gate.passing(tube, piece, _REACH * self._unit)
            closing = _closing(gaps, gaps.normals, tube.poses, jacobian)
            program.insist(closing, gaps.clearances - _LEEWAY, _PASSING)

    def _define_urgency(self, program: Program, piece: Array, gains: Array) -> None:
        """Add the rows that make the last variables at least each step's sharpening, and not negative."""
        top = self._limits.top
        changes = (np.diff(piece, axis=0) / top).ravel()
        sharper = (np.diff(gains, axis=0) / top[:, None]).reshape(len(changes), -1)
        urgency = np.eye(sharper.shape[1])[-self._axes :]
        for rows, most in (
            (sharper - np.tile(urgency, (len(piece) - 1, 1)), np.abs(changes) - changes),
            (-sharper - np.tile(urgency, (len(piece) - 1, 1)), np.abs(changes) + changes),
            (-urgency, np.zeros(self._axes)),
        ):
            program.require(rows, np.full(len(most), -np.inf), most)

    def _give_way(
        self, program: Program, states: Array, jacobian: Array, gate: Gate, proposed: int
    ) -> None:
        """Keep the whole plan out of the movers' lanes, which are as wide as later proposals will need."""
        body = self._allowance.body
        poses, bare = body.swept(states)
        movers = gate.movers.held_at(gate.begins + STEP * proposed)
        counts = np.arange(len(poses)) % 2 == 1  # Their discs are far wider than a step.
        gaps = body.gaps_over_time(poses, bare, movers, gate.begins, counts, _REACH * self._unit)
        closing = _closing(gaps, gaps.normals, poses, jacobian)
        program.insist(closing, gaps.clearances - _LEEWAY, _LOOKING_AHEAD / self._unit)

    def _look_ahead_of(
        self, program: Program, states: Array, jacobian: Array, gate: Gate, task: Task
    ) -> None:
        """Keep the whole plan off surfaces and within the bounds, and prefer room at its sides."""
        allowance = self._allowance
        poses, bare = allowance.body.swept(states)
        padding = allowance.bound.at_rest[1] + 2 * _SPARE * self._unit
        if gate.handover.least_gaps is not None:
            padding = np.minimum(padding, gate.handover.least_gaps + _SPARE)
        discs = gate.discs[task.surfaces]
        gaps = allowance.body.gaps(poses, bare + padding, discs, max(task.room, _NEAR * self._unit))
        gaps = _nearest(gaps, _sectors(gaps))
        program.insist(
            _closing(gaps, gaps.normals, poses, jacobian),
            gaps.clearances,
            _LOOKING_AHEAD / self._unit,
        )

        # The wish for room only steers. If it could brake, it would keep the robot out of a door.
        way = task.stretch.way
        sides = _nearest(gaps, (gaps.places / way).imag > 0)
        closing = _closing(sides, 1j * way * (sides.normals / way).imag, poses, jacobian)
        weights = _ROOM * (sides.clearances < task.room) / task.room**2
        program.prefer(closing, sides.clearances - task.room, weights)

        if task.bounds is not None:
            outward = -1j * np.exp(1j * np.angle(np.roll(task.bounds, -1) - task.bounds))[:, None]
            offsets = np.maximum((task.bounds[:, None] / outward).real, 0.0)
            closing = ((jacobian[1:, 0] + 1j * jacobian[1:, 1]) / outward[..., None]).real
            room = offsets - (as_complex(states[1:]) / outward).real
            program.insist(closing.reshape(room.size, -1), room.ravel(), 1.0)


def _swelling(allowance: Allowance, steps: int) -> Array:
    """Return about how much (steps, 3, axes) the tracking bound at each step grows with the urgency."""
    motion = allowance.motion
    top = motion.limits.top
    steady = np.tile(0.4 * np.diag(top)[0], (steps + 3, 1))
    ramp = _URGENT_SLOPE * np.clip(np.arange(steps + 3) - 1, 0, _URGENT_STEPS)
    before, *after = (
        allowance.bound.at(motion.efforts(steady + np.outer(ramp, change)))
        for change in (np.zeros_like(top), *np.diag(top))
    )
    return np.asarray(
        np.maximum.accumulate(np.stack(after, axis=-1) - before[..., None]) / _URGENT_SLOPE
    )


def _sectors(gaps: Gaps) -> Array:
    """Return the sector round the body that each disc is in."""
    return np.asarray(np.floor(np.angle(gaps.places) * _SECTORS / (2 * np.pi)) % _SECTORS)


def _nearest(gaps: Gaps, groups: Array) -> Gaps:
    """Keep, for each pose, the least gap in each group. Those are numbered from 0 to under _SECTORS."""
    keys = gaps.poses * _SECTORS + groups.astype(int)
    # One sort, by the key and then the clearance, which the arctangent fits between two keys
    order = np.argsort(keys + np.arctan(gaps.clearances) / 4)
    kept = order[np.diff(keys[order], prepend=-1) != 0]
    return Gaps(gaps.poses[kept], gaps.places[kept], gaps.normals[kept], gaps.clearances[kept])


def _closing(gaps: Gaps, normals: Array, poses: Array, jacobian: Array) -> Array:
    """Return how fast each gap closes along a normal as the parameters change. A pose is mid-step."""
    gains = (jacobian[gaps.poses] + jacobian[gaps.poses + 1]) / 2
    outward = normals * np.exp(1j * poses[gaps.poses, 2])
    levers = (normals * gaps.places.conj()).imag
    return np.asarray(
        np.einsum("rs,rsp->rp", np.column_stack([outward.real, outward.imag, levers]), gains)
    )
