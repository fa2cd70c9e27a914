"""`parc errors`."""

import json

import numpy as np
import pytest

from parc_core import load_robot
from parc_core.cli.main import main
from parc_core.io.table_file import load_errors
from parc_core.robots.turtlebot3 import TurtleBot3
from parc_core.robots.turtlebot3.drive import Drive
from parc_core.tracking.cases import cases
from parc_core.tracking.measure import deviations
from parc_core.tracking.recorded import Recording, add_recordings

BURGER = "turtlebot3_burger"
LOOSE = ["--eps", "0.1", "--confidence", "0.9"]
SLUGGISH = TurtleBot3(drive=Drive(acceleration=(0.1, 0.15)))


def write_log(path, model, count, rng):
    plans = model.sample_plans(count, rng)
    runs = model.track(plans, rng)
    planned, time = runs.states - deviations(plans, runs), runs.time[:, None] + 1000
    rows = [
        np.hstack([0 * time + at, time, planned[at], runs.states[at]])[::5] for at in range(count)
    ]
    np.savetxt(
        path,
        np.vstack(rows),
        fmt="%.6f",
        delimiter=",",
        header="rollout,time,plan_x,plan_y,plan_yaw,x,y,yaw",
        comments="",
    )
    return str(path)


def test_a_sluggish_robot_fails_the_check_until_its_log_is_imported(
    tmp_path, rng, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    first, second = (
        write_log(tmp_path / name, SLUGGISH, 40, rng) for name in ("carpet.csv", "again.csv")
    )
    assert main(["errors", "check", BURGER, first]) == 1
    assert main(["errors", "import", BURGER, first]) == 2
    assert "needs at least 504 rollouts (459 to calibrate" in capsys.readouterr().err
    assert main(["errors", "import", BURGER, first, first, *LOOSE]) == 0

    shipped, widened = load_robot(BURGER).errors, load_errors(f"{BURGER}.errors.json")
    assert widened.sources[:-1] == shipped.sources
    assert (widened.sources[-1].name, widened.sources[-1].fitting_rollouts) == ("carpet", 18)
    assert all((widened.bounds[key] >= bound).all() for key, bound in shipped.bounds.items())
    (tmp_path / "mine.yaml").write_text(
        f"model: turtlebot3\nfootprint: {{radius: 0.1}}\nerror_table: {BURGER}.errors.json"
    )
    assert main(["errors", "check", "mine.yaml", second]) == 0
    assert main(["errors", "plot", "mine.yaml", second]) == 0
    assert (tmp_path / "errors.png").stat().st_size > 10_000
    assert main(["errors", "collect", "mine.yaml"]) == 2
    assert "--replace" in capsys.readouterr().err


def test_the_shipped_table_agrees_with_fresh_rollouts(capsys):
    assert main(["errors", "check", BURGER, "--single", "--rollouts", "3000"]) == 0
    assert "of 3,000 rollouts" in capsys.readouterr().out


def test_the_shipped_table_records_gazebo_and_the_built_in_model_and_plans_report_them(capsys):
    sources = {(each.name, each.covers): each for each in load_robot(BURGER).errors.sources}
    assert (
        sources["built-in model", "each"].eps,
        sources["built-in model", "each"].confidence,
    ) == (0.001, 0.999)
    for name in ("Gazebo Classic 11", "Gazebo Harmonic 8"):
        assert min(sources[name, covers].calibration_rollouts for covers in ("main", "legs")) >= 459
    main(["plan", "gap_one_arc", "--json"])
    record = json.loads(capsys.readouterr().out)
    assert (
        record["eps"],
        record["confidence"],
        record["rollouts"],
        len(record["calibration"]),
    ) == (0.01, 0.99, 459, 3)


@pytest.mark.parametrize(
    ("keep", "words"),
    [(slice(0, 100), "must run from 0 to 11"), (slice(0, None, 9), "steps of at most")],
)
def test_a_log_with_a_short_or_sparse_rollout_is_refused(tmp_path, rng, capsys, keep, words):
    write_log(log := tmp_path / "log.csv", TurtleBot3(), 1, rng)
    header, *rows = log.read_text().splitlines()
    log.write_text("\n".join([header, *rows[keep]]))
    assert main(["errors", "check", BURGER, str(log)]) == 2
    assert words in capsys.readouterr().err


def test_recorded_legs_widen_every_leg_to_hold_them(rng):
    robot, recordings = load_robot(BURGER), []
    for case in rng.choice(
        [each for each in cases(SLUGGISH).values() if each.leg and each.time[-1] < 4], 40
    ):
        plans = case.sample(1, rng)
        runs = SLUGGISH.track(plans, rng)
        recordings.append(Recording("", case.key, runs.time, deviations(plans, runs)[0]))
    table = add_recordings(robot.model, robot.errors, recordings, "carpet", 0.1, 0.9)
    assert any(
        (each.step_errors(robot.model) > robot.errors.bounds[each.case]).any()
        for each in recordings
    )
    assert all(
        (each.step_errors(robot.model) <= table.bounds[each.case] + 1e-12).all()
        for each in recordings
    )
    assert (table.bounds["main"] == robot.errors.bounds["main"]).all()
