"""Stalls, drop-outs and other drivers: the robot stops, and keeps its goal if it may."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from rig import GAP, OPEN, Rig, by_lidar, endings

from parc_core import Circle
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import OdometryLog, Reading
from parc_core.safety.report import Cause, Report, aborted
from parc_ros.logic.common.speed_sign import SpeedSign
from parc_ros.logic.pd_tracker import CmdVelSharing, ServerWatch

FAR = replace(OPEN, goal=Circle([3, 0], 0.2))
GUARD = Report("waiting", "The guard stopped the robot.", {"guard_silence": 0.2})


def freeze_tracker(rig, seconds):
    rig.tracks = False
    rig.run(0.2).command(0.0, 0.0)
    rig.from_tracker(GUARD)
    rig.run(seconds - 0.2).tracks = True


def test_a_stall_of_the_tracker_costs_a_stop_but_not_the_goal():
    rig = by_lidar().go(1.5)
    for _ in range(3):  # The guard and the tracker each tell of it, and it counts once.
        freeze_tracker(rig, 0.35)
        rig.run(1.5)
    assert endings(rig.run(11)) == ["reached"]
    assert oracle.arrives_untouched(GAP, rig.driven[::5])


def test_a_tracker_that_never_comes_back_ends_the_goal():
    rig = by_lidar(FAR, patience=2.0).go(1.5)
    freeze_tracker(rig, 3.0)
    assert rig.states[-2:] == ["waiting", "aborted"]
    assert rig.reports[-1].cause == Cause.TRACKER


def test_a_drop_out_of_both_senses_is_outlasted_when_the_odometry_comes_back_first():
    rig = by_lidar(OPEN).go(1.5)
    rig.publishes, rig.tamper = False, lambda _: None
    rig.run(6).publishes = True
    rig.run(0.5).tamper = lambda scan: scan
    assert endings(rig.run(6)) == ["reached"]


@pytest.mark.parametrize("hears_first", [False, True])
@pytest.mark.long
def test_a_frozen_server_keeps_its_goal_though_the_robot_has_finished_its_piece(hears_first):
    rig = by_lidar(replace(OPEN, goal=Circle([1.2, 0], 0.15))).go(3)
    rig.hear = lambda reading: rig.tracker.odometry.add(reading, rig.now)
    rig.server.poll = rig.server.on_scan = lambda *_: None
    rig.run(5)
    del rig.hear, rig.server.poll
    if not hears_first:
        rig.server.poll(rig.now)
    else:
        rig.hear(rig.tracker.odometry.latest)
    rig.run(0.1)
    del rig.server.on_scan
    assert endings(rig.run(8)) == ["reached"]


@pytest.mark.parametrize(
    ("before", "after", "has_jumped"),
    [
        ([1, 1, 0], [1.05, 1, 0.2], False),
        ([0, 0, 0], [0, 0, 0], False),
        ([0.05, 0, 0], [0, 0, 0], True),  # The driver may have restarted.
        ([1, 1, 0], [1.4, 1, 0], True),
        ([1, 1, 0], [1, 1, 2], True),
    ],
)
def test_a_long_silence_is_a_jump_unless_the_robot_has_only_stopped(before, after, has_jumped):
    log = OdometryLog(GAP.robot.model.drive, 0.25)
    log.add(Reading(np.array(before, float), 0.1, 0.0, 100.0, "odom"), Instant(100, 0))
    jump = log.add(Reading(np.array(after, float), 0.0, 0.0, 108.0, "odom"), Instant(108, 8))
    assert bool(jump) == has_jumped


@pytest.mark.parametrize(("has_ended", "said"), [(False, ["aborted"]), (True, [])])
def test_a_silent_server_is_waited_for_and_its_goal_then_ended(has_ended, said):
    rig, reports = by_lidar(FAR).go(1.5), []
    watch = ServerWatch(rig.tracker, reports.append, 1.5, 20.0)
    watch.on_heartbeat(Instant(0, 0))
    watch.on_status(rig.reports[-1])
    watch.poll(Instant(0, 1.6))
    assert rig.commands[-1] == (0, 0)
    assert not rig.tracker.is_driving
    assert not endings(rig)
    watch.on_status(Report("reached" if has_ended else "waiting", ""))
    for seconds in (19, 21, 22):
        watch.poll(Instant(0, seconds))
    assert [report.state for report in reports] == said


@pytest.mark.parametrize(("command", "ended"), [((0.1, 0.0), ["aborted"]), ((0.0, 0.0), [])])
def test_the_tracker_gives_way_to_anothers_command_and_not_to_its_own(command, ended):
    rig = by_lidar(FAR).go(1.5)
    sharing = CmdVelSharing(rig.tracker)
    sharing.on_sent(*rig.commands[-1])
    sharing.on_heard(*rig.commands[-1], rig.now)
    assert rig.tracker.is_driving
    assert not sharing.problem(rig.now)
    sent = len(rig.commands)
    sharing.on_heard(*command, rig.now)
    assert "cmd_vel" in sharing.problem(rig.now)
    assert rig.run(0.2).commands[sent:] in ([(0, 0)], [(0, 0)] * 2)  # The stop is not kept up.
    assert endings(rig) == ended
    assert not sharing.problem(rig.run(0.2).now)


@pytest.mark.parametrize(("is_mended", "ending"), [(False, "aborted"), (True, "reached")])
def test_reversing_with_a_speed_that_has_no_sign(is_mended, ending):
    scene = replace(OPEN, goal=Circle([-0.25, 0], 0.06))
    rig, sign = Rig(scene), SpeedSign()

    def hear(reading):
        reading = replace(reading, speed=abs(reading.speed))
        Rig.hear(rig, sign.mended(reading) if is_mended else reading)

    rig.hear = hear
    assert endings(rig.go(10)) == [ending]


@pytest.mark.parametrize(("first", "turn_rate"), [(-0.1, 0.0), (0.1, 125.0)])
def test_a_signed_speed_and_the_drivers_backward_step_are_left_alone(first, turn_rate):
    sign = SpeedSign()
    sign.mended(Reading(np.zeros(3), first, 0.0, 1.0, "odom"))
    assert sign.mended(Reading(np.array([-0.005, 0, 0]), 0.1, turn_rate, 1.05, "odom")).speed == 0.1


@pytest.mark.parametrize("last", [None, aborted(Cause.WITHDRAWN, "The plan was withdrawn.")])
def test_a_server_that_dies_before_its_first_piece_ends_the_goal_that_waits(last):
    reports = []
    watch = ServerWatch(Rig(GAP).tracker, reports.append, 1.5, 20.0)
    watch.on_heartbeat(Instant(0, 0))
    watch.on_status(Report("waiting", "The way is shut."))
    if last:
        watch.on_status(last)
    for seconds, causes in ((2, []), (19, []), (21, [Cause.SERVER]), (22, [Cause.SERVER])):
        watch.poll(Instant(0, seconds))
        assert [report.cause for report in reports] == causes


def test_a_server_that_dies_during_an_open_loop_plan_is_reported_once(gap):
    rig = Rig(gap).go(1)
    watch = ServerWatch(rig.tracker, rig.report, 1.5, 20.0)
    watch.on_heartbeat(Instant(0, 0))
    watch.on_status(rig.reports[-1])
    for seconds in (2, 21):
        watch.poll(Instant(0, seconds))
    assert endings(rig) == ["aborted"]


@pytest.mark.parametrize(
    ("spoke", "heard", "state"),
    [([0], 0.15, "waiting"), ([0, 0.15], 0.16, "waiting"), ([0, 0.05], 0.1, "aborted")],
)
def test_a_move_during_the_trackers_own_silence_may_be_the_guards(spoke, heard, state):
    rig = by_lidar(FAR).go(1.5)
    sharing = CmdVelSharing(rig.tracker)
    for seconds in spoke:
        sharing.on_driving(Instant(0, seconds))
    sharing.on_heard(0.1, 0.0, Instant(0, heard))
    assert not rig.tracker.is_driving
    assert rig.states[-1] == state
