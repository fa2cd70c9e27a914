"""No plan may use a bound that one of the error table's sources says nothing of."""

import json
from dataclasses import replace

import numpy as np
import pytest
from bag_writer import BagWriter
from rig import Rig

from parc_core import (
    Box,
    Circle,
    InputError,
    Navigator,
    Scenario,
    bras_over_starts,
    load_robot,
    load_scenario,
    plan,
)
from parc_core.cli.main import main
from parc_core.io.rollout_bag import read_bag
from parc_core.io.table_file import load_errors
from parc_core.poses import compose
from parc_core.safety.allowance import Allowance
from parc_core.safety.report import Cause, Report
from parc_core.safety.trajectory import Trajectory
from parc_core.tracking.run_risk import Conditions, RunSource, run_risk
from parc_core.tracking.table import Source
from parc_ros.logic.common.framed import Destination, Framed

BURGER = load_robot("turtlebot3_burger")
BEHIND = Scenario(BURGER, [0, 0, 0], Circle([-0.6, 0.5], 0.1))
LOOSE = ["--eps", "0.5", "--confidence", "0.5"]  # 11 rollouts are enough.


def with_sources(scene, *named):
    extra = [Source(name, covers, 10, 59, 0.05, 0.95) for name, covers in named]
    errors = replace(scene.robot.errors, sources=(*scene.robot.errors.sources, *extra))
    return replace(scene, robot=replace(scene.robot, errors=errors))


def test_a_source_of_single_plans_turns_chains_and_the_closed_loop_off():
    gap = load_scenario("gap")
    assert plan(BEHIND).ok
    scene = with_sources(gap, ("carpet", "main"))
    answer = plan(scene)
    assert [leg.case for leg in answer.legs] == ["main"]
    assert (answer.calibration[0].source, answer.eps) == ("carpet", 0.05)
    refusal = plan(with_sources(BEHIND, ("carpet", "main")))
    assert not refusal.ok
    assert "'carpet' has no legs; import those under the same --name" in refusal.message
    with pytest.raises(InputError, match=r"closed loop is off.*'carpet'"):
        Navigator(scene.robot)
    server = Rig(scene).server
    assert server.loop is None
    assert "'carpet' has no legs" in server.warning


def test_a_source_of_legs_turns_the_single_plan_off():
    scene = with_sources(load_scenario("gap_one_arc"), ("carpet", "legs"))
    assert plan(scene).status == "outside_error_coverage"
    with pytest.raises(InputError, match="'carpet' has no single plans"):
        bras_over_starts(scene, Box([-0.6, -0.1], [-0.4, 0.1]))
    ahead = with_sources(replace(BEHIND, goal=Circle([0.6, 0], 0.2)), ("carpet", "legs"))
    answer = plan(ahead)
    assert answer.ok
    assert answer.bras is None
    assert "main" not in [leg.case for leg in answer.legs]
    assert answer.calibration[0].source == "carpet"
    Navigator(ahead.robot)


@pytest.mark.parametrize(
    ("named", "status"),
    [
        ([("carpet", "main"), ("carpet", "legs")], "ok"),
        ([("carpet", "main"), ("tiles", "legs")], "outside_error_coverage"),
        ([("carpet", "pieces")], "outside_error_coverage"),
    ],
)
def test_sources_are_joined_by_their_name(named, status):
    assert plan(with_sources(BEHIND, *named)).status == status


def test_the_stated_confidence_is_the_least_of_any_source(gap):
    doubtful = Source("tiles", "each", 10, 300, 0.002, 0.9)
    errors = replace(gap.robot.errors, sources=(*gap.robot.errors.sources, doubtful))
    rig = Rig(replace(gap, robot=replace(gap.robot, errors=errors), max_legs=1)).go(0.2)
    answer = plan(rig.scene)
    assert (answer.eps, answer.confidence) == (0.01, 0.9)
    assert [rig.reports[0].values[key] for key in ("eps", "confidence")] == [0.01, 0.9]

    conditions = Conditions("", (), (0, 0), 0.15)
    sources = [RunSource("a", conditions, 10, 0.99, 60), RunSource("b", conditions, 10, 0.8, 3000)]
    assert (run_risk(sources, 5).source, run_risk(sources, 5).confidence) == ("a", 0.8)


def test_a_chains_doubt_is_summed_over_its_separately_calibrated_bounds():
    table = replace(BURGER.errors, sources=(Source("tiles", "each", 10, 300, 0.002, 0.99),))
    (figures,) = table.calibration(["turn_1s/0", "line_2s/1", "line_2s/1", "turn_1s/1"])
    assert (figures.eps, figures.confidence) == (0.008, 0.97)


