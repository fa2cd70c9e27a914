"""Requests that the roadmap near the direct way cannot answer alone, judged by the oracle."""

from dataclasses import replace

import numpy as np
import oracle
import pytest

from parc_core import (
    Box,
    Circle,
    OccupancyMap,
    Polygon,
    Scenario,
    load_robot,
    plan,
)
from parc_core.bench import maps, scaling, worlds
from parc_core.poses import compose
from parc_core.routing import guide_paths
from parc_core.routing.voronoi import Diagram, fence
from parc_core.world import check
from parc_core.world.shapes import moved

BURGER, WAFFLE = load_robot("turtlebot3_burger"), load_robot("turtlebot3_waffle")
BAY = [Box([1, 0.125], [1.6, 1]), Box([1, -1], [1.6, -0.125]), Box([1.6, -1], [1.7, 1])]


def proved(scene):
    answer = plan(scene, time_budget=30)
    assert answer.ok, answer.message
    assert answer.states[0] == pytest.approx(scene.start)
    assert np.abs(np.diff(answer.states, axis=0)).max() < 0.21
    assert min(oracle.margins(scene, answer.states, answer.tube.bounds)) > 0
    if scene.goal_heading:
        low, high = scene.goal_heading
        error = answer.tube.bounds[-1, 1]
        assert error < (answer.states[-1, 2] - low) % (2 * np.pi) < high - low - error
    return answer


def turned(scene, angle):
    pose = np.array([3.0, -7.0, angle])
    return replace(
        scene,
        start=compose(pose, np.asarray(scene.start)),
        goal=moved(scene.goal, pose),
        obstacles=[moved(shape, pose) for shape in scene.obstacles],
        goal_heading=scene.goal_heading and tuple(np.add(scene.goal_heading, angle)),
    )


def partitions(rng, places, width):
    """A closed room of 6 by 4 m, with one door at a random place in each partition."""
    walls = worlds.outer_walls(3, 2)
    for x in places:
        y = rng.uniform(-1.6, 1.6)
        walls.append(Box([x - 0.05, y + width / 2], [x + 0.05, 2]))
        walls.append(Box([x - 0.05, -2], [x + 0.05, y - width / 2]))
    return walls


@pytest.mark.parametrize("heading", [(-0.1, 0.4), (2.9, 3.4)])
@pytest.mark.parametrize("start", [[0.5, 0.7, 2.0], [-3.5, -0.4, 0.0]])
def test_a_bay_is_entered_forward_or_backward_for_its_heading(start, heading):
    proved(turned(Scenario(BURGER, start, Circle([1.4, 0], 0.06), BAY, goal_heading=heading), 0.7))


def test_a_robot_that_is_lined_up_with_its_bay_drives_straight_in():
    scene = Scenario(BURGER, [0, 0, 0], Circle([1.4, 0], 0.06), BAY, goal_heading=(-0.2, 0.2))
    assert not proved(scene).states[:, 1:].any()


def test_a_heading_across_a_bay_is_refused():
    scene = Scenario(BURGER, [0, 0, 0], Circle([1.4, 0], 0.06), BAY, goal_heading=(1.4, 1.7))
    assert plan(scene, time_budget=30).status == "no_safe_plan"


@pytest.mark.parametrize("heading", [None, (-0.2, 0.2)])
def test_the_nose_may_end_nearer_a_wall_than_the_body_is_wide(heading):
    wall, goal = Box([1.5, -2], [1.7, 2]), Circle([1.39, 0], 0.03)
    proved(Scenario(WAFFLE, [0, 0.8, 2.0], goal, [wall], goal_heading=heading))


@pytest.mark.parametrize("body", [Box([-0.1, -0.09], [0.04, 0.2]), Box([-0.1, -0.2], [0.04, 0.09])])
def test_an_off_centre_body_passes_doors_off_their_axes(body, rng):
    robot, walls = replace(BURGER, footprint=body), partitions(rng, (-1, 1), 0.37)
    proved(turned(Scenario(robot, [-2.5, 0.4, 1.0], Circle([2.5, 0], 0.1), walls), -1.1))


@pytest.mark.parametrize(
    ("goal", "obstacles"),
    [
        (Circle([10, 10], 8), []),
        (Polygon([[1, 4], [4, 4], [4, 1], [5, 1], [5, 5], [1, 5]]), []),
        (Polygon([[1, 6], [6, 1], [6.2, 1.2], [1.2, 6.2]]), []),
        (Box([3, -0.5], [12, 0.5]), [Box([2.9, -0.6], [9, 0.6])]),
    ],
)
def test_a_large_goal_is_entered_wherever_it_is_free(goal, obstacles):
    proved(Scenario(BURGER, [0, 0, 0], goal, obstacles))


def test_a_point_rounds_the_end_of_a_wall():
    point = replace(BURGER, footprint=Circle([0, 0], 0))
    proved(Scenario(point, [0, 0, 0], Circle([3, 0], 0.1), [Box([1, -2], [1.1, 2])]))


