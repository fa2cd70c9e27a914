"""Scenario files, robot files and files of starts, however they are written."""

import numpy as np
import pytest

from parc_core import InputError, load_scenario
from parc_core.files.text import replacing
from parc_core.io.starts_file import load_starts

SCENE = """\
robot: turtlebot3_burger
start: [-0.45, 0.001, -0.2]
goal:
  box: [[0.185, -0.3], [0.785, 0.3]]
obstacles:
  - polygon: [[1, 1], [2, 1], [2, 2]]
  - circle: {center: [1, -1], radius: 0.1}
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "scene.yaml").write_bytes(text.encode(encoding))
    return load_scenario(tmp_path / "scene.yaml")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SCENE, "utf-8-sig"),
        (SCENE, "utf-16"),
        (SCENE, "utf-16-be"),
        ("# caf\xe9\n" + SCENE, "cp1252"),
        (SCENE.replace("\n", "\r\n"), "utf-8"),
        (SCENE.replace("0.001", "1e-3"), "utf-8"),
        (SCENE.replace("-0.45", "\u22120.45"), "utf-8"),
        (SCENE.upper(), "utf-8"),
        (f"---\n{SCENE}---\n", "utf-8"),
    ],
)
def test_a_scenario_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    scene = load(tmp_path, text, encoding)
    assert scene.start.tolist() == [-0.45, 0.001, -0.2]
    assert scene.obstacles[1].radius == 0.1


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "obstacles",
            "obstacle",
            "line 5: unknown key 'obstacle'; the nearest known key is 'obstacles'",
        ),
        ("goal:", "obstacles: []\ngoal:", "'obstacles' appears twice"),
        ("0.001", ".nan", r"line 2: start\[1\]: expected a finite number"),
        ("0.001", "1e999", "finite"),
        ("0.001", "0,001", r"start: this robot needs \[x, y, yaw\]"),
        ("-0.2]", "45]", "start: yaw 45 looks like degrees"),
        ("0.185", "0.9", "goal.box: .*lower corner comes first"),
        ("[2, 2]]", "[1, 2], [2, 2]]", r"obstacles\[0\].polygon: .*crosses"),
        ("[2, 2]]", "[3, 1]]", "no area"),
        ("radius: 0.1", "radius: -1", "radius"),
        ("  - circle", "    circle", "exactly one of"),
        ("turtlebot3_burger", "burger", "robot: .*turtlebot3_burger"),
        ("start: [-0.45, 0.001, -0.2]\n", "", "'start' is missing"),
        ("  box", "\tbox", "not tabs"),
        ("0.001", "!!python/object/apply:os.getpid []", "expected a finite number"),
        ("0.001", "[" * 5000 + "]" * 5000, "nest"),
        ("robot:", "version: 2\nrobot:", "upgrade"),
        ("robot:", "max_legs: 0\nrobot:", "max_legs"),
        ("obstacles:\n", "obstacles:\n" + "  - 1\n" * 10_001, "at most 10,000"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_scenarios_name_the_file_and_the_cause(tmp_path, old, new, words):
    with pytest.raises(InputError, match=f"scene.yaml.*{words}"):
        load(tmp_path, SCENE.replace(old, new))


@pytest.mark.parametrize(
    "text",
    [
        "-0.5,0.1,0.2\n-0.4,0,1e-1\n",
        "x,y,yaw\r\n\r\n-0.5, 0.1, 0.2\r\n,,\r\n-0.4, 0, .1",
        "My starts, May\nX;Y;Yaw (rad)\n-0,5;0,1;0,2\n-0,4;0;0,1\n",
        "name\ttheta\tx\ty\na\t0.2\t-0.5\t0.1\nb\t0.1\t-0.4\t0\n",
        "# yaw x y\n0.2  -0.5 0.1\n 0.1 -0.4 0\n",
        '"-0,5","0,1","0,2"\n"-0,4","0","0,1"\n',
        '"x\n(m)",y,yaw,"a; b"\n-0.5,0.1,0.2,"by the ""big""\r\n\n1,2,3\n# door"\n-0.4,0,0.1,\n',
        '# one "stray quote\n-0.5,0.1,0.2\n# and another" \n-0.4,0,0.1\n',
    ],
)
def test_starts_read_the_same_however_they_were_saved(tmp_path, gap, text):
    (tmp_path / "starts.csv").write_text(text, encoding="utf-16")
    assert np.array_equal(
        load_starts(tmp_path / "starts.csv", gap.robot.model), [[-0.5, 0.1, 0.2], [-0.4, 0, 0.1]]
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "found 0"),
        ("0,0,0\n0,0\n", "line 2: expected 3 values"),
        ("0,5,0,1,0,2\n", "decimal commas"),
        ("0,O,0\n0,0,0\n", "line 1: y"),
        ("0,0,nan\n", "finite"),
        ("0,0,0\n#VALUE!,0,0\n", "line 2: x"),
        ("0,0,0\n0,0,30\n", "line 2: .*degrees"),
        ("x,y,yaw_deg\n0,0,3\n", "yaw is in deg"),
        ("0,0,0\nx,y,yaw\n0,0,0\n", "header must come before"),
        ("x,y,yaw\n0,0\n", "line 2: expected 3 values as in the header, found 2$"),
        ("x,y,yaw\n0,abc,0\n", "line 2: y: expected a finite number, found 'abc'$"),
        ("0.5,0.1,0.2,7\n", "found 4$"),
        ("My starts\nx,y\n0,0\n", "line 2: the header lacks yaw$"),
        ("My starts\n0,0,0\n", "line 1: .*a title needs one below it"),
        ('x,y,yaw,note\n0,0,0,"two\nlines"\n0,?,0,\n', "line 4: y"),
    ],
)
def test_bad_starts_name_the_line(tmp_path, gap, text, words):
    (tmp_path / "starts.csv").write_text(text)
    with pytest.raises(InputError, match=f"starts.csv.*{words}"):
        load_starts(tmp_path / "starts.csv", gap.robot.model)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")

    def interrupted():
        with replacing(path) as scratch:
            scratch.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
