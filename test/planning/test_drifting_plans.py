"""Plans that allow for drift, for a robot without a lidar."""

from dataclasses import replace

import numpy as np
import oracle
import pytest

from parc_core import Box, Circle, Drift, load_scenario, plan
from parc_core.planning.drifting import plan_with_drift
from parc_core.simulation.closed_loop import navigate


def without_lidar(name, **changes):
    scene = load_scenario(name)
    return replace(scene, robot=replace(scene.robot, lidar=None), **changes)


@pytest.mark.parametrize("name", ["gap", "gap_one_arc", "behind"])
def test_without_a_lidar_a_plan_holds_under_the_worst_drift(name):
    scene = without_lidar(name)
    answer = plan_with_drift(scene)
    for scale in scene.robot.drift.distance:
        states = answer.states.copy()
        states[:, :2] = scene.start[:2] + (states[:, :2] - scene.start[:2]) / (1 + scale)
        assert min(oracle.margins(scene, states, answer.tube.bounds)) > 0
    journey = navigate(scene, np.random.default_rng(0), known=True)
    assert journey.outcome.state == "reached"
    assert oracle.arrives_untouched(scene, journey.states[::5])


def test_a_goal_too_far_for_the_drift_is_refused_and_plan_itself_is_unmoved():
    scene = without_lidar("gap", goal=Circle([4, 0], 0.1), obstacles=[])
    refusal = plan_with_drift(scene)
    assert refusal.status == "goal_unreachable"
    assert "drift" in refusal.message
    assert plan(scene).ok
    exact = Drift((0, 0), 0, 0, 0, 0)
    assert plan_with_drift(replace(scene, robot=replace(scene.robot, drift=exact))).ok


def test_a_far_door_too_narrow_for_the_drift_is_refused():
    walls = [Box([3, 0.12], [3.1, 30]), Box([3, -30], [3.1, -0.12])]
    scene = without_lidar("gap", goal=Box([3.4, -1], [5, 1]), obstacles=walls)
    assert plan(scene).ok
    refusal = plan_with_drift(scene, 0.2)
    assert refusal.status == "no_safe_plan"
    assert "drift" in refusal.message
