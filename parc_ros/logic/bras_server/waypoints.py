"""A round of waypoints, each of which is a goal of its own, as for Nav2's waypoint follower."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence

from parc_core.navigation.orders import MAX_GOALS
from parc_core.safety.clocks import Instant
from parc_core.safety.report import Cause, Report, aborted
from parc_ros.logic.bras_server.goals import Request
from parc_ros.logic.bras_server.server import BrasServerLogic
from parc_ros.logic.common.framed import Destination, Framed

# What may be wrong with one waypoint alone. After anything else, such as a joystick, it must not go on.
_MISSES = (Cause.BLOCKED, "goal_too_small", "goal_unreachable", "no_safe_plan", "bad_input")


class Round:
    """Submits each waypoint once the one before has ended. It is its own key to the server."""

    def __init__(
        self,
        server: BrasServerLogic,
        goals: Sequence[Framed[Destination]],
        on_end: Callable[[Report], None],
        stops_on_miss: bool,
    ) -> None:
        self._server = server
        self._goals = goals
        self._on_end = on_end
        self._stops_on_miss = stops_on_miss
        self.index = 0
        """Of the waypoint that is being driven to."""
        self.missed: deque[tuple[int, Report]] = deque(maxlen=MAX_GOALS)
        self._loops = 0  # that are left after this one
        self._is_between = False
        self._order = server.last_order  # its own

    def begin(self, first: int, loops: int, now: Instant) -> None:
        """Set off for one of the waypoints. After the last it goes round so many more times."""
        count = len(self._goals)
        if not first < count <= MAX_GOALS:
            sentence = f"A round needs 1 to {MAX_GOALS:,} waypoints, and must begin at one of them."
            self._on_end(Report("bad_input", sentence))
            return
        self.index, self._loops = first, loops
        self._submit(now)

    def cancel(self, now: Instant) -> None:
        """End it, and stop the robot."""
        if self._is_between:
            self._end(aborted(Cause.CANCELLED, "The round was cancelled."))
        else:
            self._server.withdraw(self, now)

    def poll(self, now: Instant) -> None:
        """Go on to the next waypoint, unless the server has had another order meanwhile."""
        if not self._is_between:
            return
        if self._server.last_order is self._order:
            self._submit(now)
        else:
            self._end(self._server.last_order)

    def _submit(self, now: Instant) -> None:
        self._is_between = False
        self._server.submit(Request(self._goals[self.index], self, now, self._on_waypoint))
        self._order = self._server.last_order

    def _on_waypoint(self, ending: Report) -> None:
        if ending.state != "reached":
            is_miss = (ending.cause or ending.state) in _MISSES
            if is_miss:
                self.missed.append((self.index, ending))
            if self._stops_on_miss or not is_miss:
                self._end(ending)
                return
        if self.index + 1 == len(self._goals):
            if not self._loops:
                self._end(Report("reached", f"The round is over, with {len(self.missed)} missed."))
                return
            self._loops -= 1
        self.index = (self.index + 1) % len(self._goals)
        self._is_between = True

    def _end(self, ending: Report) -> None:
        self._is_between = False
        self._on_end(ending)
