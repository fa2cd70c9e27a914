"""Far goals, long detours, and maps that only guide."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from parc_core.navigation.router import Router
from parc_core.planning.pieces.prover import Prover

from parc_core import Box, Circle, Driver, Navigator, OccupancyMap, Polygon, Scenario, load_robot
from parc_core.bench import worlds
from parc_core.navigation import global_router
from parc_core.perception.given import GivenObstacles
from parc_core.perception.scale import scale_of
from parc_core.perception.world_model import WorldModel
from parc_core.routing.goal import Goal
from parc_core.simulation.closed_loop import navigate

BURGER = load_robot("turtlebot3_burger")
HALL = worlds._outer_walls(20, 15)


def wall_with_doors(x, *doors):
    """A wall across the hall, with a door at each (y, width) in turn."""
    edges = [-15, *(y + side * width / 2 for y, width in doors for side in (-1, 1)), 15]
    return [Box([x, low], [x + 0.1, high]) for low, high in np.reshape(edges, (-1, 2))]


def walked(obstacles, target, bounds=None, sketch=None, most=np.inf):
    """Step along the guide's routes from the origin. Returns the places, and what blocks the way."""
    known = WorldModel(BURGER, scale_of(BURGER))
    known.given, known.guide_map = (
        GivenObstacles(obstacles, None, np.zeros(3)),
        GivenObstacles((), sketch, np.zeros(3)),
    )
    known.poses.add(1.0, np.zeros(3), 0.0, 0.0, parked=True)
    shape = Circle(target, 0.15) if isinstance(target, list) else target
    guide, goal = (
        Router(known, BURGER.footprint, Prover(BURGER, BURGER.model)),
        Goal(shape, None, bounds, 0.03),
    )
    places, failures = [0j], 0
    for step in range(100):
        known.matcher.frame = np.array([places[-1].real, places[-1].imag, 0.0])
        if guide.stretch(goal, 3.0 * step):
            places += list(guide.route.places[1:100])
        elif (failures := failures + 1) > 3:
            return np.array(places), guide.obstruction(goal)[0]
        if (
            oracle.signed_distance(np.array([places[-1].real, places[-1].imag]), shape) < 0
            or step >= most
        ):
            return np.array(places), None
    pytest.fail("the routes led nowhere")


def length(places):
    return np.abs(np.diff(places)).sum()


def least_distance(places, obstacles):
    points = np.column_stack([places.real, places.imag])
    return min(oracle.signed_distance(points, shape).min() for shape in obstacles)


def test_a_far_goal_on_open_floor_is_driven_to_in_a_line():
    places, obstruction = walked([], [110, 45])
    assert obstruction is None
    assert length(places) < 1.005 * np.hypot(110, 45)


@pytest.mark.parametrize(
    ("sees_all_round", "shift", "turns_back"),
    [(False, 0.1, False), (False, 0.6, True), (True, 0.1, True)],
)
def test_a_robot_that_cannot_see_behind_turns_back_only_for_a_clear_gain(
    sees_all_round, shift, turns_back
):
    known = WorldModel(BURGER, scale_of(BURGER))
    known.poses.add(1.0, np.zeros(3), 0.0, 0.0, parked=True)
    known.sees_all_round = sees_all_round
    guide = Router(known, BURGER.footprint, Prover(BURGER, BURGER.model))
    goal, sides = Goal(Circle([1, 0], 0.15), None, None, 0.03), []
    for now, (low, high) in ((0.0, (-1.3, 1.2)), (3.0, (-1.2 + shift, 1.2))):
        known.given = GivenObstacles([Box([0.3, low], [0.4, high])], None, np.zeros(3))
        guide.stretch(goal, now)
        sides.append(np.sign(guide.route.places.imag.mean()))
    assert sides == [1, -1 if turns_back else 1]


def test_a_near_goal_behind_a_long_wall_is_reached_by_its_far_door():
    obstacles = [*HALL, *wall_with_doors(1, (13, 0.26))]
    places, obstruction = walked(obstacles, [2, 0])
    assert obstruction is None
    assert 26 < length(places) < 29
    assert least_distance(places, obstacles) > 0.09


def test_doors_that_are_just_too_narrow_are_given_up_in_turn():
    obstacles = [*HALL, *wall_with_doors(8, (-3, 0.19), (0, 0.2), (2, 0.19), (11, 0.3))]
    places, obstruction = walked(obstacles, [16, 0])
    assert obstruction is None
    assert places[np.abs(places.real - 8).argmin()].imag == pytest.approx(11, abs=0.06)


def test_a_far_way_keeps_within_the_bounds():
    obstacles = [*HALL, *wall_with_doors(8, (-9, 0.5), (4, 0.5))]
    assert walked(obstacles, [16, 0])[0].imag.max() > 3.8
    places, obstruction = walked(obstacles, [16, 0], Box([-1, -12], [19, 3]))
    assert obstruction is None
    assert places.imag.max() <= 3