def test_a_borrowed_table_is_named_and_no_margin_still_warns_of_drift(tmp_path, capsys):
    (tmp_path / "big.yaml").write_text("model: turtlebot3\nfootprint: {radius: 0.4}\n")
    (tmp_path / "scene.yaml").write_text(
        "robot: big.yaml\nstart: [0, 0, 0]\ngoal: {circle: {center: [3, 0], radius: 0.2}}\n"
    )
    assert main(["plan", str(tmp_path / "scene.yaml"), "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert "if odometry stays exact over" in record["message"]
    assert "borrowed from turtlebot3_burger" in record["message"]
    assert record["calibration"][0]["source"] == "Gazebo Classic 11 (turtlebot3_burger)"


def test_a_short_plan_warns_of_drift_only_where_that_could_use_up_its_room(gap):
    assert "if odometry stays true to 5.0 mm" in plan(gap).message
    assert "odometry" not in plan(BEHIND).message
    assert "borrowed" not in plan(gap).message


def recording(rig, bag):
    def hear(message):
        write = bag.trajectory if isinstance(message, Trajectory) else bag.status
        write(rig.now.ros, message)

    def on_reading(reading, now):
        bag.odometry(now.ros, reading.stamp, reading.pose, reading.speed, reading.turn_rate)

    rig.overhear, rig.on_reading = hear, on_reading
    return rig.run(0.5)


def drive_to(rig, place, seconds=60):
    count = rig.states.count("reached")
    rig.server.on_goal(Framed(Destination(Circle(place, 0.2))), tuple(place), rig.now)
    ends = rig.now.ros + seconds
    while rig.states.count("reached") == count and rig.now.ros < ends:
        rig.run(0.1)


def test_a_bag_of_chains_gives_each_finished_leg(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with BagWriter(tmp_path / "day") as bag:
        rig = recording(Rig(BEHIND, skew=0.8), bag)
        rig.add()
        drive_to(rig, [0, 1.2], seconds=6)  # The next goal stops it after its turn.
        for place in ([0.8, 0], [0.8, 0.8], [0, 0.8], [0, 0], [0.8, 0], [0.8, 0.8]):
            drive_to(rig, place)
        rig.run(1)
    legs = [report.values["legs"] for report in rig.reports if report.state == "planned"]
    rollouts, left_out = read_bag(tmp_path / "day", BURGER.model, "odom", None)
    assert rig.states.count("reached") == 6
    assert (len(rollouts), left_out) == (1 + sum(legs[1:]), 0)
    assert rollouts[0].case.startswith("turn")
    for rollout in rollouts:
        errors = rollout.step_errors(BURGER.model)
        assert errors.max() > 0
        assert (errors <= BURGER.tubes[rollout.case].bounds).all()

    assert main(["errors", "import", "turtlebot3_burger", "day", *LOOSE]) == 0
    assert "single plans are off, since the error table's source 'day'" in capsys.readouterr().err
    assert load_errors("turtlebot3_burger.errors.json").sources[-1].covers == "legs"


@pytest.mark.parametrize(
    "report",
    [
        Report("aborted", "Any words at all.", cause=Cause.LEFT_BOUND),
        Report("aborted", "The robot left its error bound at 1.2 s, as version 0.1 put it."),
    ],
)
def test_a_bag_in_which_a_run_left_its_bound_is_refused(tmp_path, report):
    with BagWriter(tmp_path / "day") as bag:
        rig = recording(Rig(BEHIND), bag)
        rig.add()
        drive_to(rig, [0.6, 0], seconds=1)
        rig.report(report)
    with pytest.raises(InputError, match="left its error bound"):
        read_bag(tmp_path / "day", BURGER.model, "odom", None)


@pytest.mark.long
def test_a_bag_of_the_closed_loop_widens_its_bound(tmp_path, capsys, monkeypatch):
    """The odometry wobbles by 9 mm to each side, which is more than the simulator's robots do.

    Motion capture, in a frame of its own, also sees a slip of 30 mm that the odometry does not.
    """
    monkeypatch.chdir(tmp_path)
    hall = Scenario(BURGER, [0, 0, 0], Circle([0, 0], 0.2), [Box([-1, 1], [13, 1.1])])
    with BagWriter(tmp_path / "day") as bag:
        rig = recording(Rig(hall, truth=hall), bag)
        record = rig.on_reading

        def on_reading(reading, now):
            record(replace(reading, pose=reading.pose + [0, 0.009 * np.sin(now.ros), 0]), now)
            slipped = rig.robot.pose + [0, 0.03 * (rig.robot.pose[0] > 3), 0]
            bag.odometry(
                now.ros, reading.stamp, compose(np.array([4, 5, 1]), slipped), 0, 0, "truth"
            )

        rig.on_reading = on_reading
        drive_to(rig.run(1), [11.8, 0], seconds=100)
    assert main(["errors", "check", "turtlebot3_burger", "day"]) == 1
    assert main(["errors", "import", "turtlebot3_burger", "day", *LOOSE]) == 0
    assert "12 m of the closed loop" in capsys.readouterr().out

    robot = replace(BURGER, errors=load_errors("turtlebot3_burger.errors.json"))
    before, after = (Allowance(each).bound.at_rest for each in (BURGER, robot))
    assert before[1] + 0.002 < after[1] < before[1] + 0.01
    Navigator(robot)
    assert plan(replace(BEHIND, robot=robot)).status == "outside_error_coverage"

    words = ["turtlebot3_burger", "day", "--truth", "truth", "-o", "true.json", *LOOSE]
    assert main(["errors", "import", *words]) == 0
    assert 0.015 < load_errors("true.json").pieces[0] < 0.04
