"""Starts beside a wall, the narrowest doors, and goals with a heading."""

from dataclasses import replace

import numpy as np
import oracle
import pytest

from parc_core import Box, Circle, Polygon, Scenario, load_robot, load_scenario
from parc_core.bench import worlds
from parc_core.perception.near_walls import near_walls
from parc_core.perception.scale import scale_of
from parc_core.perception.scanner import Scanner
from parc_core.perception.world_model import WorldModel
from parc_core.safety.report import Cause
from parc_core.simulation.closed_loop import navigate
from parc_core.simulation.robot import SimulatedRobot
from parc_core.world.senses import LIDARS

BURGER = load_robot("turtlebot3_burger")
FINE = replace(BURGER, lidar=LIDARS["lds02"])
NOSE, TAIL, SIDE = BURGER.footprint.upper[0], -BURGER.footprint.lower[0], BURGER.footprint.upper[1]


def beside_wall(yaw, distance, lidar="lds02"):
    """The wall is at x = distance, and the goal is away from it."""
    walls = [Box([distance, -1.5], [0.5, 1.5]), Box([-1.6, -1.5], [-1.5, 1.5])]
    robot = replace(BURGER, lidar=LIDARS[lidar])
    return Scenario(robot, [0, 0, yaw], Circle([-0.4, 0.2], 0.15), walls)


@pytest.mark.parametrize(
    ("yaw", "reach", "gap", "known"),
    [
        (0, NOSE, 0.005, False),
        (np.pi, TAIL, 0.005, False),
        (np.pi / 2, SIDE, 0.005, False),
        (np.pi / 2, SIDE, 0.02, True),
    ],
)
@pytest.mark.long
def test_a_wall_is_left_without_coming_nearer_to_it(yaw, reach, gap, known):
    scene = beside_wall(yaw, reach + gap)
    journey = navigate(scene, np.random.default_rng(0), known=known)
    assert journey.outcome.state == "reached", journey.outcome
    assert oracle.arrives_untouched(scene, journey.states[::5])
    assert oracle.body_clearance(scene, journey.states[::5]).min() > gap / 2


@pytest.mark.parametrize(("gap", "known"), [(0.004, True), (0.001, False)])
def test_a_wall_that_is_too_near_to_ease_off_is_not_left(gap, known):
    scene = beside_wall(np.pi / 2, SIDE + gap)
    journey = navigate(scene, np.random.default_rng(0), known=known, patience=2.0)
    assert journey.outcome.state == "aborted"
    assert "cannot move" in journey.outcome.sentence
    assert np.abs(journey.states - scene.start).max() < 0.001


def test_a_robot_that_may_not_reverse_does_not_back_off_a_wall():
    scene = beside_wall(0, NOSE + 0.005)
    scene = replace(scene, robot=replace(scene.robot, forward_only=True))
    states = navigate(scene, np.random.default_rng(0), patience=4.0).states
    steps = np.diff(states[:, :2] @ [1, 1j]) * np.exp(-1j * states[1:, 2])
    assert steps.real.clip(max=0).sum() > -0.002
    assert oracle.body_clearance(scene, states[::5]).min() > 0


@pytest.mark.parametrize("lidar", LIDARS)
def test_a_wall_in_the_blind_zone_is_placed_by_the_parts_that_show(lidar, rng):
    scene = beside_wall(0, 0.05, lidar)
    robot, known = SimulatedRobot(scene, rng), WorldModel(scene.robot, scale_of(scene.robot))
    scanner, sweep = Scanner(scene.robot.lidar, BURGER.footprint), None
    while sweep is None:
        senses = robot.tick()
        if senses.odometry:
            known.poses.add(robot.time, *senses.odometry, parked=True)
        if senses.scan:
            scanner.note(senses.scan)
            sweep = scanner.place(senses.scan, known.poses)
    walls, _ = near_walls(sweep)
    assert walls
    for wall in walls:
        assert wall.foot.real == pytest.approx(0.05, abs=0.015)
        assert np.angle(wall.normal) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("lidar", LIDARS)
@pytest.mark.parametrize(
    "obstacle",
    [
        Circle([0.38, 0], 0.3),
        Circle([0.23, 0], 0.15),
        Circle([1.08, 0], 1.0),
        Polygon([[0.08, 0], [0.18, -0.1], [0.28, 0], [0.18, 0.1]]),
    ],
)
def test_what_bulges_into_the_blind_zone_is_not_called_free(lidar, obstacle):
    scene, drivers = beside_wall(0, 0.1, lidar), []
    scene = replace(scene, obstacles=[obstacle, scene.obstacles[1]])
    navigate(scene, np.random.default_rng(0), limit=0.7, watch=lambda _, it: drivers.append(it))
    points = np.mgrid[0.085:0.3:0.003, -0.2:0.2:0.003].reshape(2, -1).T  # past the body's band
    is_free = drivers[-1].world.local_map.evidence_at(points @ [1, 1j]) == 1
    assert oracle.signed_distance(points[is_free], obstacle).min(initial=0.0) > -0.025


def test_a_goal_is_reached_with_its_heading_where_the_body_cannot_spin():
    bay = [Box([0.5, 0.6], [0.66, 1.2]), Box([0.94, 0.6], [1.1, 1.2])]
    heading = (np.pi / 2 - 0.2, np.pi / 2 + 0.2)
    scene = Scenario(BURGER, [0, 0, 0], Circle([0.8, 0.85], 0.08), bay, goal_heading=heading)
    journey = navigate(scene, np.random.default_rng(0))
    assert journey.outcome.state == "reached", journey.outcome
    assert oracle.arrives_untouched(scene, journey.states[::5])
    assert heading[0] < journey.states[-1, 2] < heading[1]


def arrival(scene):
    """The true poses of a run that says that it has arrived, and has, untouched."""
    journey = navigate(scene, np.random.default_rng(0), limit=60)
    assert journey.outcome.state == "reached", journey.outcome
    assert oracle.arrives_untouched(scene, journey.states[::5])
    if scene.goal_heading:
        low, high = scene.goal_heading
        assert (journey.states[-1, 2] - low) % (2 * np.pi) < high - low
    return journey.states


def test_a_door_with_21_mm_on_each_side_is_passed():
    scene = replace(load_scenario("narrow_door"), robot=FINE)
    assert oracle.body_clearance(scene, arrival(scene)[::5]).min() > FINE.margin


def test_a_door_with_6_mm_on_each_side_is_refused_in_good_time(rng):
    scene, patience = worlds.door(FINE, 0.19, rng).scenario, 5.0
    journey = navigate(scene, rng, patience=patience, limit=60)
    assert journey.outcome.cause == Cause.BLOCKED, journey.outcome
    assert journey.time[-1] < patience + 20
    assert oracle.body_clearance(scene, journey.states[::5]).min() > FINE.margin


@pytest.mark.long
def test_a_bay_too_narrow_to_turn_in_is_backed_into(rng):
    states = arrival(worlds.bay(FINE, 0.24, rng).scenario)
    ahead = (states[:, :2] - states[-1, :2]) @ [1, 1j] * np.exp(-1j * states[-1, 2])
    is_in_bay = (np.abs(ahead) < 0.2) & (np.abs(ahead.imag) < 0.12)
    assert np.cos(states[is_in_bay, 2] - states[-1, 2]).min() > 0.9


def test_a_heading_is_met_within_a_tenth_of_a_radian(rng):
    arrival(worlds.dock(FINE, 0.1, 0.1, rng).scenario)
