"""What the pictures show."""

import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from PIL import Image

from parc_core import Box, Circle, load_map, load_scenario, plan
from parc_core.planning.blockage import find_blockage
from parc_core.plots import drawing
from parc_core.plots.journeys import ViewRecorder
from parc_core.plots.plans import draw_answer
from parc_core.simulation.closed_loop import navigate

DOOR = load_scenario("door")


def with_door(width, middle=0.0):
    sides = [
        Box([-0.05, middle + width / 2], [0.05, 0.8]),
        Box([-0.05, -0.8], [0.05, middle - width / 2]),
    ]
    return replace(DOOR, obstacles=[*sides, *DOOR.obstacles[2:]])


def drawn(scene):
    answer = plan(scene, time_budget=30)
    return draw_answer(scene, answer, None, find_blockage(scene, answer), np.random.default_rng(0))


def colour_at(axes, point):
    canvas = FigureCanvasAgg(axes.figure)
    canvas.draw()
    x, y = axes.transData.transform(point).astype(int)
    return to_hex(np.asarray(canvas.buffer_rgba())[::-1][y, x, :3] / 255)


@pytest.mark.parametrize(
    "name",
    ["gap_one_arc", "unicycle", "quadrotor_2d", "quadrotor_2d_naive", "quadrotor_3d", "drift_car"],
)
def test_every_axis_has_a_unit(name):
    figure, scene_panels = drawn(load_scenario(name))
    assert len(figure.axes) == len(scene_panels) + 1
    for axes in figure.axes:
        assert re.fullmatch(r"\w+ \(.+\)", axes.get_xlabel())
        assert re.fullmatch(r"\w+ \(.+\)", axes.get_ylabel())


def test_unknown_cells_do_not_look_like_walls(tmp_path):
    shades = np.full((40, 40), 254, np.uint8)
    shades[:10, :20], shades[:10, 20:] = 0, 205
    Image.fromarray(shades).save(tmp_path / "map.pgm")
    (tmp_path / "map.yaml").write_text(
        "{image: map.pgm, resolution: 0.05, origin: [0, 0, 0], occupied_thresh: 0.65, free_thresh: 0.2}"
    )
    grid = load_map(tmp_path / "map.yaml")
    scene = replace(DOOR, start=[0.2, 1.2, 0], goal=Circle([1.7, 1.2], 0.2), obstacles=[], map=grid)
    (axes,) = drawn(scene)[1]
    assert colour_at(axes, [0.5, 1.6]) == drawing.OBSTACLE
    assert colour_at(axes, [1.5, 1.6]) == colour_at(axes, [2.1, 1.2]) == drawing.UNKNOWN
    assert colour_at(axes, [1.0, 0.8]) == "#ffffff"


def test_a_wall_that_is_flown_over_is_not_filled_in_from_above():
    low_wall, tower = Box([4, -3, 0], [5, 3, 1]), Box([4, 3.2, 0], [5, 4, 9])
    scene = replace(load_scenario("quadrotor_3d"), obstacles=[low_wall, tower])
    above, beside = drawn(scene)[1]
    assert colour_at(above, [4.5, -2.5]) == "#ffffff"
    assert colour_at(above, [4.5, 3.6]) == colour_at(beside, [4.5, 0.5]) == drawing.OBSTACLE


@pytest.mark.parametrize(
    ("scene", "place", "words"),
    [
        (with_door(0.17, middle=0.3), [0, 0.3], "0.17 m"),
        (with_door(0.0), [0.7, -0.3], "no opening"),
        (replace(DOOR, start=[0, 0.4, 0]), [0, 0.4], "touches"),
        (replace(DOOR, start=[-0.093, 0.4, 0]), [-0.093, 0.4], "too near"),
        (replace(DOOR, goal=Circle([0, 0.5], 0.05)), [0, 0.5], "no room"),
        (replace(DOOR, goal=Circle([0.7, 0], 0.001)), [0.7, 0], "too small"),
        (replace(load_scenario("gap_one_arc"), start=[-0.45, 0.3, 0.3]), [-0.17, 0.3], "best plan"),
    ],
)
def test_a_refusal_is_marked_where_it_is_blocked(scene, place, words):
    blockage = find_blockage(scene, plan(scene, time_budget=30))
    assert blockage.place == pytest.approx(place, abs=0.06)
    assert words in blockage.label
    assert colour_at(drawn(scene)[1][0], blockage.place) == drawing.REFUSED


def test_a_wide_door_is_not_blamed_for_a_limit_on_the_legs():
    scene = replace(with_door(0.3, middle=-0.6), start=[-0.2, 0.6, 2], goal=Circle([0.2, 0.6], 0.1))
    assert plan(scene, time_budget=30).ok
    limited = replace(scene, max_legs=2)
    refusal = plan(limited, time_budget=30)
    assert refusal.status == "no_safe_plan"
    blockage = find_blockage(limited, refusal)
    assert blockage is None or "opening" not in blockage.label


def test_a_run_that_is_blocked_shows_where(rng):
    recorder = ViewRecorder()
    drivers = []

    def watch(robot, driver):
        drivers.append(driver)
        recorder(robot, driver)

    journey = navigate(with_door(0.17), rng, patience=2, watch=watch)
    assert journey.outcome.cause == "blocked"
    assert not len(recorder.views[0].layers["blocked"])
    marked = recorder.views[-1].layers["blocked"].item()
    assert abs(marked) < 0.1
    named = re.search(r"at \((.+?), (.+?)\)", journey.outcome.sentence).groups()
    assert drivers[0].view()["blocked"][0] == pytest.approx(np.array(named, float), abs=0.015)
