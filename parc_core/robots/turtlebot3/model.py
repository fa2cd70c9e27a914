"""The TurtleBot3, each of whose parts is set in its robot file."""

from __future__ import annotations

from dataclasses import dataclass, field

from parc_core.exceptions import InputError
from parc_core.robots.turtlebot3.controller import Gains
from parc_core.robots.turtlebot3.drive import TICK, Drive
from parc_core.robots.turtlebot3.dubins import Arcs
from parc_core.robots.turtlebot3.moves import Moves
from parc_core.robots.turtlebot3.wheeled import WheeledModel


@dataclass(frozen=True)
class TurtleBot3(WheeledModel):
    """A differential-drive robot that starts each plan at rest. The defaults are the Burger's."""

    planning: Arcs = field(default_factory=Arcs)
    """The single plans: `Arcs`, from the module `dubins`."""
    moves: Moves = field(default_factory=Moves)
    """The legs of chains: `Moves`, from the module `moves`."""
    drive: Drive = field(default_factory=Drive)
    """The tracking model: `Drive`, from the module `drive`."""
    controller: Gains = field(default_factory=Gains)
    """The PD law's settings: `Gains`, from the module `controller`."""

    def __post_init__(self) -> None:
        ticks = self.controller.period / TICK
        if ticks < 0.5 or abs(ticks - round(ticks)) > 1e-9:
            raise InputError(f"the controller's period must be a multiple of {TICK} s")

    def conflict(self, chains: bool) -> str | None:
        """Name a setting that asks more of the drive than it can do."""
        asked = [
            ("planning.max_speed", self.planning.max_speed, "max_speed"),
            ("planning.max_turn_rate", self.planning.max_turn_rate, "max_turn_rate"),
        ]
        if chains:
            asked.append(("moves.speed", self.moves.speed, "max_speed"))
            asked.append(("moves.turn_rate", self.moves.turn_rate, "max_turn_rate"))
        for name, value, limit in asked:
            if value > (most := getattr(self.drive, limit)):
                return f"{name} is {value:g}, more than drive.{limit}, which is {most:g}"
        return None
