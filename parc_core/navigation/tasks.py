"""Turning a route into one cycle's task for a proposer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.control.proposer import Task
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_complex, compose, to_frame
from parc_core.routing.gears import Gearing
from parc_core.routing.goal import Goal
from parc_core.routing.pilots import pilot_for
from parc_core.routing.route import LOOK_AHEAD, Route
from parc_core.routing.router import Router
from parc_core.safety.allowance import Allowance
from parc_core.safety.shield import Gate
from parc_core.world.outlines import outline

_REVERSING = (0.2, 0.5)  # of its speed that reversing is reckoned at: blind behind, and not


@dataclass(frozen=True, eq=False)
class Assignment:
    """A task, and what its progress is measured by."""

    task: Task
    bearing: float  # in which the route leads on from the hand-over, in the global frame
    top_speed: float  # that both the drive and the user allow


class Tasks:
    """Has the robot's pilot choose the stretch to drive next, and adds the terms for driving it."""

    def __init__(self, allowance: Allowance, world: WorldModel, router: Router) -> None:
        self._motion = allowance.motion
        self._world = world
        self._router = router
        self._pilot = pilot_for(allowance, world, router)
        self._look_ahead = LOOK_AHEAD * world.scale.body_radius

    def along(self, route: Route, goal: Goal, gate: Gate, leeway: float) -> Assignment:
        """Return the task of following a route from the hand-over, to within some metres of `leeway`."""
        world, router = self._world, self._router
        assert world.edge is not None
        top = np.minimum(self._motion.top_twist, gate.user_speeds[1])
        reverse = _REVERSING[world.sees_all_round] * min(top[0], -gate.user_speeds[0, 0])
        is_easing = gate.handover.least_gaps is not None
        gearing = Gearing(top[0], reverse, top[1], router.turning_room, self._look_ahead, is_easing)
        stretch = self._pilot.stretch(route, goal, gate, gearing)

        pose = compose(world.in_global, gate.handover.state)
        bounds = to_frame(pose, as_complex(outline(goal.bounds))) if goal.bounds else None
        speeds = np.outer([-1, 1], np.full(len(top), np.inf))
        speeds[0, 0] = -np.inf if world.sees_all_round else -reverse
        if stretch.yaws is not None:
            least, most = sorted([0.0, stretch.way.real * stretch.speed])
            speeds[:, 0] = speeds[:, 0].clip(least, most)
        surfaces = world.edge.is_surface | world.is_blind_edge
        room = router.preferred - router.needed
        task = Task(stretch, surfaces, router.needed, room, speeds, bounds, leeway)
        bearing = float(np.angle(route.place_after(self._look_ahead) - as_complex(pose)))
        return Assignment(task, bearing, top[0])
