"""Paths, lists of goals, streams of one goal, and short moves."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import oracle
import pytest
from floor import BURGER, Floor

from parc_core import Box, Circle, Driver, InputError, Scenario, SpeedMask, load_robot
from parc_core.bench.worlds import outer_walls
from parc_core.perception.scale import scale_of
from parc_core.routing.course import Through
from parc_core.routing.goal import Goal
from parc_core.routing.user_path import UserPath
from parc_core.simulation.closed_loop import navigate

ROOM = Scenario(BURGER, [0, 0, 0], Circle([0.7, 0], 0.1), outer_walls(2, 1.8))


def drive(scene, begin, every=np.inf):
    """`begin` is called at the start, and again every so many seconds."""
    sent = [1.0]

    def watch(robot, driver):
        if robot.time - sent[-1] >= every:
            sent.append(robot.time)
            begin(driver)

    return navigate(scene, np.random.default_rng(1), begin=begin, watch=watch, limit=60)


def worst_miss(states, corners):
    """The farthest that the robot is from a point of a path, when it passes them all in order."""
    corners = np.array(corners) @ [1, 1j]
    points = np.concatenate([np.linspace(*pair, 40) for pair in pairwise(corners)])
    distances = np.abs(points[:, None] - states[::2, :2] @ [1, 1j])
    worst = np.zeros(distances.shape[1])
    for row in distances:
        worst = np.minimum.accumulate(np.maximum(worst, row))
    return worst[-1]


@pytest.mark.parametrize(
    ("robot", "start", "path"),
    [
        ("turtlebot3_burger", [0, 0.14, -1.5], [[0, 0], [0.6, 0], [0.6, 0.6], [0, 0.6], [0, 0]]),
        ("jackal", [0, 0, 0], [[0, 0], [2.5, 0], [0, 0]]),
    ],
    ids=["a loop from beside its end", "out and back"],
)
@pytest.mark.long
def test_every_point_of_a_free_path_is_passed_in_order(robot, start, path):
    scene = Scenario(load_robot(robot), start, Circle(path[-1], 0.08), outer_walls(3.5, 2))
    journey = drive(scene, lambda driver: driver.set_goal(scene.goal, path=path))
    assert journey.outcome.state == "reached"
    # A skid takes its position round the axle on which it pivots.
    assert worst_miss(journey.states, path) < max(0.1, scene.robot.drift.slip_per_turn)


def test_a_hairpin_that_is_sent_again_goes_on_from_where_the_robot_is():
    path = [[0, 0], [0.9, 0], [0.9, 0.2], [0, 0.2]]
    goal = Circle(path[-1], 0.08)
    journey = drive(ROOM, lambda driver: driver.set_goal(goal, path=path), every=2.0)
    assert journey.outcome.state == "reached"
    assert worst_miss(journey.states, path) < 0.1
    assert np.abs(np.diff(journey.states[:, 0])).sum() < 2


@pytest.mark.parametrize(
    ("here", "beyond"), [(0.14j, 6.0), (0.7 + 1.52j, 2.2), (0.4, 5.6), (-2 - 2j, 6.0)]
)
def test_a_path_is_joined_at_its_start_unless_the_robot_is_far_along_it(here, beyond):
    path = UserPath(np.array([0, 1.5, 1.5 + 1.5j, 1.5j, 0]), here, scale_of(BURGER))
    assert 6.0 - path._reached == pytest.approx(beyond, abs=0.02)


@pytest.mark.parametrize("every", [0.1, 0.3])
@pytest.mark.long
def test_a_stream_of_one_goal_is_reached_as_soon_as_one_goal(every):
    rng = np.random.default_rng(0)

    def send(driver):
        driver.set_goal(Circle(ROOM.goal.center + rng.normal(0, 0.001, 2), 0.1))

    once, streamed = drive(ROOM, send), drive(ROOM, send, every)
    assert streamed.outcome.state == "reached"
    assert streamed.time[-1] < once.time[-1] + 0.5


def speeds_in(journey, region):
    speeds = np.hypot(*np.diff(journey.states[:, :2], axis=0).T) / np.diff(journey.time)
    return speeds[oracle.signed_distance(journey.states[1:, :2], region) < 0]


@pytest.mark.long
def test_regions_are_passed_through_without_a_stop_and_a_round_stops_in_each():
    regions = [Circle([0.5, 0], 0.12), Circle([0.9, 0.4], 0.12)]
    goal = Circle([0.9, 0.9], 0.1)
    through = drive(ROOM, lambda driver: driver.set_goal(goal, through=regions), every=3.0)
    stopping = drive(ROOM, lambda driver: driver.set_goals([*regions, goal]), every=3.0)
    for journey in (through, stopping):
        assert oracle.arrives_untouched(replace(ROOM, goal=goal), journey.states[::5])
    assert min(speeds_in(through, region).min() for region in regions) > 0.08
    assert max(speeds_in(stopping, region).min() for region in regions) < 0.002
    assert ["3 goals" in event.sentence for event in stopping.timeline] == [
        True,
        False,
        False,
        False,
    ]


@pytest.mark.parametrize(
    ("move", "end"),
    [
        (lambda driver: driver.turn(-7.0), [0, 0, -7]),
        (lambda driver: driver.turn(0.0), [0, 0, 0]),
        (lambda driver: driver.drive(0.5), [0.5, 0, 0]),
        (lambda driver: driver.drive(-0.15, 0.05), [-0.15, 0, 0]),
    ],
)
def test_a_move_ends_where_it_should(move, end):
    floor = Floor(driver := Driver(BURGER))
    move(driver)
    assert driver.remaining == pytest.approx(np.abs(end).max())
    floor.run(7)
    assert driver.status.state == "reached"
    assert floor.pose == pytest.approx(end, abs=0.02)


def test_a_move_that_takes_over_from_a_goal_begins_from_rest():
    floor = Floor(driver := Driver(BURGER))
    driver.set_goal(Circle([2, 0], 0.1))
    floor.run(2.5)
    before = floor.pose[0]
    driver.drive(0.02)
    floor.run(3)
    assert (driver.status.state, floor.pose[0] - before) == (
        "reached",
        pytest.approx(0.03, abs=0.02),
    )


def test_a_region_that_is_crossed_between_two_cycles_counts():
    regions = [Goal(Circle([x, 0], 0.1), None, None, 0.0) for x in (1.0, 1.3, 2.0)]
    course = Through(regions, 3 + 0j, scale_of(BURGER))
    assert [course.advance(place) for place in (0.85 + 0j, 1.45 + 0j)] == [False, True]
    assert course.passed == 2


def test_only_a_path_of_the_same_shape_is_the_same_path():
    def path(places):
        return UserPath(np.array(places, dtype=complex), 0j, scale_of(BURGER))

    bend = np.array([0, 0.5, 1, 1 + 0.5j])
    assert path(bend * np.exp(0.1j) + 0.1).is_like(path(bend))
    assert not any(
        path(each).is_like(path(bend)) for each in (bend.conj(), bend * 1j, [0, 0.5, 1, 1.5])
    )


def test_a_goal_that_is_sent_again_without_its_regions_is_a_new_one():
    floor = Floor(driver := Driver(BURGER))
    driver.set_goal(ROOM.goal, through=[Circle([0, 1], 0.1)])
    floor.run(1)
    driver.move_goal(ROOM.goal)
    assert driver.goals_left == 2
    driver.set_goal(ROOM.goal)
    floor.run(0.4)
    assert (driver.goals_left, driver.remaining < 1) == (1, True)


def test_a_move_stops_short_of_a_wall_and_marks_it():
    scene = replace(ROOM, obstacles=[*ROOM.obstacles, Box([0.4, -1], [0.5, 1])])
    journey = drive(scene, lambda driver: driver.drive(1.0, patience=1.0))
    assert journey.outcome.cause == "blocked"
    assert journey.outcome.values["blocked_x"] == pytest.approx(0.41, abs=0.04)
    assert 0 < oracle.body_clearance(scene, journey.states[::5]).min() < 0.08


def test_a_robot_that_may_not_reverse_does_not_back_up():
    Floor(driver := Driver(replace(BURGER, forward_only=True)))
    driver.drive(-0.1)
    assert "forward_only" in driver.status.sentence
    assert not driver.is_active


@pytest.mark.parametrize(
    ("reading", "limit"), [((100, -1, True), 0.088), ((0, 0.001, False), 0.06)]
)
@pytest.mark.long
def test_the_robot_has_slowed_by_the_time_that_it_is_in_a_slow_zone(reading, limit):
    floor = Floor(driver := Driver(BURGER))
    driver.set_speed_mask(SpeedMask(np.full((10, 2), 60), 0.1, (0.8, -0.5, 0), *reading))
    driver.set_goal(Circle([2, 0], 0.1))
    speeds = []
    while floor.pose[0] < 1.4:
        floor.run(0.05)
        speeds.append((floor.pose[0], floor.velocity[0]))
    x, speed = np.transpose(speeds)
    assert speed[(x > 0.8) & (x < 1.0)] == pytest.approx(limit, abs=0.012)
    assert min(speed[x < 0.5].max(), speed[x > 1.0].max()) > 0.18


def test_a_route_is_found_without_driving():
    floor = Floor(driver := Driver(BURGER))
    driver.set_obstacles([Box([0.5, -0.3], [1.0, 0.3])])
    floor.run(1)
    route = driver.find_route(Circle([1.5, 0], 0.1), start=[0, 0.1])
    assert route[[0, -1]] == pytest.approx(np.array([[0, 0.1], [1.5, 0]]), abs=0.02)
    assert oracle.signed_distance(route, Box([0.5, -0.3], [1.0, 0.3])).min() > 0.1
    assert "inside an obstacle" in driver.find_route(Circle([0.75, 0], 0.05))
    assert not driver.is_active


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda driver: driver.set_goals([]), "not empty"),
        (lambda driver: driver.set_goals(ROOM.goal), "list"),
        (lambda driver: driver.set_goals([ROOM.goal, [1, 2]]), "shape"),
        (lambda driver: driver.set_goals([ROOM.goal], [None, None]), "2 headings"),
        (lambda driver: driver.set_goals([ROOM.goal] * 1001), "1,000"),
        (lambda driver: driver.set_goal(ROOM.goal, path=[[0, 0]], through=[ROOM.goal]), "path"),
        (lambda driver: driver.turn(np.nan), "angle"),
        (lambda driver: driver.drive(1.0, 0.0), "positive"),
        (lambda driver: driver.drive([1.0, 2.0]), "one number"),
        (lambda driver: driver.find_route(ROOM.goal, [0, 0, 0]), "start"),
        (lambda driver: driver.set_speed_mask(np.ones((2, 2))), "SpeedMask"),
        (lambda _: SpeedMask(np.ones((2, 2)), 0.1), "whole numbers"),
    ],
)
def test_bad_input_is_named(call, words):
    Floor(driver := Driver(BURGER))
    with pytest.raises(InputError, match=words):
        call(driver)
