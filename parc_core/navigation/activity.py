"""What the closed loop needs of whatever it is doing: a Mission, a Manoeuvre, or Assistance for a driver."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol

from parc_core.arrays import Array, ArrayLike
from parc_core.control.proposer import Task
from parc_core.navigation.blocker import Blocker
from parc_core.routing.route import Route
from parc_core.safety.report import Report
from parc_core.safety.shield import Gate


class Activity(Protocol):
    """Says what each cycle's piece is for, and hears what came of it. It proves nothing."""

    status: Report
    blocker: Blocker | None
    """What holds the robot up, while something does."""

    @property
    def route(self) -> Route | None:
        """The route that it follows, if there is one."""

    @property
    def is_over(self) -> bool:
        """Whether it has ended, as its status says."""

    def task(self, gate: Gate, at_rest: bool) -> Task | None:
        """Return the stretch of route that this cycle's piece is to follow, if there is one."""

    def proposals(
        self, gate: Gate, along_route: Iterable[ArrayLike] | None
    ) -> Iterable[ArrayLike] | None:
        """Return the pieces for the shield, given those for the task. With None the reference is finished."""

    def note_piece(self, now: float, end: Array) -> None:
        """Take note that the last proposal was committed, and ends at a state in the local frame."""

    def note_hindrance(self, gate: Gate, objection: str) -> None:
        """Take note that the robot stands, and has no piece to set off on."""

    def interrupt(self) -> None:
        """Take note that the robot was stopped short of its reference's end."""

    def wait(self, sentence: str) -> None:
        """Take note that the robot has been stopped, for a cause that may pass."""

    def resume(self) -> None:
        """Go on after a hold."""

    def look_again(self) -> None:
        """Take note that the maps have been cleared."""
