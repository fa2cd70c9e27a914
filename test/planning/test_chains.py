"""Chained plans, and the true outline."""

from dataclasses import replace

import numpy as np
import oracle
import pytest

from parc_core import (
    Box,
    Circle,
    InputError,
    Polygon,
    Scenario,
    load_robot,
    load_scenario,
    plan,
    simulate,
)
from parc_core.bench.common import GAP_GRID, ROOM_GRID
from parc_core.bench.gap import walled
from parc_core.bench.outcomes import _least_clearance
from parc_core.bench.rooms import random_scene
from parc_core.planning.chains import handover
from parc_core.planning.chains.legs import moves_to
from parc_core.tracking.cases import cases


@pytest.fixture(scope="module")
def scene():
    return load_scenario("gap")


def proved(scene, rng=None):
    """Plan, and confirm with the oracle both the tube and a simulated run."""
    answer = plan(scene, time_budget=30)
    assert answer.ok, answer.message
    assert answer.states[0] == pytest.approx(scene.start)
    if scene.robot.model.dimensions == 2:
        assert min(oracle.margins(scene, answer.states, answer.tube.bounds)) > 0
    run = simulate(scene, answer, rng)
    assert run.within_bound
    assert oracle.arrives_untouched(scene, run.states[::-3][::-1])
    return answer


@pytest.mark.parametrize("width", [0.32, 0.24])
def test_starts_all_over_the_gap_grid_pass(scene, width, rng):
    for start in rng.permutation(GAP_GRID)[:12]:
        proved(replace(walled(scene, width), start=start), rng)


def test_a_gap_narrower_than_the_body_and_its_error_is_refused(scene):
    answer = plan(walled(scene, 0.19))
    assert (answer.status, "opening" in answer.message) == ("no_safe_plan", True)


def test_a_safe_gap_is_not_passed_over_for_a_detour(scene):
    states = proved(replace(scene, start=[-0.25, 0.3, 1.0])).states
    assert np.abs(states[np.abs(states[:, 0]) < 0.065, 1]).max() < 0.05


@pytest.mark.parametrize("name", ["behind", "bend", "two_gaps"])
def test_scenes_that_one_arc_cannot_solve(name):
    scene = load_scenario(name)
    assert not plan(replace(scene, max_legs=1)).ok
    assert len(proved(scene).legs) > 1


def test_a_near_goal_behind_is_reached_in_reverse_and_a_far_one_forward(scene):
    near, far = (
        proved(replace(scene, start=[0, 0, 0], goal=Circle([x, 0], 0.1), obstacles=[]))
        for x in (-0.4, -3)
    )
    assert np.abs(near.states[:, 2]).max() < 0.2
    assert abs(far.states[-1, 2]) > 3


def test_a_robot_with_no_room_to_turn_backs_out_first(scene):
    pocket = Polygon(
        [
            [-0.3, 0.115],
            [0.07, 0.115],
            [0.07, -0.115],
            [-0.3, -0.115],
            [-0.3, -0.2],
            [0.2, -0.2],
            [0.2, 0.2],
            [-0.3, 0.2],
        ]
    )
    assert (
        proved(replace(scene, start=[0, 0, 0.02], goal=Circle([0.6, 0], 0.1), obstacles=[pocket]))
        .states[:, 0]
        .min()
        < -0.35
    )


def test_a_chain_ends_with_the_goals_heading(scene):
    assert np.sin(proved(replace(scene, goal_heading=(1.5, 1.65))).states[-1, 2]) > 0.99


def test_a_single_plan_is_kept_at_equal_clearance(scene):
    assert [leg.case for leg in plan(replace(scene, start=[-0.5, 0, 0])).legs] == ["main"]


def test_max_legs_is_kept(scene):
    cornered = replace(walled(scene, 0.24), start=[-0.25, 0.3, 1.0])
    assert len(plan(replace(cornered, max_legs=4)).legs) <= 4
    assert plan(replace(cornered, max_legs=2)).status == "no_safe_plan"
    assert plan(replace(scene, goal=Circle([9, 0], 0.1), max_legs=3)).status == "goal_unreachable"


def test_each_leg_begins_with_the_error_that_the_last_one_left():
    scene = load_scenario("two_gaps")
    answer, robot = plan(scene), scene.robot
    levels = [cases(robot.model)[leg.case].level for leg in answer.legs]
    assert levels[0] == 0 < max(levels)
    for leg, level in zip(answer.legs, levels[1:], strict=False):
        assert (robot.errors.bounds[leg.case][-1] < robot.model.entries[level]).all()
        assert leg.parameters in leg.bras
    built_in = next(each for each in answer.calibration if each.source == "built-in model")
    assert built_in.eps == pytest.approx(0.001 * len(answer.legs))


def test_no_chain_is_made_if_legs_end_outside_every_entry_set():
    scene = load_scenario("two_gaps")
    loose = {
        key: np.vstack([bounds[:-1], [0.012, 0.005]])
        for key, bounds in scene.robot.errors.bounds.items()
    }
    assert not plan(
        replace(scene, robot=replace(scene.robot, errors=replace(scene.robot.errors, bounds=loose)))
    ).ok


