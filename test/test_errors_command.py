"""`parc errors`, the collector's decisions, and parallel collection."""

import json
import os
import signal
from functools import partial

import numpy as np
import pytest
from rig import Rig

from parc_core import InputError, ParcError, load_robot, load_scenario
from parc_core.cli.main import main
from parc_core.io.recordings import RolloutFolder
from parc_core.io.table_file import load_errors
from parc_core.navigation.report import Cause, Report
from parc_core.parallel import Workers
from parc_core.robots.turtlebot3 import TurtleBot3
from parc_core.robots.turtlebot3.drive import Drive
from parc_core.tracking import collect_errors
from parc_core.tracking.cases import cases
from parc_core.tracking.measure import deviations
from parc_core.tracking.recorded import Recording, add_recordings
from parc_ros.logic.error_collector import ErrorCollectorLogic, jobs

BURGER = "turtlebot3_burger"
LOOSE = ["--eps", "0.1", "--confidence", "0.9"]
SLUGGISH = TurtleBot3(drive=Drive(acceleration=(0.1, 0.15)))
PATCH = np.array([[-0.65, -0.65], [0.65, 0.65]])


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
    assert (
        min(
            sources["Gazebo Classic 11", covers].calibration_rollouts for covers in ("main", "legs")
        )
        >= 459
    )
    main(["plan", "gap_one_arc", "--json"])
    record = json.loads(capsys.readouterr().out)
    assert (
        record["eps"],
        record["confidence"],
        record["rollouts"],
        len(record["calibration"]),
    ) == (0.01, 0.99, 459, 2)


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


def survey(folder, rollouts, legs, seed=0, patch=PATCH, stop_after=np.inf, scene="gap"):
    """Run the collector's decisions against the tracker's and the tracking model."""
    rig = Rig(load_scenario(scene))
    model = rig.scene.robot.model

    def send(trajectory):
        if trajectory:
            rig.tracker.on_trajectory(trajectory, rig.now)
        else:
            rig.steer(None)

    collector = ErrorCollectorLogic(
        model,
        jobs(model, rollouts, legs, seed),
        RolloutFolder(folder, model),
        {"seed": seed},
        patch,
        send,
        rig.reports.append,
    )
    rig.server = collector
    rig.on_reading = collector.on_truth
    while not collector.outcome and rig.states.count("collecting") < stop_after:
        rig.run(0.5)
    return rig


def test_the_collector_drives_a_jackal_and_says_how_much_floor_it_needs(tmp_path):
    with pytest.raises(InputError, match=r"too small for .*; give it [3-5]\.\d m"):
        survey(tmp_path, 4, 0, scene="jackal")
    rig = survey(tmp_path, 1, 3, patch=np.array([[-5, -5], [5, 5]]), scene="jackal")
    assert (rig.states.count("collecting"), rig.states[-1]) == (4, "collected")


def test_the_collector_keeps_to_its_patch_and_resumes(tmp_path, gap):
    first = survey(tmp_path, 6, 5, stop_after=3)
    saved = {path: path.read_bytes() for path in tmp_path.iterdir()}
    second = survey(tmp_path, 6, 5)
    assert (second.states.count("collecting"), second.states[-1]) == (8, "collected")
    assert all(path.read_bytes() == data for path, data in saved.items())
    assert np.abs(np.array(first.driven + second.driven)[:, :2]).max() < 0.65
    assert (
        first.states.count("tracking") + second.states.count("tracking") > 11
    )  # It had to move to make room.
    recordings = list(RolloutFolder(tmp_path, gap.robot.model).read())
    assert len(recordings) == 11
    assert 0.001 < max(each.step_errors(gap.robot.model)[:, 0].max() for each in recordings) < 0.025
    with pytest.raises(InputError, match="seed = 0, not 1"):
        survey(tmp_path, 6, 5, seed=1)


def test_a_cancel_between_rollouts_ends_the_collection(tmp_path):
    rig = survey(tmp_path, 0, 5, stop_after=1)
    rig.server.cancel()
    assert rig.run(6).states.count("collecting") == 1
    rig.assert_stopped("cancelled", "cancelled")


@pytest.mark.parametrize(
    ("age", "cause", "outcome"),
    [(0, Cause.LEFT_BOUND, "aborted"), (9, Cause.LEFT_BOUND, None), (0, Cause.ODOMETRY, None)],
)
def test_the_collector_never_retries_its_own_run_that_left_the_bound(tmp_path, age, cause, outcome):
    rig = survey(tmp_path, 0, 2, stop_after=0)
    while "tracking" not in rig.states:
        rig.run(0.1)
    stamp = rig.reports[-1].values["plan_stamp"] - age
    rig.server.on_tracker(Report("aborted", "Any words.", {"plan_stamp": stamp}, cause), rig.now)
    assert getattr(rig.server.outcome, "state", None) == outcome
    assert rig.tracker.is_driving == bool(age)


def test_a_patch_that_is_too_small_is_refused_before_any_driving(tmp_path):
    with pytest.raises(InputError, match="too small"):
        survey(tmp_path, 6, 0, patch=PATCH / 2)


def small_table(workers):
    return collect_errors(
        TurtleBot3(), rollouts=2100, eps=0.01, confidence=0.99, chains=False, workers=workers
    ).bounds["main"]


def die_once(marker, task):
    if task == 3 and not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return task


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed", reason="needs the 'cluster' extra")
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        **local,
    ) as running:
        yield Workers(scheduler=running.scheduler_address)


def test_a_seed_gives_the_same_table_whatever_the_workers(cluster):
    alone = small_table(Workers(1))
    assert (small_table(Workers(2)) == alone).all()
    assert (small_table(cluster) == alone).all()


def test_a_lost_worker_loses_no_result(tmp_path, cluster):
    for name, workers in (("local", Workers(2)), ("cluster", cluster)):
        assert list(workers.map(partial(die_once, tmp_path / name), range(8))) == list(range(8))
        assert (tmp_path / name).exists()


def test_workers_that_always_die_end_in_an_error():
    with pytest.raises(ParcError, match="keep dying"):
        list(Workers(2).map(die, range(2)))


def test_a_sweep_is_the_same_on_a_cluster(tmp_path, capsys, cluster):
    np.savetxt(
        tmp_path / "starts.csv", [[-0.5, y, 0] for y in np.linspace(-0.1, 0.1, 20)], delimiter=","
    )

    def sweep(*where):
        assert (
            main(
                [
                    "simulate",
                    "gap_one_arc",
                    "--starts",
                    str(tmp_path / "starts.csv"),
                    "--json",
                    *where,
                ]
            )
            == 0
        )
        return [json.loads(line).get("realized") for line in capsys.readouterr().out.splitlines()]

    assert sweep("--workers", "1") == sweep("--scheduler", cluster.scheduler)
