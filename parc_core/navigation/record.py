"""What passed between the navigator and the tracker, and which trajectory was followed when."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array
from parc_core.safety.report import Cause, Report
from parc_core.safety.trajectory import Trajectory

Message = tuple[float, Trajectory | Report]
"""A trajectory or a status, with the time at which it arrived."""

_COAST = 0.5  # s after a trajectory's end in which the robot must still keep to it


@dataclass(frozen=True, eq=False)
class Followed:
    """A trajectory, and the time for which the tracker held it."""

    trajectory: Trajectory
    began: float  # the time of its first knot
    taken: float
    left: float


@dataclass(frozen=True, eq=False)
class RunRecord:
    """Any number of closed-loop runs. All is in order of time, and on the tracker's clock."""

    messages: Sequence[Message]
    odometry: Array  # (N, 6): stamp, x, y, yaw, speed and turn rate

    def references(self, preview: float) -> list[list[Followed]]:
        """Return the trajectories that the tracker followed, grouped from each rest to the next."""
        pieces = [
            (index, message.stamp)
            for index, (_, message) in enumerate(self.messages)
            if isinstance(message, Trajectory) and message.is_piece
        ]
        references = []
        for report in self._trackers_news:
            if "start_time" in report.values:
                first = next((index for index, stamp in pieces if report.is_about(stamp)), None)
                if first is not None:
                    references.append(self._from(first, report.values["start_time"], preview))
        return references

    def ended_outside(self, reference: list[Followed]) -> bool:
        """Whether the tracker said that the robot had left the bound of one of these trajectories."""
        return any(
            report.is_about(followed.trajectory.stamp)
            for report in self._trackers_news
            if report.cause is Cause.LEFT_BOUND
            for followed in reference
        )

    @cached_property
    def _trackers_news(self) -> list[Report]:
        reports = [message for _, message in self.messages if isinstance(message, Report)]
        return [report for report in reports if report.is_trackers]

    def _from(self, first: int, began: float, preview: float) -> list[Followed]:
        """Follow the messages from a first piece as the tracker does, until the robot is stopped."""
        held = self.messages[first][1]
        taken = began
        followed = []
        assert isinstance(held, Trajectory)
        stopped = np.inf
        for time, message in self.messages[first + 1 :]:
            has_ended = time - began > held.time[-1]
            is_trajectory = isinstance(message, Trajectory)
            if _stops(message) or (has_ended and is_trajectory):
                stopped = time
                break
            time = max(time, taken)
            if isinstance(message, Trajectory) and message.continues(held, time - began, preview):
                followed.append(Followed(held, began, taken, time))
                began = began + message.stamp - held.stamp
                held = message
                taken = time
        left = min(stopped, began + held.time[-1] + _COAST)
        return [*followed, Followed(held, began, taken, left)]


def _stops(message: Trajectory | Report) -> bool:
    """Whether a message means that the robot was stopped short of its reference's end."""
    if isinstance(message, Trajectory):
        return not message.is_piece
    return message.state == "aborted" or (message.state == "waiting" and message.is_trackers)
