"""A goal as the server holds it, from its arrival to its end."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parc_core import Circle
from parc_core.arrays import Array, wrap_angle
from parc_core.navigation.manoeuvre import Move
from parc_core.safety.clocks import Instant
from parc_core.safety.report import Cause, Report, aborted
from parc_core.world.outlines import outline
from parc_ros.logic.common.framed import Destination, Framed

_REPEAT_GAP = 1.5  # s of silence that ends a stream of one goal

_JITTER = (0.01, 0.02)  # m and rad by which the goals of one stream may differ
_NOWHERE = Framed(Destination(Circle([0, 0], 0)))

REPLACED = aborted(Cause.REPLACED, "A new goal has taken this one's place.")


@dataclass(frozen=True, eq=False)
class Request:
    """A goal that the server has been sent."""

    goal: Framed[Destination]
    key: object  # Equal for a repeat of the same message.
    since: Instant
    on_end: Callable[[Report], None] = lambda _: None  # It is called once, however the goal ends.
    grace: float = 0.0  # the least seconds for which it waits for its inputs
    move: Move | None = None  # in place of the goal

    @classmethod
    def of_move(
        cls, move: Move | str, key: object, since: Instant, on_end: Callable[[Report], None]
    ) -> Request:
        """Return the request for a move, or for one that could not be read for some reason."""
        if isinstance(move, str):
            return cls(Framed(move), key, since, on_end)
        return cls(_NOWHERE, key, since, on_end, move=move)


@dataclass(frozen=True, eq=False)
class Likeness:
    """A goal as its own key, which is equal to that of any other within the jitter of a stream."""

    goal: Framed[Destination]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Likeness) or self.goal.frame != other.goal.frame:
            return False
        ours, theirs = self.goal.value, other.goal.value
        if isinstance(ours, str) or isinstance(theirs, str):
            return ours == theirs
        corners = outline(ours.region), outline(theirs.region)
        if corners[0].shape != corners[1].shape or (ours.heading is None) != (
            theirs.heading is None
        ):
            return False
        turns = wrap_angle(np.subtract(ours.heading or 0.0, theirs.heading or 0.0))
        return bool(
            np.abs(corners[0] - corners[1]).max() < _JITTER[0] and np.abs(turns).max() < _JITTER[1]
        )

    def __hash__(self) -> int:
        return hash(self.goal.frame)


@dataclass(frozen=True, eq=False)
class Progress:
    """How a goal that is being driven to stands."""

    pose: Array  # the robot's, in `frame`
    frame: str
    speed: float
    metres_left: float  # or, of a turn, radians
    seconds_left: float
    goals_left: int = 1


class DuplicateGoalFilter:
    """Notices a goal that is being published over and over, as `ros2 topic pub` does by default."""

    def __init__(self) -> None:
        self._key: object = None
        self._heard = 0.0
        self._count = 0
        self._is_handled = False

    def is_duplicate(self, key: object, now: Instant) -> bool:
        """Take note of a goal. Returns whether it is a repeat of one that has been handled already.

        The second in a row may be a person trying again. From the third it is a stream.
        """
        if key != self._key or now.steady - self._heard > _REPEAT_GAP:
            self._key = key
            self._count = 0
            self._is_handled = False
        self._heard = now.steady
        self._count += 1
        return self._is_handled and self._count > 2

    def mark_handled(self) -> None:
        """Record that the present goal has been planned for, or cancelled."""
        self._is_handled = True
