"""When the guard stops the robot, and what it says."""

import pytest

from parc_core.safety.clocks import Instant
from parc_core.safety.report import Report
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
