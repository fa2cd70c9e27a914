"""What the shield watches after it has committed a piece, and the exact room that it allows."""

from dataclasses import replace

import numpy as np
import pytest
from shield_rig import NOTHING, Bench, allowance_of, points

from parc_core import Box
from parc_core.motion.speed_limit import SpeedLimit
from parc_core.perception.discs import Discs
from parc_core.perception.movers import Mover, Movers
from parc_core.perception.newcomers import STRIDE
from parc_core.safety.body import Body
from parc_core.safety.budget import budget, budget_of
from parc_core.safety.easing import Easing
from parc_core.safety.reference import least_error
from parc_core.world.geometry import circumradius

HALF_WIDTH = 0.089


def cruising():
    bench = Bench("burger")
    bench.cruise(0.2, 0.0, cycles=4)
    return bench, bench.shield


def test_a_step_is_swept_from_its_middle_along_its_own_heading():
    body = Body(Box([-0.2, -0.1], [0.2, 0.1]))
    states = np.array([[1, 2, np.pi / 4], [1.3, 2.3, np.pi / 4], [1.3, 2.3, np.pi / 4 + 0.2]])
    poses, supports = body.swept(states)
    assert poses == pytest.approx(np.array([[1.15, 2.15, np.pi / 4], [1.3, 2.3, np.pi / 4 + 0.1]]))
    ahead, left = (np.abs(body.directions - way).argmin() for way in (1, 1j))
    assert supports[0, [ahead, left]] == pytest.approx([0.2 + 0.15 * np.sqrt(2), 0.1])
    assert supports[1, left] == pytest.approx(0.1 * np.cos(0.1) + 0.2 * np.sin(0.1))


@pytest.mark.parametrize("aside", [-0.001, 0.001])
def test_only_what_is_in_the_very_path_of_the_body_stops_it(aside):
    bench, shield = cruising()
    shield.stop_if_obstructed(bench.now, points(bench.pose[0] + 0.12 + 1j * (HALF_WIDTH + aside)))
    assert shield.must_stop == (aside < 0)


@pytest.mark.parametrize("aside", [-0.002, 0.002])
def test_likewise_for_a_mover(aside):
    bench, shield = cruising()
    mover = Mover([bench.pose[0] + 0.12, HALF_WIDTH + 0.1 + aside], [0, 0], 0.1, 0.0)
    shield.stop_for_movers(bench.now, Movers.of(bench.now, [mover]))
    assert shield.must_stop == (aside < 0)


@pytest.mark.parametrize(
    ("bearing", "beyond", "stops"), [(1, -0.01, True), (1, 0.03, False), (-1, -0.2, False)]
)
def test_a_newcomer_within_a_stride_ahead_stops_it_and_one_behind_does_not(bearing, beyond, stops):
    bench, shield = cruising()
    soon = 0.2 * 0.5 * (bearing > 0)
    reach = circumradius(bench.robot.footprint) + STRIDE
    place = shield.reference.remaining(bench.now)[0, 0] + bearing * (soon + reach + beyond)
    shield.stop_for_newcomers(bench.now, np.array([place + 0j, 9j]))
    assert shield.must_stop == stops


def test_after_a_stop_it_is_at_rest_only_once_the_robot_has_had_time_to_brake():
    bench, shield = cruising()
    shield.request_stop()
    assert shield.open(bench.now, bench.pose, np.zeros(3), NOTHING, True) is None
    shield.note_stop(bench.now)
    assert (shield.must_stop, shield.reference) == (False, None)
    assert not shield.watch(bench.now + 0.29, bench.pose, True)
    assert not shield.watch(bench.now + 0.31, bench.pose, False)
    assert shield.watch(bench.now + 0.32, bench.pose, True)
    assert not shield.watch(0.5, bench.pose, True)
    shield.restart_clock()
    assert shield.watch(0.5, bench.pose, True)


def test_only_the_overrun_of_the_cycle_that_sets_off_delays_the_reference():
    bench = Bench("burger")
    bench.cruise(0.2, 0.0, cycles=1)
    shield, first = bench.shield, bench.shield.reference
    for _ in range(2):
        shield.note_overrun(0.07)
        assert shield.reference.ends == pytest.approx(first.ends + 0.07)
        assert shield.reference.stamp == pytest.approx(first.stamp)
    bench.cruise(0.2, 0.0, cycles=1)
    second = shield.reference
    shield.note_overrun(0.07)
    assert shield.reference is second


