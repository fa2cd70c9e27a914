"""Near surfaces are placed by the means of their returns, and nothing is lost by that."""

from dataclasses import replace

import numpy as np
import oracle
import pytest

from parc_core import Box, Circle, Scenario, load_robot
from parc_core.perception.scale import scale_of
from parc_core.perception.surface_fit import fit_bound
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_pairs
from parc_core.simulation.robot import SimulatedRobot
from parc_core.world.senses import LIDARS

BURGER = load_robot("turtlebot3_burger")
WALL = Box([0.25, -1], [0.35, 1])
LIDAR_NAMES = pytest.mark.parametrize("lidar", ["lds01", "lds02"])


def edge_after(lidar, *spells):
    """The edge that a standing robot sees, after some scans of each list of obstacles in turn."""
    robot, rng = replace(BURGER, lidar=LIDARS[lidar]), np.random.default_rng(0)
    world, time = WorldModel(robot, scale_of(robot)), 1.0
    world.poses.add(0.8, np.zeros(3), 0.0, 0.0, parked=True)
    for scans, obstacles in spells:
        scene = Scenario(robot, [0, 0, 0], Circle([0, 0], 0.1), obstacles)
        simulated, last = SimulatedRobot(scene, rng, time=time), world.local_map.scans + scans
        while world.local_map.scans < last:
            scan, time = simulated.tick().scan, simulated.time
            world.poses.add(time, np.zeros(3), 0.0, 0.0, parked=True)
            if scan:
                world.add_scan(scan)
                world.update(time)
    return world.edge


def test_the_bound_of_a_mean_falls_with_its_weight_to_what_a_corner_needs():
    assert fit_bound(0.004, 0.005, np.array([4, np.inf])) == pytest.approx([0.005345, 0.002145])
    assert fit_bound(0.01, 0.005, 9) == pytest.approx(0.00396 + 0.016 / 3)
    assert fit_bound(0.0, 0.02, 9) == pytest.approx(0.015)  # A window so wide holds a whole leg.


@LIDAR_NAMES
def test_a_noisy_wall_is_placed_within_its_bound(lidar):
    edge = edge_after(lidar, (8, [WALL]))
    is_ahead = (np.abs(edge.discs.centers.imag) < 0.15) & (edge.discs.centers.real > 0)
    assert not is_ahead[edge.fitted :].any()
    discs = edge.discs[is_ahead]
    fronts = discs.centers.real - discs.radii
    assert np.percentile(fronts, 2) > 0.25 - 0.005 - 2 * LIDARS[lidar].noise
    # A flat side that comes up to the wall meets a disc first, wherever it does so.
    for y in np.arange(-0.14, 0.14, 0.005):
        assert fronts[np.abs(discs.centers.imag - y) < 0.01].min() < 0.25


@LIDAR_NAMES
@pytest.mark.parametrize("gap", [0.0, 0.01, 0.04])
def test_a_thin_leg_beside_a_wall_is_not_lost(lidar, gap):
    radius = LIDARS[lidar].thinnest / 2
    leg = Circle([0.25 - gap - radius, 0.03], radius)
    discs = edge_after(lidar, (8, [WALL, leg])).discs
    discs = discs[oracle.signed_distance(as_pairs(discs.centers), leg) < 0.01]
    assert (discs.centers.real - discs.radii).min() < leg.lower[0]


@LIDAR_NAMES
def test_something_that_has_left_is_dropped(lidar):
    post = Circle([0.05, 0.25], 0.03)

    def discs_on_post(edge):
        return (oracle.signed_distance(as_pairs(edge.discs.centers), post) < 0.02).sum()

    assert discs_on_post(edge_after(lidar, (8, [WALL, post])))
    assert not discs_on_post(edge_after(lidar, (8, [WALL, post]), (10, [WALL])))


@LIDAR_NAMES
def test_something_that_comes_before_a_wall_is_not_averaged_into_it(lidar):
    board = Box([0.235, -0.05], [0.25, 0.05])
    discs = edge_after(lidar, (8, [WALL]), (3, [WALL, board])).discs
    discs = discs[(np.abs(discs.centers.imag) < 0.04) & (discs.centers.real > 0)]
    assert (discs.centers.real - discs.radii).min() < 0.235
