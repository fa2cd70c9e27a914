"""The closed loop on the simulated robot, judged from true poses by the oracle."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import oracle
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from rig import PERIOD_SCALE

from parc_core import (
    Box,
    Circle,
    Driver,
    InputError,
    Navigator,
    OccupancyMap,
    Scan,
    Scenario,
    load_robot,
    load_scenario,
)
from parc_core.bench import worlds
from parc_core.safety.shield import Gate
from parc_core.simulation import robot as simulation
from parc_core.simulation.closed_loop import navigate
from parc_core.simulation.passer_by import PasserBy
from parc_core.world.senses import LIDARS

DOOR = load_scenario("door")
ROUND = replace(DOOR.robot, footprint=Circle([0, 0], 0.105))


def door(width=0.28, lidar="lds01", start=(-0.5, 0.15, 0.0), **changes):
    walls = [Box([-0.05, width / 2], [0.05, 0.8]), Box([-0.05, -0.8], [0.05, -width / 2])]
    robot = replace(DOOR.robot, lidar=replace(LIDARS[lidar], **changes))
    return Scenario(robot, start, Circle([0.45, 0], 0.12), [*walls, *DOOR.obstacles[2:]])


def open_floor(goal, obstacles=(), lidar="lds02", **changes):
    robot = replace(DOOR.robot, lidar=replace(LIDARS[lidar], **changes))
    return Scenario(robot, [0, 0, 0], Circle(goal, 0.12), obstacles)


def assert_arrives(scene, seed=0, least=0.01, **options):
    journey = navigate(scene, np.random.default_rng(seed), **options)
    assert journey.outcome.state == "reached", journey.outcome
    assert oracle.arrives_untouched(scene, journey.states[::5])
    assert oracle.body_clearance(scene, journey.states[::5]).min() > least
    assert np.ptp(journey.states[-20:], axis=0).max() < 1e-4
    return journey


def tamper_with_scans(monkeypatch, change):
    real = simulation.SimulatedLidar.scan

    def scan(self, now, *rest):
        made = real(self, now, *rest)
        return replace(made, ranges=change(made.ranges.copy(), made.angles, now))

    monkeypatch.setattr(simulation.SimulatedLidar, "scan", scan)


@pytest.mark.parametrize(("width", "lidar"), [(0.28, "gazebo"), (0.28, "lds01"), (0.24, "lds02")])
def test_a_narrow_door_is_passed(width, lidar):
    assert_arrives(door(width, lidar))


def test_a_slot_is_refused_with_its_place_and_width():
    scene = door(0.17, "gazebo", start=(-0.35, 0, 0))
    journey = navigate(scene, np.random.default_rng(0), patience=2)
    assert journey.outcome.state == "aborted"
    width = float(journey.outcome.sentence.split("), is ")[1].split()[0])
    assert 0.14 <= width <= 0.19
    assert oracle.body_clearance(scene, journey.states[::5]).min() > 0.03


def test_an_open_hall_is_drivable_and_a_final_heading_is_met():
    journey = assert_arrives(replace(open_floor([0.5, 0]), goal_heading=(2.9, 3.4)))
    assert 2.9 < journey.states[-1, 2] % (2 * np.pi) < 3.4


def test_it_stops_past_a_doubt_that_grows_until_the_end_without_a_second_start():
    scene = replace(open_floor([1.5, 0]), goal=Circle([1.5, 0], 0.3))
    journey = assert_arrives(scene)
    assert journey.outcome.values["depth"] > journey.outcome.values["doubt"] > 0.05
    speeds = np.diff(journey.states[::10, 0]) / 0.1
    assert np.ptp(np.flatnonzero(speeds > 0.05)) + 1 == (speeds > 0.05).sum()


def test_the_robot_keeps_within_the_bounds_where_the_way_outside_is_shorter():
    wall, bounds = Box([0.35, -0.35], [0.4, 0.05]), Box([-0.2, -0.8], [1.0, 0.03])
    scene = replace(open_floor([0.75, -0.1], [wall]), bounds=bounds)
    states = assert_arrives(scene).states
    assert states[:, 1].max() < 0.04
    assert states[:, 1].min() < -0.45


def test_a_piece_that_ends_within_the_bounds_may_not_leave_them_on_the_way():
    scene = replace(
        open_floor([0.7, -0.2]), start=[0, 0, 1.2], bounds=Box([-0.2, -0.8], [1, 0.002])
    )
    assert assert_arrives(scene).states[:, 1].max() < 0.006


def test_a_leg_is_not_forgotten_in_the_blind_zone():
    """The robot comes to rest with the leg unseen just ahead, and is then sent straight past it."""
    scene, rng = open_floor([0.85, 0], [Circle([0.5, 0], 0.01)]), np.random.default_rng(0)
    robot, driver = simulation.SimulatedRobot(scene, rng, time=1.0), Driver(scene.robot)
    states, nearest = [], np.inf
    for tick in range(3000):
        if tick == 400:
            robot.command(0.0, 0.0)
        if tick == 450:
            nearest = 0.49 - robot.pose[0] + 0.032
            driver.set_goal(scene.goal)
        if tick < 400:  # by hand
            robot.command(0.13 * (tick > 100), 0.0)
        elif tick > 450 and tick % 5 == 0 and not driver.is_active:
            break
        if tick % 5 == 0:
            velocity = driver.command(robot.time)
            if tick >= 450:
                robot.command(*velocity)
        senses = robot.tick()
        if senses.odometry:
            driver.add_odometry(robot.time, *senses.odometry)
        if senses.scan:
            driver.add_scan(senses.scan)
        states.append(robot.pose)
    assert nearest < scene.robot.lidar.min_range
    assert driver.status.state == "reached"
    assert oracle.body_clearance(scene, np.array(states[::5])).min() > 0.01


def test_it_does_not_back_into_what_a_half_lidar_cannot_see():
    crate = Box([-0.4, -0.15], [-0.14, 0.15])
    assert_arrives(open_floor([-0.7, 0], [crate], "gazebo", field_of_view=np.pi))


def test_a_wall_in_the_blind_zone_at_the_start_is_not_taken_for_free():
    assert_arrives(open_floor([0.5, 0.5], [Box([0.08, -0.6], [0.15, 0.25])]))


def test_it_backs_out_of_a_passage_too_narrow_to_turn_in():
    sides = [Box([-0.3, 0.135], [0.3, 0.2]), Box([-0.3, -0.2], [0.3, -0.135])]
    ends = [
        Box([0.25, -0.2], [0.3, 0.2]),
        Box([-2.1, -3], [-2, 3]),
    ]  # The far one shows the way clear.
    scene = open_floor([-0.7, 0], [*sides, *ends], "gazebo")
    assert_arrives(scene, least=0.025)


@pytest.mark.parametrize(
    "mounting", [{"mount": (-0.032, 0, np.pi)}, {"upside_down": True, "order": "from_stamp"}]
)
def test_lidars_as_people_mount_them(mounting):
    assert_arrives(door(**mounting))


@pytest.mark.parametrize("reading", [0.06, 0.0, -np.inf])
@pytest.mark.long
def test_the_robots_own_posts_do_not_block_it(monkeypatch, reading):
    def posts(ranges, angles, _):
        ranges[np.abs(angles % (np.pi / 2) - np.pi / 4) < 0.05] = reading
        return ranges

    tamper_with_scans(monkeypatch, posts)
    assert_arrives(door(0.32, start=(-0.5, 0.15, 1.5)))


def test_a_single_ghost_return_changes_nothing(monkeypatch):
    scene = open_floor([0.7, 0], lidar="gazebo")
    plain = assert_arrives(scene)

    def ghost(ranges, _, now):
        ranges[0] = 0.2 if 3.0 <= now < 3.2 else ranges[0]
        return ranges

    tamper_with_scans(monkeypatch, ghost)
    assert assert_arrives(scene).states == pytest.approx(plain.states)


def test_it_waits_for_someone_in_the_door_and_goes_on():
    scene, states = door(0.32, start=(-0.8, 0, 0)), []
    person = PasserBy(0.2 + 0.5j, [(0.2, 6.0), (0.3 - 0.6j, 0.0)], cue=0.85, speed=1.0)
    journey = assert_arrives(
        scene, people=[person], watch=lambda _, driver: states.append(driver.status.state)
    )
    assert "waiting" in states
    assert worlds.judge(worlds.World(scene, [person]), journey)[1] > 0.01


def test_it_stops_short_of_someone_who_steps_into_its_proven_path():
    scene = open_floor([1.3, 0], lidar="lds02")
    person = PasserBy(0.8 + 0.5j, [(0.8, 100.0)], cue=0.6, speed=3.0)
    journey = assert_arrives(scene, people=[person])
    assert (
        worlds.judge(
            worlds.World(replace(scene, obstacles=[Circle([9, 9], 1)]), [person]), journey
        )[1]
        > 0.01
    )


def test_a_trap_causes_a_detour_and_scan_matching_keeps_a_far_goal_in_place():
    trap = [Box([0, -0.3], [0.04, 0.3]), Box([-0.3, 0.26], [0, 0.3]), Box([-0.3, -0.3], [0, -0.26])]
    scene = replace(
        DOOR,
        start=[-0.95, 0, 0],
        goal=Circle([0.95, 0], 0.05),
        obstacles=[*trap, *DOOR.obstacles[2:]],
    )
    assert_arrives(scene)  # Odometry alone would end 6 to 11 cm short.


def test_what_the_robot_is_told_is_hard_though_the_lidar_sees_through_it():
    glass = Box([0.35, -0.3], [0.36, 0.3])
    blocked = np.zeros((40, 40), dtype=bool)
    blocked[20, 19] = True  # wholly under the robot
    scene = open_floor([0.7, 0])

    def tell(_, driver):
        if not told:
            driver.set_obstacles([glass], OccupancyMap(blocked, 0.05, (-1, -1, 0)))
            told.append(True)

    told = []
    journey = assert_arrives(scene, watch=tell)
    assert oracle.body_clearance(replace(scene, obstacles=[glass]), journey.states[::5]).min() > 0


def test_when_scans_stop_the_robot_finishes_its_trajectory_short_of_the_wall(monkeypatch):
    real = Navigator.add_scan
    monkeypatch.setattr(
        Navigator, "add_scan", lambda self, scan: scan.stamp < 3 and real(self, scan)
    )
    scene = open_floor([2, 0], [Box([1.0, -3], [1.1, 3])])
    journey = navigate(scene, np.random.default_rng(0))
    assert "scan is stale" in journey.outcome.sentence
    assert np.ptp(journey.states[journey.time > 4], axis=0).max() < 1e-4
    assert 0.1 < np.hypot(*journey.states[-1, :2]) < 0.5


@pytest.mark.parametrize("latency", [0.2, 0.7])
def test_late_planning_is_never_unsafe(latency):
    scene = door(0.28)
    journey = navigate(scene, np.random.default_rng(0), latency=latency, limit=12)
    assert oracle.body_clearance(scene, journey.states[::5]).min() > 0.01


def test_nothing_moves_unless_the_shield_finds_it_clear(monkeypatch):
    monkeypatch.setattr(Gate, "_collision", lambda *_: "it is not clear")
    journey = navigate(open_floor([1, 0]), np.random.default_rng(0), limit=3)
    assert not np.ptp(journey.states, axis=0).any()


def test_every_trajectory_ends_at_rest_and_is_clear_by_its_own_bounds(monkeypatch):
    """Each is moved to where the robot truly is, so only drift and sensing lie between the two."""
    scene, sent, least = door(0.26, "lds02"), [], []
    real = Navigator.step
    monkeypatch.setattr(Navigator, "step", lambda *args: sent.append(real(*args)) or sent[-1])

    def watch(robot, _):
        if (trajectory := sent[-1]) and not trajectory.is_pause:
            states = trajectory.states[trajectory.stamp + trajectory.time >= robot.time]
            turn = robot.pose[2] - robot.odometry[2]
            places = (states[:, :2] - robot.odometry[:2]) @ [1, 1j] * np.exp(1j * turn)
            true = np.column_stack([places.real, places.imag, states[:, 2] + turn]) + [
                *robot.pose[:2],
                0,
            ]
            least.append(oracle.body_clearance(scene, true).min() - trajectory.bounds[-1, 0])
            assert np.abs(states[-1] - states[-2]).max() < 0.015

    assert_arrives(scene, watch=watch)
    assert len(least) > 20 / PERIOD_SCALE
    assert min(least) > 0


def test_the_view_shows_free_space_and_what_is_committed():
    scene, views = door(0.32, "lds02"), []

    def watch(robot, driver):
        views.append((robot.odometry.copy(), driver.view()))

    navigate(scene, np.random.default_rng(0), limit=2.5, watch=watch)
    assert not any(len(views[0][1][name]) for name in ("trajectory", "tube", "stop"))
    pose, view = views[-1]
    assert set(view) == {
        "surfaces",
        "route",
        "blocked",
        "edge",
        "free",
        "trajectory",
        "tube",
        "stop",
        "movers",
        "predicted",
    }
    assert all(points.shape[1:] == (2,) for points in view.values())

    knots, stop, tube = view["trajectory"], view["stop"], view["tube"][:-1]
    assert np.hypot(*(knots[0] - pose[:2])) < 0.04 < np.hypot(*(knots[-1] - pose[:2]))
    assert np.array_equal(stop[0], stop[-1])
    radii = np.linalg.norm(stop[:-1] - knots[-1], axis=1)
    assert np.sort(radii) == pytest.approx(np.sort(np.hypot(*scene.robot.footprint.vertices.T)))
    assert oracle.polygon_distance(np.vstack([knots, stop]), tube).max() < -0.003
    assert oracle.polygon_distance(view["edge"], tube).min() > 0

    lines = view["free"].reshape(-1, 2, 2)
    free = np.linspace(lines[:, 0], lines[:, 1], 50)
    assert np.linalg.norm(free - pose[:2], axis=-1).min() < 0.02
    assert min(oracle.signed_distance(free, shape).min() for shape in scene.obstacles) > -0.02


def test_a_seed_repeats_exactly():
    one, other = (navigate(door(), np.random.default_rng(3), limit=3).states for _ in range(2))
    assert np.array_equal(one, other)
    assert np.ptp(one[:, 0]) > 0.1


@pytest.mark.parametrize(
    ("changes", "state"),
    [
        ({"goal": Circle([0.5, 0], 0.01)}, "goal_too_small"),
        ({"start": [0, 0.3, 0]}, "start_in_collision"),
        ({"bounds": Box([-1, -1], [0, 1])}, "goal_unreachable"),
    ],
)
def test_refusals(changes, state):
    journey = navigate(replace(door(), **changes), np.random.default_rng(0), known=True)
    assert journey.outcome.state == state
    assert not np.ptp(journey.states, axis=0).any()


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="needs a lidar"):
        Navigator(replace(DOOR.robot, lidar=None))
    with pytest.raises(InputError, match="odometry before a goal"):
        Navigator(DOOR.robot).set_goal(DOOR.goal)
    with pytest.raises(InputError, match="finite"):
        Navigator(DOOR.robot).add_odometry(1.0, [0, np.nan, 0], 0, 0)


def test_the_benchmarks_judge_agrees_with_the_oracle():
    world = worlds.room(DOOR.robot, np.random.default_rng(0))
    journey = navigate(world.scenario, np.random.default_rng(0), limit=5)
    arrived, clearance = worlds.judge(worlds.World(world.scenario), journey)
    assert not arrived
    expected = oracle.body_clearance(world.scenario, journey.states).min()
    assert clearance == pytest.approx(expected, abs=5e-4)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=25)
@example(2000, 1e-3, 0.3, True, 1)  # Very many beams to a radian
@given(
    st.sampled_from([1, 2, 7, 200, 2000]),
    st.sampled_from([1e-3, 0.5, -1.0, 1.0, 1.05]),
    st.sampled_from([0.0, 0.3, 1.0]),
    st.booleans(),
    st.integers(0, 2**32),
)
@pytest.mark.long
def test_odd_scans_break_nothing(beams, turns, spoiled, stamped, seed):
    rng, driver = np.random.default_rng(seed), Driver(ROUND if seed % 2 else DOOR.robot)
    driver.add_odometry(1.0, [5, -7, 3], 0.0, 0.0)
    driver.set_goal(Circle([5.5, -7], 0.2))
    for now in 1.2 + 0.2 * np.arange(8):
        odd = rng.choice([0.0, np.nan, np.inf, -np.inf, -1.0, 1e-9, 1e30], beams)
        ranges = np.where(rng.random(beams) < spoiled, odd, rng.uniform(0.01, 2, beams))
        driver.add_odometry(now, [5, -7, 3], 0.0, 0.0)
        driver.add_scan(Scan(now * stamped, ranges, -3.0, 2 * np.pi * turns / beams))
        assert np.isfinite(driver.command(now)).all()
    assert driver.status.state in ("planned", "waiting", "aborted")


def test_a_round_robot_from_a_released_file_navigates():
    robot = load_robot(Path(__file__).parents[1] / "released" / "1e03c03" / "tuned.yaml")
    assert_arrives(replace(door(0.34), robot=robot))


def test_after_a_jump_no_goal_is_taken_until_the_obstacles_are_set_again():
    navigator = Navigator(DOOR.robot)
    navigator.add_odometry(1.0, DOOR.start, 0, 0)
    navigator.set_obstacles(DOOR.obstacles)
    assert "jumped" in navigator.add_odometry(1.05, [-0.5, 0, 0], 0, 0)
    navigator.set_goal(DOOR.goal)
    assert navigator.status.state == "no_obstacle_data"
    navigator.set_obstacles(DOOR.obstacles)
    navigator.set_goal(DOOR.goal)
    assert navigator.is_active
