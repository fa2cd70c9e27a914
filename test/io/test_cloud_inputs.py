"""Clouds as messages, their sensors in robot files, and heights in scenario files."""

from dataclasses import replace
from types import SimpleNamespace as Fields

import numpy as np
import pytest

from parc_core import InputError, load_robot, load_scenario
from parc_core.bench.clouds import ROBOTS
from parc_core.io.cloud_message import cloud_of

POINTS = np.array([[1, 2, 3], [np.nan] * 3, [0.5, -1, 4], [7, 8, 9]])
CODES = {"u4": 6, "f4": 7, "f8": 8, "i2": 3}
STAMP = 1_700_000_000


def message(kind="f4", order="<", padding=0, names="xyz", more=None, **changes):
    """Return two rows of two points, whose fields are out of order and follow a colour."""
    columns = {"rgb": ("u4", 0), **{name: (kind, POINTS[:, at]) for at, name in enumerate(names)}}
    columns = dict(reversed((columns | (more or {})).items()))
    rows = np.zeros(4, [(name, order + each) for name, (each, _) in columns.items()])
    for name, (each, values) in columns.items():
        rows[name] = values if each[0] == "f" else np.nan_to_num(values)
    fields = {
        "header": Fields(stamp=Fields(sec=STAMP, nanosec=0)),
        "height": 2,
        "width": 2,
        "fields": [
            Fields(name=name, offset=rows.dtype.fields[name][1], datatype=CODES[each])
            for name, (each, _) in columns.items()
        ],
        "is_bigendian": order == ">",
        "point_step": rows.itemsize,
        "row_step": 2 * rows.itemsize + padding,
        "data": (b"\xff" * padding).join([rows[:2].tobytes(), rows[2:].tobytes()]),
    }
    return Fields(**fields | changes)


@pytest.mark.parametrize(
    ("kind", "order", "padding"), [("f4", "<", 0), ("f8", ">", 5), ("f4", ">", 8)]
)
def test_points_are_read_in_any_layout(kind, order, padding):
    cloud = cloud_of(message(kind, order, padding))
    np.testing.assert_array_equal(cloud.points, POINTS)
    assert (cloud.stamp, cloud.times) == (STAMP, None)
    assert not len(cloud_of(message(width=0, data=b"")).points)


DELAYS = np.array([0.01, 0.0, 0.05, 0.09])


@pytest.mark.parametrize(
    "field",
    [
        {"time": ("f4", DELAYS)},
        {"t": ("u4", 1e9 * DELAYS)},
        {"timestamp": ("f8", STAMP + DELAYS)},
        {"timestamp": ("f8", 1e9 * (STAMP + DELAYS))},
    ],
)
def test_each_points_time_is_read_as_drivers_give_it(field):
    assert cloud_of(message(more=field)).times == pytest.approx(DELAYS, abs=1e-5)


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (message(names="xy"), "no field z; its fields are y, x, rgb"),
        (message(names="XYZ"), "no field x or y or z"),
        (message("i2"), "field x must be FLOAT32 or FLOAT64"),
        (message(data=b"123"), "data has 3 bytes"),
        (message(row_step=4), "row_step of 4"),
        (message(point_step=4), "field x lies outside the point_step"),
        (message(width=2**31, height=2**31), "up to 1,000,000 points"),
        (message(more={"time": ("f4", 1000 * DELAYS)}), "field time: .* within 0.5 s"),
    ],
)
def test_a_bad_message_names_its_field(bad, words):
    with pytest.raises(InputError, match=words):
        cloud_of(bad)


CAMERA = ROBOTS["lidar and camera"].read_text()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("height: 0.2\n", "", "camera/points.*needs its own height"),
        ("height: 0.2\n", "height: 20\n", "height: height is in metres"),
        (", height: 0.12", "", "camera/points.*needs its height"),
        ("height: 0.12", "height: 0.3", "over the robot's own height"),
        ("height: 0.12", "height: 0.12, pitch: 15", "pitch and roll are in radians"),
        ("height: 0.12", "height: 0.12, pitch: 0.9", "above and below the level"),
        ("height: 0.12", "height: 0.12, field_of_view: 87", "field_of_view is in radians"),
        ("height: 0.12", "height: 0.12, vertical_view: [-29, 29]", "vertical_view is .* radians"),
        ("height: 0.12", "height: 0.12, resolution: [1920, 1080]", "up to 1,000,000 points"),
        ("height: 0.12", "height: 0.12, lowest: 0.01", "raise its lowest"),
        ("height: 0.12", "height: 0.12, beams: [9, 9]", "beams: only a planar lidar"),
        ("height: 0.18", "height: 0.18, pitch: 0.1", "pitch: only a sensor whose model is"),
        ("camera/points", "scan", "two lidars have the name 'scan'"),
    ],
)
def test_a_bad_robot_file_names_its_key(old, new, words, tmp_path):
    (tmp_path / "robot.yaml").write_text(CAMERA.replace(old, new))
    with pytest.raises(InputError, match=words):
        load_robot(tmp_path / "robot.yaml")


def test_only_what_the_robot_cannot_pass_under_is_an_obstacle(tmp_path):
    scene = load_scenario("tables")
    high, low = scene.prisms[0].shape, scene.prisms[3].shape
    assert (high in scene.obstacles, low in scene.obstacles, len(scene.walls)) == (False, True, 4)
    for robot in (replace(scene.robot, height=0.28), load_robot("turtlebot3_burger")):
        assert set(replace(scene, robot=robot).obstacles) == {high, *scene.obstacles}
    for heights in ("[70, 74]", "[0.3, 0.2]", "0.3"):
        (tmp_path / "scene.yaml").write_text(
            "robot: turtlebot3_burger\nstart: [0, 0, 0]\ngoal: {box: [[1, 1], [2, 2]]}\n"
            f"obstacles: [{{box: [[3, 3], [4, 4]], heights: {heights}}}]"
        )
        with pytest.raises(InputError, match=r"obstacles\[0\].heights"):
            load_scenario(tmp_path / "scene.yaml")