def test_a_long_detour_is_found_unless_the_bounds_forbid_it():
    scene = Scenario(BURGER, [0, 0, 0], Circle([1, 0], 0.1), [Box([0.4, -12], [0.5, 7])])
    assert 7 < proved(scene).states[:, 1].max() < 7.6
    assert proved(replace(scene, bounds=Box([-2, -13], [2, 6]))).states[:, 1].min() < -12
    assert (
        plan(replace(scene, bounds=Box([-2, -11], [2, 6])), time_budget=30).status == "no_safe_plan"
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_row_of_narrow_doors(seed):
    rng = np.random.default_rng(seed)
    walls = partitions(rng, (-1.5, -0.5, 0.5, 1.5), 0.23)
    proved(turned(Scenario(BURGER, [-2.5, 0, 0], Circle([2.5, 0], 0.1), walls), rng.uniform(-3, 3)))


def test_every_generated_room_with_a_route_is_crossed():
    rooms = (worlds.room(BURGER, np.random.default_rng([9, index])).scenario for index in range(8))
    passable = [room for room in rooms if worlds.has_route(worlds.World(room))]
    assert len([proved(room) for room in passable]) > 4


def test_an_opening_that_cannot_be_proven_is_closed_and_another_is_taken(monkeypatch):
    """The short way bends where the robot cannot turn."""
    corridor = [
        Box([1, 0.105], [1.8, 3]),
        Box([1, -3], [2.2, -0.105]),
        Box([2.01, -0.105], [2.2, 3]),
    ]
    scene, closed = Scenario(BURGER, [0, 0, 0], Circle([2.3, 3.5], 0.1), corridor), []
    blocked = replace(scene, obstacles=[*corridor, Box([-9, 2.9], [1, 3])])
    close = guide_paths.GuideSearch.close
    monkeypatch.setattr(
        guide_paths.GuideSearch, "close", lambda *args: closed.append(args[1]) or close(*args)
    )
    assert proved(blocked).states[:, 1].min() < -3
    assert closed


def test_far_places_of_a_turned_map_are_joined():
    blocked = np.zeros((160, 240), dtype=bool)
    blocked[:140, 60:64] = blocked[20:, 120:124] = blocked[:140, 180:184] = True
    grid = OccupancyMap(blocked, 0.05, (1, 2, 0.4))
    walls = [Box([3, 0], [3.2, 7]), Box([6, 1], [6.2, 8]), Box([9, 0], [9.2, 7])]
    walls += [moved(wall, np.array([6, 4, 0])) for wall in worlds.outer_walls(6, 4)]
    truth = [moved(wall, np.array([1, 2, 0.4])) for wall in walls]
    for scene in maps.pairs(grid, 4, np.random.default_rng(0)):
        answer = plan(scene, time_budget=30)
        assert answer.ok
        true_scene = replace(scene, obstacles=truth, map=None)
        assert min(oracle.margins(true_scene, answer.states, answer.tube.bounds)) > 0


def test_the_exact_check_meets_a_cell_anywhere_along_a_long_path():
    states = np.column_stack([np.linspace(1, 19, 351), np.full(351, 1.025), np.zeros(351)])
    for column, row, expected in ((30, 20, 0.0), (200, 23, 0.036), (378, 24, 0.086)):
        blocked = np.zeros((40, 400), dtype=bool)
        blocked[row, column] = True
        scene = Scenario(BURGER, states[0], Circle([19, 1], 0.1), map=OccupancyMap(blocked, 0.05))
        assert check.clearance(states, scene).clearance == pytest.approx(expected, abs=1e-3)


def test_a_far_goal_is_planned_and_says_when_nothing_is_promised():
    near, far = (plan(Scenario(BURGER, [0, 0, 0], Circle([x, 0], 0.1))) for x in (40, 110))
    assert (near.ok, far.ok) == (True, True)
    assert near.calibration[0].eps < 1 == far.calibration[0].eps
    assert ("promises nothing" in near.message, "promises nothing" in far.message) == (False, True)


@pytest.mark.long
def test_a_hall_of_ten_thousand_square_metres_is_crossed():
    answer = plan(scaling._across_a_map(10_000), time_budget=60)
    assert answer.ok, answer.message
    assert np.hypot(*(answer.states[-1, :2] - 99.5)) < 0.15


def test_a_search_past_its_limit_names_the_limit(monkeypatch):
    monkeypatch.setattr(guide_paths, "MAX_SITES", 1000)
    scene = Scenario(BURGER, [0, 0, 0], Circle([1, 0], 0.1), [Box([0.4, -9e5], [0.5, 9e5])])
    assert "which is the limit" in plan(scene, time_budget=30).message


def test_a_search_that_runs_out_of_time_says_so():
    scene = Scenario(BURGER, [0, 0, 0], Circle([1, 0], 0.1), [Box([0.4, -4], [0.5, 4])])
    assert "time budget ran out" in plan(scene, time_budget=0).message


@pytest.mark.parametrize(("width", "is_open"), [(0.21, True), (0.19, False)])
def test_the_diagram_passes_an_opening_just_wider_than_the_disc(width, is_open):
    side = np.arange(width / 2, 1, 0.1)
    sites = np.concatenate(
        [fence(np.array([-1, -1]), np.array([1, 1]), 0.1), 1j * side, -1j * side]
    )
    diagram = Diagram(sites, 0.1, 0.3)
    way = diagram.way(-0.05 + 0.5j, np.array([0.05 + 0.5j]), np.zeros(1))
    assert (way is not None) == is_open
    if way:
        assert diagram.clearance(way.places[1:-1]).min() >= 0.1


def test_every_legs_set_is_safe_beyond_the_searchs_window(rng):
    walls = [Box([0.8, -1, -1], [1, 1, 1]), Box([6.5, -9, -9], [7, 9, 9])]
    goal, bounds = Box([2, -3, -3], [9, 3, 3]), Box([-1, -3, -3], [9, 3, 3])
    answer = plan(Scenario(load_robot("quadrotor_3d"), [0, 0, 0], goal, walls, bounds=bounds))
    bras = answer.legs[-1].bras
    points = bras.sample(200, rng)
    ends = bras.reach.flow.states(np.zeros(len(points), dtype=int), points)[:, -1]
    assert 4 < ends[:, 0].max() < 6.5
