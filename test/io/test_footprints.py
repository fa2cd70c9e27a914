"""Footprints: the presets', and as Nav2's parameter files write them."""

import numpy as np
import pytest
from shapely import geometry

from parc_core import InputError, load_robot, load_scenario

SQUARE = "[[0.1, 0.1], [0.1, -0.1], [-0.1, -0.1], [-0.1, 0.1]]"


def scene_with(folder, footprint):
    text = f"robot: turtlebot3_burger\nstart: [0, 0, 0]\nfootprint: {footprint}\n"
    (folder / "scene.yaml").write_text(text + "goal: {circle: {center: [1, 0], radius: 0.1}}\n")
    return load_scenario(folder / "scene.yaml")


@pytest.mark.parametrize("spelling", ["{}", '"{}"', "' {}'", '{{polygon: "{}"}}', ">\n  {}"])
def test_a_footprint_in_nav2s_spelling(tmp_path, spelling):
    body = scene_with(tmp_path, spelling.format(SQUARE)).robot.footprint
    assert np.abs(body.vertices) == pytest.approx(np.full((4, 2), 0.1))


@pytest.mark.parametrize(
    ("footprint", "words"),
    [
        ('"[[0.1, 0.1], [0.1, x], [0, 0]]"', r"footprint\[1\]\[1\]: expected a finite number"),
        ('"[[0.1, 0.1], [0.1, -0.1]]"', "footprint: .*3"),
        ('"[[0.1, 0.1]] ]"', "not valid YAML"),
        ('"' + "[" * 500 + '"', "nested"),
    ],
)
def test_a_bad_footprint_in_nav2s_spelling_is_named(tmp_path, footprint, words):
    with pytest.raises(InputError, match=words) as error:
        scene_with(tmp_path, footprint)
    assert "line 3" in str(error.value) or words == "nested"


@pytest.mark.parametrize(
    "corner",
    [(0.0855, 0.015), (0.073, 0.066), (0.069, 0.133), (-0.197, 0.133), (0.033, 0.153)],
    ids=["Pi camera", "RealSense", "front", "back", "wheel"],
)
def test_the_waffles_outline_holds_its_body_wheels_and_cameras(corner):
    outline = geometry.Polygon(load_robot("turtlebot3_waffle").footprint.vertices).buffer(1e-9)
    x, y = corner
    assert outline.contains(geometry.MultiPoint([(x, y), (x, -y)]))
