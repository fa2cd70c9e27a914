"""Choosing goal after goal in what the lidar shows, so that a robot roams a room by itself."""

from __future__ import annotations

import numpy as np

from parc_core import Circle, InputError, Robot, Scan
from parc_core.arrays import Array
from parc_core.poses import as_complex, as_pairs, from_frame
from parc_core.safety.report import Report
from parc_core.world.geometry import circumradius

_FARTHEST = 3.0  # m to a goal
_COUNTED_STEP = 0.05  # m. Smaller steps would count the odometry's noise.
_MOST_FAILURES = 3  # goals in a row
_SHARES = np.linspace(0.4, 0.9, 6)  # of a beam's range, at which a goal may lie

# In radii of the body
_GOAL_RADIUS = 1.2
_GOAL_ROOM = 2.5  # round a goal's centre
_NEAREST = 4.0  # from the robot to a goal


class WandererLogic:
    """Gives a goal whenever the last has ended, until the robot has driven far enough."""

    def __init__(self, robot: Robot, metres: float, rng: np.random.Generator) -> None:
        if robot.lidar is None:
            raise InputError("wandering needs a lidar, and this robot has none")
        self._lidar = robot.lidar
        self._radius = circumradius(robot.footprint)
        self._metres = metres
        self._rng = rng
        self.driven = 0.0
        self.problem: str | None = None
        """Why it has given up, if it has."""
        self._counted: complex | None = None
        self._has_goal = False
        self._failures = 0

    @property
    def is_done(self) -> bool:
        """Whether it will give no more goals, and the last has ended."""
        return not self._has_goal and (self.driven >= self._metres or self.problem is not None)

    def on_pose(self, pose: Array) -> None:
        """Count the way to an odometry reading."""
        place = as_complex(pose)
        if self._counted is None or not self._has_goal:
            self._counted = place
        elif (step := abs(place - self._counted)) >= _COUNTED_STEP:
            self.driven += step
            self._counted = place

    def on_status(self, report: Report) -> None:
        """Take note of how a goal ended. It goes on only if the robot arrived, or was refused."""
        if not self._has_goal or report.state in ("planned", "tracking", "waiting"):
            return
        self._has_goal = False
        self._failures = 0 if report.state == "reached" else self._failures + 1
        # An abort may be a person's cancel, after which the robot must stay where it is.
        if report.state == "aborted" or self._failures >= _MOST_FAILURES:
            self.problem = str(report)

    def next_goal(self, pose: Array, scan: Scan) -> Circle | None:
        """Return a goal in the odometry's frame if one is due. Far ones are the likeliest."""
        if self._has_goal or self.is_done:
            return None
        mount = complex(*self._lidar.mount[:2])
        has_return = np.isfinite(scan.returns)
        directions = np.exp(1j * self._lidar.on_robot(scan.angles[has_return]))
        ranges = scan.returns[has_return]
        returns = mount + ranges * directions
        places = (mount + np.outer(_SHARES, np.minimum(ranges, _FARTHEST) * directions)).ravel()
        room = np.abs(places[:, None] - returns).min(axis=1, initial=np.inf)
        places = places[
            (room > _GOAL_ROOM * self._radius) & (np.abs(places) > _NEAREST * self._radius)
        ]
        if not len(places):
            self.problem = "The lidar shows no place with room for a goal; use a larger room."
            return None
        weights = np.abs(places) ** 4
        place = self._rng.choice(places, p=weights / weights.sum())
        self._has_goal = True
        return Circle(as_pairs(from_frame(pose, place)), _GOAL_RADIUS * self._radius)
