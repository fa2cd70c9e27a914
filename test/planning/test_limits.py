"""What is within the stated limits is answered, and what is past one is refused by its name."""

from dataclasses import replace

import numpy as np
import oracle
import pytest

from parc_core import Circle, InputError, OccupancyMap, Polygon, load_scenario, plan
from parc_core.reach import avoid_set
from parc_core.world.outlines import smoothed

HEAD = "robot: turtlebot3_burger\nstart: [0, 0, 0]\ngoal: {circle: {center: [1, 0], radius: 0.2}}\n"


def star(x, y):
    angles, radii = np.linspace(0, 2 * np.pi, 1000, endpoint=False), np.tile([0.05, 0.12], 500)
    return Polygon(np.column_stack([x + radii * np.cos(angles), y + radii * np.sin(angles)]))


def test_a_scene_of_11_000_vertices_gets_its_plan(gap):
    stars = [star(x, 0.33 * (-1) ** at) for at, x in enumerate(np.linspace(-0.3, 0.3, 11))]
    scene = replace(gap, obstacles=stars, start=[-0.45, 0, 0])
    answer = plan(scene)
    assert answer.ok
    assert oracle.arrives_untouched(scene, answer.states)


@pytest.mark.parametrize("tolerance", [0.001, 0.02])
def test_a_smoothed_polygon_covers_the_true_one_closely(tolerance):
    true = star(1, 2)
    cover = smoothed(true, tolerance)
    assert len(cover.vertices) < 50
    assert cover.geometry.covers(true.geometry)
    assert true.geometry.buffer(3 * tolerance).covers(cover.geometry)


def test_an_avoid_set_past_its_limit_is_a_refusal_that_names_it(gap, monkeypatch):
    monkeypatch.setattr(avoid_set, "MAX_COEFFICIENTS", 1000)
    refusal = plan(gap)
    assert refusal.status == "no_safe_plan"
    assert "its limit of 0.008 MB" in refusal.message


def test_a_maps_pieces_do_not_count_among_the_obstacles(gap):
    posts = [Circle([0, 1], 0.01)] * 10_000
    scene = replace(
        gap, obstacles=posts, map=OccupancyMap(np.zeros((9, 9), bool), 0.5, (-2, -2, 0))
    )
    assert len(scene.around(np.full(2, -3.0), np.full(2, 3.0)).obstacles) == 10_004


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("obstacles: [" + "0," * 1_900_000 + "]", "line 4: the file may hold at most 300,000"),
        ("a: &a [" + "0," * 999 + "]\nb: [" + "*a," * 400 + "]", "line 5: the file may hold"),
        ("".join(f"k{at}: 0\n" for at in range(200)), "at most 100 keys, found 203"),
        ("obstacles: " + "[" * 30, "line 4: lists and keys are nested more than 20 deep"),
        ("max_legs: 401", "line 4: max_legs: must be from 1 to 400, not 401"),
        (
            "obstacles:\n- polygon: [" + "[0, 0]," * 1002 + "]",
            r"line 5: obstacles\[0\].polygon: a polygon may have at most 1,000 vertices",
        ),
    ],
    ids=["values", "aliases", "keys", "depth", "legs", "vertices"],
)
def test_a_file_past_a_limit_is_refused_with_its_line(tmp_path, text, words):
    (tmp_path / "scene.yaml").write_text(HEAD + text)
    with pytest.raises(InputError, match=words):
        load_scenario(tmp_path / "scene.yaml")
