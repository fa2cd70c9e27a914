"""The server under a joystick, without ROS."""

from dataclasses import replace

import numpy as np
from rig import OPEN, Rig, by_lidar

from parc_core import Box, Circle
from parc_core.bench.worlds import outer_walls

ROOM = replace(OPEN, goal=Circle([1.2, 0], 0.1), obstacles=outer_walls(1.5, 1.5))


def push(rig, speed, seconds):
    for _ in range(round(seconds / 0.1)):
        rig.server.on_wish(speed, 0.0, rig.now)
        rig.run(0.1)
    return rig.simulator.velocities[0, 0]


def test_a_marker_that_comes_later_holds_it_back_and_each_change_is_said_once():
    rig = by_lidar(ROOM)
    assert push(rig, 0.15, 1.5) > 0.12
    rig.add(Box([0.5, -1], [0.6, 1]))
    assert abs(push(rig, 0.15, 5.0)) < 0.01
    assert 0.42 < rig.simulator.poses[0, 0] + 0.02 < 0.48
    said = [str(report) for report in rig.reports if not report.is_trackers]
    assert said[-1].startswith("waiting: The robot is held back")
    assert len(said) <= 9, said
    rig.run(1.5)
    assert (rig.states[-1], rig.server.is_busy) == ("idle", False)


def test_an_idle_joystick_leaves_a_goal_alone_and_a_push_takes_over():
    rig = by_lidar(ROOM).go(0.5)
    assert push(rig, 0.0, 1.5) > 0.15
    assert push(rig, -0.1, 2.0) < -0.08
    assert [report.cause for report in rig.reports if report.cause] == ["replaced"]


def test_neither_a_locked_stick_nor_an_idle_one_disturbs_a_goal_or_its_outcome():
    rig = by_lidar(replace(ROOM, goal=Circle([0.5, 0], 0.1)))
    push(rig, 0.1, 1.0)
    rig.server.cancel(rig.now)
    push(rig, 0.1, 1.0)
    rig.go(0.1)
    assert push(rig, 0.1, 1.3) > 0.15
    push(rig, -3e-18, 4.0)
    assert rig.states[-1] == "reached"


def test_after_a_cancel_it_stays_until_the_stick_is_let_go():
    rig = by_lidar(ROOM)
    push(rig, 0.15, 1.5)
    rig.server.cancel(rig.now)
    assert abs(push(rig, 0.15, 1.5)) < 0.01
    assert (rig.states[-1], rig.states.count("aborted")) == ("aborted", 1)
    rig.publishes = False
    push(rig, 0.15, 1.2)
    rig.publishes = True
    push(rig, np.nan, 0.8)
    assert abs(push(rig, 0.15, 1.5)) < 0.01
    push(rig, 0.0, 0.1)
    assert push(rig, 0.15, 1.5) > 0.12


def test_without_scans_or_with_nan_it_stands_and_says_so_now_and_then():
    for rig, speed, state in (
        (Rig(OPEN).run(0.3), 0.1, "no_obstacle_data"),
        (by_lidar(ROOM), np.nan, "bad_input"),
    ):
        push(rig, speed, 3.0)
        assert rig.states == [state] * 2
        assert not rig.commands
