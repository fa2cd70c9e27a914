"""Finding walkers in the simulated lidar's scans, from a robot that is driven blindly."""

from dataclasses import replace

import numpy as np
import pytest

from parc_core import Box, Circle, Scenario
from parc_core.bench import barn
from parc_core.bench.common import burger_with
from parc_core.bench.worlds import door, outer_walls
from parc_core.perception.scale import scale_of
from parc_core.perception.walkers import WARY
from parc_core.perception.world_model import WorldModel
from parc_core.simulation.closed_loop import navigate
from parc_core.simulation.robot import SimulatedRobot
from parc_core.simulation.walkers import Replay, Stroller, on_legs


def floor(obstacles=(), lidar="lds02"):
    return Scenario(burger_with(lidar), [0, 0, 0], Circle([0, 0], 1), obstacles)


def watch(scene, bodies, seconds, velocity=(0.0, 0.0), seed=0, things=()):
    """Yield the time and the world model after each scan."""
    rng = np.random.default_rng(seed)
    robot = SimulatedRobot(scene, rng, [*on_legs(bodies, rng), *things], 1.0)
    world = WorldModel(scene.robot, scale_of(scene.robot))
    robot.command(*velocity)
    while robot.time < 1.0 + seconds:
        senses = robot.tick()
        if senses.odometry:
            world.poses.add(robot.time, *senses.odometry, False)
            if world.has_scans and world.update(robot.time):
                yield robot.time - 1.0, world
        if senses.scan:
            world.add_scan(senses.scan)


@pytest.mark.parametrize("lidar", ["lds02", "lds01"])
@pytest.mark.parametrize("start", [4 + 0.5j, -4 + 0.1j, 0.3 + 4j])
def test_two_legs_are_one_walker_whose_velocity_is_known_in_time(lidar, start):
    # A far post ahead gives returns, so that the silence behind is taken for a blanked sector.
    posts = [Circle([3 * np.cos(turn), 3 * np.sin(turn)], 0.3) for turn in (-2.3, 2.3)]
    body = Stroller(start, [(start, 0.5), (0j, 0.0)], speed=1.3)
    *_, (_, world) = watch(floor(posts, lidar), [body], 2.6)
    movers = world.movers(0.0)
    assert len(movers) == 1
    assert abs(movers.places[0] - body.position) < 0.3
    assert abs(movers.velocities[0] + 1.3 * start / abs(start)) < 0.5


def test_one_who_follows_in_anothers_steps_is_found_too():
    bodies = [Stroller(x + 0.8j, [(-9 + 0.8j, 0.0)], speed=1.2) for x in (2.5, 4.3)]
    *_, (_, world) = watch(floor(outer_walls(5, 3)), bodies, 3.6)
    assert np.abs(world.movers(0.0).places - bodies[1].position).min() < 0.3


def test_the_room_for_one_who_has_stopped_shrinks_and_ends():
    body = Stroller(3 + 1j, [(1 + 0.5j, 0.0)])
    radii = {
        round(time): world.movers(0.0).radii.max(initial=0.0)
        for time, world in watch(floor(outer_walls(4, 3)), [body], WARY + 4.4)
    }
    assert radii[4] > radii[8] > 0.1
    assert radii[round(WARY + 4)] == 0


WALLS = [Box([-1, 0.15], [1, 1]), Box([-1, -1], [1, -0.15]), *outer_walls(2, 1)]
LEGS = [Circle([x, y], 0.01) for x in np.arange(-0.4, 2, 0.4) for y in (-0.9, -0.5, 0.25, 0.65)]


@pytest.mark.parametrize("lidar", ["lds02", "lds01"])
@pytest.mark.parametrize(
    ("obstacles", "velocity"), [(WALLS, (0.2, 0.0)), ([*LEGS, *outer_walls(2.2, 1.2)], (0.2, 0.0))]
)
def test_nothing_that_stands_still_is_taken_for_a_walker(lidar, obstacles, velocity):
    found = [
        len(world.movers(0.0))
        for time, world in watch(floor(obstacles, lidar), [], 8, velocity)
        if time > 1
    ]
    assert len(found) > 30
    assert not any(found)


