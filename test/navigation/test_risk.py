"""The closed loop's risk figure: how runs are judged, counted, stored and reported."""

import json
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from bag_writer import NEEDS_ROSBAGS, BagWriter
from rig import Rig
from shapely import geometry

from parc_core import Circle, Drift, InputError, load_robot, load_scenario
from parc_core.bench import worlds
from parc_core.cli.main import main
from parc_core.cli.risk import _findings
from parc_core.files.text import DATA
from parc_core.io.risk_file import load_risk, save_risk
from parc_core.navigation.excess import Track, measure_excess
from parc_core.robots.turtlebot3.wheeled import WheeledModel
from parc_core.safety.allowance import Allowance
from parc_core.safety.report import Cause, Report, aborted
from parc_core.safety.trajectory import Trajectory
from parc_core.simulation.closed_loop import START, navigate
from parc_core.tracking.run_risk import RunSource, covering, run_risk
from parc_ros.logic.common.framed import Destination, Framed
from parc_ros.logic.wanderer import WandererLogic

BURGER = load_robot("turtlebot3_burger")
DOOR = load_scenario("door")
NEAR = replace(DOOR, obstacles=DOOR.obstacles[2:], start=[0.2, 0, 0])


def source(name="floor", metres=2.0, **counts):
    return RunSource(name, Allowance(BURGER).conditions, metres, 0.95, **counts)


@cache
def door_run():
    journey = navigate(DOOR, np.random.default_rng(0))
    return journey, Track(START + journey.time, journey.states)


@pytest.mark.shipped_figures
def test_a_run_reports_the_risk_of_its_length():
    journey, truth = door_run()
    values = journey.outcome.values
    driven = np.linalg.norm(np.diff(truth.poses[:, :2], axis=0), axis=1).sum()
    assert "metres" in values, journey.outcome.sentence
    assert values["metres"] == pytest.approx(driven, rel=0.1)
    assert values["eps"] == run_risk(covering(BURGER.run_sources, source().conditions), driven).eps
    assert "chance of leaving the error bound is at most" in journey.outcome.sentence


@pytest.mark.shipped_figures
@pytest.mark.parametrize(
    ("change", "is_covered"),
    [
        ({"margin": 0.006}, True),
        ({"margin": 0.004}, False),
        ({"yaw_margin": 0.0}, False),
        ({"drift": Drift(slip=0.006)}, False),
    ],
)
def test_runs_speak_only_for_a_bound_at_least_as_wide(change, is_covered):
    outcome = navigate(
        replace(NEAR, robot=replace(BURGER, **change)), np.random.default_rng(0)
    ).outcome
    assert outcome.state == "reached"
    assert ("eps" in outcome.values) == is_covered
    assert ("parc risk" in outcome.sentence) != is_covered


def test_a_floor_that_was_measured_with_wider_margins_is_not_passed_over():
    wider = replace(BURGER, margin=0.008)
    floor = replace(source(runs=59, outside=30), conditions=Allowance(wider).conditions)
    robot = replace(BURGER, run_sources=(*BURGER.run_sources, floor))
    outcome = navigate(replace(NEAR, robot=robot), np.random.default_rng(0)).outcome
    assert "eps" not in outcome.values
    assert "measure 'floor' again" in outcome.sentence


@pytest.mark.parametrize("skew", [0.0, -0.02])
def test_a_run_that_the_tracker_stopped_at_its_bound_counts_as_outside(skew):
    def stall(robot, _):
        if robot.time > 3 and "command" not in vars(robot):
            command = robot.command
            robot.command = lambda speed, turn_rate: command(0.7 * speed, turn_rate)

    journey = navigate(replace(NEAR, start=[-0.5, 0, 0]), np.random.default_rng(0), watch=stall)
    assert "left its error bound" in journey.outcome.sentence
    record = replace(journey.record, odometry=journey.record.odometry + [skew, 0, 0, 0, 0, 0])
    excess = measure_excess(
        record, Track(START + skew + journey.time, journey.states), BURGER.model, BURGER.drift
    )
    assert excess.counted_into(source()).outside == 1


