"""`parc navigate` and `parc replay`."""

import json
from dataclasses import replace

import numpy as np
import oracle
import pytest
import yaml
from bag_writer import NEEDS_ROSBAGS, BagWriter
from PIL import Image
from rig import PERIOD_SCALE

from parc_core import Lidar, load_robot, load_scenario
from parc_core.cli.main import main
from parc_core.simulation.faults import Slip
from parc_core.simulation.robot import SimulatedRobot


@pytest.mark.long
def test_navigate_prints_the_true_run_and_animates_it(tmp_path, capsys):
    assert (
        main(
            ["navigate", "gap", "--sensors", "gazebo", "--json", "--plot", str(tmp_path / "a.gif")]
        )
        == 0
    )
    record = json.loads(capsys.readouterr().out)
    assert record["status"] == "ok"
    assert record["cycles"]["count"] == len(record["cycle_times"]) > 20 / PERIOD_SCALE
    assert len(record["realized"]["time"]) == len(record["realized"]["states"])
    assert oracle.arrives_untouched(load_scenario("gap"), record["realized"]["states"][::5])
    assert Image.open(tmp_path / "a.gif").n_frames > 20 / PERIOD_SCALE


def test_without_a_lidar_the_robot_must_be_told(capsys):
    assert main(["navigate", "gap", "--sensors", "none", "--json"]) == 1
    record = json.loads(capsys.readouterr().out)
    assert (record["status"], len(record["realized"]["states"])) == ("no_obstacle_data", 1)
    assert main(["navigate", "gap", "--sensors", "none", "--known"]) == 0


def test_a_sweep_is_judged_by_the_truth(tmp_path, capsys):
    (tmp_path / "starts.csv").write_text("0.5,0,0\n0,0.3,0\n")
    words = ["navigate", "gap", "--patience", "1", "--json", "--workers", "1"]
    assert (
        main([*words, "--starts", str(tmp_path / "starts.csv"), "--plot", str(tmp_path / "a.png")])
        == 0
    )
    assert [json.loads(line)["status"] for line in capsys.readouterr().out.splitlines()] == [
        "ok",
        "start_in_collision",
    ]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["navigate", "unicycle"], "TurtleBot3"),
        (["navigate", "gap", "--sensors", "sonar"], "lds02"),
        (["navigate", "gap", "--latency", "-1"], "measured"),
        (["navigate", "gap", "--patience", "nan"], "--patience"),
        (["navigate", "gap", "--map-guides"], "needs a scenario with a map"),
        pytest.param(["replay", "no_such_bag"], "cannot read it as a bag", marks=NEEDS_ROSBAGS),
    ],
)
def test_bad_input_is_one_line(words, cause, capsys):
    assert main(words) == 2
    assert cause in capsys.readouterr().err


def record_bag(path, lidar, faults=()):
    """Drive to and fro in a room by hand, and return the share by which the odometry read too long."""
    door = load_scenario("door")
    scene = replace(
        door,
        robot=replace(door.robot, lidar=lidar),
        start=[-0.8, -0.4, 0],
        obstacles=door.obstacles[2:],
    )
    robot = SimulatedRobot(scene, np.random.default_rng(0), time=1000.0, faults=faults)
    with BagWriter(path) as bag:
        legs = [
            (0, 0, 1),
            (0.2, 0, 8),
            (0, 1.57, 1),
            (0.2, 0, 4),
            (0, 1.57, 1),
            (0.2, 0, 7),
            (0, -1.5, 1),
            (0, 0, 1),
        ]
        for v, omega, seconds in legs:
            robot.command(v, omega)
            bag.command(robot.time, v, omega)
            for _ in range(100 * seconds):
                senses = robot.tick()
                if senses.odometry:
                    bag.odometry(robot.time, robot.time, *senses.odometry)
                if senses.scan:
                    bag.scan(robot.time, senses.scan)
    return robot._encoders._scale[0] - 1


@pytest.mark.parametrize(("order", "upside_down"), [("newest_first", False), ("from_stamp", True)])
@pytest.mark.long
def test_replay_recovers_a_robots_senses_as_a_robot_file(tmp_path, capsys, order, upside_down):
    lidar = Lidar(order=order, upside_down=upside_down, noise=0.008, rate=(5, 5))
    excess = record_bag(tmp_path / "bag", lidar)
    assert main(["replay", str(tmp_path / "bag"), "--plot", str(tmp_path / "replay.png")]) == 0
    printed = capsys.readouterr().out
    (tmp_path / "mine.yaml").write_text(f"model: turtlebot3\nfootprint: {{radius: 0.1}}\n{printed}")
    robot = load_robot(tmp_path / "mine.yaml")
    assert (robot.lidar.order, robot.lidar.upside_down) == (order, upside_down)
    assert robot.lidar.noise == pytest.approx(0.008, rel=0.2)
    low, high = yaml.safe_load(printed)["drift"]["distance"]
    assert excess - 0.04 < low < excess < high < excess + 0.04
    assert "already covers" in printed
    assert "it meets" not in printed
    assert (tmp_path / "replay.png").stat().st_size > 10_000
    assert main(["replay", str(tmp_path / "bag"), "--scan", "laser"]) == 2
    assert "/tb/scan" in capsys.readouterr().err


@pytest.mark.long
def test_replay_bounds_the_worst_stretch_and_suggests_a_short_code(tmp_path, capsys):
    slips = [Slip(4.0, 0.3), Slip(9.2, 0.6, (1.0, 0.95))]
    excess = record_bag(tmp_path / "bag", Lidar(no_return="short", rate=(5, 5)), slips)
    assert main(["replay", str(tmp_path / "bag"), "--plot", str(tmp_path / "replay.png")]) == 0
    printed = capsys.readouterr().out
    found = yaml.safe_load(printed)
    assert found["lidar"]["no_return"] == "short"
    assert found["drift"]["distance"][1] > excess + 0.08
    assert found["drift"]["heading_per_metre"] > 0.04
    assert "slipped or met something: 1." in printed