@pytest.mark.parametrize("index", [5, 6])
@pytest.mark.long
def test_nor_is_the_wall_that_comes_into_view_as_it_creeps_out_of_a_narrow_door(index):
    rng, found = np.random.default_rng([2, index]), []
    scene = door(burger_with("lds02"), 0.21, rng).scenario
    navigate(
        scene, rng, limit=13, watch=lambda _, driver: found.append(len(driver.world.movers(0.0)))
    )
    assert len(found) > 50
    assert not any(found)


def blocked_near(world):
    ring = -0.032 + np.outer([0.13, 0.15, 0.2], np.exp(1j * np.linspace(0, 6.28, 90))).ravel()
    return (world.local_map.evidence_at(ring) < 1).mean()


def test_on_an_open_floor_the_blind_zone_is_freed_once_a_walker_is_seen_to_leave():
    body = Stroller(3 + 0.12j, [(3 + 0.12j, 0.6), (-3 + 0.12j, 0.0)])
    shares = [blocked_near(world) for time, world in watch(floor(), [body], 5.5) if time > 1]
    assert max(shares) > 0.02
    assert shares[-1] == 0


@pytest.mark.parametrize("appears_at", [-3 - 0.6j, -0.6 - 0.6j])
def test_it_is_not_freed_of_someone_who_vanished_in_it_when_another_leaves(appears_at):
    vanishing = Replay(np.array([0.0, 2.9]), np.array([3 + 0j, 0.12 + 0j]))
    passing = Replay(np.array([4.0, 8.0]), np.array([appears_at, appears_at + 5]))
    scene = replace(floor(), obstacles=[Circle([0, 2], 0.3)])
    *_, (_, world) = watch(scene, [vanishing, passing], 7.5)
    assert blocked_near(world) > 0.03
    assert np.abs(world.movers(0.0).places).min() < 0.5


def test_one_who_stood_close_by_is_followed_as_they_walk_straight_away():
    body = Stroller(3 + 0j, [(0.3 + 0j, 4.0), (2.5 + 0j, 9.0)])
    *_, (_, world) = watch(floor(outer_walls(4, 3)), [body], 8)
    assert np.abs(world.movers(0.0).places).min() > 1


def test_what_a_walker_puts_down_in_sight_is_never_freed():
    body = Replay(np.array([0.5, 2.5, 3.5, 6.0]), np.array([0.5 + 2j, 0.5, 0.5, 0.5 - 3j]))
    bag = Replay(np.array([3.0, 9.0]), np.full(2, 0.25 + 0j), radius=0.06)
    for time, world in watch(floor(outer_walls(2.5, 3.5)), [body], 5.5, things=[bag]):
        assert time < 3.6 or world.local_map.evidence_at(np.array([0.2 + 0j])) < 1


def test_one_who_stands_is_still_known_after_another_has_passed_close_by():
    stander = Stroller(1 + 2j, [(1 + 0j, 0.0)])
    passer = Replay(np.array([3.5, 8.5]), np.array([1.4 + 3j, 1.4 - 3j]))
    *_, (_, world) = watch(floor(outer_walls(3, 4)), [stander, passer], 7.8)
    assert np.abs(world.movers(0.0).places - 1).min() < 0.25


@pytest.mark.parametrize("index", [0, 7])
@pytest.mark.long
def test_posts_that_drift_past_a_fast_robot_are_no_walkers(index):
    scene = barn.scene_of(barn.generated_course(np.random.default_rng([5, index])), "jackal")
    found = []

    def note(robot, driver):
        found.append(len(driver.world.movers(0.0)) * (robot.time > 2.5))

    navigate(scene, np.random.default_rng([3, index]), watch=note, limit=6)
    assert len(found) > 30
    assert not any(found)
