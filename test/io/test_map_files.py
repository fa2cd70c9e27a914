"""Nav2's map files, and plans on them."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from PIL import Image

from parc_core import (
    Box,
    InputError,
    load_map,
    load_scenario,
    load_speed_mask,
    plan,
    simulate,
)
from parc_core.cli.main import main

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
        ("0.65", "65", "line 5: occupied_thresh: expected 0 to 1"),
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


@pytest.mark.parametrize(
    "stale", ["/home/someone/maps/room.pgm", "old/room.pgm", r"C:\maps\room.pgm"]
)
def test_an_image_beside_the_map_stands_in_for_a_stale_path(tmp_path, caplog, stale):
    save_room(tmp_path, NAV2.replace("room.pgm", stale))
    assert load_map(tmp_path / "maps" / "room.yaml").blocked.sum() == 45 * 4
    assert "is not there, so" in caplog.text


def test_a_speed_mask_is_read_as_nav2_reads_it(tmp_path):
    scale = NAV2.replace("0.65", "1.0").replace("0.25", "0.0") + "mode: scale\n"
    path, gap, wall = tmp_path / "maps" / "room.yaml", np.array([-0.15j]), np.array([0.3j])
    save_room(tmp_path, scale, gap=102)
    mask = load_speed_mask(path)
    shares = [mask.share_at(place, 0.2) for place in (gap, wall, gap + 0.5, gap + 9)]
    assert shares == pytest.approx([0.4, 1, 1, 1])
    assert load_speed_mask(path, 0, 0.001, False).share_at(gap, 0.2) == pytest.approx(0.3)
    assert load_map(path, unknown_is_free=True).blocked.sum() == 45 * 4
    save_room(tmp_path)
    with pytest.raises(InputError, match="mode: scale"):
        load_speed_mask(path)
