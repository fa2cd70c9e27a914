"""A scenario in the engine's terms, and its BRAS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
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

    @property
    def _hull(self) -> Polytope:
        """The convex set in which the position must end."""
        return self._region[0]

    @property
    def _pockets(self) -> list[Polygon]:
        """The parts of that set which are not in a concave goal."""
        return self._region[1]

    @cached_property
    def goal(self) -> Polytope:
        """The goal as one convex set, with its heading if it has one."""
        heading = self.scenario.goal_heading
        if self.handover or heading is None:
            return self._hull
        return self._hull * Polytope.box(heading[:1], heading[1:])

    def flow(self, experts: ArrayLike | None = None, goal: Polytope | None = None) -> Flow:
        """Return the plans from the start: along the experts' mode sequences, or any useful one."""
        model = self.scenario.robot.model
        start = np.asarray(self.scenario.start)
        if experts is None:
            return model.flow(start, goal or self._hull)
        parameters = np.atleast_2d(coordinates(experts, "experts"))
        if parameters.shape[1:] != (len(model.parameter_names),):
            raise InputError(f"each expert plan must be [{', '.join(model.parameter_names)}]")
        if not len(flow := model.expert_flow(start, parameters)):
            raise InputError("no expert plan lies in the planning model's domain")
        return flow

    def bras(
        self,
        flow: Flow,
        names: tuple[str, ...] | None = None,
        detail: int = 1,
        clearance_cap: float = 1.0,
    ) -> BRAS:
        """Return the BRAS of some plans. The other arguments are as for `remove_avoid_set`."""
        return self.remove_avoid_set(self.reach_set(flow), names, detail, clearance_cap)

    def reach_set(self, flow: Flow) -> ReachSet:
        """Return those of some plans that keep to the bounds and end in the goal."""
        robot = self.scenario.robot
        bounds = self.scenario.bounds
        if bounds:
            flow = flow.confined(bounds.lower, bounds.upper)
        return reach_set(flow, self.goal, robot.tubes[self.case], robot.model.heading_axis)

    def remove_avoid_set(
        self,
        reach: ReachSet,
        names: tuple[str, ...] | None = None,
        detail: int = 1,
        clearance_cap: float = 1.0,
    ) -> BRAS:
        """Return the BRAS within a reach set. Its variables are the model's parameters unless named.

        `detail` multiplies the steps and the directions that bound an obstacle. Clearance beyond
        `clearance_cap` metres counts as equal.
        """
        scenario = self.scenario
        robot = self.scenario.robot
        names = names or robot.model.parameter_names
        radius = circumradius(robot.footprint)
        if radius and (scenario.map or len(scenario.obstacles) > _BUSY):
            clearance_cap = min(clearance_cap, _SIGHT * radius)
        near = self._obstacles_near(reach, radius + self._largest_error + clearance_cap)
        if self.method == "fast" and not (near or self._pockets):
            return BRAS(reach, AvoidSet.empty(reach.flow, clearance_cap), names, self._units)

        def bras_among(shapes: Sequence[Shape]) -> BRAS:
            obstacles = grow(shapes, self._body, detail, self._pockets, self._fan_angle)
            tube = robot.tubes[self.case]
            bras = bras_within(reach, obstacles, tube, names, self.method, clearance_cap, detail)
            return replace(bras, units=self._units)

        # Where polygons have too much detail, slightly larger and simpler ones stand in for them.
        shapes = near
        for share in _SMOOTHING:
            try:
                return bras_among(shapes)
            except TooLarge:
                tolerance = share * max(self._largest_error.max(), 1e-3)
                shapes = [smoothed(shape, tolerance) for shape in near]
        return bras_among(shapes)

    def _obstacles_near(self, reach: ReachSet, distance: Array) -> list[Shape]:
        """Return the obstacles that a plan of a reach set may come within a distance of."""
        flow = reach.flow
        if not len(flow):
            return []
        middle, swing = flow.spread(flow.maps[:, :, : self.scenario.robot.model.dimensions])
        return self.scenario.shapes_in(
            (middle - swing).min(axis=(0, 1)) - distance,
            (middle + swing).max(axis=(0, 1)) + distance,
            any_start=bool(swing[:, 0].any()),
        )

    @property
    def _largest_error(self) -> Array:
        """The most tracking error along each axis of the position."""
        robot = self.scenario.robot
        tube = robot.tubes[self.case]
        return np.asarray(tube.weights(np.eye(robot.model.dimensions)) @ tube.bounds.max(axis=0))

    @property
    def _body(self) -> Shape | Outline:
        """The body. The paper's avoid set takes one that turns as the disc around it."""
        body = self.scenario.robot.body
        if self.method != "fast" and isinstance(body, Outline):
            return Circle([0, 0], body.radius)
        return body

    @property
    def _fan_angle(self) -> float:
        """For a leg, its heading, with which the obstacles' facets are lined up."""
        axis = self.scenario.robot.model.heading_axis
        if self.case == MAIN or axis is None:
            return 0.0
        return float(np.asarray(self.scenario.start)[axis])

    @property
    def _units(self) -> dict[str, str]:
        model = self.scenario.robot.model
        units = dict.fromkeys(model.state_names[: model.dimensions], "m")
        units.update(zip(model.parameter_names, model.parameter_units, strict=False))
        return units

    def widened_goal(self, starts: Box) -> Polytope:
        """Return where plans from the start must end if, moved to one of `starts`, they end in the goal."""
        goal = self._hull
        position = np.asarray(self.scenario.start)[: len(starts.lower)]
        gained = np.maximum(
            goal.normals * (position - starts.lower), goal.normals * (position - starts.upper)
        )
        return Polytope(goal.normals, goal.offsets + gained.sum(axis=1))


def bras_over_starts(scenario: Scenario, starts: Box, method: str = "fast") -> BRAS:
    """Return the BRAS over a box of start positions as well as the parameters.

    The rest of the start, such as the heading, is the scenario's. `slice(x=..., y=...)` then gives
    any one start's set, and `plot(project=True)` draws where the goal can be reached from.
    """
    model = scenario.robot.model
    start = np.asarray(scenario.start)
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
        clearance_cap=0.1,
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
