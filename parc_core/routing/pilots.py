"""Choosing the stretch to drive next. That depends on the kind of drive, as the route does not."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Protocol

from parc_core.perception.world_model import WorldModel
from parc_core.poses import compose
from parc_core.routing.gears import Gearing, Stretch
from parc_core.routing.goal import Goal
from parc_core.routing.route import Route
from parc_core.routing.router import Router
from parc_core.routing.shunting import Shunting
from parc_core.routing.sliding import Sliding
from parc_core.safety.allowance import Allowance
from parc_core.safety.shield import Gate


class Pilot(Protocol):
    """Knows how one kind of body gets along a route."""

    def stretch(self, route: Route, goal: Goal, gate: Gate, gearing: Gearing) -> Stretch:
        """Return what to drive next, relative to the hand-over."""


@dataclass(frozen=True, eq=False)
class Pivoting:
    """For a body that turns on the spot, and drives forward or in reverse."""

    world: WorldModel

    def stretch(self, route: Route, goal: Goal, gate: Gate, gearing: Gearing) -> Stretch:
        """Return the route as far as the next change of gear."""
        pose = compose(self.world.in_global, gate.handover.state)
        turn_at_end = partial(goal.remaining_turn, aim=True) if goal.heading else None
        return route.stretch(pose, gate.handover.velocity[0], gearing, turn_at_end)


def pilot_for(allowance: Allowance, world: WorldModel, router: Router) -> Pilot:
    """Return the one for a robot."""
    if allowance.motion.turning_radius:
        return Shunting(allowance, world, router)
    return Sliding(allowance, world) if allowance.motion.slides else Pivoting(world)
