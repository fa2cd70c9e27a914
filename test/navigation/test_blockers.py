"""Getting out of a tight place, and saying what blocks the robot when it cannot."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from floor import BURGER, Floor

from parc_core import Box, Circle, Driver, OccupancyMap, Scenario
from parc_core.bench.worlds import outer_walls
from parc_core.simulation.closed_loop import navigate

WALLS = outer_walls(1.6, 1.2)
NOSE, TAIL, SIDE = BURGER.footprint.upper[0], -BURGER.footprint.lower[0], BURGER.footprint.upper[1]
MASK = OccupancyMap(np.ones((20, 50), bool), 0.05, (-1, 0, 0))


def depths_in_zone(states):
    corners = BURGER.footprint.vertices @ [1, 1j]
    return (states[:, 1:2] + (np.exp(1j * states[:, 2:]) * corners).imag).max(axis=1)


@pytest.mark.parametrize(("yaw", "reach"), [(0, SIDE), (np.pi / 2, NOSE), (-np.pi / 2, TAIL)])
@pytest.mark.long
def test_a_body_2_cm_into_a_keep_out_zone_drives_out_and_never_deeper(yaw, reach):
    scene = Scenario(BURGER, [0, 0.02 - reach, yaw], Circle([0.5, -0.45], 0.15), WALLS)

    def begin(driver):
        driver.set_obstacles([], keep_out=MASK)
        driver.set_goal(scene.goal)

    journey = navigate(scene, np.random.default_rng(1), begin=begin)
    depths = depths_in_zone(journey.states)
    assert journey.outcome.state == "reached"
    assert depths.max() < 0.025
    assert depths[journey.time > 6].max() < 0


@pytest.mark.parametrize("y", [-0.01, 0.3])
def test_one_that_is_deep_in_a_zone_is_refused(y):
    driver = Driver(BURGER)
    driver.add_odometry(1.0, [0, y, 0], 0.0, 0.0)
    driver.set_obstacles([], keep_out=MASK)
    driver.set_goal(Circle([0.5, -0.5], 0.1))
    assert driver.status.state == "start_in_collision"
    assert "keep-out" in driver.status.sentence


@pytest.mark.parametrize(("first", "then", "is_refused"), [(0.01, 0.4, True), (-0.1, 0.01, False)])
def test_a_robot_that_was_moved_by_hand_is_judged_where_it_is_now(first, then, is_refused):
    driver = Driver(BURGER)
    for tick, depth in enumerate(np.linspace(first, then, 60)):
        driver.add_odometry(1 + 0.05 * tick, [0, depth - NOSE, np.pi / 2], 0.0, 0.0)
        if not tick:
            driver.set_obstacles([], keep_out=MASK)
    driver.set_goal(Circle([0.5, 0.5], 0.1))
    assert (driver.status.state == "start_in_collision") == is_refused


@pytest.mark.long
def test_a_robot_that_cannot_see_behind_backs_out_of_a_dead_end():
    robot = replace(BURGER, lidar=replace(BURGER.lidar, field_of_view=1.5 * np.pi))
    bay = [Box([0, 0.135], [0.7, 0.6]), Box([0, -0.6], [0.7, -0.135]), Box([0.6, -0.6], [0.7, 0.6])]
    scene = Scenario(robot, [-0.5, 0.05, 0], Circle([-0.5, 0], 0.2), [*WALLS, *bay])
    inside = Circle([0.4, 0], 0.08)
    journey = navigate(
        scene, np.random.default_rng(1), begin=lambda driver: driver.set_goals([inside, scene.goal])
    )
    assert journey.states[:, 0].max() > 0.32
    assert oracle.arrives_untouched(scene, journey.states[::5])


def test_a_goal_inside_a_block_is_given_up_once_the_block_has_been_seen():
    block = Box([0.4, -0.2], [0.8, 0.2])
    scene = Scenario(BURGER, [0, 0, 0], Circle([0.6, 0], 0.08), [*WALLS, block])
    drivers = []
    journey = navigate(scene, np.random.default_rng(1), watch=lambda _, each: drivers.append(each))
    _, said, ended = journey.timeline
    assert "the goal lies inside an obstacle" in said.sentence
    assert (ended.cause, ended.time) == ("blocked", pytest.approx(said.time + 5, abs=0.5))
    assert said.time < 15
    assert "inside" in drivers[0].find_route(scene.goal)
    drivers[
        0
    ].world.updated += 500  # On a later round, the global map may have drifted onto the goal.
    assert "inside" not in drivers[0].find_route(scene.goal)


def test_a_small_room_that_it_has_been_in_is_no_block_when_its_door_has_shut():
    room = [Box([-0.5, y], [0.5, y + 0.05]) for y in (-0.45, 0.4)] + [
        Box([-0.5, -0.4], [-0.45, 0.4])
    ]
    scene = Scenario(BURGER, [0, 0, 0], Circle([0.8, 0], 0.1), room)
    drivers = []
    navigate(scene, np.random.default_rng(0), watch=lambda _, driver: drivers.append(driver))
    drivers[0].set_obstacles([Box([0.45, -0.45], [0.5, 0.45])])
    assert "the robot needs" in drivers[0].find_route(Circle([0, 0], 0.1))


def wall_across(gap):
    blocked = np.zeros((160, 160), bool)
    blocked[:, 96:98] = True
    blocked[80 - gap : 80 + gap] = False
    return OccupancyMap(blocked, 0.025, (-2, -2, 0))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"obstacles": [Box([0.4, -9], [0.45, 9])]}, "a given obstacle"),
        ({"obstacles": [], "keep_out": wall_across(0)}, None),
        ({"obstacles": [], "map": wall_across(0)}, "with map_guides"),
        ({"obstacles": [], "map": wall_across(3)}, "with map_guides"),
    ],
)
def test_a_stall_names_and_marks_what_was_given(given, words):
    floor = Floor(driver := Driver(BURGER, patience=1.5))
    driver.set_obstacles(**given)
    driver.set_goal(Circle([0.8, 0], 0.1), bounds=Box([-1, -1], [1, 1]))
    for state, seconds in (("waiting", 1), ("aborted", 2)):
        floor.run(seconds)
        assert driver.status.state == state
        assert (words or "a keep-out zone") in driver.status.sentence
        assert driver.view()["blocked"][0, 0] == pytest.approx(0.42, abs=0.06)


def test_a_robot_that_has_a_route_and_cannot_move_marks_what_hems_it_in():
    wall = Box([-1, SIDE + 0.001], [1, 0.5])
    scene = Scenario(BURGER, [0, 0, 0], Circle([0.6, -0.4], 0.15), [*WALLS, wall])
    outcome = navigate(scene, np.random.default_rng(0), patience=2.0).outcome
    assert "In its way" in outcome.sentence
    assert outcome.values["blocked_y"] == pytest.approx(SIDE, abs=0.03)


def test_clearing_the_chart_does_not_set_a_guiding_map_aside():
    floor = Floor(driver := Driver(BURGER))
    wall = OccupancyMap(np.ones((20, 1), bool), 0.05, (1.5, -0.5, 0), open_edges=True)
    driver.set_obstacles([], wall, map_guides=True)
    driver.set_goal(Circle([2, 0], 0.1))
    driver.clear_memory(keep_near=True)
    floor.run(1)
    assert np.abs(driver.view()["route"][:, 1]).max() > 0.5


def test_clearing_only_the_chart_keeps_what_the_lidar_can_no_longer_see():
    floor = Floor(driver := Driver(BURGER))
    floor.post = 0.5 + 0j
    floor.run(1)
    known = len(driver.view()["edge"])
    driver.clear_memory(keep_near=True)
    assert not len(driver.view()["surfaces"])
    assert len(driver.view()["edge"]) == known
    assert len(driver.view()["free"])
