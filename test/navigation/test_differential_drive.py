"""Robots that are described by a datasheet: their files, their bounds and their runs."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from rig import PERIOD_SCALE, Rig

from parc_core import (
    Box,
    Circle,
    InputError,
    Lidar,
    Robot,
    Scan,
    Scenario,
    load_robot,
    load_scenario,
    plan,
    simulate,
)
from parc_core.io.robot_file import read_robot_file
from parc_core.motion.differential import Differential
from parc_core.motion.drives import motion_of
from parc_core.motion.timing import STEP
from parc_core.perception.scale import scale_of
from parc_core.perception.world_model import WorldModel
from parc_core.poses import from_frame, to_frame
from parc_core.robots.differential_drive import DifferentialDrive
from parc_core.robots.turtlebot3.drive import TICK, BatchSimulator
from parc_core.safety import calibration
from parc_core.safety.trials import drive, random_wishes
from parc_core.simulation.closed_loop import navigate
from parc_core.simulation.robot import SimulatedRobot
from parc_core.tracking import collect_errors

HALL = load_scenario("jackal")
JACKAL = HALL.robot
ROVER = DifferentialDrive(1.0, 2.0, 1.0, 2.0, 0.35)
SHEET = (
    "max_speed: 1, max_turn_rate: 2, acceleration: 1, turn_acceleration: 2, wheel_separation: 0.35"
)

datasheets = st.builds(
    DifferentialDrive,
    max_speed=st.floats(0.1, 3),
    max_turn_rate=st.floats(0.3, 6),
    acceleration=st.floats(0.2, 10),
    turn_acceleration=st.floats(0.5, 30),
    wheel_separation=st.floats(0.15, 0.7),
    lag=st.floats(0.02, 0.3),
    odometry_rate=st.floats(10, 100),
)


def quick_table(model):
    return collect_errors(model, rollouts=60, eps=0.1, confidence=0.9, chains=False)


def read(tmp_path, sheet):
    path = tmp_path / "rover.yaml"
    path.write_text(
        f"model: differential_drive\nfootprint: {{radius: 0.3}}\nsettings: {{{sheet}}}\n"
    )
    return read_robot_file(path)


def watched(scene, seconds=0.5):
    """Return what a robot that stands at a scene's start comes to know."""
    robot = SimulatedRobot(scene, np.random.default_rng(0), time=1.0)
    known, edge = WorldModel(scene.robot, scale_of(scene.robot)), None
    known.poses.add(0.8, robot.pose, 0.0, 0.0, parked=True)
    for _ in range(round(seconds / TICK)):
        senses = robot.tick()
        known.poses.add(robot.time, robot.pose, 0.0, 0.0, parked=True)
        if senses.scan:
            known.add_scan(senses.scan)
            edge = known.update(robot.time)
    return known, edge


def test_a_datasheet_is_all_that_a_file_needs(tmp_path):
    assert read(tmp_path, SHEET).model == ROVER


@pytest.mark.parametrize(
    ("sheet", "words"),
    [
        ("max_speed: 1", "needs max_turn_rate, acceleration, turn_acceleration, wheel_separation"),
        (SHEET.replace("0.35", "350"), "wheel_separation must be from 0.05 to 2 m, not 350"),
        (f"{SHEET}, lag: 100", "lag must be from 0.02 to 0.3 s"),
        (f"{SHEET}, controller: {{cross: 3}}", "controller"),
    ],
)
def test_a_bad_datasheet_is_refused_by_name(tmp_path, sheet, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, sheet)


def test_a_turn_rate_that_outruns_the_wheels_is_refused():
    with pytest.raises(InputError, match=r"the wheels at 3\.5 m/s"):
        quick_table(replace(ROVER, max_turn_rate=20))


def test_the_simulated_drive_keeps_to_both_accelerations(rng):
    simulator = BatchSimulator(ROVER.drive, np.zeros((200, 3)), rng)
    simulator.command(np.tile([1.0, 2.0], (200, 1)))
    rates = []
    for _ in range(40):
        before = simulator.velocities
        simulator.step()
        rates.append((simulator.velocities - before) / TICK)
    shares = np.max(rates, axis=0) / [ROVER.acceleration, ROVER.turn_acceleration]
    assert 1 <= shares.min() < 1.05
    assert 1.45 < shares.max() <= 1.5


