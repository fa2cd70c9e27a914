from dataclasses import replace

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from rig import Rig

from parc_core import (
    Box,
    Circle,
    InputError,
    OccupancyMap,
    Scan,
    load_map,
    load_scenario,
    plan,
    simulate,
)
from parc_core.arrays import rotation
from parc_core.bench.rooms import _WALLS, _from_scan
from parc_core.cli.main import main
from parc_core.sensing.snapshot import beam_ranges, cover_returns
from parc_core.world import check
from parc_core.world.shapes import moved
from parc_ros.logic.bras_server.markers import Change
from parc_ros.logic.common.framed import Framed
from parc_ros.logic.common.transforms import Placement

NAV2 = """\
image: room.pgm
resolution: 0.02
origin: [-1, -0.6, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.25
"""
SCENE = """\
robot: turtlebot3_burger
start: [-0.45, 0.3, 1]
goal: {box: [[0.3, -0.3], [0.7, 0.3]]}
map: maps/room.yaml
"""
EVERYWHERE = np.array([-9.0, -9.0]), np.array([9.0, 9.0])


def save_room(folder, description=NAV2, gap=254):
    """A 2 m by 1.2 m room, split by a wall with a gap from y = -0.3 to 0."""
    pixels = np.full((60, 100), 254, dtype=np.uint8)
    pixels[:, 48:52], pixels[30:45, 48:52] = 0, gap
    (folder / "maps").mkdir(exist_ok=True)
    (folder / "maps" / "room.pgm").write_bytes(
        b"P5\n# CREATOR: map_saver\n100 60\n255\n" + pixels.tobytes()
    )
    (folder / "maps" / "room.yaml").write_text(description)
    (folder / "scene.yaml").write_text(SCENE)
    return folder / "scene.yaml"


def distance_to(points, shapes):
    return np.min([oracle.signed_distance(points, shape) for shape in shapes], axis=0)


def test_a_plan_goes_through_the_maps_gap(tmp_path):
    scene = load_scenario(save_room(tmp_path))
    walls = [
        Box([-0.04, 0], [0.04, 9]),
        Box([-0.04, -9], [0.04, -0.3]),
        Box([-9, 0.6], [9, 9]),
        Box([-9, -9], [9, -0.6]),
    ]
    assert oracle.arrives_untouched(
        replace(scene, obstacles=walls), simulate(scene, plan(scene)).states
    )
    assert main(["plan", str(tmp_path / "scene.yaml"), "--plot", str(tmp_path / "room.png")]) == 0


def test_unknown_grey_and_the_world_beyond_the_edge_are_obstacles_unless_freed(tmp_path):
    path = save_room(tmp_path, gap=205)
    assert plan(load_scenario(path)).status == "no_safe_plan"
    assert "map" in plan(replace(load_scenario(path), start=[-3, 0, 0])).message
    path.write_text(SCENE.replace("maps/room.yaml", "{file: maps/room.yaml, unknown: free}"))
    assert plan(load_scenario(path)).ok
    assert plan(replace(load_scenario(path), start=[-1.2, 0, 0])).ok


@pytest.mark.parametrize(
    ("extra", "pixels", "blocked"),
    [
        ("negate: 0", [0, 128, 205, 254], [1, 1, 1, 0]),
        ("negate: true", [0, 128, 205, 254], [0, 1, 1, 1]),
        ("negate: 0", [204, 206, 220, 221], [1, 1, 1, 0]),
        ("negate: 1", [51, 49, 35, 34], [1, 1, 1, 0]),
        ("mode: Scale", [0, 128, 205, 254], [1, 1, 0, 0]),
        ("mode: raw\nsaved_by: someone", [0, 50, 100, 255], [0, 1, 1, 1]),
        (
            "mode: scale",
            [[255, 255, 255, 255], [255, 255, 255, 0], [255, 0, 0, 255], [0, 0, 0, 255]],
            [0, 1, 1, 1],
        ),
    ],
)
def test_modes_and_negation(tmp_path, extra, pixels, blocked):
    Image.fromarray(np.array([pixels], dtype=np.uint8)).save(tmp_path / "room.png")
    (tmp_path / "room.yaml").write_text(NAV2.replace("pgm", "png").replace("negate: 0", extra))
    assert load_map(tmp_path / "room.yaml").blocked.tolist() == [list(map(bool, blocked))]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("room.pgm", "lost.pgm", "image: cannot read .*lost.pgm"),
        ("room.pgm", "room.yaml", "image: cannot read"),
        ("0.02", "0", "resolution"),
        ("-0.6, 0]", "-0.6, 90]", "degrees"),
        ("0.65", "65", "occupied_thresh < 1"),
        ("negate", "negat", "'negate'"),
    ],
)
def test_bad_maps_name_the_cause(tmp_path, old, new, words):
    with pytest.raises(InputError, match=f"room.yaml.*{words}"):
        load_scenario(save_room(tmp_path, NAV2.replace(old, new)))


