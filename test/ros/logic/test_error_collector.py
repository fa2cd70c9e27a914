"""The collector's decisions."""

import numpy as np
import pytest
from rig import Rig

from parc_core import InputError, load_scenario
from parc_core.io.recordings import RolloutFolder
from parc_core.safety.report import Cause, Report
from parc_ros.logic.error_collector import ErrorCollectorLogic, jobs

PATCH = np.array([[-0.65, -0.65], [0.65, 0.65]])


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
