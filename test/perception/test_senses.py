"""The simulated senses, the mending of odometry, the local map, and what a robot file says of them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from parc_core import (
    Box,
    Circle,
    Drift,
    InputError,
    Lidar,
    OccupancyMap,
    Scan,
    Scenario,
    load_robot,
    load_scenario,
    plan,
)
from parc_core.bench.sensing import intrusion
from parc_core.perception.odometry import PoseHistory
from parc_core.perception.scale import scale_of
from parc_core.perception.world_model import WorldModel
from parc_core.simulation.lidar import SimulatedLidar, cast
from parc_core.simulation.robot import SimulatedRobot
from parc_core.world.senses import LIDARS
from parc_core.world.surfaces import Surfaces

BURGER = load_robot("turtlebot3_burger")
RING = Surfaces.near([Box([-1, -1], [1, 1])], None, 0j, 5)


def standing(times):
    return np.zeros((len(times), 3))


@pytest.mark.parametrize(
    ("name", "noise", "lost"),
    [("lds02", 0.0058, 0.04), ("lds01", 0.011, 0.001), ("gazebo", 0.01, 0)],
)
def test_the_simulated_lidars_are_as_noisy_as_recorded(name, noise, lost, rng):
    lidar = SimulatedLidar(replace(LIDARS[name], mount=(0, 0, 0), shadows=0), rng)
    scans = [lidar.scan(1.0, standing, RING) for _ in range(60)]
    errors = np.concatenate(
        [
            each.returns - 1 / np.maximum(abs(np.cos(each.angles)), abs(np.sin(each.angles)))
            for each in scans
        ]
    )
    assert np.nanstd(errors) == pytest.approx(noise, rel=0.12)
    assert np.isnan(errors).mean() == pytest.approx(lost, rel=0.5)


def test_the_simulated_lidar_is_blind_close_up_and_strays_at_edges(rng):
    shapes = [Box([-1, -1], [1, 1]), Circle([0.1, 0], 0.02), Circle([0, 0.5], 0.1)]
    lidar = SimulatedLidar(Lidar(mount=(0, 0, 0)), rng)
    scans = [lidar.scan(1.0, standing, Surfaces.near(shapes, None, 0j, 5)) for _ in range(100)]
    ranges, angles = (
        np.concatenate([getattr(each, key) for each in scans]) for key in ("returns", "angles")
    )
    assert np.isnan(ranges[angles < 0.15]).all()
    assert np.nanmin(ranges) >= 0.16
    at_edge = np.abs(np.abs(angles - np.pi / 2) - np.arcsin(0.2)) < 0.02
    assert np.isnan(ranges[at_edge]).mean() == pytest.approx(0.39, abs=0.1)
    assert 0.06 < ((ranges[at_edge] < 0.4) | (np.abs(ranges[at_edge] - 0.75) < 0.22)).mean() < 0.25


def test_a_maps_cells_are_walls_to_the_lidar():
    blocked = np.zeros((10, 20), dtype=bool)
    blocked[4:6, 15] = True
    surfaces = Surfaces.near([], OccupancyMap(blocked, 0.1, (0.5, -1, np.pi / 2)), 0j, 9)
    assert cast(
        surfaces, np.zeros(3, complex), np.array([0, np.pi / 2, -np.pi / 2])
    ) == pytest.approx([0.5, 0.5, 1.0])


@pytest.mark.parametrize("seed", range(3))
def test_odometry_drifts_lags_and_steps_back_and_the_history_mends_the_last_two(seed):
    scene = Scenario(replace(BURGER, lidar=None), [0, 0, 0], Circle([0, 0], 1))
    robot, history, spikes = (
        SimulatedRobot(scene, np.random.default_rng(seed)),
        PoseHistory(Drift()),
        [],
    )
    robot.command(0.18, 1.0)
    steps = {"true": [], "raw": [], "mended": []}
    for _ in range(750):
        if odometry := robot.tick().odometry:
            history.add(robot.time, *odometry, parked=False)
            spikes.append(abs(odometry[2]) > 100)
            for name, pose in (
                ("true", robot.pose),
                ("raw", odometry[0]),
                ("mended", history.pose),
            ):
                steps[name].append(pose)
    forward = {
        name: (
            np.diff(np.array(poses)[:, :2] @ [1, 1j]) * np.exp(-1j * np.array(poses)[1:, 2])
        ).real
        for name, poses in steps.items()
    }
    assert any(spikes)
    assert np.array_equal(forward["raw"] < -0.003, spikes[1:])
    assert forward["mended"].min() > -1e-3
    assert 1.025 < (forward["mended"].sum() + 0.06 * 0.18) / forward["true"].sum() < 1.075


class Standing:
    """A local map at the origin, fed rings of ranges."""

    def __init__(self, **lidar):
        self.known, self.time = (
            WorldModel(
                replace(BURGER, lidar=Lidar(mount=(0, 0, 0), order="instant", **lidar)),
                scale_of(BURGER),
            ),
            1.0,
        )

    def see(self, ranges, times=1, first=0.0, range_min=0.0):
        for _ in range(times):
            self.time += 0.1
            self.known.poses.add(self.time, np.zeros(3), 0.0, 0.0, parked=True)
            self.known.add_scan(Scan(self.time, ranges, first, np.radians(1), range_min))
            self.edge = self.known.update(self.time)
        return self

    def at(self, place):
        return self.known.local_map.evidence_at(np.array([place], dtype=complex))[0]


def ring(outer, inner=None, width=5):
    ranges = np.full(360, outer)
    if inner is not None:
        ranges[90 - width : 91 + width] = inner
    return ranges


def test_one_return_is_a_ghost_two_are_an_obstacle_and_it_is_cleared_when_it_goes():
    local_map = Standing().see(ring(2.0), 3)
    assert local_map.see(ring(2.0, 0.3, 0)).at(0.31j) == 1
    assert local_map.see(ring(2.0, 0.3, 0)).at(0.31j) == -1
    assert local_map.see(ring(2.0), 2).at(0.31j) == 1
    assert local_map.see(ring(2.0)).see(ring(2.0, 0.3)).at(0.31j) == -1
    assert local_map.see(ring(2.0), 2).at(0.31j) == 1


@pytest.mark.parametrize(
    ("width", "scans", "expected"), [(0, 2, 1), (0, 3, -1), (1, 2, -1), (3, 2, -1)]
)
def test_only_strays_are_cleared_from_the_blind_zone(width, scans, expected):
    """One beam that returns twice is a ghost. A third return, or a second beam, makes it real."""
    local_map = Standing().see(ring(2.0), 3)
    for depth in (0.2, 0.212, 0.205)[:scans]:
        local_map.see(ring(2.0, depth, width))
    column = 0.22j + local_map.known.local_map.cell * np.arange(-1, 2)
    assert min(map(local_map.at, column)) == -1
    local_map.see(ring(2.0), range_min=0.25)
    assert min(map(local_map.at, column)) == expected


def test_mixed_returns_behind_a_leg_are_not_free_but_are_no_surface_either():
    local_map = Standing()
    for depth in np.tile([0.25, 0.3, 0.35, 0.4], 3):
        ranges = ring(2.0, 0.2, 3)
        ranges[[86, 94]] = depth
        local_map.see(ranges)
    assert local_map.at(0.41 * np.exp(1j * np.radians(86))) < 1
    assert len(local_map.edge.surfaces)
    assert np.abs(local_map.edge.surfaces).max() < 0.27


def test_what_is_behind_a_surface_or_out_of_view_stays_unknown():
    assert Standing().see(ring(2.0, 0.3), 5).at(0.4j) == 0
    half = Standing().see(np.full(181, 2.0), 5, first=-np.pi / 2)
    assert (half.at(0.3), half.at(-0.3), half.at(-0.155)) == (1, 0, 0)


def test_a_narrow_run_without_returns_clears_neither_a_surface_nor_what_is_behind_it():
    local_map = Standing().see(ring(2.0, 0.3, 20), 5)
    ranges = ring(2.0, 0.3, 20)
    ranges[86:95] = np.nan
    assert (local_map.see(ranges, 30).at(0.31j), local_map.at(0.4j)) == (-1, 0)


def test_a_far_return_is_charted_once_a_second_sweep_bears_it_out():
    robot = Standing().see(ring(2.0), 3)
    for is_mapped in (False, True):
        robot.see(ring(2.0, 1.0), 1)
        assert (np.abs(robot.known.global_map.places - 1j) < 0.1).any() == is_mapped


def test_an_understated_noise_is_measured(rng):
    local_map = Standing()
    for _ in range(3):
        local_map.see(0.6 + rng.normal(0, 0.011, 360))
    assert local_map.known.local_map.bound == pytest.approx(0.003 + 0.6 * 0.011, rel=0.15)


def test_a_sweep_that_lacks_beams_straight_ahead_does_not_wall_the_robot_in():
    assert Standing().see(np.full(345, 2.0), first=0.2).at(0.12) == 1


def test_the_memorys_store_of_poses_does_not_grow():
    local_map = Standing().see(ring(2.0, 0.3), 3)
    local_map.known.local_map._grid.travels = local_map.known.local_map._grid.travels[:8]
    assert local_map.see(ring(2.0, 0.3), 30).at(0.31j) == -1


@pytest.mark.parametrize("name", LIDARS)
@pytest.mark.long
def test_true_surfaces_stay_within_the_sensing_bound(name):
    assert max(intrusion((name, 5, index)) for index in range(2)) <= 0


@pytest.mark.parametrize("drive", [(2, 0), (7, 36)])
def test_a_jambs_far_corner_stays_covered_as_it_leaves_the_blind_zone(drive):
    assert intrusion(("lds02", *drive)) <= 0


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ((1.0, [], 0, 0.1), "1 to 10,000"),
        ((1.0, np.ones(20_000), 0, 1e-4), "1 to 10,000"),
        ((1.0, ["a"], 0, 0.1), "numbers"),
        ((1.0, np.ones(360), 0, 1.0), "one sweep"),
        ((np.nan, [1.0], 0, 0.1), "stamp"),
    ],
)
def test_a_bad_scan_is_named(fields, words):
    with pytest.raises(InputError, match=words):
        Scan(*fields)


def robot_with(folder, text):
    (folder / "mine.yaml").write_text(f"model: turtlebot3\nfootprint: {{radius: 0.1}}\n{text}\n")
    return load_robot(folder / "mine.yaml")


def test_a_robot_file_describes_its_senses(tmp_path):
    text = "lidar: {model: LDS01, upside_down: True, order: From_Stamp, beams: [500, 500]}"
    text += "\ndrift: {distance: [-0.02, 0.03]}"
    robot = robot_with(tmp_path, text)
    assert robot.lidar == replace(
        LIDARS["lds01"], upside_down=True, order="from_stamp", beams=(500, 500)
    )
    assert robot.drift == Drift(distance=(-0.02, 0.03))
    for sectors in ("[2.8, 3.5]", "[[2.8, 3.5]]"):
        assert robot_with(tmp_path, f"lidar: {{blanked: {sectors}}}").lidar.blanked == ((2.8, 3.5),)
    assert robot_with(tmp_path, "lidar: none").lidar is None
    assert robot_with(tmp_path, "lidar: gazebo").lidar == LIDARS["gazebo"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lidar: rplidar", "lds02, lds01"),
        ("lidar: {nois: 0.01}", "'noise'"),
        ("lidar: {noise: 10}", "metres"),
        ("lidar: {mount: [0, 0, 180]}", "radians"),
        ("lidar: {mount: [-32, 0, 0]}", r"mount is in metres.*\[-32"),
        ("lidar: {thinnest: 20}", "thinnest is in metres.*20"),
        ("lidar: {min_range: 160, max_range: 8000}", "min_range is in metres.*160"),
        ("lidar: {blanked: [[160, 200]]}", "radians.*160, 200"),
        ("lidar: {blanked: [[2.8, -2.8]]}", "lower angle first"),
        ("lidar: {blanked: [[2.8]]}", "2 numbers"),
        ("lidar: {upside_down: maybe}", "true, false"),
        ("drift: {distance: [2, 6]}", "3% is 0.03"),
        ("drift: {slip_per_turn: 130}", "in metres for each radian"),
        ("drift: {slip_per_turn: -0.1}", "0 or more"),
        ("drift: {distance: [0.06, 0.02]}", "low first"),
    ],
)
def test_bad_senses_are_named_with_their_line(tmp_path, text, words):
    with pytest.raises(InputError, match=f"line 3.*{words}"):
        robot_with(tmp_path, text)


def test_a_released_robot_file_still_plans_and_gets_the_usual_senses():
    scene = load_scenario(Path(__file__).parents[1] / "released" / "1e03c03" / "scene.yaml")
    assert (scene.robot.lidar, scene.robot.drift) == (Lidar(), Drift())
    assert plan(scene).ok
