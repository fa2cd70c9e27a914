"""What stands between a candidate and a plan: the last check, hand-overs, and drift."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import oracle
import pytest

from parc_core import Box, Circle, Drift, InputError, Polygon, Robot, Scenario, load_robot, plan
from parc_core.exceptions import TooLarge
from parc_core.perception.odometry import Travel
from parc_core.planning import confirm, drifting, problem
from parc_core.planning.chains import handover
from parc_core.planning.chains.legs import moves_to
from parc_core.planning.problem import Problem, bras_over_starts
from parc_core.planning.result import Plan, PlannedLeg, Status
from parc_core.reach import Flow, Tube
from parc_core.tracking import ErrorTable
from parc_core.tracking.table import Calibration, Source

BURGER = load_robot("turtlebot3_burger")
MODEL, ROUND = BURGER.model, replace(BURGER, footprint=Circle([0, 0], 0.1))
DRIFT = Drift((-0.2, 0.1), 0.01, 0.02, 0.03, 0.04, 0.1)


def with_errors(robot, bound_of):
    bounds = {key: bound_of(key) + 0 * bound for key, bound in robot.errors.bounds.items()}
    return replace(robot, errors=replace(robot.errors, bounds=bounds))


def test_a_margin_goes_to_each_group_of_its_kind():
    planar = replace(load_robot("quadrotor_2d"), margin=0.3, yaw_margin=0.7)
    assert planar.margins.tolist() == [0.3, 0.3]
    assert replace(BURGER, margin=0.3, yaw_margin=0.7).margins.tolist() == [0.3, 0.7]


@pytest.mark.parametrize(
    "change",
    [
        {"margin": -1e-9},
        {"yaw_margin": -1e-9},
        {"footprint": Circle([0.01, 0], 0.1)},
        {"footprint": Box([0.01, -1], [1, 1])},
        {"footprint": Box([-1, -1], [1, -0.01])},
    ],
)
def test_a_robot_that_would_shrink_its_bound_or_its_body_is_refused(change):
    with pytest.raises(InputError):
        replace(BURGER, **change)


def test_an_outline_needs_a_measured_error_in_heading():
    class Unmeasured(type(MODEL)):
        error_groups = ((0, 1),)

    with pytest.raises(InputError, match="heading error is not measured"):
        Robot(Unmeasured(), BURGER.footprint, ErrorTable.from_formula(Unmeasured(), np.zeros_like))


def test_a_turning_body_is_its_convex_hull():
    robot = replace(BURGER, footprint=Polygon([[-1, -1], [1, -1], [1, 1], [0, 0.5], [-1, 1]]))
    assert robot.footprint.geometry.area == 4
    assert robot.body.vertices == pytest.approx(robot.footprint.vertices)
    assert (robot.body.heading_axis, robot.turns_outline, ROUND.turns_outline) == (2, True, False)


@pytest.mark.parametrize(
    ("gap", "depth", "is_plan"), [(0.001, 0.001, True), (-0.001, 0.1, False), (0.1, -0.001, False)]
)
def test_the_last_check_gives_each_leg_its_own_bound(gap, depth, is_plan):
    first, last = (f"{MODEL.legs[0].name}/{level}" for level in range(2))
    robot = with_errors(ROUND, lambda key: {first: 0.02, last: 0.045}.get(key, 0))
    robot.errors.bounds[last][-1] = 0.095
    knots = len(MODEL.legs[0].time)
    states = np.linspace([0, 0, 0], [2, 0, 0], 2 * knots - 1)
    post = Circle([1.5, 0.15 + gap], 0)
    scene = Scenario(robot, [0, 0, 0], Circle([2, 0], 0.1 + depth), [post])
    legs = [PlannedLeg(key, 0, 0, np.zeros(1), None) for key in (first, last)]
    answer = confirm.confirm_plan(scene, np.arange(len(states)), states, legs)
    assert (answer is not None) == is_plan
    if answer:
        assert answer.clearance == pytest.approx(gap)
        expected = [0.025] * (knots - 1) + [0.05] * (knots - 1) + [0.1]
        assert answer.tube.bounds[:, 0] == pytest.approx(expected)
        assert answer.calibration == robot.errors.calibration([first, last])


@pytest.mark.parametrize("yaw", [0.5, 2.0, -2.5])
def test_a_step_backward_is_told_from_one_forward_at_any_heading(yaw):
    ahead = np.array([np.cos(yaw), np.sin(yaw), 0])
    for step, reverses in ((0.002, False), (-0.002, True)):
        assert confirm._reverses(np.outer([0, 1, 1 + step], ahead) + [1, 2, yaw]) == reverses
    assert not confirm._reverses(np.array([[0, 0, yaw - 3], [0, 0, yaw], ahead + [0, 0, yaw]]))
    scene = Scenario(replace(BURGER, forward_only=True), [0, 0, 0], Circle([0, 0], 9))
    states, legs = np.outer(MODEL.time, [-0.1, 0, 0]), [PlannedLeg("main", 0, 0, np.zeros(2), None)]
    assert confirm.confirm_plan(scene, MODEL.time, states, legs) is None


def test_a_plan_says_when_drift_or_its_length_voids_its_promise():
    robot, states = (
        replace(BURGER, drift=DRIFT),
        np.array([[1, 1, 0], [1.6, 1.8, 9], [1.6, 2.3, 9]]),
    )
    assert not confirm._drift_warning(robot, states, 0.371)
    assert "over 1.5 m" in confirm._drift_warning(robot, states, 0.369)
    assert confirm._drift_warning(robot, 1.4 * states, 9)
    for eps, is_void in ((0.99, False), (1, True)):
        sentences = confirm.caveats(robot, [Calibration("floor", eps, 0.9, 9)])
        assert ("promises nothing" in sentences) == is_void


@pytest.mark.parametrize(("covers", "legs"), [("main", {"main"}), ("legs", {"leg"})])
def test_no_plan_uses_a_bound_that_a_source_does_not_cover(covers, legs):
    sources = (*BURGER.errors.sources, Source("floor", covers, 1, 1, 0.1, 0.9))
    robot = replace(BURGER, errors=replace(BURGER.errors, sources=sources))
    answers = [plan(Scenario(robot, [0, 0, 0], Circle([x, 0], 0.15))) for x in (0.5, -0.5)]
    cases = {leg.case for answer in answers for leg in answer.legs}
    assert {case if case == "main" else "leg" for case in cases} == legs
    assert "borrowed" in confirm.caveats(replace(robot, errors=robot.errors.lent_by("x")), ())


def test_a_plans_parameters_lie_in_its_set():
    answer = plan(Scenario(BURGER, [0, 0, 0], Circle([0.6, 0.2], 0.2), max_legs=1))
    assert answer.parameters in answer.bras
    assert answer.legs[0].parameters is answer.parameters


def assert_safe(scene, bras, bounds, rng):
    flow = bras.reach.flow
    points = rng.uniform(flow.lower.min(axis=0), flow.upper.max(axis=0), (300, flow.lower.shape[1]))
    states = bras.states(points[bras.contains(points)])[..., :3]
    assert len(states) > 5
    clearance, depth = oracle.margins(scene, states[:60], bounds)
    assert min(clearance.min(), depth.min()) > 0
    return states


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("yaw", [0.0, np.pi / 2])
def test_a_wall_that_only_the_body_and_its_error_reach_is_in_the_set(side, yaw, rng):
    robot = with_errors(replace(BURGER, footprint=Circle([0, 0], 1.5)), lambda _: 1.2)
    turn = np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])
    wall = Polygon(np.array([[-9, 2.8], [9, 2.8], [9, 3], [-9, 3]]) * side @ turn)
    scene = Scenario(robot, [0, 0, yaw], Circle([0, 0], 9), [wall])
    task = Problem(scene)
    assert_safe(scene, task.bras(task.flow(), clearance_cap=0.001), robot.tube.bounds, rng)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("method", ["fast", "hull"])
def test_an_obstacle_that_only_the_edge_of_a_wide_cell_reaches_is_in_the_set(side, method):
    """The plans stand anywhere on a line 2 m long."""
    maps, robot = (
        np.zeros((1, len(MODEL.time), 3, 3)),
        replace(BURGER, footprint=Box([-0.2, -0.01], [0.2, 0.01])),
    )
    maps[0, :, :2, :2] = np.eye(2)
    flow = Flow.over_boxes(maps, np.array([[-1.0, -0.01]]), np.array([[1.0, 0.01]]))
    post = Box([1.1 * side - 0.01, -0.1], [1.1 * side + 0.01, 0.1])
    task = Problem(
        Scenario(with_errors(robot, lambda _: 0), [0, 0, 0], Circle([0, 0], 9), [post]), method
    )
    assert task.bras(flow, clearance_cap=0.001).contains(
        [[0.87 * side, 0], [0.89 * side, 0]]
    ).tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize("fault", ["shape", "coverage"])
def test_one_set_does_not_serve_starts_from_which_the_plans_differ(fault, monkeypatch):
    flow = type(MODEL).expert_flow

    def stretched(model, start, parameters):
        return flow(model, start, parameters).transformed(
            np.eye(3) * (1 + start[0] / 100), np.zeros(3)
        )

    if fault == "shape":
        monkeypatch.setattr(type(MODEL), "expert_flow", stretched)
    else:
        monkeypatch.setattr(
            type(MODEL),
            "uncovered",
            lambda _, start: "where they start" if start[0] > 1.05 else None,
        )
    with pytest.raises(InputError, match="where they start"):
        bras_over_starts(
            Scenario(ROUND, [1, 0, 0], Circle([1.6, 0], 0.2)), Box([0.9, 0], [1.1, 0.1])
        )


def test_the_set_keeps_to_the_bounds_the_goals_pockets_and_its_heading(rng):
    goal = Polygon([[0.1, -0.6], [0.9, -0.6], [0.9, 0.6], [0.5, 0.1], [0.1, 0.6]])
    scene = Scenario(
        BURGER, [0, 0, 0], goal, goal_heading=(0.2, 1.5), bounds=Box([-1, -1], [0.6, 1])
    )
    task = Problem(scene)
    states = assert_safe(scene, task.bras(task.flow()), BURGER.tube.bounds, rng)
    error = BURGER.tube.bounds[-1, 1]
    assert 0.2 + error < states[:, -1, 2].min() < states[:, -1, 2].max() < 1.5 - error
    assert states[..., 0].max() <= 0.6


@pytest.mark.parametrize("refusals", [1, 2])
def test_the_simpler_shapes_that_stand_in_for_detailed_ones_are_no_smaller(
    refusals, monkeypatch, rng
):
    def refuse_at_first(*arguments, within=problem.bras_within, **keywords):
        calls.append(arguments)
        if len(calls) <= refusals:
            raise TooLarge("too large")
        return within(*arguments, **keywords)

    calls = []
    monkeypatch.setattr(problem, "bras_within", refuse_at_first)
    star = (
        (0.1 + 0.002 * (np.arange(24) % 2)) * np.exp(2j * np.pi * np.arange(24) / 24) + 0.5 + 0.25j
    )
    scene = Scenario(
        ROUND, [0, 0, 0], Circle([0.7, 0], 0.4), [Polygon(np.column_stack([star.real, star.imag]))]
    )
    task = Problem(scene)
    assert_safe(scene, task.bras(task.flow()), ROUND.tube.bounds, rng)


def test_the_set_over_many_starts_is_safe_from_each(rng):
    scene = Scenario(ROUND, [1, 0, 0], Circle([1.6, 0], 0.4), [Box([1.3, 0.2], [1.4, 0.5])])
    bras = bras_over_starts(scene, Box([0.9, -0.1], [1.1, 0.2]))
    assert_safe(scene, bras, ROUND.tube.bounds, rng)
    errors = replace(ROUND.errors, sources=(Source("floor", "legs", 1, 1, 0.1, 0.9),))
    with pytest.raises(InputError, match="floor"):
        bras_over_starts(replace(scene, robot=replace(ROUND, errors=errors)), Box([0, 0], [1, 1]))


def straight_run(robot, obstacles=(), goal=None):
    """Four like legs along y, from (2, 1) to (2, 4.6)."""
    start, end = np.array([2, 1, np.pi / 2]), np.array([2, 4.6, np.pi / 2])
    return Scenario(robot, start, goal or Circle(end[:2], 0.3), obstacles), moves_to(
        MODEL, start, end
    )


@pytest.mark.parametrize(("share", "level", "group"), [(0.98, 0, 0), (1.0, 1, 0), (0.98, 0, 1)])
def test_a_leg_begins_in_the_smallest_entry_set_that_holds_the_last_ones_end(share, level, group):
    robot = with_errors(ROUND, lambda _: 0.0)
    for key, bound in robot.errors.bounds.items():
        bound[-1, group] = share * MODEL.entries[0, group] + 0.001 * key.endswith("/1")
    scene, moves = straight_run(robot)
    legs, name = handover.certified_legs(scene, moves), moves[0].leg.name
    assert [leg.case for leg in legs] == [f"{name}/0", *[f"{name}/{level}"] * 3]
    for leg, move in zip(legs, moves, strict=True):
        assert leg.bras.states(leg.parameters) == pytest.approx(move.states)
    for leg in legs[:3]:
        room = MODEL.entries[level] - robot.errors.bounds[leg.case][-1]
        depth = leg.bras.reach.depth(
            np.tile(leg.parameters, (len(leg.bras.reach.flow), 1, 1))
        ).max()
        assert depth == pytest.approx(room.min(), abs=5e-5)


def test_a_chain_goes_on_from_the_error_of_its_last_leg():
    last = f"{MODEL.legs[0].name}/0"
    scene, moves = straight_run(
        with_errors(ROUND, lambda key: (key == last) * MODEL.entries[0] * [1, 0])
    )
    before = [
        PlannedLeg(key, 0, end, np.zeros(1), None) for end, key in enumerate(["main", "main", last])
    ]
    (leg,) = handover.certified_legs(scene, moves[3:], before)
    assert (leg.case, leg.begin, leg.end) == (
        f"{moves[3].leg.name}/1",
        2,
        2 + moves[3].leg.time[-1],
    )


@pytest.mark.parametrize("error", [0.0, 0.003])
@pytest.mark.parametrize("index", range(4))
def test_a_chain_ends_at_the_first_leg_that_its_own_bound_takes_into_an_obstacle(index, error):
    robot = with_errors(ROUND, lambda key: 0.0 if key == "main" else [error, 0])
    for gap, count in ((0.001, 4), (-0.001, index)):
        post = Circle([2.105 + error + gap, 1.45 + 0.9 * index], 0)
        assert len(handover.certified_legs(*straight_run(robot, [post]))) == count


@pytest.mark.parametrize("stops", [[[0.8, 0], [1.7, 0]], [[0.8, 0], [0.8, 1], [0.8, 2]]])
def test_a_leg_that_differs_from_the_last_has_a_set_of_its_own(stops):
    """Each stop is an x and a yaw. A whole turn is added, as a long chain may gather."""
    scene = straight_run(with_errors(ROUND, lambda _: 0.0))[0]
    states = np.array([[x, 0, yaw + 4 * np.pi] for x, yaw in [[0, 0], *stops]])
    moves = [move for ends in pairwise(states) for move in moves_to(MODEL, *ends)]
    legs = handover.certified_legs(scene, moves, arrives=False)
    for leg, move in zip(legs, moves, strict=True):
        assert leg.bras.states(leg.parameters) == pytest.approx(move.states - [0, 0, 4 * np.pi])
        assert (
            leg.bras.reach.depth(np.tile(leg.parameters, (len(leg.bras.reach.flow), 1, 1))).max()
            > 0
        )


def test_a_chain_ends_before_a_leg_that_misses_the_goal_or_every_entry_set():
    scene, moves = straight_run(ROUND, goal=Circle([2, 5], 0.3))
    assert len(handover.certified_legs(scene, moves)) == 3
    assert len(handover.certified_legs(scene, moves, arrives=False)) == 4
    robot = with_errors(ROUND, lambda _: MODEL.entries[-1])
    assert handover._level_after(robot, "main") is None
    assert handover.certified_legs(*straight_run(robot)) == []


def drifting_plan():
    """It goes 0.3 m along x from (1, 1), and 0.4 m along y after a turn."""
    states = np.array([[1, 1, 0.5], [1.3, 1, 0.5], [1.3, 1.4, 1.5]])
    tube = Tube(((0, 1), (2,)), np.tile([0.01, 0.02], (3, 1)))
    return Plan(Status.OK, "", time=np.array([0.0, 1, 2]), states=states, tube=tube)


def test_a_step_is_allowed_the_drift_in_heading_at_its_worse_knot():
    scene = Scenario(
        replace(ROUND, drift=Drift((0, 0), 0, 0, 0.1, 0)), [0, 0, 0], Circle([0, 0], 9)
    )
    answer, here = (
        replace(drifting_plan(), states=np.outer([0, 2, 1], [0, 0, 1.0])),
        Travel(0j, 0, 0, 0),
    )
    assert drifting._drift(scene, answer, here, here)[:, 1] == pytest.approx([0.2, 0.2, 0.1])


def test_a_plans_drift_counts_from_when_the_scene_was_exact():
    scene = Scenario(replace(ROUND, drift=DRIFT), [1, 1, 0.5], Circle([0, 0], 9))
    bounds = drifting._drift(
        scene, drifting_plan(), Travel(0j, 0.3, 2, 4), Travel(1 + 1j, 0.1, 5, 9)
    )
    yaws = [DRIFT.heading(3.3, 0.2, 6), DRIFT.heading(3.7, 0.8, 7)]
    places = DRIFT.scatter(3, 0.2, 5) + np.cumsum([0.3, 0.4] * (0.01 + np.array(yaws)))
    assert bounds == pytest.approx(np.column_stack([places, yaws])[[0, 1, 1]])


@pytest.mark.parametrize("post", [[1.9, 1.9], [1.3, 1.35], [1.35, 0.7], [0.6, 1.3], [0.65, 0.7]])
@pytest.mark.parametrize("scale", [(-0.2, 0.1), (0.0, 0.002)])
def test_a_plan_has_no_more_to_spare_than_at_its_worst_error_of_scale(post, scale):
    robot = replace(ROUND, footprint=Circle([0, 0], 0.01), drift=replace(DRIFT, distance=scale))
    scene = Scenario(
        robot, [1, 1, 0.5], Circle([1.4, 1.4], 1.0), [Circle(np.multiply(post, 1.2), 0)]
    )
    answer, then, now = drifting_plan(), Travel(0.5 + 0.4j, 0, 0, 0), Travel(1 + 1j, 0, 0, 0)
    bounds = answer.tube.bounds + drifting._drift(scene, answer, then, now)
    scales = 1 + np.linspace(*scale, 40)[:, None, None]
    states = [0.5, 0.4, 0] + (answer.states - [0.5, 0.4, 0]) / scales
    truth = np.min(oracle.margins(scene, states, bounds), axis=1)
    spare = truth - drifting.spare_under_drift(scene, answer, then, now)
    assert spare.min() >= -1e-9
    assert spare.max() < 0.03


@pytest.mark.parametrize(("offset", "radius"), [(0.3, 0.2), (0.16, 0.2), (0.3, 0.04)])
def test_a_plan_with_drift_has_passed_the_check_with_it_and_keeps_its_own_bound(offset, radius):
    scene = Scenario(
        ROUND, [2, 1, 0], Circle([2.8, 1], radius), [Circle([2.6, 1 + offset], 0.03)], 1
    )
    answer = drifting.plan_with_drift(scene)
    assert answer.ok == (radius > 0.1)
    if answer.ok:
        assert answer.tube.bounds == pytest.approx(ROUND.tube.bounds)
        here = Travel(2 + 1j, 0, 0, 0)
        assert answer.clearance == drifting.spare_under_drift(scene, answer, here, here)[0] > 0
        earlier = Travel(1j, 0, -9, -90)
        assert not drifting.plan_with_drift(scene, since=(earlier, here)).ok


def test_a_plan_that_was_found_with_a_wider_margin_is_tracked_without_it(monkeypatch):
    verdicts, confirmed = iter([False, False, True]), drifting._confirmed_with_drift
    monkeypatch.setattr(
        drifting, "_confirmed_with_drift", lambda *given: next(verdicts) and confirmed(*given)
    )
    answer = drifting.plan_with_drift(
        Scenario(ROUND, [2, 1, 0], Circle([2.8, 1], 0.2), max_legs=1), 60
    )
    assert answer.tube.bounds == pytest.approx(ROUND.tube.bounds)
