"""The reference that the robot holds: where a piece joins it, and what the tracker is sent."""

from dataclasses import replace

import numpy as np
import pytest

from parc_core import load_robot
from parc_core.motion.drives import motion_of
from parc_core.safety.clocks import Instant
from parc_core.safety.reference import Reference, notice_for
from parc_core.safety.tracker import Tracker
from parc_core.safety.trajectory import PAUSE, Trajectory

MOTION = motion_of(load_robot("turtlebot3_burger"))
SPEEDS = [0, 0.025, 0.05, 0.075, 0.1, 0.1, 0.1, 0.1, 0.08, 0.06, 0.04, 0.02, 0]


def with_piece(reference, now, knot):
    """A piece of 1.2 s and 75 mm, along y. Each step's efforts are its number."""
    velocities = np.outer(SPEEDS, [1, 0])
    states = reference.states[knot] + MOTION.roll_out(velocities)[:, [1, 0, 2]]
    efforts, bounds = np.outer(np.arange(13), np.ones(17)), np.tile([0.1, 0.2, 0.3], (13, 1))
    return reference.joined(now, knot, states, velocities, efforts, bounds)


def moving_reference():
    """A robot stands at (1, 2), facing along y, until 10.3 s, and then drives a piece."""
    pose, frame = np.array([1, 2, np.pi / 2]), np.array([5, 0, 0])
    standing = Reference.standing(10.0, pose, frame, np.array([0.01, 0.02, 0.03]), MOTION)
    assert (standing.handover(10.0, pose, MOTION).knot, standing.notice) == (3, notice_for(MOTION))
    return replace(with_piece(standing, 10.0, 3), notice=0.25)


def test_a_piece_joins_ahead_of_the_robot_with_what_leads_up_to_it():
    assert notice_for(MOTION) == pytest.approx(0.1 + MOTION.preview)
    reference = moving_reference()
    assert reference.ends == pytest.approx(11.5)
    handover = reference.handover(10.91, np.array([1.0, 2.04, 0]), MOTION)
    assert handover.knot == 12
    assert handover.state == pytest.approx([1, 2.066, np.pi / 2])
    assert handover.velocity == pytest.approx([0.06, 0])
    assert handover.robot == pytest.approx([-0.026, 0, -np.pi / 2])
    assert handover.lead_in[:, 0] == pytest.approx([0.1, 0.1, 0.08])
    assert handover.efforts[:5] == pytest.approx(6)
    assert reference.handover(11.26, np.zeros(3), MOTION) is None


def test_a_piece_joins_with_the_error_that_is_measured_now():
    reference = moving_reference()
    pose = np.array([1.003, 2.02 + 0.1 * (0.1 - MOTION.odometry_lag) + 0.012, np.pi / 2])
    efforts = reference.handover(10.8, pose, MOTION).efforts
    assert efforts[5:] == pytest.approx([0] * 10 + [1.2, 0.3])


def test_the_tracker_is_sent_the_recent_past_and_the_piece_in_the_odometrys_frame():
    sent = with_piece(moving_reference(), 10.65, 12).trajectory("model")
    assert (sent.stamp, sent.digest, sent.entry) == (pytest.approx(10.1), "model", 0.02)
    assert sent.time[-1] == pytest.approx(2.3)
    assert sent.states[-1] == pytest.approx([6, 2.066 + 0.075, np.pi / 2])
    assert len(sent.along) == len(sent.bounds) == len(sent.time)
    assert sent.along[:2].tolist() == [0.01, 0.1]
    assert sent.bounds[:2].tolist() == [[0.02, 0.03], [0.2, 0.3]]
    assert (sent.is_pause, PAUSE.is_pause) == (False, True)


def test_what_remains_of_a_reference_begins_at_or_behind_the_robot():
    reference = moving_reference()
    assert [len(reference.remaining(now)) for now in (9, 10.05, 10.79, 99)] == [16, 16, 9, 2]
    pose = reference.states[9]
    offsets = [[0.069, 0, 0], [0, 0, 0.44 - 2 * np.pi], [0.05, -0.05, 0], [0, 0, -0.46]]
    followed = [reference.is_followed(10.9, pose + offset) for offset in offsets]
    assert followed == [True, True, False, False]
    spinning = replace(reference, velocities=reference.velocities + [0, 2])
    assert not spinning.is_followed(10.9, pose + offsets[2])


@pytest.mark.parametrize(
    ("knot", "offset", "change", "continues"),
    [
        (0, 1.0, {}, True),
        (4, 1.0, {}, True),
        (2, [0, 0, 2 * np.pi], {}, True),
        (2, [0.002, 0, 0], {}, False),
        (3, [0, 0, 0.006], {}, False),
        (0, 0, {"frame": "map"}, False),
        (0, 0, {"digest": "other"}, False),
    ],
)
def test_a_trajectory_continues_another_only_if_they_agree_now_and_a_preview_ahead(
    knot, offset, change, continues
):
    old = moving_reference().trajectory("model")
    new = replace(old, time=old.time[:-5], states=old.states[5:].copy(), stamp=10.5, **change)
    new.states[knot] += offset
    assert new.continues(old, 0.7, 0.1) == continues
    assert not replace(old, stamp=10.1).continues(old, 0.05, 0.1)
    assert not replace(old, stamp=9.95).continues(old, 0.05, 0.1)


def test_a_piece_that_lay_in_a_frozen_trackers_queue_is_dropped_until_that_goes_on():
    reports = []
    tracker = Tracker(load_robot("turtlebot3_burger"), lambda *_: None, reports.append, 0.25, 2.0)
    for tick in range(60):
        now = Instant(100 + 0.1 * tick, 0.1 * tick)
        stamp = now.ros - 2.8
        piece = Trajectory(np.arange(5.0), np.zeros((5, 3)), "", stamp, along=np.zeros(5))
        tracker.on_trajectory(piece, now)
        tracker.watch(now)
        assert not tracker.is_driving
        assert tick > 45 or not reports
    assert [report.cause for report in reports] == ["clock"]
