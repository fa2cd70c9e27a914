"""A robot that must not reverse, judged by the oracle."""

from dataclasses import replace

import numpy as np
import oracle
import pytest

from parc_core import Box, Circle, InputError, Scenario, load_robot, plan
from parc_core.planning.chains import search
from parc_core.simulation.closed_loop import navigate

EITHER_WAY = load_robot("turtlebot3_burger")
FORWARD = replace(EITHER_WAY, forward_only=True)
BAY = [Box([1, 0.125], [1.6, 1]), Box([1, -1], [1.6, -0.125]), Box([1.6, -1], [1.7, 1])]
PASSAGE = [Box([-0.3, 0.12], [0.3, 0.2]), Box([-0.3, -0.2], [0.3, -0.12])]
JUST_BEHIND = Scenario(EITHER_WAY, [0, 0, 0], Circle([-0.2, 0], 0.05))
IN_A_PASSAGE = Scenario(EITHER_WAY, [0, 0, 0], Circle([-0.7, 0], 0.12), PASSAGE)


def reversed_by(states):
    steps = np.diff(states[:, :2], axis=0)
    ahead = steps[:, 0] * np.cos(states[1:, 2]) + steps[:, 1] * np.sin(states[1:, 2])
    progress = np.cumsum(ahead)
    return (np.maximum.accumulate(np.maximum(progress, 0)) - progress).max()


@pytest.mark.parametrize("scene", [JUST_BEHIND, IN_A_PASSAGE])
def test_a_plan_goes_forward_where_reversing_is_shorter(scene):
    assert reversed_by(plan(scene, time_budget=30).states) > 0.15
    answer = plan(replace(scene, robot=FORWARD), time_budget=30)
    assert reversed_by(answer.states) < 1e-9
    assert min(oracle.margins(scene, answer.states, answer.tube.bounds)) > 0


@pytest.mark.parametrize("yaw", [0.0, np.pi])
def test_a_bay_is_entered_nose_first_or_refused_with_the_reason(yaw):
    scene = Scenario(FORWARD, [0, 0, yaw], Circle([1.4, 0], 0.06), BAY, goal_heading=(-0.2, 0.2))
    assert reversed_by(plan(scene, time_budget=30).states) < 1e-9
    refusal = plan(replace(scene, goal_heading=(2.9, 3.4)), time_budget=30)
    assert refusal.status == "no_safe_plan"
    assert "forward_only" in refusal.message


def test_a_chain_that_reverses_never_leaves_the_planner(monkeypatch):
    backing = next(search.find_chains(JUST_BEHIND, True, np.inf, polish=False))
    monkeypatch.setattr(search, "find_chains", lambda *_, **__: [backing])
    assert plan(JUST_BEHIND).ok
    assert not plan(replace(JUST_BEHIND, robot=FORWARD)).ok


def test_the_closed_loop_leaves_a_passage_forward_and_goes_round():
    sides = [Box([-0.3, 0.135], [0.3, 0.2]), Box([-0.3, -0.2], [0.3, -0.135])]
    scene = replace(IN_A_PASSAGE, robot=FORWARD, obstacles=sides)
    journey = navigate(scene, np.random.default_rng(0), limit=60)
    assert journey.outcome.state == "reached"
    assert oracle.arrives_untouched(scene, journey.states[::5])
    assert reversed_by(journey.states) < 0.005


def test_a_robot_file_says_it(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("model: turtlebot3\nfootprint: {radius: 0.1}\nforward_only: true")
    assert (load_robot(path).forward_only, EITHER_WAY.forward_only) == (True, False)
    path.write_text("model: quadrotor\nfootprint: {radius: 0.1}\nforward_only: true")
    with pytest.raises(InputError, match="forward_only: only a robot with a heading"):
        load_robot(path)
