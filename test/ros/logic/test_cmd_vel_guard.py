"""When the guard stops the robot, and what it says."""

from dataclasses import replace

import numpy as np
import pytest
from rig import OPEN, by_lidar

from parc_core import Circle
from parc_core.safety.clocks import Instant
from parc_core.safety.report import Report
from parc_core.safety.understudy import Understudy
from parc_ros.logic.cmd_vel_guard import CmdVelGuardLogic


def guard(problem=None):
    stops, reports = [], []
    logic = CmdVelGuardLogic(0.2, lambda: stops.append(1), lambda: problem, reports.append)
    return logic, stops, reports


@pytest.mark.parametrize(
    ("values", "problem", "state", "words"),
    [
        ({}, None, "aborted", "stopped the robot"),
        ({"closed_loop": 1}, None, "waiting", "stopped the robot"),
        ({"closed_loop": 1}, "Nothing subscribes.", "aborted", "CANNOT"),
    ],
)
def test_a_silent_tracker_is_reported_once_and_its_stop_repeated(values, problem, state, words):
    logic, stops, reports = guard(problem)
    logic.on_status(Report("tracking", "", values))
    logic.on_driving(True, Instant(0, 10))
    logic.poll(Instant(0, 10.19))
    assert not stops
    for _ in range(30):
        logic.poll(Instant(0, 10.21))
    (report,) = reports
    assert (report.state, len(stops)) == (state, 16)
    assert words in report.sentence


def test_the_guard_is_mute_once_the_tracker_has_stopped():
    logic, stops, reports = guard()
    logic.on_driving(True, Instant(0, 10))
    logic.on_driving(False, Instant(0, 10.1))
    logic.poll(Instant(0, 99))
    assert (stops, reports, logic.is_armed) == ([], [], False)


class Guarded:
    """A Burger that drives by lidar, whose tracker has just told the guard of its piece."""

    def __init__(self):
        self.rig = rig = by_lidar(replace(OPEN, goal=Circle([3, 0], 0.2)))
        understudy = Understudy(OPEN.robot, 0.1, 0.25)
        rig.on_reading = understudy.odometry.add
        self.guard = CmdVelGuardLogic(
            0.1, lambda: rig.command(0, 0), lambda: None, rig.from_tracker, understudy, rig.command
        )
        rig.overhear = lambda news: isinstance(news, Report) and self.guard.on_status(news)
        self.piece = rig.go(1.5).tracker.held(rig.now)
        self.guard.on_driving(True, rig.now)
        assert self.guard.on_held(self.piece, rig.now)
        rig.tracks = False

    def run(self, seconds):
        """Return the guard's commands."""
        self.rig.commands.clear()
        for _ in range(round(seconds / 0.02)):
            self.guard.poll(self.rig.run(0.02).now)
        return list(self.rig.commands)


def test_the_guard_finishes_the_piece_and_only_then_reports():
    guarded = Guarded()
    assert guarded.run(0.3)[-1][0] > 0.1
    assert guarded.rig.states[-1] != "waiting"
    assert guarded.run(1.3)[-1] == (0, 0)
    assert np.abs(guarded.rig.robot.odometry - guarded.piece.states[-1]).max() < 0.02
    assert len([each for each in guarded.rig.reports if "guard_silence" in each.values]) == 1
    assert not guarded.guard.is_armed


@pytest.mark.parametrize(("is_driving", "commands"), [(True, []), (False, [(0, 0)])])
def test_the_guard_stands_back_for_a_tracker_that_comes_back(is_driving, commands):
    guarded = Guarded()
    assert guarded.run(0.16)
    guarded.rig.commands.clear()
    guarded.guard.on_driving(is_driving, guarded.rig.now)
    assert guarded.rig.commands == commands
    assert not guarded.run(0.06)
    assert "waiting" not in guarded.rig.states[-2:]


@pytest.mark.parametrize("silence", [0.06, 0.2])
def test_a_pause_stops_the_robot_at_once_and_voids_a_piece_that_it_overtook(silence):
    guarded = Guarded()
    guarded.run(silence)
    guarded.guard.on_pause()
    guarded.guard.on_held(guarded.piece, guarded.rig.now)
    assert guarded.run(0.02) == [(0, 0)]
    assert set(guarded.run(0.3)) == {(0, 0)}
