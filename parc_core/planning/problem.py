"""A scenario in the engine's terms, and its BRAS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError, TooLarge
from parc_core.reach import BRAS, Flow
from parc_core.reach.avoid_set import AvoidSet
from parc_core.reach.bras import bras_within
from parc_core.reach.outline import Outline
from parc_core.reach.reach_set import ReachSet, reach_set
from parc_core.sets import Polytope
from parc_core.tracking.cases import MAIN
from parc_core.tracking.table import HOW_TO_COVER
from parc_core.world.geometry import circumradius, goal_region, grow
from parc_core.world.outlines import smoothed
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import Box, Circle, Polygon, Shape, coordinates

_BUSY = 50  # With a map, or more obstacles than this,
_SIGHT = 3.0  # clearance beyond this many radii of the body is not told apart.
_SMOOTHING = (0.1, 1.0)  # of the largest tracking error


@dataclass(frozen=True, eq=False)
class Problem:
    """What stays the same between the sets computed for one scenario."""

    scenario: Scenario
    method: str = "fast"
    case: str = MAIN  # whose error bound applies
    handover: Polytope | None = None  # for a leg of a chain, the goal in the scenario's place

    @cached_property
    def _region(self) -> tuple[Polytope, list[Polygon]]:
        return (self.handover, []) if self.handover else goal_region(self.scenario.goal)

    @cached_property
    def goal(self) -> Polytope:
        """The goal as one convex set, with its heading if it has one."""
        heading = None if self.handover else self.scenario.goal_heading
        return (
            self._region[0] * Polytope.box(heading[:1], heading[1:]) if heading else self._region[0]
        )

    def flow(self, experts: ArrayLike | None = None, goal: Polytope | None = None) -> Flow:
        """Return the plans from the start: along the experts' mode sequences, or any useful one."""
        model, start = self.scenario.robot.model, np.asarray(self.scenario.start)
        if experts is None:
            return model.flow(start, goal or self._region[0])
        parameters = np.atleast_2d(coordinates(experts, "experts"))
        if parameters.shape[1:] != (len(model.parameter_names),):
            raise InputError(f"each expert plan must be [{', '.join(model.parameter_names)}]")
        if not len(flow := model.expert_flow(start, parameters)):
            raise InputError("no expert plan lies in the planning model's domain")
        return flow

    def bras(
        self, flow: Flow, names: tuple[str, ...] | None = None, detail: int = 1, ample: float = 1.0
    ) -> BRAS:
        """Return the BRAS of some plans. Their variables are the model's parameters unless named."""
        scenario, robot = self.scenario, self.scenario.robot
        if scenario.bounds:
            flow = flow.confined(scenario.bounds.lower, scenario.bounds.upper)
        reach = reach_set(flow, self.goal, robot.tubes[self.case], robot.model.heading_axis)
        return self.safe_part(reach, names, detail, ample)

    def safe_part(
        self, reach: ReachSet, names: tuple[str, ...] | None, detail: int, ample: float
    ) -> BRAS:
        """Return the BRAS within a reach set."""
        scenario, robot = self.scenario, self.scenario.robot
        model, tube, body = robot.model, robot.tubes[self.case], robot.body
        names = names or model.parameter_names
        if self.method != "fast" and isinstance(body, Outline):
            body = Circle([0, 0], body.radius)

        # Only the obstacles that a plan to the goal could come near are processed.
        middle, swing = reach.flow.spread(reach.flow.maps[:, :, : model.dimensions])
        error = tube.weights(np.eye(model.dimensions)) @ tube.bounds.max(axis=0)
        radius = circumradius(robot.footprint)
        if scenario.map or len(scenario.obstacles) > _BUSY:
            ample = min(ample, _SIGHT * radius or ample)
        sight = radius + error + ample
        near: Sequence[Shape] = []
        if len(middle):
            near = scenario.shapes_in(
                (middle - swing).min(axis=(0, 1)) - sight,
                (middle + swing).max(axis=(0, 1)) + sight,
                any_start=bool(swing[:, 0].any()),
            )
        if self.method == "fast" and not (near or self._region[1]):
            return BRAS(reach, AvoidSet.empty(reach.flow, ample), names)
        is_leg = self.case != MAIN and model.heading_axis is not None
        turn = float(np.asarray(scenario.start)[model.heading_axis]) if is_leg else 0.0

        def among(shapes: Sequence[Shape]) -> BRAS:
            obstacles = grow(shapes, body, detail, self._region[1], turn)
            return bras_within(reach, obstacles, tube, names, self.method, ample, split=detail)

        # Where polygons have too much detail, slightly larger and simpler ones stand in for them.
        shapes = near
        for share in _SMOOTHING:
            try:
                return among(shapes)
            except TooLarge:
                shapes = [smoothed(shape, share * max(error.max(), 1e-3)) for shape in near]
        return among(shapes)

    def widened_goal(self, starts: Box) -> Polytope:
        """Return where plans from the start must end if, moved to one of `starts`, they end in the goal."""
        goal, position = self._region[0], np.asarray(self.scenario.start)[: len(starts.lower)]
        gained = np.maximum(
            goal.normals * (position - starts.lower), goal.normals * (position - starts.upper)
        )
        return Polytope(goal.normals, goal.offsets + gained.sum(axis=1))


def bras_over_starts(scenario: Scenario, starts: Box, method: str = "fast") -> BRAS:
    """Return the BRAS over a box of start positions as well as the parameters.

    The rest of the start, such as the heading, is the scenario's. `slice(x=..., y=...)` then gives
    any one start's set, and `plot(project=True)` draws where the goal can be reached from.
    """
    model, start = scenario.robot.model, np.asarray(scenario.start)
    if len(starts.lower) != model.dimensions:
        raise InputError(f"the box of starts must have {model.dimensions} dimensions")
    if reason := scenario.robot.errors.uncovered(MAIN):
        raise InputError(f"{reason}; {HOW_TO_COVER}")
    problem = Problem(scenario, method)
    flow = problem.flow(goal=problem.widened_goal(starts))
    for corner in (starts.lower, starts.upper):
        _check_moves_rigidly(scenario, flow, np.append(corner, start[model.dimensions :]))
    return problem.bras(
        flow.freed(starts.lower, starts.upper),
        (*model.state_names[: model.dimensions], *model.parameter_names),
        ample=0.1,
    )


def _check_moves_rigidly(scenario: Scenario, flow: Flow, other: Array) -> None:
    """Raise InputError unless plans from another start are covered, and are these plans, shifted."""
    model = scenario.robot.model
    if reason := model.uncovered(other):
        raise InputError(reason)
    here = np.asarray(scenario.start)
    ours, theirs = (model.expert_flow(start, flow.center[:8]) for start in (here, other))
    shifted = ours.maps.copy()
    shifted[:, :, : len(here), -1] += other - here
    if shifted.shape != theirs.maps.shape or not np.allclose(shifted, theirs.maps, atol=1e-6):
        raise InputError(
            "this robot's plans depend on where they start, so plan from each start in turn"
        )
