"""`parc budget`."""

import json

import numpy as np
import pytest

from parc_core.cli.main import main

ITEMS = ("tracking", "sensing", "drift", "margin")


def rows(capsys, *arguments):
    assert main(["budget", *arguments, "--json"]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


@pytest.mark.parametrize(("robot", "width"), [("turtlebot3_burger", 0.178), ("jackal", 0.43)])
def test_the_items_add_up_and_speed_costs_room(robot, width, capsys):
    found = rows(capsys, robot)
    for row in found:
        assert min(row[item] for item in ITEMS) > 0
        assert row["side"] == pytest.approx(sum(row[item] for item in ITEMS))
        assert row["door"] == pytest.approx(width + 2 * row["side"])
    assert (np.diff([[row["speed"], row["tracking"]] for row in found], axis=0) > 0).all()


def test_the_table_says_the_same_in_millimetres(capsys):
    found = rows(capsys, "turtlebot3_burger")
    assert main(["budget", "turtlebot3_burger"]) == 0
    lines = capsys.readouterr().out.splitlines()
    for item, label in (*zip(ITEMS, ITEMS, strict=True), ("side", "in all")):
        (line,) = (line for line in lines if line.startswith(label))
        printed = [float(word) for word in line.removeprefix(label).split()]
        assert printed == pytest.approx([1000 * row[item] for row in found], abs=0.051)


def test_a_noisier_lidar_costs_room(capsys):
    quiet, noisy = (
        rows(capsys, "turtlebot3_burger", "--sensors", s)[0] for s in ("lds02", "LDS01")
    )
    assert noisy["sensing"] > quiet["sensing"]


@pytest.mark.parametrize(
    "arguments", [[], ["no_such_robot"], ["quadrotor_2d"], ["jackal", "--sensors", "sonar"]]
)
def test_bad_input_gets_one_line(arguments, capsys):
    assert main(["budget", *arguments]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert len(err.splitlines()) == 1
