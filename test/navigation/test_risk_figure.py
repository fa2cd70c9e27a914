"""One risk figure for the robot and lidar in use: which source gives it, and what it covers."""

import shutil
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
import pytest

from parc_core import Circle, Lidar, Scenario, load_robot
from parc_core.bench import whole_runs
from parc_core.cli.main import main
from parc_core.io.risk_file import load_risk, save_risk
from parc_core.navigation.risk import RiskFigure
from parc_core.perception.scan import Scan
from parc_core.safety.allowance import Allowance
from parc_core.safety.report import Report
from parc_core.safety.sensing_identity import sensing_of
from parc_core.simulation.closed_loop import navigate
from parc_core.simulation.lidar import SimulatedLidar
from parc_core.simulation.robot import with_lidar
from parc_core.tracking.run_risk import RunSource

BURGER = load_robot("turtlebot3_burger")
OLDER = with_lidar(BURGER, "lds01")
RELEASED = Path(__file__).parents[1] / "released/923322e/rover.risk.json"
TEN_HERTZ = 1 + np.arange(30) / 10


def simulated(robot=BURGER, runs=299, **more):
    counts = {"runs": runs, "planned": runs, "seed": 0, **more}
    return RunSource("model", Allowance(robot).conditions, 10.0, 0.95, **counts)


def floor():
    return RunSource("floor", replace(Allowance(BURGER).conditions, sensing=None), 2.0, 0.95, 59)


