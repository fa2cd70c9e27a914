"""What the body is grown by along a piece: its own motion, the tracking error, drift and the margins."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace

import numpy as np

from parc_core.arrays import Array
from parc_core.motion.drives import motion_of
from parc_core.motion.timing import REPLAN_PERIOD, STEP
from parc_core.perception.discs import Discs
from parc_core.perception.odometry import sway
from parc_core.poses import as_complex, compose, inverse
from parc_core.robots.turtlebot3.wheeled import WheeledModel
from parc_core.safety.body import Body, Gaps, Swing
from parc_core.safety.reference import Handover
from parc_core.safety.sensing_identity import sensing_of
from parc_core.safety.stored_bounds import bound_of
from parc_core.tracking.run_risk import Conditions
from parc_core.world.robot import Robot

_HELD = 10  # knots after which the error of a steady velocity has settled


@dataclass(frozen=True, eq=False)
class Tube:
    """The room that each step of a piece may take. It begins a step early: the tracker reads ahead."""

    poses: Array  # (steps, 3): the middle of each step, relative to the hand-over
    supports: Array  # (steps, directions): of the grown body, about those poses
    swing: Swing
    efforts: Array  # (steps, efforts)
    bounds: Array  # (steps, 3): the tracking error allowed along the heading, around it, and in yaw


class Allowance:
    """One robot's body, motion and tracking bound, with its margins."""

    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self.motion = motion_of(robot)
        self.body = Body(robot.footprint)
        self._reaches = self.motion.reaches(self.body.directions)
        self.bound = simulated = bound_of(self.motion)
        # A table with a worse floor's legs or pieces in it widens the bound by what they add.
        recorded = robot.errors.pieces - simulated.at_rest[1:]
        position, yaw = np.maximum(self._added_by_legs(), recorded).clip(0.0) + robot.margins
        at_rest = self.motion.with_margins(simulated.at_rest, position, yaw)
        self.bound = replace(simulated, at_rest=at_rest)
        drift = tuple(np.hstack(astuple(robot.drift)).tolist())
        self.conditions = Conditions(
            robot.model.digest(),
            drift,
            (float(position), float(yaw)),
            REPLAN_PERIOD,
            sensing=sensing_of(robot),
        )

    def _added_by_legs(self) -> Array:
        """Return the metres and radians by which the table's legs err more than a piece like them may."""
        model, bounds = self.robot.model, self.robot.errors.bounds
        fresh = [bound.max(axis=0) for key, bound in bounds.items() if key.endswith("/0")]
        if not (fresh and isinstance(model, WheeledModel)):
            return np.zeros(2)
        like_legs = self.bound_of_jump(np.array([model.moves.speed, model.moves.turn_rate]))
        return np.asarray(np.max(fresh, axis=0) - like_legs[[0, 2]])

    def bound_of_jump(self, velocity: Array) -> Array:
        """Return the most (3,) that the bound comes to if a robot jumps from rest to a velocity, and back."""
        velocities = np.pad(np.tile(velocity, (_HELD, 1)), ((1, 1), (0, 0)))
        return np.asarray(self.bound.at(self.motion.efforts(velocities)).max(axis=0))

    def grown(self, bounds: Array) -> Array:
        """Return the supports (N, directions) of the body, grown by some bounds (N, 3)."""
        turning = self.body.support(np.zeros(len(bounds)), bounds[:, 2])
        return np.asarray(turning + bounds[:, :2] @ self._reaches)

    def tube(self, handover: Handover, velocities: Array) -> Tube:
        """Return the tube of a piece with velocities (knots, axes). Drift acts from now to each step."""
        drift = self.robot.drift
        first = len(handover.lead_in) - 1
        velocities = np.concatenate([handover.lead_in, velocities])
        states = self.motion.roll_out(velocities)
        states = compose(inverse(states[first + 1]), states)
        efforts = self.motion.efforts(velocities, handover.efforts)[first:]
        bounds = self.bound.at(efforts)

        steps = np.diff(as_complex(states))
        turns = np.diff(states[:, 2])
        driven = abs(as_complex(states[0] - handover.robot)) + np.abs(steps).cumsum()
        turned = np.abs(states[1:, 2] - handover.robot[2]) + np.abs(turns)
        seconds = STEP * np.arange(first + 1, len(states))
        veered = drift.heading(driven[first:], turned[first:], seconds)
        # What a turn has done to the position stays when the robot turns back.
        scatter = drift.scatter(driven[first:], np.maximum.accumulate(turned)[first:], seconds)
        swayed = sway(steps, turns / STEP, drift.wheel_delay).cumsum()[first:]

        poses = (states[first:-1] + states[first + 1 :]) / 2
        to_body = np.exp(-1j * poses[:, 2])
        shifts = steps[first:] * to_body / 2
        half_steps, half_turns = np.abs(shifts), np.abs(turns[first:]) / 2
        least, most = drift.shortfall
        yaws = bounds[:, 2] + half_turns + veered
        supports = self.grown(np.column_stack([bounds[:, :2], yaws]))
        supports += (1 + max(most, -least)) * np.abs(self.body.reach_of(shifts))
        # Within a step, the way, the error and a skid's pivot turn with the heading.
        swung = bounds[:, :2] @ np.ptp(self._reaches, axis=1) + half_steps / 2 + drift.slip_per_turn
        supports += (swung * half_turns + scatter)[:, None]
        moved = self.body.reach_of(as_complex(poses - handover.robot) * to_body)
        supports += np.maximum(-least * moved, -most * moved)
        supports += np.maximum(self.body.reach_of(swayed * to_body), 0.0)
        # A pivot ahead of the robot's position, or behind it, carries the body sideways as it turns.
        skidded = drift.slip_per_turn * (1 - np.exp(1j * handover.robot[2]) * to_body)
        supports += np.abs(self.body.reach_of(skidded))

        swing = self.body.swing(supports, yaws)
        if handover.least_gaps is not None:
            gaps = np.tile(handover.least_gaps, (len(poses), 1))
            # The first step only leads to where the gaps were taken, and may come from nearer.
            gaps[0] -= 2 * (half_steps[0] + half_turns[0] * supports[0].max())
            supports = np.minimum(supports, self.body.support(shifts, half_turns) + gaps)
        return Tube(poses, supports, swing, efforts, bounds)

    def gaps(self, tube: Tube, discs: Discs, within: float) -> Gaps:
        """Return at least all the pairs of a tube's step and a disc that are nearer than `within`."""
        return self.body.gaps(tube.poses, tube.supports, discs, within, swing=tube.swing)
