"""Single plans, judged by the oracle."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import one_arc_scene

from parc_core import Box, Circle, InputError, Polygon, load_scenario, plan, simulate
from parc_core.bench.common import GAP_GRID
from parc_core.bench.rooms import random_shape
from parc_core.planning import problem
from parc_core.robots import Paths
from parc_core.world import check, geometry
from parc_core.world.shapes import moved

seeds = st.integers(0, 2**32)


def test_one_arc_solves_100_starts_of_the_gap_grid_and_each_run_arrives(gap, rng):
    plans = [each for start in GAP_GRID if (each := plan(replace(gap, start=start))).ok]
    assert len(plans) >= 100
    runs = gap.robot.model.track(
        Paths(plans[0].time, np.array([each.states for each in plans])), rng
    )
    assert all(oracle.arrives_untouched(gap, states) for states in runs.states)


@pytest.mark.parametrize(("body", "scenes"), [("gap_one_arc", 150), ("gap", 60)])
def test_no_point_of_the_bras_collides_or_misses_the_goal(body, scenes):
    robot, solved = load_scenario(body).robot, []

    @settings(max_examples=scenes)
    @given(seeds)
    def holds(seed):
        rng = np.random.default_rng(seed)
        scene = one_arc_scene(rng, robot)
        answer = plan(scene)
        if answer.ok:
            points = np.concatenate([answer.bras.sample(60, rng), [answer.parameters]])
            clearance, depth = oracle.margins(scene, answer.bras.states(points), answer.tube.bounds)
            assert clearance.min() > 0
            assert depth.min() > 0
            solved.append(clearance.min())

    holds()
    assert len(solved) > scenes / 4
    assert min(solved) < 0.003  # The samples do go right up to the set's edge.


def test_it_finds_what_a_dense_search_finds_with_nearly_as_much_clearance(gap, rng):
    model, compared = gap.robot.model, 0
    for _ in range(25):
        scene = one_arc_scene(rng, gap.robot)
        scene = replace(scene, goal=Box(scene.goal.lower, scene.goal.upper))
        flow = model.flow(scene.start, None)
        cells = rng.integers(len(flow), size=20_000)
        states = flow.states(cells, rng.uniform(flow.lower[cells], flow.upper[cells]))
        states = states[oracle.signed_distance(states[:, -1, :2], scene.goal) < 0][:1000]
        clearance, depth = oracle.margins(scene, states, gap.robot.tube.bounds)
        if (best := clearance[depth > 0].max(initial=-1)) > 0.001:
            assert plan(scene).clearance > best - 0.003
            compared += 1
    assert compared > 8


@pytest.mark.parametrize("body", ["gap_one_arc", "gap"])
@settings(max_examples=50)
@given(seeds)
def test_the_exact_check_agrees_with_the_oracle(body, seed):
    rng, gap = np.random.default_rng(seed), load_scenario(body)
    scene = replace(
        gap, obstacles=[random_shape(rng, rng.uniform(-1, 1, 2), 0.3) for _ in range(3)]
    )
    states = rng.uniform(-1, 1, (3, 3))
    states = oracle.along_steps(states, 60).reshape(-1, 3)
    expected = oracle.body_clearance(scene, oracle.along_steps(states, 30)).min()
    found = check.clearance(states, scene).clearance
    assert expected - 1e-3 < found <= expected + 1e-9 if expected > 0 else found <= 0


@given(seeds)
def test_convex_pieces_tile_their_polygon(seed):
    rng = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, rng.integers(4, 60), endpoint=False)
    polygon = Polygon(rng.uniform(0.2, 1, (len(angles), 1)) * np.c_[np.cos(angles), np.sin(angles)])
    pieces = [Polygon(piece).geometry for piece in polygon.pieces]
    assert all(piece.convex_hull.area == pytest.approx(piece.area) for piece in pieces)
    assert sum(piece.area for piece in pieces) == pytest.approx(polygon.geometry.area)
    assert all(piece.difference(polygon.geometry).area < 1e-12 for piece in pieces)


def test_the_check_stops_a_plan_that_a_faulty_avoid_set_lets_through(gap, monkeypatch):
    blocked = replace(gap, obstacles=[Box([-0.05, -1], [0.05, 1])])
    monkeypatch.setattr(problem, "grow", lambda _, *rest, **more: geometry.grow([], *rest, **more))
    assert plan(blocked).status == "no_safe_plan"


def test_the_answer_does_not_depend_on_the_frame(gap):
    pose = np.array([120.0, -40.0, 3.1])
    start = [*moved(Circle(gap.start[:2], 0), pose).center, gap.start[2] + pose[2]]
    far = replace(
        gap,
        start=start,
        goal=moved(gap.goal, pose),
        obstacles=[moved(each, pose) for each in gap.obstacles],
    )
    assert plan(far).clearance == pytest.approx(plan(gap).clearance, abs=0.002)
    assert oracle.arrives_untouched(far, simulate(far, plan(far)).states)


def test_the_stop_must_be_clear_too(gap):
    """A wall that the arc's last knot clears, but not with the overshoot of stopping."""
    bounds = gap.robot.tube.bounds[:, 0]
    goal = Box([0.8, -0.02], [0.9, 0.02])
    end = 0.8 + bounds[-1] + 0.105

    def status(room):
        return plan(
            replace(gap, start=[0, 0, 0], goal=goal, obstacles=[Box([end + room, -1], [2, 1])])
        ).status

    assert bounds[-2] > bounds[-3] + 0.001
    assert status(bounds[-2] - 0.0005) == "no_safe_plan"
    assert status(bounds[-2] + 0.0005) == "ok"


