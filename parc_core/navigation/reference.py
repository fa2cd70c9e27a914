"""The trajectory that the robot holds. New pieces join it a moment ahead of the robot."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array, interpolate, wrap_angle
from parc_core.navigation.trajectory import Trajectory
from parc_core.planning.pieces.bound import PACE_DECAY
from parc_core.planning.pieces.prover import Piece
from parc_core.planning.pieces.timing import PLANNING_TIME, STEP
from parc_core.poses import as_complex, compose
from parc_core.robots.turtlebot3.controller import Gains

_KEPT = 0.5  # s of the past that the tracker may still read
_ASTRAY = (0.07, 0.45)  # m and rad: more than any error bound, with a late tracker and old odometry
_LATE = 0.3  # s of a faster robot's pace that count in place of those metres


def notice_for(gains: Gains) -> float:
    """Return the least seconds before a new piece begins. The controller looks ahead, too."""
    return PLANNING_TIME + gains.period + gains.preview


@dataclass(frozen=True, eq=False)
class Handover:
    """The knot of the reference at which the next piece may begin."""

    knot: int
    state: Array
    velocity: Array
    pace: Array
    lead: float  # metres from the robot


@dataclass(frozen=True, eq=False)
class Reference:
    """Knots in the steady frame, STEP apart, that end at rest."""

    began: float  # the time of the first knot
    states: Array  # (knots, 3)
    velocities: Array  # (knots, 2)
    paces: Array  # (knots, 2)
    bounds: Array  # (knots, 3): along, across and yaw
    in_odometry: Array  # the steady frame's pose in the odometry's, when the robot left rest
    notice: float  # the least seconds before a new piece begins

    @classmethod
    def standing(
        cls, now: float, pose: Array, in_odometry: Array, bounds: Array, notice: float
    ) -> Reference:
        """Return the reference of a robot at rest, just long enough for a first piece to join."""
        count = int(np.ceil(notice / STEP)) + 1
        still = np.zeros((count, 2))
        states = np.tile(pose, (count, 1))
        bounds = np.tile(bounds, (count, 1))
        return cls(now, states, still, still, bounds, in_odometry, notice)

    @property
    def ends(self) -> float:
        """The time of the last knot."""
        return self.began + STEP * (len(self.states) - 1)

    def handover(self, now: float, pose: Array) -> Handover | None:
        """Return where a new piece may join, or None if it is too late for one."""
        knot = int(np.ceil((now + self.notice - self.began) / STEP - 1e-6))
        if knot >= len(self.states):
            return None
        lead = abs(as_complex(self.states[knot] - pose))
        return Handover(knot, self.states[knot], self.velocities[knot], self.paces[knot], lead)

    def joined(self, handover: Handover, piece: Piece, now: float) -> Reference:
        """Return the reference with a piece in the place of all after the hand-over."""
        kept = slice(self._knot_before(now - _KEPT), handover.knot)
        paces = [handover.pace]
        for velocity in np.abs(piece.velocities[1:]):
            paces.append(np.maximum(PACE_DECAY * paces[-1], velocity))
        return Reference(
            self.began + STEP * kept.start,
            np.vstack([self.states[kept], compose(handover.state, piece.states)]),
            np.vstack([self.velocities[kept], piece.velocities]),
            np.vstack([self.paces[kept], paces]),
            np.vstack([self.bounds[kept], np.tile(piece.bounds, (len(paces), 1))]),
            self.in_odometry,
            self.notice,
        )

    def remaining(self, now: float) -> Array:
        """Return the knots that are still to be driven: at least two."""
        return self.states[min(self._knot_before(now), len(self.states) - 2) :]

    def is_followed(self, now: float, pose: Array) -> bool:
        """Whether the robot is near enough to be following it."""
        time = STEP * np.arange(len(self.states))
        error = interpolate(time, self.states[None], np.array([now - self.began]))[0, 0] - pose
        farthest = max(_ASTRAY[0], _LATE * self.paces[:, 0].max())
        return bool(abs(as_complex(error)) < farthest and abs(wrap_angle(error[2])) < _ASTRAY[1])

    def trajectory(self, frame: str, digest: str) -> Trajectory:
        """Return it as the tracker takes it."""
        time = STEP * np.arange(len(self.states))
        states = compose(self.in_odometry, self.states)
        along = self.bounds[:, 0]
        bounds = self.bounds[:, 1:]
        return Trajectory(time, states, frame, self.began, bounds, digest, bounds[0, 0], along)

    def _knot_before(self, time: float) -> int:
        return max(0, int((time - self.began) / STEP))
