"""Starts beside a wall, and goals with a heading."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from parc_core.navigation.creep import creep_away
from parc_core.planning.pieces.prover import Prover
from parc_core.routing.approach import Approach

from parc_core import Box, Circle, Polygon, Scenario, load_robot
from parc_core.perception.discs import Discs
from parc_core.perception.near_walls import near_walls
from parc_core.perception.scale import scale_of
from parc_core.perception.sweep import Scanner
from parc_core.perception.world_model import WorldModel
from parc_core.simulation.closed_loop import navigate
from parc_core.simulation.robot import SimulatedRobot
from parc_core.world.senses import LIDARS

BURGER = load_robot("turtlebot3_burger")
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
def test_a_wall_is_left_without_coming_nearer_to_it(yaw, reach, gap, known):
    scene = beside_wall(yaw, reach + gap)
    journey = navigate(scene, np.random.default_rng(0), known=known)
    assert journey.outcome.state == "reached", journey.outcome
    assert oracle.arrives_untouched(scene, journey.states[::5])
    assert oracle.body_clearance(scene, journey.states[::5]).min() > gap / 2


@pytest.mark.parametrize(("gap", "known"), [(0.004, True), (0.001, False)])
def test_a_wall_that_is_too_near_for_a_creep_is_not_left(gap, known):
    scene = beside_wall(np.pi / 2, SIDE + gap)
    journey = navigate(scene, np.random.default_rng(0), known=known, patience=2.0)
    assert journey.outcome.state == "aborted"
    assert "cannot move" in journey.outcome.sentence
    assert np.abs(journey.states - scene.start).max() < 0.001


@pytest.mark.parametrize("forward_only", [False, True])
def test_a_creep_backs_off_only_if_the_robot_may_reverse(forward_only):
    robot = replace(BURGER, forward_only=forward_only)
    centers = NOSE + 0.02 + 1j * np.linspace(-0.3, 0.3, 300)
    wall = Discs(centers, np.full(len(centers), 0.002))
    piece = creep_away(Prover(robot, robot.model).creeping(), robot.footprint, wall)
    if forward_only:
        assert piece is None
    else:
        assert piece.states[-1, 0] < -0.01
        assert not piece.velocities[[0, -1]].any()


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
    is_free = drivers[-1]._world.memory.evidence_at(points @ [1, 1j]) == 1
    assert oracle.signed_distance(points[is_free], obstacle).min(initial=0.0) > -0.025


def approach(spare):
    return Approach(np.pi / 2, np.array([0.5, 0.5]), 0.25, 0.02, spare)


def test_a_route_is_bent_toward_the_goals_heading():
    straight = np.linspace(0, 4, 81) + 0j
    bent, curve = approach(lambda places, _: np.ones(len(places))).bend(straight, 0.0)
    assert bent[[0, -1]] == pytest.approx(straight[[0, -1]])
    assert curve > 0.5
    assert np.angle(bent[-1] - bent[-2]) > 0.5


def test_a_route_stays_straight_where_a_curve_has_no_room():
    straight = np.linspace(0, 4, 81) + 0j
    bent, curve = approach(lambda places, _: 0.001 - np.abs(places.imag)).bend(straight, 0.0)
    assert (bent.tolist(), curve) == (straight.tolist(), 0.0)


def test_a_goal_is_reached_with_its_heading_where_the_body_cannot_spin():
    bay = [Box([0.5, 0.6], [0.66, 1.2]), Box([0.94, 0.6], [1.1, 1.2])]
    heading = (np.pi / 2 - 0.2, np.pi / 2 + 0.2)
    scene = Scenario(BURGER, [0, 0, 0], Circle([0.8, 0.85], 0.08), bay, goal_heading=heading)
    journey = navigate(scene, np.random.default_rng(0))
    assert journey.outcome.state == "reached", journey.outcome
    assert oracle.arrives_untouched(scene, journey.states[::5])
    assert heading[0] < journey.states[-1, 2] < heading[1]