@pytest.mark.parametrize(
    ("shove", "outside"),
    [
        ([0, 0, 0], [False, False]),
        ([0, 0.025, 0], [True, False]),
        ([0.06, 0, 0], [True, False]),
        ([0, 0, 0.25], [False, True]),
    ],
)
def test_a_shove_that_the_odometry_misses_leaves_the_bound(shove, outside):
    journey, truth = door_run()
    is_past_door = truth.poses[:, :1] > 0
    shoved = replace(truth, poses=truth.poses + is_past_door * shove)
    amounts = measure_excess(journey.record, shoved, BURGER.model, BURGER.drift).amounts.max(axis=0)
    assert (amounts[1] > 0) == outside[1]
    assert outside[1] or (amounts[0] > 0) == outside[0]


def test_what_only_the_tracker_measures_leaves_the_bound_too():
    journey, truth = door_run()
    odometry = journey.record.odometry.copy()
    odometry[-25, 2] += 0.06
    record = replace(journey.record, odometry=odometry)
    assert measure_excess(record, truth, BURGER.model, BURGER.drift).amounts[:, 0].max() > 0.02


def test_a_piece_that_the_tracker_turns_down_is_not_followed():
    record = door_run()[0].record
    messages = list(record.messages)
    moved = len(messages) // 2
    cancelled = moved + 3
    at, piece = messages[moved]
    messages[moved] = at, replace(piece, states=piece.states + [0.01, 0, 0])
    messages.insert(cancelled, (messages[cancelled][0], aborted(Cause.CANCELLED, "Cancelled.")))
    (reference,) = replace(record, messages=messages).references(0.1)
    assert messages[moved][1] not in [followed.trajectory for followed in reference]
    assert reference[-1].left == messages[cancelled][0]


