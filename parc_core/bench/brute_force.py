"""A dense search over the same planning model and error bound, with the exact check.

It uses no reach set, avoid set or expert search. The goal and obstacles must be boxes.
"""

from __future__ import annotations

import numpy as np

from parc_core import Circle, Scenario
from parc_core.arrays import Array
from parc_core.reach.flow import homogeneous
from parc_core.robots import AffinizedModel
from parc_core.sets import Polytope
from parc_core.world import check

SAMPLES = 40_000
_BATCH = 4000


def is_solvable(scenario: Scenario) -> bool:
    """Whether any of SAMPLES random plans passes the exact check."""
    robot = scenario.robot
    rng = np.random.default_rng(0)
    size = robot.model.dimensions
    error = robot.tube.bounds @ robot.tube.weights(np.eye(size)).T
    lower, upper = scenario.goal.lower + error[-1], scenario.goal.upper - error[-1]
    for _ in range(SAMPLES // _BATCH):
        states = _aimed_plans(scenario, lower, upper, rng)
        for stride in (16, 4, 1):  # A few knots rule most plans out.
            states = states[_knots_are_clear(scenario, states[..., :size], stride)]
        if scenario.bounds:
            inside = (states[..., :size] >= scenario.bounds.lower) & (
                states[..., :size] <= scenario.bounds.upper
            )
            states = states[inside.all(axis=(1, 2))]
        for knots in states:
            nearest = check.clearance(knots, scenario, robot.tube)
            if min(nearest.clearance, check.goal_depth(knots[-1], scenario, robot.tube)) > 0:
                return True
    return False


def _aimed_plans(scenario: Scenario, lower: Array, upper: Array, rng: np.random.Generator) -> Array:
    """Return random plans that end in a box. Affine ones are first aimed at random points of it."""
    model = scenario.robot.model
    start = np.asarray(scenario.start)
    size = len(lower)
    if isinstance(model, AffinizedModel):
        initial = model.sample_initial(_BATCH, rng)
        initial[:, : len(start)] = start
        states = model.system.rollout(initial)[0]
        return states[((states[:, -1, :size] > lower) & (states[:, -1, :size] < upper)).all(axis=1)]
    flow = model.flow(start, Polytope.box(lower, upper))
    cells = rng.integers(len(flow), size=_BATCH)
    low = flow.lower[cells]
    high = flow.upper[cells]
    final = flow.maps[cells, -1, :size]
    points = rng.uniform(low, high)

    def ends() -> Array:
        return np.asarray(np.einsum("nwk,nk->nw", final[..., :-1], points) + final[..., -1])

    if len(flow) == 1:
        aim = flow.radius.T * np.linalg.pinv(final[0, :, :-1] * flow.radius)
        points = np.clip(
            points + (rng.uniform(lower, upper, (_BATCH, size)) - ends()) @ aim.T, low, high
        )
    arrives = ((ends() > lower) & (ends() < upper)).all(axis=1)
    if len(flow) == 1:
        return np.tensordot(homogeneous(points[arrives]), flow.maps[0], axes=(1, 2))
    return flow.states(cells[arrives], points[arrives])


def _knots_are_clear(scenario: Scenario, positions: Array, stride: int) -> Array:
    """Return which plans are clear at both ends of every `stride`-th step."""
    body = scenario.robot.footprint
    tube = scenario.robot.tube
    size = positions.shape[2]
    error = tube.bounds[:-1:stride] @ tube.weights(np.eye(size)).T
    is_round = len(tube.groups[0]) > 1
    radius = (body.radius if isinstance(body, Circle) else 0.0) + np.where(is_round, error[:, 0], 0)
    half = (0.0 if isinstance(body, Circle) else body.upper) + np.where(is_round, 0, error)
    clear = np.arange(len(positions))
    for box in scenario.obstacles:
        for ends in (slice(None, -1, stride), slice(1, None, stride)):
            points = positions[clear, ends]
            apart = np.maximum(np.maximum(box.lower - points, points - box.upper) - half, 0.0)
            clear = clear[((apart**2).sum(axis=2) > radius**2).all(axis=1)]
    return clear