@pytest.mark.parametrize(
    ("share", "millimetres"), [(0.15, [89, 1.8, 3.6, 1.6, 5.6]), (1.0, [89, 5.0, 3.6, 3.5, 5.6])]
)
def test_the_burgers_budget_is_that_of_the_manual(share, millimetres):
    items = budget(allowance_of("burger"), share)
    found = [items.half_width, items.tracking, items.sensing, items.drift, items.margin]
    assert 1000 * np.array(found) == pytest.approx(millimetres, abs=0.051)
    assert (items.door, items.side) == pytest.approx((2 * sum(found), sum(found[1:])))


def test_a_base_that_slides_is_budgeted_for_its_narrow_way():
    allowance = allowance_of("mecanum")
    assert budget_of(allowance, 0.15, False).half_width == pytest.approx(0.3)
    assert budget(allowance).half_width == pytest.approx(0.2)


def test_a_delay_is_kept_as_later_pieces_join():
    bench = Bench("burger")
    bench.cruise(0.2, 0.0, cycles=1)
    bench.shield.note_overrun(0.07)
    bench.cruise(0.2, 0.0, cycles=2)
    assert bench.shield.reference.began - bench.trajectory.stamp == pytest.approx(0.07)


def test_a_slow_computer_looks_farther_ahead_for_newcomers():
    bench, shield = cruising()
    shield.lead = 0.3
    reach = circumradius(bench.robot.footprint) + STRIDE
    place = shield.reference.remaining(bench.now)[8, 0] + reach - 0.005
    shield.stop_for_newcomers(bench.now, np.array([place + 0j]))
    assert shield.must_stop


@pytest.mark.parametrize(
    ("lead_in", "steps"), [([0.1, 0.0], [1, 2, 3, 4]), ([0.0, 0.1], [0, 1, 2, 3, 4])]
)
def test_a_mover_counts_in_each_step_in_which_the_robot_moves_and_in_one_more(lead_in, steps):
    bench = Bench("burger")
    bench.open()
    handover = replace(bench.gate.handover, lead_in=np.outer([0.0, *lead_in], [1, 0]))
    mover = Movers.of(bench.now, [Mover([0, 0], [0, 0], 0.5, 0.0)])
    gate = replace(bench.gate, handover=handover, movers=mover)
    piece = np.outer([0, 0.05, 0.05, 0, 0, 0, 0], [1, 0])
    assert gate.passing(bench.allowance.tube(handover, piece), piece).poses.tolist() == steps


@pytest.mark.parametrize(("lead_in", "may_ease"), [([0, 0.1, 0], True), ([0, 0, 0.1], False)])
def test_only_a_robot_that_is_slow_as_it_reaches_the_hand_over_may_ease(lead_in, may_ease):
    bench = Bench("burger")
    bench.open()
    handover = replace(bench.gate.handover, lead_in=np.outer(lead_in, [1, 0]))
    gaps = Easing(bench.allowance).least_gaps(handover, points(1j * (HALF_WIDTH + 0.005)))
    assert (gaps is not None) == may_ease


def test_a_robot_that_stands_is_not_at_rest_while_its_reference_goes_on():
    _, shield = cruising()
    ends = shield.reference.ends
    assert not shield.watch(ends - 0.01, shield.reference.states[-1], True)
    assert shield.watch(ends, shield.reference.states[-1], True)


def test_a_car_that_has_rolled_is_at_rest_only_once_its_wheels_are_straight():
    shield = Bench("racecar").shield
    seconds = shield.allowance.motion.straightening
    shield.watch(1.0, np.zeros(3), False)
    assert not shield.watch(1.0 + 0.9 * seconds, np.zeros(3), True)
    assert shield.watch(1.0 + 1.1 * seconds, np.zeros(3), True)