def status(sources, robot=BURGER, beams=230, stamps=TEN_HERTZ):
    figure = RiskFigure(Allowance(replace(robot, run_sources=sources)), has_proposer=False)
    for stamp in stamps:
        figure.note(Scan(stamp, np.ones(beams // 2), 0.0, -2 * np.pi / beams))
    return figure.added_to(Report("planned", "On its way."), 1.0)


def with_fields(**changes):
    return replace(BURGER, lidar=replace(BURGER.lidar, **changes))


@pytest.mark.parametrize(("robot", "runs"), [(BURGER, 299), (OLDER, 59)])
def test_a_run_states_the_figure_of_its_own_lidar(robot, runs):
    robot = replace(robot, run_sources=(simulated(), simulated(OLDER, 59)))
    scene = Scenario(robot, [0, 0, 0], Circle([0.3, 0], 0.15))
    outcome = navigate(scene, np.random.default_rng(0)).outcome
    assert outcome.values["rollouts"] == runs
    assert outcome.sentence.endswith("That covers tracking, drift and sensing.")


@pytest.mark.parametrize(
    ("robot", "is_stated"),
    [
        (with_fields(mount=(-0.031, 0.001, 2 * np.pi - 0.002)), True),
        (with_fields(max_range=8, beams=[190, 265]), True),
        (with_fields(mount=(-0.02, 0.0, 0.0)), False),
        (with_fields(mount=(-0.032, 0.0, 0.1)), False),
        (with_fields(noise=0.003), False),
        (replace(BURGER, footprint=Circle([0, 0], 0.2)), False),
    ],
)
def test_simulated_runs_speak_only_for_their_lidar_mount_and_outline(robot, is_stated):
    report = status((simulated(),), robot)
    assert ("eps" in report.values) == is_stated
    assert ("another lidar, mount or outline" in report.sentence) != is_stated


def test_a_field_that_the_lidar_gains_is_part_of_its_identity():
    @dataclass(frozen=True)
    class Later(Lidar):
        sectors: tuple = ()

    known = {field.name: getattr(BURGER.lidar, field.name) for field in fields(Lidar)}
    one, other = (
        sensing_of(replace(BURGER, lidar=Later(**known, sectors=sectors)))
        for sectors in ((), ((1.0, 2.0),))
    )
    assert one.is_like(one)
    assert not one.is_like(other)


@pytest.mark.parametrize(
    ("beams", "stamps", "reason"),
    [
        (360, TEN_HERTZ, "about 360 beams a turn, and the robot file says 190 to 265"),
        (230, 2 * TEN_HERTZ, "about 5 scans a second, and the robot file says 9 to 11"),
        (230, np.delete(TEN_HERTZ, [20, 21, 22]), None),
        (230, TEN_HERTZ + 0.03 * (np.arange(30) % 2), None),
        (230, np.repeat(TEN_HERTZ, 2), None),
        (230, np.append(50 + TEN_HERTZ, TEN_HERTZ[:3]), None),
        (230, np.zeros(5), None),
    ],
)
def test_scans_unlike_the_files_lidar_withhold_the_figure(beams, stamps, reason):
    report = status((simulated(),), beams=beams, stamps=stamps)
    assert ("eps" in report.values) == (reason is None)
    assert (reason or "is at most") in report.sentence


@pytest.mark.parametrize(
    ("has_model", "beams", "scope"),
    [
        (False, 230, "but not sensing."),
        (True, 230, "and sensing in simulation only."),
        (True, 360, "but not sensing."),
    ],
)
def test_a_floor_claims_nothing_of_sensing(has_model, beams, scope):
    report = status((floor(), *[simulated()] * has_model), beams=beams)
    assert report.values["rollouts"] == 59
    assert report.sentence.endswith(scope)


def test_a_count_that_was_not_kept_to_is_noticed():
    unfinished = status((simulated(), simulated(runs=100, planned=299)))
    assert "eps" not in unfinished.values
    assert "stopped at 100 of its 299 runs" in unfinished.sentence
    assert "eps" in status((simulated(), simulated(OLDER, 10, planned=59))).values
    assert "not fixed beforehand" in status((simulated(planned=59),)).sentence


def count(path, *words):
    return main(
        ["risk", "turtlebot3_burger", "--metres", "1", "--workers", "1", "-o", str(path), *words]
    )


def test_each_lidar_has_its_own_count_and_an_earlier_loops_gives_way(tmp_path, capsys):
    path = tmp_path / "risk.json"
    shutil.copy(RELEASED, path)
    assert count(path, "--runs", "1") == 2
    assert "earlier release; give --replace" in capsys.readouterr().err
    assert count(path, "--runs", "1", "--replace") == 0
    (first,) = load_risk(path)
    assert count(path, "--runs", "1", "--sensors", "lds01", "--replace") == 0
    kept, second = load_risk(path)
    assert kept == first
    assert [first.conditions, second.conditions] == [
        Allowance(robot).conditions for robot in (BURGER, OLDER)
    ]


def test_a_count_resumes_to_what_was_planned_and_cannot_be_cut_short(tmp_path, capsys):
    path = tmp_path / "risk.json"
    save_risk(
        [replace(simulated(runs=2, planned=3, drawn=2), name="built-in model", metres=1.0)], path
    )
    assert count(path, "--runs", "2") == 0
    assert "no figure until it is finished" in capsys.readouterr().out
    assert count(path) == 0
    assert "0 of 3 runs" in capsys.readouterr().out


def test_ranges_that_read_long_put_a_run_outside(monkeypatch):
    def worst():
        return whole_runs.hall_run(BURGER, 2.0, (0, 1)).amounts[:, 0].max()

    def long_scan(*arguments):
        honest = scan(*arguments)
        return replace(honest, ranges=honest.ranges + 0.03)

    scan = SimulatedLidar.scan
    assert worst() < 0
    monkeypatch.setattr(SimulatedLidar, "scan", long_scan)
    assert worst() > BURGER.margin + 0.001  # A contact alone gives the margin, and no more.


@pytest.mark.parametrize(("sensing", "total"), [(-0.004, -0.003), (0.002, -0.001), (0.004, 0.001)])
def test_the_margin_is_spent_only_once(monkeypatch, sensing, total):
    tracking = whole_runs.Excess(np.ones(1), np.array([[-0.003, -0.02]]))
    monkeypatch.setattr(whole_runs, "measure_excess", lambda *_: tracking)
    monkeypatch.setattr(whole_runs.SensingJudge, "excess", lambda *_: sensing)
    assert whole_runs.hall_run(BURGER, 0.2, (0, 0)).amounts[0] == pytest.approx([total, -0.02])