def test_the_exact_check_stops_a_chain_that_a_faulty_proof_lets_through(scene, monkeypatch):
    monkeypatch.setattr(handover.Problem, "bras", _without_obstacles(handover.Problem.bras))
    monkeypatch.setattr(
        "parc_core.routing.free_space.FreeSpace.along",
        lambda self, starts, ends: np.full(len(ends), 0.1),
    )
    assert not plan(walled(scene, 0.1)).ok


def _without_obstacles(bras):
    return lambda problem, *given, **more: bras(
        replace(problem, scenario=replace(problem.scenario, obstacles=[])), *given, **more
    )


def test_legs_end_as_slowly_as_the_next_may_begin(scene, rng):
    model = scene.robot.model
    for case in (each for each in cases(model).values() if each.leg and each.level == 2):
        runs = model.track(case.sample(100, rng), rng)
        end = np.searchsorted(runs.time, case.time[-1])
        rates = (runs.states[:, end] - runs.states[:, end - 1]) / 0.01
        assert np.hypot(rates[:, 0], rates[:, 1]).max() < 1.03 * model.drive.rest_speed
        assert np.abs(rates[:, 2]).max() < model.drive.rest_turn_rate


def test_the_outline_counts_the_rear_corners_that_the_disc_misses(scene, gap):
    post = {"start": [0, 0, 0], "obstacles": [Circle([-0.1, 0.068], 0.001)]}
    assert plan(replace(scene, **post)).status == "start_in_collision"
    assert plan(replace(gap, **post)).status != "start_in_collision"


def test_a_footprint_must_hold_the_robots_position(scene):
    with pytest.raises(InputError, match=r"contain \[0, 0\]"):
        replace(scene.robot, footprint=Box([1, 1], [2, 2]))


def test_the_waffle_needs_a_wider_gap(scene):
    waffle = replace(scene, robot=load_robot("turtlebot3_waffle"), start=[-0.6, 0.3, 1])
    proved(walled(waffle, 0.37))
    assert not plan(walled(waffle, 0.31)).ok


def test_the_quadrotor_hops(rng):
    scene = load_scenario("quadrotor_3d")
    for start in ([0.1, -9.9, 3], [4.8, 9.9, 7], ROOM_GRID[100]):
        answer = proved(replace(scene, start=start), rng)
        assert len(answer.legs) > 1
        assert ((answer.states >= scene.bounds.lower) & (answer.states <= scene.bounds.upper)).all()


@pytest.mark.long
def test_random_scenes(scene):
    solved = 0
    for index in range(40):
        rng = np.random.default_rng([0, index])
        case = random_scene(rng, scene.robot)
        if plan(case, time_budget=0).ok:
            solved += proved(case, rng).ok
    assert solved > 25


def test_the_benchmarks_judge_of_plans_agrees_with_the_oracle(scene):
    run = simulate(scene, plan(scene)).states
    assert _least_clearance(scene, run) == pytest.approx(
        oracle.body_clearance(scene, run).min(), abs=0.002
    )
    assert _least_clearance(replace(scene, obstacles=[Circle([0, 0.09], 0.005)]), run) == 0


def test_an_easy_goal_gets_a_plain_plan(scene):
    there, ahead = (
        plan(replace(scene, start=[0, 0, 0], goal=Circle([x, 0], 0.1), obstacles=[]))
        for x in (0, 0.3)
    )
    assert np.abs(there.states).max() < 1e-6
    assert ahead.states[-1] == pytest.approx([0.3, 0, 0], abs=0.005)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"goal": Circle([0, 0.35], 0.05)}, "touch obstacle 0 all over the goal"),
        ({"bounds": Box([-1, -1], [0, 1])}, "outside the scenario's bounds"),
        (
            {"start": [-0.105, 0.33, 0]},
            "2.0 mm from obstacle 0, and its tracking error needs up to",
        ),
        ({"start": [-0.3, 0.3, 0], "max_legs": 1}, "no chain was tried: max_legs is 1"),
    ],
)
def test_a_refusal_names_what_to_change(scene, change, words):
    assert words in plan(replace(scene, **change)).message


def test_each_leg_of_a_straight_run_has_the_set_that_it_would_have_alone(rng, monkeypatch):
    posts = [Circle([2.3, 0.16], 0.02), Circle([4.6, -0.11], 0.02)]  # The second is in the way.
    scene = Scenario(load_scenario("gap").robot, [0, 0, 0], Circle([6, 0], 0.2), posts)
    moves = moves_to(scene.robot.model, np.zeros(3), np.array([6.0, 0, 0]))
    repeated = handover.certified_legs(scene, moves)
    monkeypatch.setattr(handover, "_as_a_repeat", lambda *_: None)
    alone = handover.certified_legs(scene, moves)
    assert moves[len(repeated)].states[0, 0] < 4.6 < moves[len(repeated)].states[-1, 0]
    for ours, theirs in zip(repeated, alone, strict=True):
        points = ours.parameters + rng.uniform(-0.002, 0.002, (200, len(ours.parameters)))
        inside = ours.bras.contains(points)
        assert 0 < inside.sum() < 200
        assert (inside == theirs.bras.contains(points)).all()
        assert ours.bras.states(points[inside]) == pytest.approx(theirs.bras.states(points[inside]))