@pytest.mark.parametrize(
    ("doors", "words"),
    [([(-4, 0.15), (9, 0.17)], ", 9.00), is 0.17"), ([], "walls cut the robot off")],
)
def test_what_blocks_a_far_goal_is_named_before_the_robot_sets_off(doors, words):
    places, obstruction = walked([*HALL, *wall_with_doors(8, *doors)], [16, 0])
    assert words in obstruction
    assert len(places) == 1


@pytest.mark.parametrize(("radius", "words"), [(0.1, "no room for the robot"), (0.15, "walls cut")])
def test_an_obstacle_on_a_far_goal_is_named(radius, words):
    assert words in walked([Circle([10, 0], radius)], [10, 0])[1]


@pytest.mark.parametrize(
    ("goal", "obstacles"),
    [
        (Circle([31, 31], 30), []),
        (Polygon([[0, 14], [14, 0], [14, 14]]), []),
        (Polygon([[0, 8], [8, 8], [8, 0], [9, 0], [9, 9], [0, 9]]), []),
        (Box([2, -0.5], [30, 0.5]), [Box([1.9, -0.6], [20, 0.6])]),
    ],
)
def test_a_large_goal_is_entered_wherever_it_is_free(goal, obstacles):
    assert walked(obstacles, goal)[1] is None


@pytest.mark.parametrize("bounds", [None, Box([-1e6, -1e6], [1e6, 1e6])])
def test_a_wall_is_rounded_on_the_way_to_a_very_far_goal(bounds):
    places, obstruction = walked([Box([2, -3], [2.1, 3])], [5000, 0], bounds, most=3)
    assert obstruction is None
    assert places[-1].real > 4


def test_outlines_past_the_limit_are_met_on_the_way(monkeypatch):
    posts = [Circle([x, y], 0.4) for x in range(2, 12, 2) for y in range(-3, 4, 2)]
    obstacles = [*posts, *worlds._outer_walls(24, 4), Box([19, -4], [19.1, 4])]
    assert len(walked(obstacles, [23.5, 0])[0]) == 1
    monkeypatch.setattr(global_router, "MAX_OUTLINES", 170.0)
    places, obstruction = walked(obstacles, [23.5, 0])
    assert "walls cut the robot off" in obstruction
    assert places[-1].real > 3
    assert least_distance(places, obstacles) > 0.1


def drawn(shapes, half, shift=(0.0, 0.0)):
    """A map of 5 cm cells, each blocked if a box touches it, placed wrongly by `shift`."""
    edges = np.arange(-half, half, 0.05)
    blocked = np.zeros((len(edges), len(edges)), dtype=bool)
    for box in shapes:
        x, y = ((edges + 0.05 > box.lower[at]) & (edges < box.upper[at]) for at in (0, 1))
        blocked |= y[:, None] & x
    return OccupancyMap(blocked, 0.05, (shift[0] - half, shift[1] - half, 0))


def test_a_sketch_leads_to_a_far_door_that_is_drawn_too_narrow():
    grid = drawn([*HALL, *wall_with_doors(8, (7, 0.28))], 21)
    places, obstruction = walked([], [16, 0], sketch=grid)
    assert obstruction is None
    assert places[np.abs(places.real - 8).argmin()].imag == pytest.approx(7, abs=0.3)


ROOM = worlds._outer_walls(1.0, 0.8)
PARTITION = [Box([-0.05, 0.14], [0.05, 0.8]), Box([-0.05, -0.8], [0.05, -0.14])]
THROUGH = Scenario(BURGER, [-0.6, 0.2, 0], Circle([0.6, 0], 0.12), [*ROOM, *PARTITION])


def drive_with_map(monkeypatch, grid, map_guides, patience, scene=THROUGH):
    monkeypatch.setattr(
        Driver,
        "set_obstacles",
        lambda self, *_, **how: Navigator.set_obstacles(self, [], grid, **how),
    )
    rng = np.random.default_rng(0)
    return navigate(scene, rng, known=True, map_guides=map_guides, patience=patience, limit=40)


def test_a_misplaced_map_shuts_a_door_unless_it_only_guides(monkeypatch):
    grid = drawn(THROUGH.obstacles, 1.2, shift=(0.03, 0.05))
    assert drive_with_map(monkeypatch, grid, False, 1).outcome.state == "aborted"
    journey = drive_with_map(monkeypatch, grid, True, 20)
    assert oracle.arrives_untouched(THROUGH, journey.states[::5])
    assert journey.time[-1] < 18


def test_a_guiding_map_that_has_no_route_is_set_aside(monkeypatch):
    grid = drawn([*ROOM, Box([0.3, -0.8], [0.9, 0.8])], 1.2)
    journey = drive_with_map(monkeypatch, grid, True, 4)
    assert oracle.arrives_untouched(THROUGH, journey.states[::5])


def test_a_guiding_map_hides_nothing_that_the_lidar_sees(monkeypatch):
    shut = replace(THROUGH, obstacles=[*ROOM, Box([-0.05, -0.8], [0.05, 0.8])])
    journey = drive_with_map(monkeypatch, drawn(ROOM, 1.2), True, 2, shut)
    assert journey.outcome.state == "aborted"
    assert oracle.body_clearance(shut, journey.states[::5]).min() > 0.03
