"""What every differential drive shares: its planning model, drive and controller, joined."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from parc_core.arrays import Array
from parc_core.reach import Flow
from parc_core.reach.tube import Groups
from parc_core.robots.model import Leg, Paths, RobotModel, placed_at
from parc_core.robots.sampling import sample_offsets
from parc_core.robots.turtlebot3.controller import Controller, Gains
from parc_core.robots.turtlebot3.drive import TICK, BatchSimulator, Drive
from parc_core.robots.turtlebot3.dubins import Arcs
from parc_core.robots.turtlebot3.moves import Moves
from parc_core.sets import Polytope

_ENTRY_RADII = (1.0, 2.0, 3.5, 5.5)

COAST_TIME = 0.5
"""Seconds that a rollout runs on after its last command, so that it ends at rest."""


@dataclass(frozen=True)
class WheeledModel(RobotModel):
    """A differential-drive robot that starts each plan at rest. A subclass gives its four parts."""

    state_names = ("x", "y", "yaw")
    parameter_names = ("v", "omega")
    parameter_units = ("m/s", "rad/s")

    if TYPE_CHECKING:  # Real properties would stand in the way of a subclass's fields.

        @property
        def planning(self) -> Arcs:
            """The single plans."""

        @property
        def moves(self) -> Moves:
            """The legs of chains."""

        @property
        def drive(self) -> Drive:
            """The tracking model."""

        @property
        def controller(self) -> Gains:
            """The controller's settings."""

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

    def flow(self, start: Array, goal: Polytope) -> Flow:
        """Return the arcs from a pose."""
        return placed_at(self.planning.flow, start, self.heading_axis)

    def track(self, plans: Paths, rng: np.random.Generator) -> Paths:
        """Follow the plans with random robots, each nearly at rest and nearly at its start."""
        drive = self.drive
        count = len(plans.states)
        offsets = plans.offsets
        if offsets is None:
            offsets = sample_offsets(self.error_groups, 3, self.entries[0], count, rng)
        velocities = rng.uniform(-1, 1, (count, 2)) * [drive.rest_speed, drive.rest_turn_rate]
        simulator = BatchSimulator(drive, plans.states[:, 0] + offsets, rng, velocities)
        controller = Controller(self.controller, drive, plans)

        time = np.arange(round((plans.time[-1] + COAST_TIME) / TICK) + 1) * TICK
        states = np.empty((len(time), count, 3))
        for tick, now in enumerate(time):
            states[tick] = simulator.poses
            if tick % round(self.controller.period / TICK) == 0:
                simulator.command(controller.command(now, simulator.odometry()))
            simulator.step()
        return Paths(time, states.swapaxes(0, 1))
