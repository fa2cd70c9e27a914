"""The Gazebo worlds say the same as the gap scene and the Burger's robot file."""

import os
import shutil
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest

from parc_core import Polygon, load_scenario
from parc_core.world.senses import LIDARS

WORLDS = Path(__file__).parents[2] / "gazebo_worlds"


def numbers(element, path, default="0 0 0 0 0 0"):
    return np.array(element.findtext(path, default).split(), dtype=float)


def model(name):
    return ET.parse(WORLDS / "models" / name / "model.sdf").find("model")


@pytest.mark.parametrize(
    ("flavour", "floor"), [("classic", "slippery_floor"), ("harmonic", "floor")]
)
def test_the_gap_world_is_the_gap_scene(flavour, floor):
    scene = load_scenario("gap")
    included = {
        each.findtext("uri"): numbers(each, "pose")
        for each in ET.parse(WORLDS / flavour / "gap.sdf").iter("include")
    }
    assert included.keys() == {
        f"model://parc_{floor}",
        "model://parc_gap",
        "model://parc_burger",
    }
    assert included["model://parc_burger"][[0, 1, 5]] == pytest.approx(scene.start)
    for link, box in zip(model("parc_gap").iter("link"), scene.obstacles, strict=True):
        pose = (
            included["model://parc_gap"] + numbers(link, "pose") + numbers(link, "collision/pose")
        )
        half = numbers(link, "collision/geometry/box/size")[:2] / 2
        assert [*pose[:2] - half, *pose[:2] + half, *pose[3:]] == pytest.approx(
            [*box.lower, *box.upper, 0, 0, 0]
        )


def test_the_footprint_is_the_hull_of_the_gazebo_burger():
    burger, corners = model("parc_burger"), []
    signs = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]])
    for link in burger.iter("link"):
        center = (numbers(link, "pose") + numbers(link, "visual/pose"))[:2]
        if link.find("visual/geometry/box") is not None:
            half = numbers(link, "visual/geometry/box/size")[:2] / 2
        else:
            half = np.r_[numbers(link, ".//visual//radius"), numbers(link, ".//visual//length") / 2]
        corners.append(Polygon(center + half * signs).geometry)
    hull = corners[0].union(corners[1]).union(corners[2]).convex_hull
    assert hull.symmetric_difference(load_scenario("gap").robot.footprint.geometry).area < 1e-9


@pytest.mark.parametrize("flavour", ["classic", "harmonic"])
def test_both_worlds_drive_the_same_robot_and_download_nothing(flavour):
    floor, gap = (ET.parse(WORLDS / flavour / f"{name}.sdf") for name in ("open_floor", "gap"))
    track = load_scenario("gap").robot.model.drive.track
    assert float(floor.findtext(".//wheel_separation")) == track
    if flavour == "harmonic":  # Its drive overstates its sizes in the gap, in place of slip.
        for key in (".//wheel_separation", ".//wheel_radius"):
            assert float(gap.findtext(key)) / float(floor.findtext(key)) == pytest.approx(
                1.0303, 1e-4
            )
            gap.find(key).text = floor.findtext(key)
    assert [
        ET.canonicalize(ET.tostring(each), strip_text=True) for each in floor.iter("plugin")
    ] == [ET.canonicalize(ET.tostring(each), strip_text=True) for each in gap.iter("plugin")]
    assert all(
        (WORLDS / "models" / uri.text.removeprefix("model://")).is_dir()
        for tree in (floor, gap)
        for uri in tree.iter("uri")
    )


def test_both_burgers_are_one_robot_with_the_gazebo_lidar():
    wanted, bodies = LIDARS["gazebo"], []
    for name in ("model.sdf", "harmonic.sdf"):
        burger = ET.parse(WORLDS / "models" / "parc_burger" / name).find("model")
        sensor = burger.find("link/sensor")
        keys = ("samples", "range/min", "range/max", "stddev", "update_rate")
        assert [float(sensor.findtext(f".//{key}")) for key in keys] == [
            wanted.beams[0],
            wanted.min_range,
            wanted.max_range,
            wanted.noise,
            wanted.rate[0],
        ]
        assert numbers(sensor, "pose")[[0, 1, 5]] == pytest.approx(wanted.mount)
        burger.find("link").remove(sensor)
        bodies.append(ET.tostring(burger))
    assert bodies[0] == bodies[1]


@pytest.mark.parametrize("world", ["open_floor", "gap"])
def test_sdformat_accepts_the_harmonic_worlds(world):
    tools = filter(None, map(shutil.which, ("gz", "ign")))
    tool = next(
        (
            each
            for each in tools
            if subprocess.run([each, "sdf", "--versions"], capture_output=True).returncode == 0
        ),
        None,
    )
    if not tool:
        pytest.skip("needs sdformat's command (Debian: libsdformat-dev and ignition-tools)")
    environment = {**os.environ, "SDF_PATH": str(WORLDS / "models")}
    result = subprocess.run(
        [tool, "sdf", "-k", WORLDS / "harmonic" / f"{world}.sdf"],
        capture_output=True,
        text=True,
        env=environment,
    )
    assert result.stdout.strip() == "Valid.", result.stderr