@pytest.mark.parametrize(("cycles", "later"), [(0, 0.0), (3, 0.3)])
def test_a_slow_computer_joins_later_unless_it_sets_off(cycles, later):
    bench = Bench("burger")
    bench.cruise(0.2, 0.0, cycles)
    bench.open()
    usual = bench.gate.begins
    bench.shield.lead = 0.3
    bench.open()
    assert bench.gate.begins - usual == pytest.approx(later)


def test_a_robot_that_eases_is_slow_both_ways():
    bench = Bench("burger")
    bench.open(points(1j * (HALF_WIDTH + 0.005)))
    assert bench.gate.speeds == pytest.approx(np.outer([-1, 1], [0.04, 0.25]))


def test_each_hemmed_side_keeps_its_own_gap():
    bench = Bench("burger")
    bench.open(points(1j * (HALF_WIDTH + 0.004), -1j * (HALF_WIDTH + 0.007)))
    directions, gaps = bench.allowance.body.directions, bench.gate.handover.least_gaps
    found = [gaps[np.abs(directions - way).argmin()] for way in (1j, -1j, 1)]
    assert found == pytest.approx([0.002, 0.005, np.inf])


def test_a_side_that_is_near_but_not_hemmed_keeps_its_bounds():
    bench = Bench("burger")
    bench.open(points(1j * (HALF_WIDTH + 0.004), -1j * (HALF_WIDTH + 0.012)))
    right = np.abs(bench.allowance.body.directions + 1j).argmin()
    assert bench.gate.handover.least_gaps[right] == np.inf


def test_a_lowered_limit_gives_the_time_to_stop_and_half_a_second():
    bench, shield = cruising()
    bench.open()
    assert bench.gate.grace == 0
    shield.limit = SpeedLimit(0.05)
    bench.open()
    stopping = 0.1 * bench.limits.steps_to_stop(bench.gate.handover.velocity)
    assert bench.gate.grace == pytest.approx(stopping + 0.5)


def test_a_limit_on_two_parts_together_gives_that_time_too():
    bench = Bench("mecanum")
    for _ in range(6):
        assert bench.commit(bench.open().piece_toward(0.15, 0.0, 1.0, side_speed=0.15)).is_safe
        bench.wait()
    for limit, is_over in ((0.31, False), (0.29, True)):
        bench.shield.limit = SpeedLimit(limit)
        bench.open()
        assert (bench.gate.grace > 0) == is_over


def test_a_mover_that_comes_before_the_step_in_hand_is_over_stops_the_robot():
    bench, shield = cruising()
    now = bench.now + 0.02
    tail = shield.reference.remaining(now)[0, 0] - 0.102
    shield.stop_for_movers(now, Movers.of(now, [Mover([tail - 0.095, 0], [-2, 0], 0.1, 0.0)]))
    assert shield.must_stop
    shield.note_stop(now)
    shield.stop_for_movers(now, Movers.of(now, [Mover([0, 0], [0, 0])]))
    assert not shield.must_stop


def test_the_measured_error_is_from_the_nearest_place_that_the_robot_may_be_due_at():
    due = np.array([[1.0, 2.0, 0.0], [1.0, 2.1, 0.0]])
    assert least_error(np.array([0.99, 2.03, 0.0]), due) == pytest.approx([0.01, 0])


def test_a_discs_doubt_is_taken_in_the_frame_of_each_pose():
    body = Body(Box([-0.2, -0.1], [0.2, 0.1]))
    turn = np.exp(0.25j * np.pi)
    discs = Discs(np.array([0.15j * turn]), np.zeros(1), np.array([[0.03j * turn, 0]]))
    bare = body.support(np.zeros(1), np.zeros(1))
    assert body.gaps(np.array([[0, 0, np.pi / 4]]), bare, discs, 1.0).least == pytest.approx(0.02)


def test_shifts_do_not_turn_with_a_body_whose_yaw_is_in_doubt():
    body, yaws = Body(Box([-0.2, -0.1], [0.2, 0.1])), np.array([0.1, 0.2])
    shifts = np.array([0.03, 0.05])
    swing = body.swing(body.support(shifts, yaws), yaws)
    left = np.abs(body.directions - 1j).argmin()
    assert swing.unturned[:, left] == pytest.approx(0.1 + yaws * shifts / np.cos(np.pi / 32))