@pytest.mark.parametrize(
    ("image", "words"),
    [(b"P5\n100 60\n255\n\0\0", "cannot read"), (b"P5\n9000 9000\n255\n", "64,000,000")],
)
def test_a_truncated_or_huge_image_is_refused(tmp_path, image, words):
    path = save_room(tmp_path)
    (tmp_path / "maps" / "room.pgm").write_bytes(image)
    with pytest.raises(InputError, match=words):
        load_scenario(path)


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([0.005, 0.01, 0.05]))
def test_pieces_cover_every_blocked_cell_and_little_more(seed, resolution):
    rng = np.random.default_rng(seed)
    cells = np.stack(np.meshgrid(np.arange(50), np.arange(40)), axis=-1)
    blocked = (np.abs(((cells - 20) @ rotation(rng.uniform(0, 3)))[..., 0]) < 3) | (
        rng.random((40, 50)) < 0.01
    )
    blocked |= np.linalg.norm(cells - rng.uniform(0, 40, 2), axis=2) < 9
    origin = np.array([*rng.normal(size=2), rng.choice([0, 0.7])])
    pieces = OccupancyMap(blocked, resolution, origin, open_edges=True).pieces(*EVERYWHERE, 10_000)

    def world(points):
        return origin[:2] + resolution * points @ rotation(origin[2]).T

    assert (
        distance_to(world(cells[blocked][:, None] + [[0, 0], [0, 1], [1, 0], [1, 1]]), pieces).max()
        < 1e-9
    )
    covered = cells[~blocked][distance_to(world(cells[~blocked] + 0.5), pieces) < 0]
    assert (
        np.linalg.norm(covered[:, None] - cells[blocked], axis=2).min(axis=1).max(initial=0) < 2.3
    )


def test_a_slanted_wall_is_a_few_pieces():
    cells = np.stack(np.meshgrid(np.arange(400), np.arange(400)), axis=-1)
    wall = np.abs((cells - 200) @ [np.cos(0.5), np.sin(0.5)]) < 10
    assert len(OccupancyMap(wall, 0.005, open_edges=True).pieces(*EVERYWHERE, 10_000)) < 10


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_the_check_reads_a_rotated_maps_own_cells(seed):
    rng, origin = np.random.default_rng(seed), np.array([-0.5, -1.3, 0.6])
    blocked = rng.random((40, 40)) < 0.01
    boxes = [
        moved(Box(0.05 * cell, 0.05 * cell + 0.05), origin)
        for cell in np.argwhere(blocked)[:, ::-1]
    ]
    scene, states = (
        load_scenario("gap"),
        rng.uniform(-0.3, 0.3, (1, 3)) + np.linspace(0, 0.2, 20)[:, None],
    )
    expected = min(
        0.4,
        oracle.body_clearance(replace(scene, obstacles=boxes), oracle.along_steps(states)).min(),
    )
    found = check.clearance(
        states, replace(scene, obstacles=[], map=OccupancyMap(blocked, 0.05, origin, True))
    ).clearance
    assert found == pytest.approx(expected, abs=1e-3) if expected > 0 else found <= 0


def test_each_lidars_way_of_saying_no_return():
    ranges = beam_ranges(np.array([0.0, np.nan, np.inf, 9.0, -np.inf, 0.05, 1.0]), 0.12, 3.5)
    assert ranges == pytest.approx([np.nan] * 4 + [0.12, 0.05, 1.0], nan_ok=True)


def test_few_pieces_cover_every_return(rng):
    angles = np.radians(np.arange(360))
    beams = np.c_[np.cos(angles), np.sin(angles)]
    points = beams * (1 / np.abs(beams).max(axis=1) + rng.normal(0, 0.003, 360))[:, None]
    points[40], points[100:110] = 0.3 * beams[40], 0.5 * beams[100:110]
    pieces = cover_returns(points, np.zeros(2), 0.005, 0.2)
    assert len(pieces) < 15
    assert distance_to(points, pieces).max() < -0.0049
    assert (
        distance_to(np.array([[-1.15, -0.3], 0.45 * beams[40]]), pieces).max() < 0
    )  # behind what was seen
    assert distance_to(0.9 * beams[150:], pieces).min() > 0


def scan_of(*ranges, angle=0.0, stamp=0.0):
    """Beams a quarter turn apart."""
    return Scan(stamp, ranges, angle, np.pi / 2, duration=0.0)


def test_a_scan_needs_a_transform_or_a_mount(gap):
    turned = replace(gap, start=[1, 1, np.pi / 2], obstacles=[], goal=Circle([1, 1.3], 0.1))
    rig = Rig(turned).run(0.1)
    rig.server.on_scan(scan_of(1), "laser", rig.now)
    assert all(
        words in str(rig.go(6).reports[0])
        for words in ("no_transform", "'laser'", "scan_mount", "scan_upside_down")
    )
    for rig, frame in (
        (Rig(turned, scan_mount=(-0.032, 0, 0), scan_depth=0), "laser"),
        (Rig(turned, locate=lambda *_: Placement((-0.032, 0, 0), 1), scan_depth=0), "laser"),
        (Rig(turned, scan_depth=0), "base_scan"),  # as in the robot file
    ):
        # The second return is of the robot itself.
        rig.run(0.1).server.on_scan(scan_of(1, 0.03), frame, rig.now)
        (post,), _ = rig.server.obstacles.with_scan("odom")
        assert post.vertices.mean(axis=0) == pytest.approx([1, 1.968], abs=0.01)


