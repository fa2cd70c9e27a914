"""A map that only guides."""

import numpy as np
from PIL import Image

from parc_core.cli.main import main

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
