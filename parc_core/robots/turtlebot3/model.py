"""The TurtleBot3's planning model, drive and controller, joined."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.reach import Flow
from parc_core.reach.tube import Groups
from parc_core.robots.model import Leg, Paths, RobotModel, placed_at
from parc_core.robots.sampling import sample_offsets
from parc_core.robots.turtlebot3.controller import Controller, Gains
from parc_core.robots.turtlebot3.drive import TICK, Drive, Fleet
from parc_core.robots.turtlebot3.dubins import Arcs
from parc_core.robots.turtlebot3.moves import Moves
from parc_core.sets import Polytope

_ENTRY_RADII = (1.0, 2.0, 3.5, 5.5)

COAST_TIME = 0.5
"""Seconds that a rollout runs on after its last command, so that it ends at rest."""


@dataclass(frozen=True)
class TurtleBot3(RobotModel):
    """A differential-drive robot that starts each plan at rest. The defaults are the Burger's."""

    planning: Arcs = field(default_factory=Arcs)
    moves: Moves = field(default_factory=Moves)
    drive: Drive = field(default_factory=Drive)
    controller: Gains = field(default_factory=Gains)

    state_names = ("x", "y", "yaw")
    parameter_names = ("v", "omega")

    def __post_init__(self) -> None:
        ticks = self.controller.period / TICK
        if ticks < 0.5 or abs(ticks - round(ticks)) > 1e-9:
            raise InputError(f"the controller's period must be a multiple of {TICK} s")

    @property
    def error_groups(self) -> Groups:
        """A disc in position, so that one table serves every start pose, and the heading."""
        return ((0, 1), (2,))

    @property
    def time(self) -> Array:
        """The times of a plan's knots."""
        return self.planning.time

    @property
    def legs(self) -> tuple[Leg, ...]:
        """Turns on the spot, and straight moves forward and back."""
        return self.moves.legs

    @property
    def entries(self) -> Array:
        """A fresh start, and then wider discs of position."""
        radii = self.drive.start_offset * np.array(_ENTRY_RADII)
        return np.column_stack([radii, np.full(len(radii), self.drive.start_yaw_offset)])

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

    def flow(self, start: Array, goal: Polytope) -> Flow:
        """Return the arcs from a pose."""
        return placed_at(self.planning.flow, start, self.heading_axis)

    def track(self, plans: Paths, rng: np.random.Generator) -> Paths:
        """Follow the plans with random robots, each nearly at rest and nearly at its start."""
        drive, count = self.drive, len(plans.states)
        offsets = plans.offsets
        if offsets is None:
            offsets = sample_offsets(self.error_groups, 3, self.entries[0], count, rng)
        velocities = rng.uniform(-1, 1, (count, 2)) * [drive.rest_speed, drive.rest_turn_rate]
        fleet = Fleet(drive, plans.states[:, 0] + offsets, rng, velocities)
        controller = Controller(self.controller, drive, plans)

        time = np.arange(round((plans.time[-1] + COAST_TIME) / TICK) + 1) * TICK
        states = np.empty((len(time), count, 3))
        for tick, now in enumerate(time):
            states[tick] = fleet.poses
            if tick % round(self.controller.period / TICK) == 0:
                fleet.command(controller.command(now, fleet.odometry()))
            fleet.step()
        return Paths(time, states.swapaxes(0, 1))
