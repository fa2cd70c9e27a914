"""A map that only guides."""

from dataclasses import replace

import numpy as np
import oracle
from PIL import Image
from scenes import drawn

from parc_core import Box, Circle, Driver, Navigator, Scenario, load_robot
from parc_core.bench import worlds
from parc_core.cli.main import main
from parc_core.simulation.closed_loop import navigate

BURGER = load_robot("turtlebot3_burger")
NAV2 = """\
image: room.pgm
resolution: 0.02
origin: [-1, -0.6, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.25
"""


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


ROOM = worlds.outer_walls(1.0, 0.8)
PARTITION = [Box([-0.05, 0.14], [0.05, 0.8]), Box([-0.05, -0.8], [0.05, -0.14])]
THROUGH = Scenario(BURGER, [-0.6, 0.2, 0], Circle([0.6, 0], 0.12), [*ROOM, *PARTITION])


def drive_with_map(monkeypatch, grid, map_guides, patience, scene=THROUGH):
    monkeypatch.setattr(
        Driver,
        "set_obstacles",
        lambda self, *_, **how: Navigator.set_obstacles(self, [], grid, **how),
    )
    rng = np.random.default_rng(0)
    return navigate(scene, rng, known=True, map_guides=map_guides, patience=patience, limit=40)


def test_a_misplaced_map_shuts_a_door_unless_it_only_guides(monkeypatch):
    grid = drawn(THROUGH.obstacles, 1.2, shift=(0.03, 0.05))
    assert drive_with_map(monkeypatch, grid, False, 1).outcome.state == "aborted"
    journey = drive_with_map(monkeypatch, grid, True, 20)
    assert oracle.arrives_untouched(THROUGH, journey.states[::5])
    assert journey.time[-1] < 18


def test_a_guiding_map_that_has_no_route_is_set_aside(monkeypatch):
    grid = drawn([*ROOM, Box([0.3, -0.8], [0.9, 0.8])], 1.2)
    journey = drive_with_map(monkeypatch, grid, True, 4)
    assert oracle.arrives_untouched(THROUGH, journey.states[::5])


def test_a_guiding_map_hides_nothing_that_the_lidar_sees(monkeypatch):
    shut = replace(THROUGH, obstacles=[*ROOM, Box([-0.05, -0.8], [0.05, 0.8])])
    journey = drive_with_map(monkeypatch, drawn(ROOM, 1.2), True, 2, shut)
    assert journey.outcome.state == "aborted"
    assert oracle.body_clearance(shut, journey.states[::5]).min() > 0.03
