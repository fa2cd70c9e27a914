"""A goal as the server holds it, from its arrival to its end."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from parc_core.arrays import Array
from parc_core.navigation.clocks import Instant
from parc_core.navigation.report import Cause, Report, aborted
from parc_ros.logic.framed import Destination, Framed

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
