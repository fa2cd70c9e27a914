"""Turning on the spot when only localisation's uncertainty blocks a goal: AMCL updates only in motion."""

from __future__ import annotations

import math
from dataclasses import replace

from parc_core import Navigator
from parc_core.poses import as_complex, lengths_along
from parc_core.safety.odometry import Reading
from parc_core.safety.report import Cause, Report
from parc_core.world.shapes import Shape
from parc_ros.logic.bras_server.feed import ObstacleFeed
from parc_ros.logic.bras_server.obstacles import ObstacleStore
from parc_ros.logic.common.framed import Destination, Framed

TURNING = Report(
    "waiting",
    "Only localisation's uncertainty blocks the robot, so it turns on the spot for that to shrink.",
)

_TURN = math.pi  # rad, after which it tries the goal again
_TURN_RATE = 1.0  # rad/s
_MOST_TURNS = 4  # for one goal


class Localising:
    """One goal's turns. Meanwhile the map only guides, and all else is hard but not grown."""

    def __init__(self, obstacles: ObstacleStore, feed: ObstacleFeed) -> None:
        self._obstacles = obstacles
        self._feed = feed
        self.is_turning = False
        self._turns = 0
        self._way = 1.0
        self._weighed: float | None = None  # the uncertainty with which this stall was looked into
        self._left: tuple[float, int] | None = None  # metres and goals, by its last route

    def begin(self, navigator: Navigator, reading: Reading, goal: Shape) -> bool:
        """Begin a turn, and return True, if the uncertainty alone holds the robot up. Raises Refusal."""
        obstacles, status = self._obstacles, navigator.status
        if (metres := navigator.remaining) is not None:
            self._left = metres, navigator.goals_left
        if not (status.state == "start_in_collision" or "blocked_x" in status.values):
            self._weighed = None
            return False
        is_news = obstacles.uncertainty and obstacles.uncertainty != self._weighed
        self._weighed = obstacles.uncertainty
        if not is_news or self._turns == _MOST_TURNS or status.cause:
            return False
        if navigator.remaining is not None and not self._feed.touches(reading):
            return False
        if not (self._is_shut(navigator, reading, goal) and self._opens(navigator, reading, goal)):
            return False
        obstacles.set_aside(growth=True, map=True)
        self._feed.tell(navigator, reading)
        navigator.turn(self._way * _TURN, _TURN_RATE)
        self._turns += 1
        self.is_turning = True
        return True

    def end(self, status: Report | None = None) -> bool:
        """Make everything hard again. Returns whether the goal may go on, given how the turn ended."""
        self.is_turning = False
        self._weighed = None
        self._obstacles.set_aside(growth=False, map=False)
        if status and status.cause == Cause.BLOCKED:
            self._way = -self._way
            return True
        return bool(status and status.state in ("reached", "start_in_collision"))

    def rest_of(self, goal: Framed[Destination]) -> Framed[Destination]:
        """Return a goal without the part of its way that was driven before the turn."""
        whole = goal.value
        if self._left is None or isinstance(whole, str):
            return goal
        metres, goals = self._left
        path = whole.path
        if path is not None:
            lengths = lengths_along(as_complex(path))
            path = path[max(int((lengths < lengths[-1] - metres).sum()) - 1, 0) :]
        through = whole.through[max(len(whole.through) + 1 - goals, 0) :]
        return replace(goal, value=replace(whole, path=path, through=through))

    def _is_shut(self, navigator: Navigator, reading: Reading, goal: Shape) -> bool:
        return self._feed.touches(reading) or isinstance(navigator.find_route(goal), str)

    def _opens(self, navigator: Navigator, reading: Reading, goal: Shape) -> bool:
        """Whether there would be a route if nothing were grown."""
        self._obstacles.set_aside(growth=True, map=False)
        try:
            self._feed.tell(navigator, reading)
            return not isinstance(navigator.find_route(goal), str)
        finally:
            self._obstacles.set_aside(growth=False, map=False)
            self._feed.tell(navigator, reading)
