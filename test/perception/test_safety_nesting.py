"""A fast robot's two maps, held against the true walls."""

import numpy as np
import oracle
import pytest
from scipy.ndimage import label
from scipy.spatial import cKDTree

from parc_core import Box, Circle, Scenario, load_robot
from parc_core.perception.scale import scale_of
from parc_core.perception.world_model import WorldModel
from parc_core.simulation.robot import SimulatedRobot

JACKAL = load_robot("jackal")
PIXEL = 0.02  # m
PROBE = 0.05  # m: the radius of a disc, far smaller than the robot, that tries to get out


def watch(scene, rng, seconds, speed, deaf=(0, 0)):
    """Yield the robot and the world model after each cycle of a blind drive along x."""
    robot = SimulatedRobot(scene, rng, time=1.0)
    world = WorldModel(JACKAL, scale_of(JACKAL))
    for tick in range(round(100 * seconds)):
        robot.command(speed * (tick > 30), 0.0)
        senses = robot.tick()
        if senses.odometry:
            world.poses.add(robot.time, *senses.odometry, False)
        if senses.scan and not deaf[0] <= tick < deaf[1]:
            world.add_scan(senses.scan)
        if tick % 10 == 0 and world.update(robot.time) and world.is_ready:
            yield robot, world


def reachable(robot, world):
    """Return the true points that a small disc can reach from the robot, without crossing the edge."""
    side = np.arange(-250, 251) * PIXEL
    places = side + 1j * side[:, None]
    discs = world.edge.discs.seen_from(world.poses.pose)
    tree = cKDTree(np.column_stack([discs.centers.real, discs.centers.imag]))
    apart, _ = tree.query(np.stack([places.real, places.imag], -1), distance_upper_bound=PROBE)
    parts, _ = label(np.isinf(apart))
    assert parts[250, 250] not in (0, parts[0, 0]), "the edge is open, or under the robot"
    x, y, yaw = robot.pose
    true = complex(x, y) + places[parts == parts[250, 250]] * np.exp(1j * yaw)
    return np.column_stack([true.real, true.imag])


def test_only_a_fast_robot_has_two():
    scales = [scale_of(load_robot(name)) for name in ("turtlebot3_waffle", "jackal")]
    assert scales[0].near is scales[0]
    assert scales[1].near.cell < scales[1].cell / 2
    assert scales[1].near.near is scales[1].near


@pytest.mark.parametrize(("seed", "deaf"), [(0, (0, 0)), (1, (0, 0)), (2, (80, 200))])
def test_the_joined_edge_is_closed_and_keeps_every_obstacle_out(seed, deaf):
    rng = np.random.default_rng(seed)
    places = rng.uniform([0.5, 0.4], [4, 1.5], (12, 2)) * np.tile([[1, 1], [1, -1]], (6, 1))
    posts = [Circle(place, rng.uniform(0.02, 0.12)) for place in places]
    thin_walls = [Box([1, 0.32], [1.6, 0.33]), Box([2, -1], [2.01, -0.3])]
    scene = Scenario(JACKAL, [0, 0, 0], Circle([0, 0], 1), posts + thin_walls)
    farthest = 0.0
    for cycle, (robot, world) in enumerate(watch(scene, rng, 2.6, 1.0, deaf)):
        if cycle % 4 == 0:
            points = reachable(robot, world)
            assert min(oracle.signed_distance(points, each).min() for each in scene.obstacles) > 0
            farthest = max(farthest, points[:, 0].max() - robot.pose[0])
    assert farthest > 2 * world.scale.near.reach


def test_the_walls_stay_when_the_robot_has_left_its_near_memory():
    scene = Scenario(JACKAL, [0, 0, 0], Circle([0, 0], 1), [Box([-1, 0.6], [4, 0.7])])
    *_, (robot, world) = watch(scene, np.random.default_rng(0), 0.5, 0.0)
    world.poses.add(robot.time + 0.02, np.array([1.3, 0.0, 0.0]), 0.0, 0.0, False)
    assert world.near_map.evidence_at(np.array([1.3 + 0j])) == 0
    wall = np.arange(0, 1.5, 0.1) + 0.6j
    assert np.abs(world.recall().discs.centers - wall[:, None]).min(axis=1).max() < 0.15


def test_a_near_memory_that_was_outrun_takes_nothing_on_trust():
    """The post is beside the rear corner when the scans come back, where the lidar cannot look."""
    rng = np.random.default_rng(0)
    scene = Scenario(JACKAL, [0, 0, 0], Circle([0, 0], 1))
    *_, (robot, _) = watch(scene, rng, 2.2, 1.0, (50, 200))
    post = Circle([robot.pose[0] - 0.42, robot.pose[1] + 0.27], 0.03)
    scene = Scenario(JACKAL, [0, 0, 0], Circle([0, 0], 1), [post])
    *_, (_, world) = watch(scene, np.random.default_rng(0), 2.2, 1.0, (50, 200))
    near = world.near_map
    about = complex(*post.center) + np.arange(-0.15, 0.25, near.cell)
    assert (near.evidence_at(about) < 1).all()
