"""What the shield watches after it has committed a piece, and the exact room that it allows."""

from dataclasses import replace

import numpy as np
import pytest
from shield_rig import NOTHING, Bench, allowance_of, points

from parc_core import Box
from parc_core.perception.movers import Mover, Movers
from parc_core.perception.newcomers import STRIDE
from parc_core.safety.body import Body
from parc_core.safety.budget import budget, budget_of
from parc_core.safety.easing import Easing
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