def test_a_turning_robots_scan_is_placed_beam_by_beam_and_newest_first(gap):
    rig = Rig(replace(gap, start=[0, 0, 0]), scan_depth=0)
    rig.command(0.0, 0.8)
    yaw = rig.run(1).fleet.poses[0, 2]
    rig.run(0.3)  # The second of two beams is half a sweep older than the stamp.
    scan = Scan(rig.now.ros, [np.nan, 1], -yaw - np.pi, np.pi, duration=0.6)
    rig.server.on_scan(scan, "base_footprint", rig.now)
    assert rig.server.obstacles.scan[0].vertices.mean(axis=0) == pytest.approx([1, 0], abs=0.03)


def test_a_scan_that_shows_something_in_the_way_stops_the_run(gap):
    rig = Rig(gap).go(2)
    rig.server.on_scan(scan_of(0.3), "base_footprint", rig.now)
    rig.assert_stopped("blocked", "new obstacle")


def test_fixed_frames_follow_their_transform_and_others_stay_put(gap):
    shift = np.array([1.0, 0, np.pi / 2])
    rig = Rig(gap, lookup=lambda *_: shift).run(0.1)
    rig.server.obstacles.apply(
        [
            Change("", at, Framed(Circle([1, 0], 0.1), frame))
            for at, frame in enumerate(["map", "camera"])
        ]
    )
    rig.server.obstacles.map = Framed(OccupancyMap(np.zeros((2, 2), bool), 1.0, (1, 0, 0)), "map")
    rig.server.on_obstacles(rig.now)
    shift[0] = 5.0
    (in_map, in_camera), grid = rig.server.obstacles.with_scan("odom")
    assert [*in_map.center, *in_camera.center, *grid.origin] == pytest.approx(
        [5, 1, 1, 1, 5, 1, np.pi / 2]
    )


def test_a_lidar_that_stops_ends_the_run_and_blocks_the_next(gap):
    rig = Rig(gap).go(1)
    for _ in range(2):
        rig.server.on_scan(scan_of(np.nan, 2), "base_footprint", rig.now)
    rig.run(3).assert_stopped("obstacle_data", "scan is stale")
    assert rig.go(3).states[-1] == "no_obstacle_data"


def test_a_scan_from_before_the_robot_moved_is_not_placed(gap):
    rig = Rig(gap).go(4)
    old = scan_of(np.nan, 2, stamp=rig.now.ros - 3)
    rig.server.on_scan(old, "base_footprint", rig.now)
    rig.assert_stopped("obstacle_data", "outside the last second of odometry")


def test_speckle_that_the_robot_cannot_get_to_is_covered_whole(rng):
    blocked = rng.random((300, 300)) < 0.02
    blocked[95:205, 95:205], blocked[100:200, 100:200] = True, False
    pieces = OccupancyMap(blocked, 0.01).pieces(
        np.zeros(2), np.full(2, 3.0), 10_000, start=np.full(2, 1.5)
    )
    assert len(pieces) < 5
    assert distance_to(0.01 * np.argwhere(blocked)[:, ::-1] + 0.005, pieces).max() < 0
    assert distance_to(np.full(2, 1.5), pieces) == pytest.approx(0.5)


def test_a_plan_from_an_oblique_scan_clears_the_side_of_the_wall_that_it_cannot_see(rng):
    for start in ([-0.25, 0.3, 0.5], [-0.34, -0.3, -1.0], [-0.25, 0.2, -0.8]):
        scene, answer = _from_scan(
            replace(load_scenario("gap"), start=start, obstacles=_WALLS), rng
        )
        assert oracle.body_clearance(scene, oracle.along_steps(answer.states)).min() > 0.02


def test_a_guiding_map_shows_a_robot_what_it_cannot_yet_see(tmp_path, capsys):
    """The goal is walled in, out of the lidar's range."""
    pixels = np.full((40, 160), 254, dtype=np.uint8)
    pixels[:, 120:122] = 0
    Image.fromarray(pixels).save(tmp_path / "room.pgm")
    (tmp_path / "room.yaml").write_text(NAV2.replace("0.02", "0.05"))
    (tmp_path / "scene.yaml").write_text(
        "robot: turtlebot3_burger\nstart: [0, 0.4, 0]\nmap: room.yaml\n"
        "goal: {circle: {center: [6, 0.4], radius: 0.2}}"
    )
    words = ["navigate", str(tmp_path / "scene.yaml"), "--patience", "0.1", "--map-guides"]
    assert main(words) == 1
    assert "walls cut the robot off" in capsys.readouterr().out