@settings(max_examples=100, derandomize=True, deadline=None)
@given(datasheets, st.integers(0, 1000))
def test_the_limits_allow_no_more_than_the_datasheet_gives(model, seed):
    limits = Differential(model.drive, JACKAL.drift, model.controller.period).limits
    directions = np.vstack([np.eye(2), np.random.default_rng(seed).normal(size=(200, 2))])
    velocities = directions / limits.velocity_share(directions)[:, None]
    rates = directions / limits.change_share(directions)[:, None] / STEP
    assert (np.abs(rates) < [model.acceleration, model.turn_acceleration]).all()
    assert (np.abs(velocities) < [model.max_speed, model.max_turn_rate]).all()


@settings(max_examples=6, derandomize=True, deadline=None)
@given(datasheets)
@example(DifferentialDrive(0.25, 1, 1, 1, 0.5, lag=0.03))  # Quick gains would saturate this drive.
def test_untuned_gains_hold_any_robot_within_centimetres(model):
    if not model.conflict(chains=False):
        assert quick_table(model).bounds["main"][:, 0].max() < 0.08


@pytest.mark.long
def test_fresh_runs_at_speed_stay_in_the_tracking_bound():
    motion, rng = motion_of(JACKAL), np.random.default_rng(1)
    bound = calibration.calibrate(motion)
    trials = drive(motion, random_wishes(300, rng), rng)
    assert (trials.shares(bound) > 1).any(axis=1).sum() <= 8
    assert bound.at_rest[1] < 0.015
    assert bound.at_rest[1] < bound.at(calibration.cruising_efforts(motion))[0, 1] < 0.11


def test_a_turtlebot_keeps_its_own_scale():
    scales = [scale_of(load_robot(f"turtlebot3_{name}")) for name in ("burger", "waffle")]
    assert [(scale.unit, scale.cells) for scale in scales] == [(1, 100), (1, 120)]


@pytest.mark.parametrize("offset", [0.0, 0.004, 0.008, 0.012])
def test_a_leg_thinner_than_a_cell_is_kept_clear_of(offset):
    leg = Circle([1.0 + offset, offset], 0.005)
    robot = replace(JACKAL, lidar=replace(JACKAL.lidar, thinnest=0.01))
    known, edge = watched(replace(HALL, robot=robot, start=[0, 0, 0], obstacles=[leg]), 0.2)
    assert known.scale.cell > 2 * leg.radius
    assert known.local_map.evidence_at(np.array([complex(*leg.center)]))[0] == -1
    assert np.abs(edge.surfaces - complex(*leg.center)).min() < 0.06


def test_a_wall_past_a_coarse_lidars_sight_stays_on_the_chart():
    rover = Robot(ROVER, Circle([0, 0], 0.25), quick_table(ROVER), lidar=Lidar(mount=(0, 0, 0)))
    wall = Box([1.3, -1], [1.4, 1])
    known, _ = watched(replace(HALL, robot=rover, start=[0, 0, 0], obstacles=[wall]))
    assert known.scale.reach > 1.8
    assert (np.abs(known.global_map.places - 1.3) < 0.3).sum() >= 10


def test_space_past_the_lidars_range_is_not_called_free():
    robot = replace(JACKAL, lidar=replace(JACKAL.lidar, max_range=1.5))
    known, _ = watched(replace(HALL, robot=robot, start=[0, 0, 0], obstacles=[]), 0.2)
    assert known.local_map.evidence_at(np.array([1.3 + 0j, 1.7 + 0j])).tolist() == [1, 0]


@pytest.mark.parametrize("distance", [2.0, 6.0])
def test_a_lidar_that_goes_blank_far_from_the_walls_is_not_believed(distance):
    wall = Box([distance, -distance / 8], [distance + 0.1, distance / 8])
    known, _ = watched(replace(HALL, start=[0, 0, 0], obstacles=[wall]), 0.2)
    known.add_scan(Scan(0.0, np.full(720, np.inf), -2.356, 0.00655, 0.1, 10.0))
    assert known.update(1.3) is None


