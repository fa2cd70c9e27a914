"""Each part of the tube by itself, against its formula. The body is round, so only its growth shows."""

from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from shield_rig import Bench, allowance_of, points

from parc_core import Drift
from parc_core.safety.allowance import Allowance

NONE = Drift((0.0, 0.0), 0.0, 0.0, 0.0, 0.0, 0.0)
SPEED, TURN_RATE, RADIUS = 0.1, 1.0, 0.11
WAYS = {"ahead": 1, "left": 1j, "behind": -1, "right": -1j}


@pytest.fixture(scope="module")
def handover():
    bench = Bench("round")
    bench.cruise(SPEED, TURN_RATE)
    bench.open()
    return bench.gate.handover


def tube_with(handover, **drift):
    """Return the tube of a curve that goes on, with only some drift, and its supports by direction."""
    allowance = copy(allowance_of("round"))
    allowance.robot = replace(allowance.robot, drift=replace(NONE, **drift))
    tube = allowance.tube(handover, np.tile([SPEED, TURN_RATE], (9, 1)))
    nearest = {name: np.abs(allowance.body.directions - way).argmin() for name, way in WAYS.items()}
    return tube, {name: tube.supports[:, index] for name, index in nearest.items()}


def added(handover, **drift):
    (_, bare), (_, grown) = tube_with(handover), tube_with(handover, **drift)
    return {name: grown[name] - bare[name] for name in WAYS}


def test_half_a_step_lies_along_the_heading_and_swings_with_it(handover):
    tube, supports = tube_with(handover)
    along, around, _ = tube.bounds.T
    half_step, half_turn = 0.05 * SPEED, 0.05 * TURN_RATE
    swung = (along + half_step / 2) * half_turn
    assert supports["left"] == pytest.approx(RADIUS + around + swung, abs=1e-5)
    assert supports["ahead"] - supports["left"] == pytest.approx(along + half_step, abs=1e-5)


@pytest.mark.parametrize("distance", [(-0.2, 0.1), (-0.05, 0.25)])
def test_an_error_in_distance_stretches_the_way_since_now_and_each_step(handover, distance):
    least, most = replace(NONE, distance=distance).shortfall
    poses = tube_with(handover)[0].poses
    ahead = ((poses - handover.robot)[:, :2] @ [1, 1j] * np.exp(-1j * poses[:, 2])).real
    grown, step = added(handover, distance=distance), max(most, -least) * 0.05 * SPEED
    assert grown["ahead"] == pytest.approx(step - least * ahead, abs=1e-5)
    assert grown["behind"] == pytest.approx(step + most * ahead, abs=1e-5)


@pytest.mark.parametrize(
    ("key", "rate", "more"),
    [
        ("heading_per_metre", SPEED, 0),
        ("heading_per_turn", TURN_RATE, 1),
        ("heading_per_second", 1, 0),
    ],
)
def test_the_heading_drifts_from_now_to_each_steps_end(handover, key, rate, more):
    """The robot is at the first knot that is left. A turn counts once more, in case it swings back."""
    lead = len(handover.lead_in)
    handover = replace(handover, robot=behind_by(lead))
    grown = tube_with(handover, **{key: 0.2})[0].swing.yaws - tube_with(handover)[0].swing.yaws
    assert grown == pytest.approx(0.2 * rate * 0.1 * (lead + more + np.arange(9)), rel=1e-3)


def behind_by(steps):
    yaw = -0.1 * steps * TURN_RATE
    return np.array([SPEED / TURN_RATE * np.sin(yaw), SPEED / TURN_RATE * (1 - np.cos(yaw)), yaw])


def test_late_wheels_put_the_robot_outside_the_curve(handover):
    grown = added(handover, wheel_delay=0.1)
    turned = 0.1 * TURN_RATE * (len(handover.lead_in) + np.arange(9))
    assert grown["right"] == pytest.approx(0.1 * SPEED * (np.sin(turned - 0.05) + 0.05), abs=2e-5)
    assert not grown["left"].any()


def test_the_shield_charges_a_doubt_in_yaw_by_the_obstacles_own_lever():
    bench = Bench("jackal")
    situation = bench.open()
    piece = situation.piece_toward(0.05, 0.0, 0.1)
    tube = bench.allowance.tube(bench.gate.handover, piece)
    side = tube.supports[:, np.abs(bench.allowance.body.directions - 1j).argmin()].max()
    for ahead, is_clear in ((0.0, True), (0.24, False)):
        assert (
            bench.allowance.gaps(tube, points(ahead + 1j * (side - 0.004)), 0.0).least > 0
        ) == is_clear


def test_a_risk_is_tied_to_the_senses_and_a_trajectory_to_the_model():
    bench = Bench("burger")
    bench.cruise(0.1, 0.0, cycles=1)
    assert bench.trajectory.digest == bench.robot.model.digest()
    assert Allowance(bench.robot).conditions.sensing.mount == (-0.032, 0, 0)
