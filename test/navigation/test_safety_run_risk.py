"""How a closed-loop run is held against its bound, and the risk that the counts give."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from parc_core import Drift, InputError, load_robot
from parc_core.motion.drives import motion_for
from parc_core.navigation import excess
from parc_core.navigation.excess import Excess, Track, measure_excess, needed_at_rest
from parc_core.navigation.record import Followed, RunRecord
from parc_core.safety.report import Cause, Report
from parc_core.safety.trajectory import PAUSE, Trajectory
from parc_core.tracking.run_risk import (
    Conditions,
    RunRisk,
    RunSource,
    covering,
    percent,
    run_risk,
    why_no_risk,
)

BURGER = load_robot("turtlebot3_burger")
MODEL, EXACT = BURGER.model, Drift((0, 0), 0, 0, 0, 0, 0)
CONDITIONS = Conditions("model", (0.1,), (0.005, 0.02), 0.15)
HEADING, SPEED = 2.0, 0.5
AHEAD = np.array([np.cos(HEADING), np.sin(HEADING), 0])
LEFT, TURN = np.array([-AHEAD[1], AHEAD[0], 0]), np.array([0, 0, 1.0])
BOUNDS = {"along": 0.03, "around": 0.01, "yaw": 0.05}


def source(name="floor", metres=2.0, confidence=0.95, **counts):
    return RunSource(name, CONDITIONS, metres, confidence, **counts)


@pytest.mark.parametrize(
    ("runs", "outside", "eps"),
    [(59, 0, 0.04951), (2995, 0, 0.0009997), (100, 2, 0.06162), (3, 3, 1)],
)
def test_eps_is_clopper_and_pearsons_limit(runs, outside, eps):
    assert source(runs=runs, outside=outside).eps == pytest.approx(eps, rel=1e-3)


def test_the_weakest_source_speaks_and_a_longer_run_counts_as_several():
    floor, model = source(runs=59), source("model", 10.0, 0.9, runs=2995)
    assert run_risk([model], 0).eps == run_risk([model], 10).eps == model.eps
    assert run_risk([model], 10.1).eps == 2 * model.eps
    scope = "That covers tracking and drift, but not sensing."
    assert run_risk([model, floor], 5) == RunRisk(5, 3 * floor.eps, 0.9, 59, "floor", scope)
    assert "at most 15%" in str(run_risk([floor], 5))
    assert run_risk([floor], 50).eps == 1
    assert "promises nothing" in str(run_risk([floor], 50))
    assert run_risk([], 1) is None
    assert [percent(share) for share in (0.0009997, 0.00101, 0.05)] == ["0.1%", "0.11%", "5%"]


@pytest.mark.parametrize(
    ("change", "is_covered"),
    [
        ({}, True),
        ({"margins": (0.006, 0.03)}, True),
        ({"margins": (0.0049, 0.03)}, False),
        ({"margins": (0.006, 0.019)}, False),
        ({"drift": (0.2,)}, False),
        ({"model": "other"}, False),
        ({"period": 0.4}, False),
        ({"loop": 1}, False),
    ],
)
def test_runs_speak_only_for_the_same_robot_with_a_bound_as_wide(change, is_covered):
    conditions = replace(CONDITIONS, **change)
    model = replace(source("model", seed=0), conditions=conditions)
    assert covering([source(seed=0), model], conditions)[:-1] == [source(seed=0)] * is_covered
    assert covering([source(), model], conditions) == [source(), model] * is_covered


@pytest.mark.parametrize(
    ("metres", "faults", "counts"),
    [
        (7, [], (3, 0)),
        (7, [0.5, 1.5], (3, 1)),
        (7, [1, 6.5], (3, 2)),
        (7, [3, 4.5], (3, 2)),
        (7, [4.5, 6.5], (3, 1)),
        (1, [], (0, 0)),
        (1, [0.5], (1, 1)),
    ],
)
def test_runs_are_cut_by_length_and_a_short_one_can_only_count_against(metres, faults, counts):
    driven = np.arange(0, metres + 0.1, 0.5)
    amounts = np.column_stack([np.full(len(driven), -0.01), (np.isin(driven, faults) - 0.5) / 100])
    counted = Excess(driven, amounts).counted_into(source(runs=20, outside=10))
    assert (counted.runs - 20, counted.outside - 10) == counts
    assert counted.worst == (-0.01, 0.005 if faults else -0.005)


def test_the_last_metre_takes_the_remainder_and_less_than_one_is_none():
    amounts = np.array([[-1.0, -1], [-1, -1], [2, 3]])
    assert Excess(np.array([0, 0.9, 1.9]), amounts).most_in_each(1.0).tolist() == [[2, 3]]
    assert Excess(np.array([0, 0.4, 0.9]), amounts).most_in_each(1.0).shape == (0, 2)


def on_line(times):
    """A robot that drives straight from the time 10."""
    return np.array([1, 2, HEADING]) + SPEED * np.outer(np.asarray(times) - 10, AHEAD)


def piece(first, seconds=2.0, around=BOUNDS["around"]):
    time = np.linspace(0, seconds, round(seconds * 10) + 1)
    bounds, along = (
        np.tile([around, BOUNDS["yaw"]], (len(time), 1)),
        np.full(len(time), BOUNDS["along"]),
    )
    return Trajectory(
        time, on_line(first + time), "", first + 100, bounds, MODEL.digest(), 0, along
    )


def started(time):
    return time, Report("tracking", "", {"plan_stamp": time + 100, "start_time": time})


def run(*more, last=14.9):
    """Pieces a second apart from the time 10 to 15, which the odometry follows exactly."""
    messages = [
        (10.0, piece(10)),
        started(10.0),
        *((at + 0.2, piece(at)) for at in (11, 12, 13)),
        *more,
    ]
    times = np.arange(9.8, last, 0.05) + 0.01
    odometry = np.column_stack([times, on_line(times), np.full(len(times), SPEED), 0 * times])
    return RunRecord(sorted(messages, key=lambda message: message[0]), odometry)


def truth_of(record, shove=0 * AHEAD, since=12.5):
    """True poses in a frame of their own."""
    times = record.odometry[:, 0]
    poses = on_line(times) + np.outer(times > since, shove)
    places = 5 + np.exp(0.7j) * (poses[:, :2] @ [1, 1j])
    return Track(times, np.column_stack([places.real, places.imag, poses[:, 2] + 0.7]))


OFFSETS = [
    (0 * AHEAD, [-0.01, -0.05]),
    (0.025 * LEFT, [0.015, -0.05]),
    (-0.07 * AHEAD - 0.03 * LEFT, [0.04, -0.05]),
    (-0.08 * TURN, [-0.01, 0.03]),
]


@pytest.mark.parametrize(("offset", "expected"), OFFSETS)
def test_the_odometry_is_held_against_the_bound(offset, expected):
    record = run()
    record.odometry[60, 1:4] += offset
    record.odometry[70:, 3] -= 2 * np.pi
    found = measure_excess(record, None, MODEL, EXACT)
    assert found.amounts.max(axis=0) == pytest.approx(expected)
    assert found.driven.max() == pytest.approx(SPEED * 4.85)
    assert found.most_in_each(1.0) == pytest.approx(np.array([[-0.01, -0.05], expected]))
    needed = needed_at_rest(record, None, MODEL, EXACT)
    assert needed == pytest.approx(np.array([[0, 0], np.add(expected, [0.01, 0.05])]))


@pytest.mark.parametrize(("shove", "expected"), OFFSETS[:3])
def test_the_true_pose_is_held_against_the_bound(shove, expected):
    record = run()
    found = measure_excess(record, truth_of(record, shove), MODEL, EXACT)
    assert found.amounts.max(axis=0) == pytest.approx(expected)
    needed = needed_at_rest(record, truth_of(record, shove), MODEL, EXACT)
    assert needed.max(axis=0) == pytest.approx(np.add(expected, [0.01, 0.05]))


def test_drift_counts_from_when_the_piece_in_force_was_planned():
    record = run()
    truth = truth_of(record, 0.025 * LEFT)
    found = measure_excess(record, truth, MODEL, EXACT)
    times = 10.01 + found.driven[found.amounts[:, 0] > 0] / SPEED
    assert (times.min(), times.max()) == pytest.approx((12.51, 13.2 + 0.25), abs=0.05)


def test_each_true_pose_is_anchored_at_the_last_one_before_its_piece_was_planned():
    truth = Track(np.arange(9.0), np.zeros((9, 3)))
    anchors = excess._anchors(truth, np.arange(9), np.array([0.5, 3.5, 6.5]), 1.0)
    assert anchors.tolist() == [0, 0, 0, 0, 0, 3, 3, 3, 6]


def test_drift_widens_the_bound_of_the_step_in_force_to_the_last():
    last = piece(10)
    last.bounds[-2] = 0.002, 0.003
    times, allowed = np.array([11.85, 11.95]), np.array([0, 0.1, 0.2])
    motion, followed = motion_for(MODEL, EXACT), [Followed(last, 10, 10, 12)]
    amounts = excess._past_bound(motion, followed, times, on_line(times), allowed)
    assert amounts == pytest.approx(-np.array([[0.11, 0.25], [0.102, 0.203]]))


def test_a_floor_needs_the_bound_at_rest_that_it_was_driven_with_and_its_excess():
    record = run()
    record.messages[0][1].bounds[:] += 0.02
    assert needed_at_rest(record, None, MODEL, EXACT) == pytest.approx(0.02)
    for messages in ([], record.messages[:1]):
        assert needed_at_rest(replace(record, messages=messages), None, MODEL, EXACT).shape == (
            0,
            2,
        )


def test_the_true_pose_is_allowed_its_drift_and_no_more():
    """It moved 0.3 m ahead and 0.4 m aside in 2 s, and turned by 0.2 rad."""
    drift = Drift((-0.2, 0.1), 0.01, 0.02, 0.03, 0.04, 0.1)
    move = (0.3 + 0.4j) * np.exp(1.2j)
    truth = Track(np.array([1.0, 3]), np.array([[5, 6, 1], [5 + move.real, 6 + move.imag, 1.2]]))
    believed = Track(np.array([1.0, 2]), np.array([[0, 1, -0.2], [10, 1, 0.8]]))
    poses, allowed = excess._since(truth, np.array([0]), np.array([1]), believed, drift)
    assert poses[0] == pytest.approx([1 + 0.3, 1 + 0.4, 0])
    heading = 0.02 * 0.5 + 0.03 * 0.2 + 0.04 * 2
    swayed = 0.1 * (0.2 / 2) * 0.5
    around = 0.25 * 0.4 + 0.5 * (0.01 + heading - 0.02 * 0.25) + swayed
    assert allowed[0] == pytest.approx([0.25 * 0.5, around, heading])


def test_each_time_is_held_against_the_piece_and_the_step_then_in_force():
    tight = piece(12)
    tight.bounds[5, 0] = 0.002
    record = run()
    record = replace(record, messages=[*record.messages[:3], (12.2, tight), record.messages[4]])
    found = measure_excess(record, None, MODEL, EXACT)
    times = 10.01 + found.driven[found.amounts[:, 0] > -0.005] / SPEED
    assert times == pytest.approx([12.51, 12.56])


def test_a_drivers_backward_step_is_mended_only_after_setting_off():
    record = run()
    for index in (2, 5, 60):
        record.odometry[index:, 1:4] -= 2 * SPEED * 0.05 * AHEAD
        record.odometry[index, 5] = -150
    record.odometry[:, 1:4] += 2 * SPEED * 0.05 * AHEAD
    assert measure_excess(record, None, MODEL, EXACT).amounts[:, 0] == pytest.approx(-0.01)


@pytest.mark.parametrize(
    ("message", "left"),
    [
        (PAUSE, 12.5),
        (Report("aborted", ""), 12.5),
        (Report("waiting", "", {"plan_stamp": 112}), 12.5),
        (Report("waiting", ""), 15.5),
        (Report("planned", ""), 15.5),
        (replace(piece(12.3), states=piece(12.3).states + 0.002), 15.5),
    ],
)
def test_a_reference_is_followed_until_the_robot_is_stopped(message, left):
    (reference,) = run((12.5, message)).references(0.1)
    spans = [(followed.began, followed.taken, followed.left) for followed in reference]
    expected = [(10, 10, 11.2), (11, 11.2, 12.2), (12, 12.2, 13.2), (13, 13.2, 15.5)]
    if left < 13:
        expected = [*expected[:2], (12, 12.2, left)]
    assert np.array(spans) == pytest.approx(np.array(expected))


def test_the_metres_of_separate_references_add_up_and_each_is_judged():
    record = run((15.1, piece(15.1)), started(15.1), last=17)
    assert [reference[-1].left for reference in record.references(0.1)] == pytest.approx(
        [15.1, 17.6]
    )
    record.odometry[-1, 3] += 0.2
    found = measure_excess(record, None, MODEL, EXACT)
    assert found.driven[found.amounts[:, 1].argmax()] == pytest.approx(SPEED * (4.99 + 1.85))


def test_a_run_is_judged_after_one_that_has_no_readings_and_keeps_its_place():
    stop = Report("aborted", "", {"plan_stamp": 115.1}, Cause.LEFT_BOUND)
    record = run(
        (5.0, piece(5)), started(5.0), (15.1, piece(15.1)), started(15.1), (16.1, stop), last=17
    )
    found = measure_excess(record, None, MODEL, EXACT)
    assert found.driven[found.amounts[:, 0] > 0] == pytest.approx([SPEED * (4.99 + 0.96)])


def test_a_piece_is_followed_from_the_one_that_was_started_to_its_very_end():
    messages = [(10.0, piece(10)), (10.05, piece(10)), started(10.0), (11.95, piece(11))]
    (reference,) = RunRecord(messages, np.zeros((0, 6))).references(0.0)
    assert [followed.taken for followed in reference] == [10, 10.05, 11.95]


@pytest.mark.parametrize(("cause", "outside"), [(Cause.LEFT_BOUND, 1), (Cause.CANCELLED, 0)])
def test_the_trackers_own_word_that_the_bound_was_left_counts(cause, outside):
    record = run((14.5, Report("aborted", "", {"plan_stamp": 113}, cause)))
    found = measure_excess(record, None, MODEL, EXACT)
    assert found.counted_into(source(metres=1.0)).outside == outside
    assert found.driven.max() == pytest.approx(SPEED * 4.45, abs=0.01)


@pytest.mark.parametrize(
    ("at_rest", "share", "digest", "words"),
    [
        ([0, 0.01, 0.05], 0.6, MODEL.digest(), None),
        ([0, 0.009, 0.05], 0.6, MODEL.digest(), "other margins"),
        ([0, 0.01, 0.05], 0.4, MODEL.digest(), "measure only 40%"),
        ([0, 0.01, 0.05], 0.6, "other", "other gains"),
    ],
)
def test_a_floors_runs_count_only_if_they_can_be_judged(at_rest, share, digest, words, monkeypatch):
    record = run((16.0, replace(piece(16, around=0.02), digest=digest)))
    truth = truth_of(record, 0.025 * LEFT)
    monkeypatch.setattr(excess, "matched_poses", lambda *_: (truth.time, truth.poses, share))
    robot, prover = (
        replace(BURGER, drift=EXACT),
        SimpleNamespace(bound=SimpleNamespace(at_rest=at_rest)),
    )
    if words:
        with pytest.raises(InputError, match=words):
            excess.recorded_excess(record, None, robot, prover)
    else:
        found = excess.recorded_excess(record, None, robot, prover)
        assert found.amounts[:, 0].max() == pytest.approx(0.015)


def test_a_changed_period_is_named_as_the_reason_for_no_figure():
    sources = [source(seed=0)]
    assert "period of 0.15 s, not 0.3 s" in why_no_risk(sources, replace(CONDITIONS, period=0.3))
    assert "period" not in why_no_risk(sources, replace(CONDITIONS, model="other"))