def test_a_scan_with_no_return_clears_no_obstacle():
    known, _ = watched(replace(HALL, start=[0, 0, 0], obstacles=[Circle([1, 0], 0.02)]), 0.2)
    for _ in range(10):
        known.add_scan(Scan(0.0, np.full(720, np.inf), -2.356, 0.00655, 0.1, 10.0))
        assert known.update(1.3)
    assert known.local_map.evidence_at(np.array([0.99 + 0j]))[0] == -1


@pytest.mark.long
def test_a_long_robot_with_its_lidar_in_front_sets_off_or_says_that_the_lidar_is_too_coarse():
    model, body = DifferentialDrive(0.3, 1, 1, 2, 0.5), Box([-0.7, -0.5], [0.7, 0.5])
    lidar = replace(JACKAL.lidar, mount=(0.6, 0, 0), rate=(5, 5))
    robot = Robot(model, body, quick_table(model), lidar=lidar)
    scene = Scenario(robot, [0, 0, 0], Circle([0.7, 0], 0.3))
    assert navigate(scene, np.random.default_rng(0), limit=8).outcome.state == "reached"
    coarse = replace(scene, robot=replace(robot, lidar=Lidar(mount=(0, 0, 0))))
    outcome = navigate(coarse, np.random.default_rng(0), patience=2).outcome
    assert "raise lidar.thinnest" in outcome.sentence


@pytest.mark.long
def test_a_run_that_is_cut_short_is_judged_until_the_robot_is_at_rest():
    weak = replace(ROVER, acceleration=0.4)
    lidar = replace(JACKAL.lidar, rate=(5, 5))
    robot = Robot(weak, JACKAL.footprint, quick_table(weak), lidar=lidar)
    scene = Scenario(robot, [0, 0, 0], Circle([5, 0], 0.3))
    journey = navigate(scene, np.random.default_rng(0), limit=4.5)
    speeds = np.diff(journey.states[:, 0]) / TICK
    assert speeds[-1] < 0.003 < 0.35 < speeds.max()


@pytest.mark.long
def test_the_jackal_crosses_the_hall_at_speed_and_slows_for_the_door():
    journey = navigate(HALL, np.random.default_rng(0))
    assert journey.outcome.state == "reached"
    assert oracle.arrives_untouched(HALL, journey.states)
    speeds = np.hypot(*np.diff(journey.states[:, :2], axis=0).T) / TICK
    assert speeds.max() > 1.8 > 1.3 > speeds[np.abs(journey.states[1:, 0]) < 0.1].max()


@pytest.mark.shipped_figures
def test_a_robot_that_cannot_see_behind_remembers_the_ground_that_it_drove_over():
    corridor = [Box([-1, 0.4], [5, 0.5]), Box([-1, -0.5], [5, -0.4])]
    scene, drivers = Scenario(JACKAL, [0, 0, 0], Circle([3, 0], 0.3), corridor), []
    journey = navigate(scene, np.random.default_rng(0), watch=lambda _, it: drivers.append(it))
    known = drivers[-1].world
    driven = to_frame(journey.states[-1], journey.states[:, :2] @ [1, 1j])
    trail = from_frame(known.poses.pose, driven[np.abs(driven) < 2.2])
    assert np.abs(driven).max() > 2.2
    assert (known.local_map.evidence_at(trail) == 1).all()


@pytest.mark.long
def test_the_nodes_drive_the_jackal():
    scene = replace(HALL, start=[-1.2, 0.2, 0], goal=Circle([1.0, 0.3], 0.3))
    rig = Rig(replace(scene, obstacles=[]), truth=scene).run(0.6).go(9 * PERIOD_SCALE)
    assert rig.states[-1] == "reached"
    assert oracle.arrives_untouched(scene, rig.driven)


def test_the_jackal_chains_legs_among_known_obstacles():
    answer = plan(HALL)
    assert len(answer.legs) > 1
    assert oracle.arrives_untouched(HALL, simulate(HALL, answer).states)
