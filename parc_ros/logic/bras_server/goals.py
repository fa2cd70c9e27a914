"""A goal as the server holds it, from its arrival to its end."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from parc_core.arrays import Array
from parc_core.safety.clocks import Instant
from parc_core.safety.report import Cause, Report, aborted
from parc_ros.logic.common.framed import Destination, Framed

_REPEAT_GAP = 1.5  # s of silence that ends a stream of one goal

REPLACED = aborted(Cause.REPLACED, "A new goal has taken this one's place.")


@dataclass(frozen=True, eq=False)
class Request:
    """A goal that the server has been sent."""

    goal: Framed[Destination]
    key: object  # Equal for a repeat of the same message.
    since: Instant
    on_end: Callable[[Report], None] = lambda _: None  # It is called once, however the goal ends.
    grace: float = 0.0  # the least seconds for which it waits for its inputs


@dataclass(frozen=True, eq=False)
class Progress:
    """How a goal that is being driven to stands."""

    pose: Array  # the robot's, in `frame`
    frame: str
    speed: float
    metres_left: float
    seconds_left: float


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
