"""The router of the closed loop, which asks for the room of the robot's clearance budget."""

from __future__ import annotations

from dataclasses import dataclass

from parc_core.perception.surface_fit import fit_bound
from parc_core.perception.world_model import WorldModel
from parc_core.routing.router import Router
from parc_core.safety.allowance import Allowance
from parc_core.safety.budget import budget
from parc_core.world.geometry import circumradius


@dataclass(frozen=True)
class _Need:
    """Gives the metres that a route keeps from a surface, for a lidar's noise."""

    besides_sensing: float
    cell: float

    def __call__(self, noise: float) -> float:
        return self.besides_sensing + float(fit_bound(noise, self.cell))


def router_for(allowance: Allowance, world: WorldModel) -> Router:
    """Return a router that asks for the room of the robot's clearance budget, and no more."""
    whole = budget(allowance)
    swing = circumradius(allowance.robot.footprint) - whole.half_width
    return Router(world, _Need(whole.door / 2 - whole.sensing, world.scale.near.cell), swing)