def test_a_thin_wall_between_knots_is_not_jumped(gap):
    point = replace(gap.robot, footprint=Circle([0, 0], 0), margin=0)
    assert (
        plan(replace(gap, robot=point, obstacles=[Box([0, -2], [0, 2])])).status == "no_safe_plan"
    )


def test_a_concave_goal_is_not_its_hull(gap):
    horseshoe = Polygon(
        [
            [0.3, -0.3],
            [0.8, -0.3],
            [0.8, 0.3],
            [0.3, 0.3],
            [0.3, 0.2],
            [0.7, 0.2],
            [0.7, -0.2],
            [0.3, -0.2],
        ]
    )
    answer = plan(replace(gap, start=[0, 0, 0], goal=horseshoe, obstacles=[]))
    assert oracle.signed_distance(answer.states[-1, :2], horseshoe) < -answer.tube.bounds[-1, 0]


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({"start": [-0.1, 0.3, 0]}, "start_in_collision", "obstacle 0"),
        ({"start": [-0.175, -0.3, 0]}, "no_safe_plan", "5.0 mm from obstacle 1"),
        ({"goal": Circle([0.4, 0], 0.004)}, "goal_too_small", "enlarge"),
        ({"goal": Box([5, 0], [6, 1])}, "goal_unreachable", "closer"),
        ({"start": [-0.45, 0, 3.1]}, "goal_unreachable", "facing it"),
        ({"start": [-0.3, 0.3, 0]}, "no_safe_plan", "line the robot up"),
    ],
)
def test_refusals_name_their_cause(gap, change, status, words):
    answer = plan(replace(gap, **change))
    assert (answer.status, answer.ok, len(answer.states)) == (status, False, 0)
    assert words in answer.message
    with pytest.raises(InputError, match=status):
        simulate(gap, answer)


def test_a_run_is_judged_against_the_scene(gap):
    answer = plan(gap)
    assert simulate(gap, answer).clearance > answer.clearance
    assert simulate(replace(gap, obstacles=[Circle([0, 0], 0.01)]), answer).clearance < 0
    assert not simulate(replace(gap, goal=Box([5, 5], [6, 6])), answer).reached
