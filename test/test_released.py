"""What was written against a release, or stored with it, still works."""

import json
from pathlib import Path

import numpy as np
import oracle
import pytest
import surface

from parc_core import Circle, Scenario, load_robot, load_scenario, plan
from parc_core.io.recordings import RolloutFolder
from parc_core.io.risk_file import load_risk
from parc_core.io.table_file import load_errors, save_errors
from parc_core.simulation.closed_loop import navigate
from parc_ros.logic.parameters import BY_NODE

FIRST, SECOND = (Path(__file__).parent / "released" / name for name in ("1e03c03", "923322e"))


@pytest.fixture(params=[FIRST, SECOND], ids=lambda folder: folder.name)
def then(request):
    return json.loads((request.param / "surface.json").read_text())


@pytest.fixture(scope="module")
def now():
    return surface.listed(Path(__file__).parents[1], BY_NODE)


def takes_the_same_calls(old, new):
    if old is None or new is None:
        return old is None
    old, new = old.split(), new.split()
    old_places, new_places = (
        [name.rstrip("=") for name in names if name[0] != "*"] for names in (old, new)
    )
    required, was_required = (
        {name.lstrip("*") for name in names if name[-1] != "="} for names in (new, old)
    )
    return (
        new_places[: len(old_places)] == old_places
        and {name.strip("*=") for name in old} <= {name.strip("*=") for name in new}
        and required <= was_required
    )


@pytest.mark.parametrize(
    ("new", "works"),
    [("a b= c= *d=", True), ("b= a *d=", False), ("a b *d=", False), ("a b=", False)],
)
def test_a_changed_signature_is_told_from_an_extended_one(new, works):
    assert takes_the_same_calls("a b= *d=", new) == works


def test_released_names_take_the_same_calls(then, now):
    assert not then["names"].keys() - now["names"].keys()
    changed = {
        name: (old, now["names"][name])
        for name, old in then["names"].items()
        if not takes_the_same_calls(old, now["names"][name])
    }
    assert not changed


@pytest.mark.parametrize("kind", ["flags", "parameters", "ros"])
def test_released_flags_parameters_and_topics_remain(then, now, kind):
    assert len(then[kind]) > 20
    assert not set(then[kind]) - set(now[kind])


def test_a_released_scenario_and_robot_file_open_whole_and_plan():
    scene = load_scenario(FIRST / "scene.yaml")
    robot = scene.robot
    assert (list(scene.start), len(scene.obstacles)) == ([-0.6, 0.25, 1.0], 2)
    assert (robot.footprint.radius, robot.margin, robot.yaw_margin) == (0.11, 0.006, 0.02)
    assert (robot.model.controller.along, robot.model.drive.command_delay) == (2.5, (0.02, 0.12))
    assert oracle.arrives_untouched(scene, plan(scene).states)


@pytest.mark.parametrize("stored", [FIRST / "tuned.errors.json", SECOND / "rover.errors.json"])
def test_a_released_error_table_opens_whole(tmp_path, stored):
    save_errors(load_errors(stored), tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(stored.read_text())


def test_a_released_datasheet_robot_opens_whole_and_plans():
    scene = load_scenario(SECOND / "room.yaml")
    robot = scene.robot
    assert (scene.goal_heading, len(scene.obstacles)) == ((-0.5, 0.5), 6)
    assert (robot.model.max_speed, robot.lidar.beams) == (0.6, (720, 720))
    assert robot.drift.distance == (-0.01, 0.04)
    assert oracle.arrives_untouched(scene, plan(scene).states)


def test_a_released_risk_file_opens_whole():
    (source,) = load_risk(SECOND / "rover.risk.json")
    assert (source.runs, source.outside, source.metres) == (20, 0, 3.0)
    assert (source.conditions.margins, source.conditions.period) == ((0.005, 0.02), 0.15)
    assert source in load_robot(SECOND / "rover.yaml").run_sources


def test_a_risk_that_an_earlier_loop_counted_is_not_stated():
    rover = load_robot(SECOND / "rover.yaml")
    scene = Scenario(rover, [0, 0, 0], Circle([0.4, 0], 0.2))
    outcome = navigate(scene, np.random.default_rng(0)).outcome
    assert outcome.state == "reached"
    assert "eps" not in outcome.values
    assert "count again with `parc risk --replace`" in outcome.sentence


def test_released_rollouts_open_whole():
    files = sorted((FIRST / "rollouts").iterdir())
    model = load_robot(FIRST / "tuned.yaml").model
    for file, rollout in zip(files, RolloutFolder(files[0].parent, model).read(), strict=True):
        stored = json.loads(file.read_text())
        assert rollout.case == stored["case"]
        assert np.array_equal(rollout.deviation, stored["deviation"])
        assert rollout.step_errors(model).max() > 0


def test_a_turtlebots_parts_are_where_they_were():
    from parc_core.robots.turtlebot3 import TurtleBot3
    from parc_core.robots.turtlebot3.controller import Gains
    from parc_core.robots.turtlebot3.drive import Drive
    from parc_core.robots.turtlebot3.dubins import Arcs
    from parc_core.robots.turtlebot3.moves import Moves

    model = TurtleBot3(Arcs(), Moves(), Drive(), Gains())
    assert load_robot("turtlebot3_burger").errors.mismatch(model) is None
