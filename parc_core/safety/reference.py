"""The trajectory that the robot holds. New pieces join it a moment ahead of the robot."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array, interpolate, wrap_angle
from parc_core.motion.model import MotionModel
from parc_core.motion.timing import PLANNING_TIME, STEP
from parc_core.poses import as_complex, as_pairs, compose, inverse, nearest_on_segment
from parc_core.robots.turtlebot3.drive import travel_of
from parc_core.safety.trajectory import Trajectory

LATENESS = np.array([0.0, PLANNING_TIME])
"""The least and the most seconds by which a tracker runs behind the shield: it starts when a plan arrives."""

_KEPT = 0.5  # s of the past that the tracker may still read
_ASTRAY = (0.07, 0.45)  # m and rad: more than any error bound, with a late tracker and old odometry
_LATE = 0.3  # s of a faster robot's speed that count in place of those metres


def notice_for(motion: MotionModel) -> float:
    """Return the least seconds before a new piece begins. The tracking law looks ahead, too."""
    return PLANNING_TIME + motion.preview


def least_error(poses: Array, due: Array) -> Array:
    """Return the error along and across the heading (..., 2), from the way between two states (..., 2, 3)."""
    ends = (as_complex(due) - as_complex(poses[..., None, :])) * np.exp(-1j * poses[..., 2:])
    return as_pairs(nearest_on_segment(ends[..., 0], ends[..., 1], 0j))


@dataclass(frozen=True, eq=False)
class Handover:
    """The knot of the reference at which the next piece may begin, and how the robot gets there."""

    knot: int
    state: Array  # in the local frame
    velocity: Array
    robot: Array  # the robot's pose now, relative to that state
    lead_in: Array  # (knots, axes): the velocities from now until the knot before
    efforts: Array  # of the step before those, with the error that is measured now
    least_gaps: Array | None = None
    """While the robot eases out of a tight place: for each direction, the bare body's least gap."""


@dataclass(frozen=True, eq=False)
class Reference:
    """Knots in the local frame, STEP apart, that end at rest."""

    began: float  # when the first knot is due
    states: Array  # (knots, 3)
    velocities: Array  # (knots, axes)
    efforts: Array  # (knots, efforts): of the step before each knot
    bounds: Array  # (knots - 1, 3): for each step, along the heading, around it, and in yaw
    in_odometry: Array  # the local frame's pose in the odometry's, when the robot left rest
    notice: float  # the least seconds before a new piece begins
    behind: float = 0.0  # the seconds by which it is known to be followed later than it is stamped

    @classmethod
    def standing(
        cls, now: float, pose: Array, in_odometry: Array, bounds: Array, motion: MotionModel
    ) -> Reference:
        """Return the reference of a robot at rest, just long enough for a first piece to join."""
        notice = notice_for(motion)
        steps = max(int(np.ceil(notice / STEP)), 2)
        still = np.zeros((steps + 2, motion.axes))
        states = np.tile(pose, (steps + 1, 1))
        return cls(
            now,
            states,
            still[1:],
            motion.efforts(still),
            np.tile(bounds, (steps, 1)),
            in_odometry,
            notice,
        )

    @property
    def ends(self) -> float:
        """The time of the last knot."""
        return self.began + STEP * (len(self.states) - 1)

    @property
    def stamp(self) -> float:
        """The time by which the tracker knows the first knot."""
        return self.began - self.behind

    def delayed(self, seconds: float) -> Reference:
        """Return it as it is followed if the tracker sets off so much later."""
        return replace(self, began=self.began + seconds, behind=self.behind + seconds)

    def handover(
        self, now: float, pose: Array, motion: MotionModel, lead: float = 0.0
    ) -> Handover | None:
        """Return where a new piece may join, `lead` seconds later than usual, or None if it is too late."""
        knot = int(np.ceil((now + self.notice + lead - self.began) / STEP - 1e-6))
        if knot >= len(self.states):
            return None
        state = self.states[knot]
        present = self._knot_before(now)
        robot = compose(inverse(state), pose)
        lead_in = self.velocities[present:knot]
        due = self._states_at(now - motion.odometry_lag - LATENESS)
        efforts = motion.measured(self.efforts[present], least_error(pose, due))
        return Handover(knot, state, self.velocities[knot], robot, lead_in, efforts)

    def joined(
        self, now: float, knot: int, states: Array, velocities: Array, efforts: Array, bounds: Array
    ) -> Reference:
        """Return the reference with a piece from a knot on. Its efforts and bounds begin a step earlier."""
        first = self._knot_before(now - _KEPT)
        return Reference(
            self.began + STEP * first,
            np.vstack([self.states[first:knot], states]),
            np.vstack([self.velocities[first:knot], velocities]),
            np.vstack([self.efforts[first:knot], efforts]),
            np.vstack([self.bounds[first : knot - 1], bounds]),
            self.in_odometry,
            self.notice,
            self.behind,
        )

    def remaining(self, now: float) -> Array:
        """Return the knots that are still to be driven: at least two."""
        return self.states[min(self._knot_before(now), len(self.states) - 2) :]

    def is_followed(self, now: float, pose: Array) -> bool:
        """Whether the robot is near enough to be following it."""
        error = self._states_at(np.array([now]))[0] - pose
        farthest = max(_ASTRAY[0], _LATE * np.abs(travel_of(self.velocities)).max())
        return bool(abs(as_complex(error)) < farthest and abs(wrap_angle(error[2])) < _ASTRAY[1])

    def trajectory(self, digest: str) -> Trajectory:
        """Return it as the tracker takes it."""
        time = STEP * np.arange(len(self.states))
        states = compose(self.in_odometry, self.states)
        bounds = np.vstack([self.bounds, self.bounds[-1]])
        return Trajectory(
            time, states, "", self.stamp, bounds[:, 1:], digest, bounds[0, 1], bounds[:, 0]
        )

    def _states_at(self, times: Array) -> Array:
        knots = self.began + STEP * np.arange(len(self.states))
        return np.asarray(interpolate(knots, self.states[None], times)[0])

    def _knot_before(self, time: float) -> int:
        return max(0, int((time - self.began) / STEP))
