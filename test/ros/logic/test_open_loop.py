"""The server's and tracker's decisions on open-loop plans, without ROS."""

import dataclasses
from dataclasses import replace
from pathlib import Path

import numpy as np
import oracle
import pytest
import yaml
from rig import Rig

from parc_core import Box, Circle, InputError
from parc_core.safety.report import Cause, aborted
from parc_ros.logic.bras_server.markers import Change
from parc_ros.logic.bras_server.obstacles import ObstacleStore
from parc_ros.logic.common.duplicates import DuplicateMessageFilter
from parc_ros.logic.common.framed import Destination, Framed
from parc_ros.logic.common.refusal import Refusal
from parc_ros.logic.parameters import BY_NODE, checked


@pytest.mark.parametrize("skew", [0.0, -37.0, 0.2])
def test_a_run_arrives_whatever_the_robots_clock_says(gap, skew):
    rig = Rig(gap, skew).go(13)
    assert rig.states == ["planned", "tracking", "reached"]
    assert oracle.arrives_untouched(gap, rig.driven)
    sent = len(rig.commands)
    assert len(rig.run(2).commands) == sent  # An idle tracker leaves cmd_vel to teleop.


def test_a_spike_in_the_yaw_rate_is_not_motion(gap):
    rig = Rig(gap)
    rig.turn_rate = 2 * np.pi / 0.05
    assert rig.go(1).states == ["planned", "tracking"]


def test_stale_odometry_stops_the_robot(gap):
    rig = Rig(gap).go(3)
    rig.publishes = False
    rig.assert_stopped("odometry", "stale")


@pytest.mark.parametrize(
    ("push", "cause", "words"),
    [
        ([0, 0.02, 0], "left_bound", "error bound"),
        ([0, 0, 0.15], "left_bound", "error bound"),
        ([1, 0, 0], "odometry", "jumped"),
    ],
)
def test_a_push_stops_the_robot(gap, push, cause, words):
    rig = Rig(gap).go(4)
    rig.simulator.poses += push
    rig.assert_stopped(cause, words)


def test_a_plan_made_before_a_cancel_does_not_start(gap):
    rig = Rig(gap).go(0.15)
    rig.tracker.cancel(rig.now)
    rig.tracker.on_trajectory(replace(rig.sent[0], stamp=rig.now.ros - 0.01), rig.now)
    rig.assert_stopped("cancelled", "while it was being made")


def test_a_plan_for_other_gains_is_refused(gap):
    rig = Rig(gap).go(0.15)
    rig.tracker.on_trajectory(replace(rig.sent[0], stamp=rig.now.ros, digest="other"), rig.now)
    rig.assert_stopped("bad_plan", "other gains")


def test_silence_is_not_an_empty_room(gap):
    rig = Rig(gap)
    rig.server.on_goal(Framed(Destination(gap.goal)), "goal", rig.now)
    assert rig.run(6).states == ["no_obstacle_data"]
    rig.add()
    rig.server.on_goal(Framed(Destination(gap.goal)), "goal", rig.now)
    assert rig.run(1).states[1:] == ["planned", "tracking"]


def test_a_moving_robot_is_refused(gap):
    rig = Rig(replace(gap, obstacles=[]))
    rig.command(0.0, 0.3)
    assert rig.run(1).go(6).states == ["outside_error_coverage"]


def test_only_an_obstacle_in_the_way_stops_the_run(gap):
    rig = Rig(gap).go(7)
    rig.add(Circle(gap.start[:2], 0.05), Box([0, 2], [1, 3]), namespace="behind and beside")
    assert rig.run(0.5).states == ["planned", "tracking"]
    rig.add(Circle(rig.sent[0].states[-1, :2], 0.01), namespace="ahead")
    rig.assert_stopped("blocked", "new obstacle")


def test_a_repeated_goal_changes_nothing_and_a_new_one_replans(gap):
    rig = Rig(gap).go(1).go(1)
    assert rig.states == ["planned", "tracking"]
    rig.server.on_goal(Framed(Destination(Box([0.3, -0.3], [0.6, 0.3]))), "other", rig.now)
    assert rig.run(14).states[-3:] == ["planned", "tracking", "reached"]
    assert len(rig.sent) == 2


def test_markers_are_kept_by_namespace_and_id():
    world, (one, two, three) = ObstacleStore(), (Circle([at, 0], 1) for at in range(3))
    world.apply(
        [Change("a", 0, Framed(one)), Change("a", 0, Framed(two)), Change("b", 0, Framed(three))]
    )
    assert world.with_scan("odom")[0] == [one, two, three]
    world.apply([Change("a", 0, Framed(three)), Change("b", 0), Change("c", 5, Framed(one))])
    assert world.with_scan("odom")[0] == [three, one]
    world.apply([Change("a", None), Change("d", 0, Framed(two, "map"))])
    with pytest.raises(Refusal, match=r"'map'.*'odom'"):
        world.with_scan("odom")
    world.apply([Change("d", 0, Framed("it is a mesh"))])
    with pytest.raises(Refusal, match="mesh"):
        world.with_scan("odom")
    world.apply([Change("", None)])
    assert world.with_scan("odom")[0] == []


