"""The gap scene for OMPL, through its Python bindings."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
from ompl import base, control, util

from parc_core import Polygon, Scenario
from parc_core.robots.turtlebot3 import TurtleBot3

WINDOW = ((-1.0, -0.6), (0.9, 0.6))
_STEP = 0.25  # s, which is at most 25 mm: less than the walls and the body are thick
_LONGEST = 12  # steps that one control may be held


def seed(value: int) -> None:
    """Make the runs repeatable, and quiet."""
    util.setLogLevel(util.LOG_NONE)
    util.RNG.setSeed(value + 1)
    random.seed(value)


def solve(scenario: Scenario, margin: float, limit: float) -> tuple[bool, float, float]:
    """Return whether RRT reaches the goal, its seconds, and the seconds inside our callbacks."""
    model = scenario.robot.model
    inside = [0.0]
    assert isinstance(model, TurtleBot3)

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began = perf_counter()
            result = function(*arguments)
            inside[0] += perf_counter() - began
            return result

        return call

    space = base.SE2StateSpace()
    limits = (model.moves.speed, model.moves.turn_rate)
    space.setBounds(_bounds(*WINDOW))
    # A second's turn is a second's drive.
    space.setSubspaceWeight(1, model.moves.speed / model.moves.turn_rate)
    controls = control.RealVectorControlSpace(space, 2)
    controls.setBounds(_bounds((-limits[0], -limits[1]), limits))
    setup = control.SimpleSetup(controls)
    information = setup.getSpaceInformation()
    start = space.allocState()
    information.setPropagationStepSize(_STEP)
    information.setMinMaxControlDuration(1, _LONGEST)
    setup.setStatePropagator(timed(_propagate))
    setup.setStateValidityChecker(timed(_validity(scenario, margin)))
    x, y, yaw = np.asarray(scenario.start).tolist()
    start.setXY(x, y)
    start.setYaw(yaw)
    setup.setStartState(start)
    goal = _goal(information, scenario, margin, timed)
    setup.setGoal(goal)
    setup.setPlanner(control.RRT(information))
    setup.setup()
    began = perf_counter()
    setup.solve(limit)
    return bool(setup.haveExactSolutionPath()), perf_counter() - began, inside[0]


def _bounds(lower: tuple[float, float], upper: tuple[float, float]) -> Any:
    bounds = base.RealVectorBounds(2)
    for axis in range(2):
        bounds.setLow(axis, lower[axis])
        bounds.setHigh(axis, upper[axis])
    return bounds


def _propagate(state: Any, command: Any, duration: float, result: Any) -> None:
    yaw = state.getYaw()
    half = command[1] * duration / 2
    chord = command[0] * duration * (math.sin(half) / half if half else 1.0)
    result.setXY(
        state.getX() + chord * math.cos(yaw + half), state.getY() + chord * math.sin(yaw + half)
    )
    result.setYaw((yaw + 2 * half + math.pi) % (2 * math.pi) - math.pi)


def _validity(scenario: Scenario, margin: float) -> Callable[[Any], bool]:
    """Return the check that the outline is `margin` from each box. Two discs settle most calls."""
    from shapely import geometry

    body = scenario.robot.footprint
    assert isinstance(body, Polygon)
    vertices = body.vertices @ [1, 1j]
    outer = np.abs(vertices).max() + margin
    inner = body.geometry.exterior.distance(geometry.Point(0, 0)) + margin
    boxes = [(*shape.lower.tolist(), *shape.upper.tolist()) for shape in scenario.obstacles]
    walls = geometry.MultiPolygon([geometry.box(*box) for box in boxes])

    def is_valid(state: Any) -> bool:
        x = state.getX()
        y = state.getY()
        if not (WINDOW[0][0] < x < WINDOW[1][0] and WINDOW[0][1] < y < WINDOW[1][1]):
            return False
        distance = min(
            math.hypot(max(left - x, x - right, 0), max(low - y, y - high, 0))
            for left, low, right, high in boxes
        )
        if not inner < distance <= outer:
            return bool(distance > outer)
        yaw = state.getYaw()
        corners = vertices * complex(math.cos(yaw), math.sin(yaw)) + complex(x, y)
        return bool(
            walls.distance(geometry.LinearRing(corners.view(float).reshape(-1, 2))) > margin
        )

    return is_valid


def _goal(information: Any, scenario: Scenario, margin: float, timed: Callable[..., Any]) -> Any:
    left, low = (scenario.goal.lower + margin).tolist()
    right, high = (scenario.goal.upper - margin).tolist()

    @timed
    def distance(state: Any) -> float:
        x = state.getX()
        y = state.getY()
        return math.hypot(max(left - x, x - right, 0), max(low - y, y - high, 0))

    class Goal(base.GoalSampleableRegion):
        def distanceGoal(self, state: Any) -> float:
            return float(distance(state))

        def sampleGoal(self, state: Any) -> None:
            state.setXY(random.uniform(left, right), random.uniform(low, high))
            state.setYaw(random.uniform(-math.pi, math.pi))

        def maxSampleCount(self) -> int:
            return 2**30

    goal = Goal(information)
    goal.setThreshold(1e-9)
    return goal
