"""Driving by a depth camera or a 3-D lidar, judged from true poses."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from furnished import CAMERA, SPINNER, cloud_at

from parc_core import Box, Circle, Cloud, InputError, Navigator, Prism, Scan, Scenario, load_robot
from parc_core.flight.file import read_flight
from parc_core.navigation.recording import replay
from parc_core.simulation.closed_loop import navigate
from parc_core.simulation.faults import SilentLidar
from parc_core.simulation.verdict import verdict

BOTH = pytest.mark.parametrize("robot", [CAMERA, SPINNER], ids=["camera", "spinner"])
TOP = Box([-0.1, -0.2], [0.1, 0.2])
GOAL = Circle([0.5, 0], 0.15)
WALLS = [Box([1, -1], [1.1, 1]), Box([-1, 0.8], [1, 0.9])]


def drive(robot, heights, start=(-0.55, 0, 0.2), **options):
    scene = Scenario(robot, start, GOAL, WALLS, prisms=[Prism(TOP, *heights)])
    journey = navigate(scene, np.random.default_rng(0), limit=25, **options)
    gap = oracle.body_clearance(Scenario(robot, start, GOAL, [TOP]), journey.states).min()
    return scene, journey, gap


@BOTH
@pytest.mark.long
def test_it_goes_under_a_top_that_clears_it_and_round_one_that_does_not(robot):
    for over, goes_under in ((0.07, True), (-0.005, False)):
        scene, journey, gap = drive(robot, (robot.height + over, robot.height + over + 0.03))
        assert verdict(scene, journey).status == "ok"
        assert oracle.signed_distance(journey.states[-1, :2], GOAL) < 0
        assert (gap < 0) == goes_under
        assert "eps" not in journey.outcome.values


@pytest.mark.long
def test_it_steps_back_to_see_a_goal_in_the_shadow_of_a_box(tmp_path):
    box = Box([0.45, -0.2], [0.5, 0])
    scene = Scenario(CAMERA, [0, 0, 0], Circle([0.75, 0], 0.1), prisms=[Prism(box, 0, 0.08)])
    aims, drivers = set(), set()

    def watch(_, driver):
        drivers.add(driver)
        aims.update(map(tuple, driver.view()["route"][-1:].round(1)))

    journey = navigate(scene, np.random.default_rng(1), limit=30, watch=watch)
    assert oracle.arrives_untouched(scene, journey.states)
    assert max(oracle.signed_distance(np.array(list(aims)), scene.goal)) > 0.05
    drivers.pop().save_flight(tmp_path / "a.flight")
    again = replay(read_flight(tmp_path / "a.flight"))
    assert (again.problem, again.trajectories > 20) == (None, True)


def test_a_lidar_alone_hits_that_top_and_sees_one_at_its_own_height():
    robot = CAMERA.with_lidars(CAMERA.lidars[:1])
    scene, journey, gap = drive(robot, (0.195, 0.225))
    assert (verdict(scene, journey).status, gap < 0) == ("contact", True)
    assert drive(robot, (0.17, 0.2))[2] > 0


def test_it_does_not_back_into_a_box_that_its_lidar_looks_over():
    _, journey, gap = drive(
        CAMERA, (0, 0.08), (-0.5, 0, 3.14), begin=lambda it: it.drive(-1, patience=1)
    )
    assert gap > 0
    assert "could back only" in journey.outcome.sentence


def test_it_stops_when_the_camera_falls_silent():
    faults = [SilentLidar(1.5, lidar=1)]
    _, journey, gap = drive(CAMERA, (0, 0.08), (-1.3, 0, 0), faults=faults, patience=2)
    assert gap > 0.3
    assert "'camera/points' gives no usable scans" in journey.outcome.sentence


GOOD = cloud_at(CAMERA, walls=WALLS)


@pytest.mark.parametrize(
    ("cloud", "words"),
    [
        (lambda: Cloud(0, np.zeros((5, 2))), r"\(N, 3\), x, y and z"),
        (lambda: Cloud(0, [["a", "b", "c"]]), "array of numbers"),
        (lambda: Cloud(np.nan, []), "stamp"),
        (lambda: Cloud(0, np.broadcast_to(0.0, (10**9, 3))), "up to 1,000,000 points"),
        (lambda: Cloud(0, np.zeros((2, 3)), times=[0.0]), "one for each point"),
        (lambda: Cloud(0, np.zeros((1, 3)), times=[80.0]), "within 0.5 s"),
        (lambda: Cloud(0, GOOD.points, "scan"), "one of camera/points, not 'scan'"),
        (lambda: Cloud(0, 1000 * GOOD.points), "millimetres"),
        (lambda: Cloud(0, GOOD.points[:, [2, 0, 1]] * [1, -1, -1]), "check its optical"),
        (lambda: GOOD.points, "expected a Cloud"),
    ],
)
def test_a_bad_cloud_is_refused(cloud, words):
    with pytest.raises(InputError, match=words):
        Navigator(CAMERA).add_cloud(cloud())


def test_scans_and_clouds_go_only_to_sensors_of_their_kind():
    scan = Scan(0, [1, 1], 0, 0.1)
    Navigator(CAMERA).add_scan(scan)
    with pytest.raises(InputError, match="one of scan, not 'camera/points'"):
        Navigator(CAMERA).add_scan(replace(scan, lidar="camera/points"))
    with pytest.raises(InputError, match="no planar lidar"):
        Navigator(SPINNER).add_scan(scan)
    with pytest.raises(InputError, match="needs a robot with a depth camera"):
        Navigator(load_robot("turtlebot3_burger")).add_cloud(GOOD)