def test_echoes_are_dropped_but_repeats_and_order_are_kept():
    def passed(*deliveries):
        echoes = DuplicateMessageFilter()
        return b"".join(
            payload for latched, payload in deliveries if echoes.is_new(latched, payload, 0.0)
        )

    assert passed((False, b"a"), (False, b"a")) == b"aa"
    assert passed((False, b"a"), (False, b"b"), (True, b"a"), (True, b"b")) == b"ab"
    assert passed((False, b"b"), (True, b"a"), (True, b"b")).endswith(b"ab")


def test_the_parameter_file_lists_every_default():
    listed = yaml.safe_load((Path(__file__).parents[3] / "config" / "parc.yaml").read_text())
    defaults = {
        f"/**/{node}": {"ros__parameters": dataclasses.asdict(kind())}
        for node, kind in BY_NODE.items()
    }
    assert listed == yaml.safe_load(yaml.safe_dump(defaults).replace("[]", "''"))


@pytest.mark.parametrize(
    ("value", "default"), [(-1.0, 0.5), (float("nan"), 0.5), ("1", 0.5), ([1, 2], (0.0,) * 3)]
)
def test_a_bad_parameter_is_named(value, default):
    with pytest.raises(InputError, match="parameter speed"):
        checked("speed", value, default, {"choices": (), "zero": False})


def test_a_stop_by_the_guard_withdraws_the_plan_from_a_tracker_that_wakes(gap):
    rig = Rig(gap).go(3)
    rig.server.on_tracker(aborted(Cause.TRACKER, "The tracker died or froze."), rig.now)
    rig.assert_stopped("withdrawn", "Withdrawn")


def test_a_cancel_that_the_server_hears_late_still_stops_the_plan(gap):
    rig = Rig(gap)
    rig.server.on_tracker = lambda *_: None  # Its news has not reached the server either.
    rig.go(0.5).server.cancel(rig.now)
    rig.assert_stopped("cancelled", "cancelled")


def test_a_stream_of_one_goal_does_not_undo_a_cancel_until_it_pauses(gap):
    rig = Rig(gap).go(1).go(1).go(0.5)
    rig.tracker.cancel(rig.now)
    assert len(rig.run(0.5).go(1).go(1).sent) == 1
    assert len(rig.run(2).go(1).sent) == 2


def test_a_plan_that_no_tracker_began_does_not_block_its_goal(gap):
    rig = Rig(gap)
    rig.tracker.on_trajectory = lambda *_: None
    assert len(rig.go(5).go(1).sent) == 2


def test_an_overdue_plan_is_withdrawn_with_its_cause(gap):
    rig = Rig(gap)
    rig.server.on_tracker = lambda *_: None
    rig.go(16).assert_stopped("tracker", "no tracker has said")


def test_a_marker_in_the_robots_frame_is_placed_as_soon_as_there_is_odometry(gap):
    rig = Rig(gap)
    rig.server.obstacles.apply([Change("seen", 0, Framed(Circle([0, 1], 0.1), "base_footprint"))])
    rig.server.on_obstacles(rig.now)
    rig.run(0.2).command(0.1, 0.0)
    (marker,), _ = rig.run(2).server.obstacles.without_scan("odom")
    x, y, yaw = gap.start
    assert marker.center == pytest.approx([x - np.sin(yaw), y + np.cos(yaw)], abs=0.002)


def test_a_jump_of_the_odometry_voids_what_was_placed_by_it(gap):
    rig = Rig(gap).run(0.1)
    rig.server.obstacles.apply([Change("seen", 0, Framed(Circle([0, 1], 0.1), "base_footprint"))])
    rig.server.on_obstacles(rig.now)
    rig.simulator.poses += [-0.1, 0, 0]
    assert "odometry jumped after it was placed" in rig.run(0.5).go(1).reports[0].sentence


def test_the_server_says_why_it_stops_when_the_clock_jumps_back(gap):
    rig = Rig(gap).go(1)
    rig.server.poll(replace(rig.now, ros=0.0))
    rig.assert_stopped("clock", "clock jumped back")


@pytest.mark.parametrize(("stops", "outcome"), [(True, "tracking"), (False, "aborted")])
def test_the_tracker_gives_a_moving_robot_time_to_come_to_rest(gap, stops, outcome):
    planned, rig = Rig(gap).go(1), Rig(gap).run(5)
    for turn_rate in (0.15, -0.15):  # It rocks, and so stays near the plan's start.
        rig.command(0.0, turn_rate)
        rig.run(0.3)
    rig.tracker.on_trajectory(replace(planned.sent[0], stamp=0.0), rig.now)
    assert not rig.tracker.watch(rig.now)
    assert not rig.reports
    if stops:
        rig.command(0.0, 0.0)
    assert rig.run(2).states == [outcome]


def test_a_plan_that_outruns_the_simulated_clock_waits_for_it(gap):
    planned, rig = Rig(gap).go(1), Rig(gap).run(1)
    unset = replace(rig.now, ros=0.0)
    rig.tracker.on_trajectory(planned.sent[0], unset)
    assert not rig.tracker.watch(unset)
    assert rig.run(1).states == ["tracking"]
