"""A cloud clears only what it has seen, and what it has met stays when it leaves the view."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from furnished import CAMERA, SPINNER, cloud_at

from parc_core import Box, Circle, Cloud, Prism
from parc_core.perception.scale import scale_of
from parc_core.perception.slicer import Slicer
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_pairs
from parc_core.simulation.lidar import SimulatedLidar
from parc_core.world.surfaces import Surfaces

BOTH = pytest.mark.parametrize("robot", [CAMERA, SPINNER], ids=["camera", "spinner"])
SLAB = Box([0.5, -0.3], [0.8, 0.3])
WALL = Box([2, -3], [2.1, 3])


def slicer_of(robot):
    return Slicer(robot, robot.lidars[-1], robot.lidar_names[-1])


def ahead(robot, cloud):
    """Return the band of the beams within 0.3 rad of straight ahead, with the x at which each stops."""
    cut = slicer_of(robot).cut(cloud)
    is_ahead = np.abs(cut.angles) < 0.3
    band = cut.band[is_ahead]
    return band, robot.lidars[-1].mount[0] + band["clear"] * np.cos(cut.angles[is_ahead])


@BOTH
@pytest.mark.parametrize("seed", range(3))
def test_it_is_clear_under_a_high_top_and_only_up_to_a_low_top_or_a_box(robot, seed):
    def stops(low, high):
        return ahead(robot, cloud_at(robot, prisms=[Prism(SLAB, low, high)], seed=seed))[1]

    assert np.median(stops(robot.height + 0.06, robot.height + 0.09)) > 0.7
    for heights in ((robot.height - 0.002, robot.height + 0.03), (0, robot.lidars[-1].lowest)):
        assert np.median(stops(*heights)) == pytest.approx(0.495, abs=0.015)
        assert np.mean(stops(*heights) < 0.52) > 0.8  # Pixels at an edge are often lost.


@BOTH
def test_a_dark_box_hides_the_floor_and_a_dark_top_hides_a_wall(robot):
    box = Prism(SLAB, 0, 0.1, dark=True)
    band, stops = ahead(robot, cloud_at(robot, prisms=[box]))
    assert np.isnan(band["range"]).mean() > 0.9
    assert 0.4 < np.median(stops) <= stops.max() < 0.53
    level = robot.lidars[-1].height
    top = Prism(SLAB, level + 0.01, level + 0.07, dark=True)
    assert np.median(ahead(robot, cloud_at(robot, prisms=[top], walls=[WALL]))[1]) < 0.5


@BOTH
def test_nothing_is_clear_without_the_floor_or_past_a_drop(robot):
    sensor = robot.lidars[-1]
    points = cloud_at(robot, walls=[WALL]).points
    forward, up = (points[:, 2], -points[:, 1]) if sensor.optical else points[:, [0, 2]].T
    is_floor = up < 0.05 - sensor.height
    for kept in (points[~is_floor], points[:0], np.zeros_like(points), points * np.inf):
        band, _ = ahead(robot, Cloud(0, kept))
        assert not (band["clear"] > band["blind"]).any()
    stairs = np.where((is_floor & (forward > 0.4))[:, None], 2 * points, points)
    assert 0.3 < ahead(robot, Cloud(0, stairs))[1].max() < 0.42 + sensor.mount[0]


def test_the_robots_own_body_is_no_obstacle():
    deck = Prism(Circle([-0.032, 0], 0.06), 0, 0.17)
    robot = SPINNER.with_lidars([replace(SPINNER.lidar, min_range=0.02)])
    cut = slicer_of(robot).cut(cloud_at(robot, prisms=[deck]))
    assert np.isnan(cut.band["range"]).mean() > 0.95
    assert np.median(cut.band["clear"]) > 0.6


class Walk:
    """A robot that is moved along x, and whose odometry may read long."""

    def __init__(self, robot, long=0.0):
        self.robot, self.long = robot, long
        self.world = WorldModel(robot, scale_of(robot), finds_walkers=False)
        self.slicer, self.time, self.x = slicer_of(robot), 1.0, 0.0
        self.lidar = SimulatedLidar(robot.lidar, np.random.default_rng(0), "scan")

    def to(self, x, prisms, steps):
        for place in np.linspace(self.x, x, steps):
            self.time += 0.2
            for age in (0.15, 0.1, 0.05, 0.0):
                read = (place + (self.x - place) * age / 0.2) * (1 + self.long)
                self.world.poses.add(self.time - age, np.array([read, 0, 0]), 0.0, 0.0, False)
            self.x, pose = place, np.array([place, 0, 0])
            cloud = cloud_at(self.robot, pose, prisms, seed=round(5 * self.time))
            self.world.add_scan(self.slicer.cut(cloud))
            if self.robot.more_lidars:
                nothing = Surfaces.near([], None, 0j, 1)
                scan = self.lidar.scan(
                    0.0, lambda at, pose=pose: np.tile(pose, (len(at), 1)), nothing
                )
                self.world.add_scan(scan)
            edge = self.world.update(self.time)
        return edge

    def is_free(self, *places):
        return (self.world.band.evidence_at(np.array(places, dtype=complex)) > 0).tolist()


@BOTH
@pytest.mark.parametrize("is_top", [False, True])
def test_what_leaves_the_view_is_kept_and_covered_despite_the_drift(robot, is_top):
    shape = Box([0.5, 0.13], [0.6, 0.3])
    heights = (robot.height - 0.005, robot.height + 0.03) if is_top else (0, 0.08)
    walk = Walk(robot, long=0.07)
    discs = walk.to(0.55, [Prism(shape, *heights)], 18).discs
    # Its near side, where it now truly lies in the odometry's frame
    side = np.linspace(0.5, 0.6, 11) + 0.07 * 0.55 + 0.13j
    shares = np.linspace(-1, 1, 9)
    ends = discs.centers + np.multiply.outer(shares, discs.spreads[:, 0])
    lowest = [
        (ends.imag - discs.radii)[(np.abs(ends.real - at.real) < 0.005) & (ends.imag > 0)].min()
        for at in side
    ]
    assert 0.08 < np.median(lowest) <= max(lowest) < 0.13
    assert oracle.signed_distance(as_pairs(walk.world.global_map.places), shape).min() < 0.03


def test_a_lidar_clears_nothing_that_the_camera_has_not_seen():
    walk = Walk(CAMERA)
    edge = walk.to(0, [], 5)
    assert walk.world.local_map.evidence_at(np.array([-0.4, 0.4j])).tolist() == [1, 1]
    assert walk.is_free(0.4, -0.2, -0.4, 0.4j) == [True, True, False, False]
    assert np.abs(edge.discs.centers + walk.world.band.start_radius).min() < 0.01
    assert not walk.world.sees_all_round


def test_what_comes_near_is_given_back_only_where_its_height_is_seen_again():
    tall = replace(CAMERA.lidars[-1], height=0.3, resolution=(160, 120))
    robot = replace(CAMERA, height=0.35).with_lidars([CAMERA.lidar, tall])  # It is blind to 0.46 m.
    leg = Prism(Box([0.45, -0.1], [0.5, 0.1]), 0, 1.0)
    bag = Prism(Box([0.45, -0.1], [0.47, 0.1]), 0, 0.12)
    for visitor, comes_back in ((leg, True), (bag, False)):
        walk = Walk(robot)
        walk.to(0, [], 3)
        assert walk.is_free(0.455) == [True]
        walk.to(0, [visitor], 4)
        assert walk.is_free(0.455) == [False]
        walk.to(0.18, [visitor], 5)
        walk.to(0.18, [] if comes_back else [bag], 7)  # The bag is there, and under the view.
        assert walk.is_free(0.455) == [comes_back]


def test_a_gap_in_a_turning_lidars_sweep_is_not_cleared():
    world = WorldModel(SPINNER, scale_of(SPINNER), finds_walkers=False)
    for time in np.arange(0.8, 1.01, 0.02):
        world.poses.add(time, np.array([0, 0, 2.5 * (time - 1)]), 0.0, 2.5, False)
    points = cloud_at(SPINNER).points
    # It spins clockwise, from straight ahead, while the robot turns the other way.
    ages = 0.1 * (np.nan_to_num(np.arctan2(points[:, 1], points[:, 0])) % (2 * np.pi)) / (2 * np.pi)
    world.add_scan(slicer_of(SPINNER).cut(Cloud(1.0, points, times=-ages)))
    world.update(1.0)
    bearings = np.linspace(-1, 1, 200)
    is_free = world.band.evidence_at(0.45 * np.exp(1j * bearings) - 0.032) > 0
    assert not is_free[np.abs(bearings + 0.125) < 0.08].any()
    assert is_free[np.abs(bearings + 0.125) > 0.2].mean() > 0.6