@pytest.mark.long
def test_simulated_runs_are_added_to_and_then_used(tmp_path, capsys):
    robot = tmp_path / "mine.yaml"
    robot.write_text(
        (DATA / "robots/turtlebot3_burger.yaml").read_text() + "drift: {slip: 0.004}\n"
    )
    words = ["risk", str(robot), "--metres", "1", "--workers", "1", "--runs"]
    assert main([*words, "1"]) == 0
    assert "extended" not in capsys.readouterr().out
    assert main([*words, "2"]) == 0
    findings = capsys.readouterr().out
    assert "0 of 2 runs of 1 m left the bound" in findings
    assert "fixed at 1 and then extended" in findings
    (stored,) = load_risk(tmp_path / "mine.risk.json")
    assert stored in load_robot(robot).run_sources
    assert main([*words, "3", "--seed", "1"]) == 2
    assert "--seed 0" in capsys.readouterr().err
    robot.write_text(robot.read_text().replace("margin: 0.005", "margin: 0.006"))
    assert main([*words, "1"]) == 2
    assert load_risk(tmp_path / "mine.risk.json") == [stored]
    assert main([*words, "1", "--replace"]) == 0
    assert [each.runs for each in load_risk(tmp_path / "mine.risk.json")] == [1]

    content = json.loads((tmp_path / "mine.risk.json").read_text())
    content["sources"][0]["runs"] = 10**6
    (tmp_path / "mine.risk.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="changed after it was measured"):
        load_robot(robot)


def test_the_findings_give_the_least_room_and_the_runs_that_ended_short():
    findings = " ".join(_findings(source(runs=59, seed=2, drawn=61, worst=(-0.0138, -0.0378))))
    assert "Another 2 ended short" in findings
    assert "13.8 mm and 37.8 mrad" in findings
    assert "short" not in " ".join(_findings(source(runs=59, seed=2, drawn=59)))


def test_a_risk_file_opens_as_it_was_written(tmp_path):
    sources = [source(runs=60, outside=1, worst=(0.002, -0.03)), source("model", seed=3, drawn=7)]
    save_risk(sources, tmp_path / "a.json")
    assert load_risk(tmp_path / "a.json") == sources


def wander(path, metres, shove):
    """Let the nodes' logic roam a room, on a robot whose clock is 0.8 s ahead, and record that."""
    rig = Rig(NEAR, skew=0.8, truth=NEAR)
    wanderer, scans = WandererLogic(BURGER, metres, np.random.default_rng(0)), []
    with BagWriter(path) as bag:

        def hear(message):
            if isinstance(message, Trajectory):
                bag.trajectory(rig.now.ros, message)
            else:
                bag.status(rig.now.ros, message)
                wanderer.on_status(message)

        def on_reading(reading, now):
            bag.odometry(now.ros, reading.stamp, reading.pose, reading.speed, reading.turn_rate)
            wanderer.on_pose(reading.pose)

        def on_scan(scan):
            bag.scan(rig.now.ros, scan)
            scans.append(scan)
            return scan

        rig.overhear, rig.on_reading, rig.tamper = hear, on_reading, on_scan
        rig.run(1)
        while not wanderer.is_done:
            if goal := wanderer.next_goal(rig.robot.odometry, scans[-1]):
                rig.server.on_goal(Framed(Destination(goal)), "goal", rig.now)
            if shove and wanderer.driven > 0.5:
                rig.simulator.poses[0, :2] += (
                    shove * np.array([-1, 1]) * np.sin(rig.robot.pose[2] + [0, np.pi / 2])
                )
                shove = 0
            rig.run(0.2)
    return wanderer


@pytest.mark.parametrize(("shove", "outside"), [(0.0, 0), (0.035, 1)])
@pytest.mark.long
def test_the_lidar_judges_a_real_floors_runs(tmp_path, capsys, shove, outside):
    assert wander(tmp_path / "carpet", 2.0, shove).problem is None
    robot = tmp_path / "mine.yaml"
    shutil.copy(DATA / "robots/turtlebot3_burger.yaml", robot)
    words = ["risk", str(robot), str(tmp_path / "carpet")]
    assert main([*words, "--metres", "1"]) == 0
    (stored,) = load_risk(tmp_path / "mine.risk.json")
    assert (stored.name, stored.outside) == ("carpet", outside)
    assert stored.runs >= 2
    assert stored.conditions.sensing is None
    assert ("raise margin" in capsys.readouterr().out) == bool(outside)
    assert (
        run_risk(covering(load_robot(robot).run_sources, source().conditions), 1).source == "carpet"
    )
    if not shove:
        assert main(words) == 2
        assert "another --name" in capsys.readouterr().err
        assert main([*words, words[-1], "--replace"]) == 2
        assert "repeats" in capsys.readouterr().err
        robot.write_text(robot.read_text().replace("margin: 0.005", "margin: 0.001"))
        assert main([*words, "--replace"]) == 2
        assert "other margins" in capsys.readouterr().err


def test_the_wanderer_stays_put_after_an_abort():
    rig, scans = Rig(NEAR, truth=NEAR), []
    rig.tamper = scans.append
    rig.run(0.5)
    wanderer = WandererLogic(BURGER, 10, np.random.default_rng(0))
    assert wanderer.next_goal(rig.robot.pose, scans[-1])
    wanderer.on_status(Report("waiting", "Blocked."))
    assert not wanderer.next_goal(rig.robot.pose, scans[-1])
    wanderer.on_status(aborted(Cause.CANCELLED, "The run was cancelled."))
    assert not wanderer.next_goal(rig.robot.pose, scans[-1])
    assert wanderer.is_done


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["unicycle"], "TurtleBot3"),
        (["jackal", "--metres", "nan"], "--metres"),
        (["jackal", "--runs", "0"], "--runs"),
        (["jackal", "--name", "carpet"], "no bag is given"),
        (["jackal", "no_bag", "--runs", "9"], "for simulated runs"),
        pytest.param(["jackal", "no_bag"], "cannot read it as a bag", marks=NEEDS_ROSBAGS),
    ],
)
def test_bad_input_is_one_line(words, cause, capsys, tmp_path):
    assert main(["risk", *words, "-o", str(tmp_path / "risk.json")]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "risk.json").exists()


@pytest.mark.shipped_figures
@pytest.mark.parametrize(
    "file", sorted((DATA / "robots").glob("*.yaml")), ids=lambda file: file.stem
)
def test_each_preset_that_drives_by_lidar_has_its_risk_counted(file):
    robot = load_robot(file.stem)
    can_drive = isinstance(robot.model, WheeledModel) and robot.lidar is not None
    counted = can_drive and covering(robot.run_sources, Allowance(robot).conditions)
    assert bool(counted) == can_drive, "its count is missing or stale; see `make risks`"


def test_a_round_robots_halls_have_doors_that_it_can_pass():
    disc = replace(BURGER, footprint=Circle([0, 0], 0.2))
    for seed in range(20):
        obstacles = worlds.hall(disc, 10.0, np.random.default_rng(seed)).scenario.obstacles
        jambs = [
            geometry.Polygon(wall.vertices)
            for wall in obstacles[4:]
            if not isinstance(wall, Circle)
        ]
        assert (
            min(one.distance(other) for one, other in zip(jambs[::2], jambs[1::2], strict=True))
            >= 0.56 - 1e-3
        )
