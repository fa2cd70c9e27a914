"""Far goals, long detours, and maps that only guide."""

import numpy as np
import oracle
import pytest
from scenes import drawn

from parc_core import Box, Circle, Polygon, load_robot
from parc_core.bench import worlds
from parc_core.perception.given import GivenObstacles
from parc_core.perception.scale import scale_of
from parc_core.perception.world_model import WorldModel
from parc_core.routing import router
from parc_core.routing.budgeted import router_for
from parc_core.routing.goal import Goal
from parc_core.safety.allowance import Allowance

BURGER = load_robot("turtlebot3_burger")
HALL = worlds.outer_walls(20, 15)


def wall_with_doors(x, *doors):
    """A wall across the hall, with a door at each (y, width) in turn."""
    edges = [-15, *(y + side * width / 2 for y, width in doors for side in (-1, 1)), 15]
    return [Box([x, low], [x + 0.1, high]) for low, high in np.reshape(edges, (-1, 2))]


def walked(obstacles, target, bounds=None, sketch=None, most=np.inf):
    """Step along the guide's routes from the origin. Returns the places, and what blocks the way."""
    known = WorldModel(BURGER, scale_of(BURGER))
    known.given, known.guide_map = (
        (GivenObstacles(obstacles, None, np.zeros(3)),),
        GivenObstacles((), sketch, np.zeros(3)),
    )
    known.poses.add(1.0, np.zeros(3), 0.0, 0.0, parked=True)
    shape = Circle(target, 0.15) if isinstance(target, list) else target
    guide, goal = (
        router_for(Allowance(BURGER), known),
        Goal(shape, None, bounds, 0.03),
    )
    places, failures = [0j], 0
    for step in range(100):
        known.matcher.frame = np.array([places[-1].real, places[-1].imag, 0.0])
        if guide.update(goal, 3.0 * step):
            places += list(guide.route.places_left[1:100])
            guide.route.advance(places[-1], length(guide.route.places_left[:100]))
        elif (failures := failures + 1) > 3:
            return np.array(places), guide.obstruction(goal).cause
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


@pytest.mark.parametrize(("shift", "turns_back"), [(0.1, False), (0.6, True)])
def test_a_route_changes_sides_only_for_a_clear_gain(shift, turns_back):
    known = WorldModel(BURGER, scale_of(BURGER))
    known.poses.add(1.0, np.zeros(3), 0.0, 0.0, parked=True)
    guide = router_for(Allowance(BURGER), known)
    goal, sides = Goal(Circle([1, 0], 0.15), None, None, 0.03), []
    for now, (low, high) in ((0.0, (-1.3, 1.2)), (3.0, (-1.2 + shift, 1.2))):
        known.given = (GivenObstacles([Box([0.3, low], [0.4, high])], None, np.zeros(3)),)
        guide.update(goal, now)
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


@pytest.mark.parametrize(
    ("radius", "words"), [(0.08, "no room for the robot"), (0.15, "inside an obstacle")]
)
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
    obstacles = [*posts, *worlds.outer_walls(24, 4), Box([19, -4], [19.1, 4])]
    assert len(walked(obstacles, [23.5, 0])[0]) == 1
    monkeypatch.setattr(router, "MAX_OUTLINES", 170.0)
    places, obstruction = walked(obstacles, [23.5, 0])
    assert "walls cut the robot off" in obstruction
    assert places[-1].real > 3
    assert least_distance(places, obstacles) > 0.1


def test_a_sketch_leads_to_a_far_door_that_is_drawn_too_narrow():
    grid = drawn([*HALL, *wall_with_doors(8, (7, 0.28))], 21)
    places, obstruction = walked([], [16, 0], sketch=grid)
    assert obstruction is None
    assert places[np.abs(places.real - 8).argmin()].imag == pytest.approx(7, abs=0.3)
