"""Each allowance for error reaches the plan, with its right value."""

from dataclasses import replace

import numpy as np
import pytest

from parc_core import Box, Circle, Scenario, load_robot, load_scenario, plan
from parc_core.motion.drives import motion_of
from parc_core.planning import problem
from parc_core.reach import Tube
from parc_core.safety.allowance import Allowance
from parc_core.safety.stored_bounds import bound_of
from parc_core.tracking import collect
from parc_core.tracking.cases import cases
from parc_core.tracking.measure import error_norms
from parc_core.tracking.recorded import Recording, add_recordings
from parc_core.world import check, geometry

BURGER = load_robot("turtlebot3_burger")


def test_both_margins_are_added_to_every_bound():
    robot = replace(BURGER, margin=0.003, yaw_margin=0.04)
    answer = plan(Scenario(robot, [0, 0, 0], Circle([0.6, 0], 0.2), max_legs=1))
    assert answer.tube.bounds == pytest.approx(robot.errors.bounds["main"] + [0.003, 0.04])
    for key, tube in robot.tubes.items():
        assert tube.bounds == pytest.approx(robot.errors.bounds[key] + [0.003, 0.04])
    bare = replace(robot, margin=0, yaw_margin=0)
    wide, narrow = (Allowance(each).bound.at_rest for each in (robot, bare))
    assert wide - narrow == pytest.approx([0, 0.003, 0.04])


def test_a_worse_floor_widens_the_closed_loops_bound_by_what_it_adds():
    model, table = BURGER.model, BURGER.errors
    simulated = bound_of(motion_of(BURGER))
    usual = Allowance(BURGER)
    like_legs = usual.bound_of_jump(np.array([model.moves.speed, model.moves.turn_rate]))
    like_legs = (like_legs - usual.bound.at_rest + simulated.at_rest)[[0, 2]]
    bounds = {key: 0 * bound for key, bound in table.bounds.items()}
    leg = model.legs[1].name
    bounds[f"{leg}/0"][2], bounds[f"{leg}/1"][2] = like_legs + [0.03, -0.01], 9
    for at_rest, added in (
        ([0, 0], [0.03, 0]),
        (simulated.at_rest[1:] + [0.04, 0.01], [0.04, 0.01]),
    ):
        errors = replace(table, bounds=bounds, pieces=tuple(at_rest))
        allowance, margins = Allowance(replace(BURGER, errors=errors)), np.add(added, [0.005, 0.02])
        assert allowance.bound.at_rest == pytest.approx(simulated.at_rest + [0, *margins])
        assert allowance.conditions.margins == pytest.approx(margins)
    assert allowance.conditions.model == model.digest()
    assert allowance.conditions.drift == (-0.005, 0.075, 0.005, 0.009, 0.008, 0.0006, 0.06, 0.0)


def test_the_exact_check_stops_a_plan_that_the_engine_sends_to_the_wrong_goal(gap, monkeypatch):
    elsewhere = geometry.goal_region(Box([-0.3, -0.1], [-0.2, 0.1]))
    monkeypatch.setattr(problem, "goal_region", lambda _: elsewhere)
    refusal = plan(replace(gap, obstacles=[], start=[-0.5, 0, 0]))
    assert refusal.bras.best() is not None
    assert not refusal.ok


def test_the_exact_check_swings_the_outline_through_the_heading_error():
    robot = replace(BURGER, footprint=Box([-0.4, -0.1], [0.4, 0.1]))
    scene = Scenario(robot, [0, 0, 0], Circle([0, 0], 1), [Box([-2, 0.3], [2, 1])])
    tube = Tube(((0, 1), (2,)), np.tile([0.02, 0.2], (2, 1)))
    exact = 0.3 - 0.02 - 0.4 * np.sin(0.2) - 0.1 * np.cos(0.2)
    assert exact - 0.001 < check.clearance(np.zeros((2, 3)), scene, tube).clearance <= exact


@pytest.mark.parametrize(
    ("obstacle", "exact"),
    [
        (Box([1, -5], [2, 5]), 1 - 0.3),
        (Box([-5, -2], [5, -1]), 1 - 0.1),
        (Circle([1.5, 0.6], 0.5), 1.3 - 0.5),
    ],
)
def test_the_exact_check_grows_the_body_by_a_box_of_error(obstacle, exact):
    scene = load_scenario("quadrotor_2d")
    robot = replace(scene.robot, footprint=Circle([0, 0], 0.05))
    scene = replace(scene, robot=robot, obstacles=[obstacle], goal=Box([-1, -0.5], [1, 0.5]))
    states = np.zeros((2, len(robot.model.state_names)))
    tube = Tube(((0,), (1,)), np.tile([0.3, 0.1], (2, 1)))
    assert check.clearance(states, scene, tube).clearance == pytest.approx(exact - 0.05)
    assert check.goal_depth(states[0], scene, tube) == pytest.approx(0.4)


def test_each_entry_level_is_sampled_out_to_its_own_edge(rng):
    model = BURGER.model
    for case in (case for case in cases(model).values() if case.leg is model.legs[0]):
        sizes = error_norms(model, case.sample(200, rng).offsets).max(axis=0)
        assert sizes == pytest.approx(model.entries[case.level], rel=0.03)


def fitting_and_fresh_errors():
    """Ten rollouts of 10 mm throughout, and one that reaches 30 mm in a single step."""
    errors = np.full((11, len(BURGER.model.time), 2), 0.01)
    errors[-1, 5, 0] = 0.03
    return errors


def test_fresh_rollouts_scale_the_whole_of_the_fitted_shape(monkeypatch):
    measured = [("main", fitting_and_fresh_errors())]
    monkeypatch.setattr(collect, "simulate_errors", lambda *_: measured)
    table = collect.collect_errors(BURGER.model, rollouts=11, eps=0.5, confidence=0.5, chains=False)
    assert table.bounds["main"] == pytest.approx(0.03)
    assert (table.sources[0].fitting_rollouts, table.sources[0].calibration_rollouts) == (10, 1)


def test_fresh_recordings_scale_the_whole_of_the_fitted_shape():
    recordings = [
        Recording("", "main", np.linspace(0, 11, 111), np.tile([0.01, 0, 0.01], (111, 1)))
        for _ in range(11)
    ]
    recordings[-1].deviation[27, 0] = 0.03
    table = add_recordings(BURGER.model, None, recordings, "carpet", 0.5, 0.5)
    assert table.bounds["main"] == pytest.approx(0.03)
