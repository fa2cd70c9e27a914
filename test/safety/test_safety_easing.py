"""Never get closer: a robot inside its margins may leave slowly, and may not go deeper."""

import numpy as np
import pytest
from shield_rig import Bench, distances, points, wall

from parc_core.perception.discs import Discs

NOSE = {"burger": 0.038, "round": 0.11, "jackal": 0.254}
GAP = 0.008
GIVE = 0.002


def facing(name, gap=GAP):
    return points(NOSE[name] + gap + 1j * np.arange(-0.4, 0.4, 0.002))


def gap_to(bench, discs):
    x, y, yaw = bench.pose
    return distances(
        bench.robot.footprint, np.array(x + 1j * y), np.array(yaw), discs.centers
    ).min()


def press_on(bench, discs):
    """Commit the longest step ahead that the shield takes, and let the robot finish it."""
    bench.open(discs)
    for speed in np.arange(0.04, 0.0, -0.001):
        if bench.commit([[0, 0], [speed, 0], [0, 0]]).is_safe:
            break
    bench.wait(1.0)


@pytest.mark.parametrize("name", NOSE)
def test_it_may_back_away_but_only_slowly(name):
    situation = Bench(name).open(facing(name))
    assert situation.check(situation.piece_toward(-1.0, 0.0, 1.0)).is_safe
    assert "speed limit" in situation.check([[0, 0], [-0.045, 0], [0, 0]]).objection
    assert "obstacle" in situation.check(situation.piece_toward(0.01, 0.0, 0.3)).objection


def test_it_may_slide_along_a_wall_but_keeps_its_bounds_on_the_other_sides():
    beside = wall(0.089 + 0.005)
    for ahead, is_safe in ((0.06, True), (0.045, False)):  # The piece is 0.04 m long.
        situation = Bench("burger").open(beside | points(0.038 + ahead))
        assert situation.check(situation.piece_toward(0.04, 0.0, 1.0)).is_safe == is_safe


@pytest.mark.parametrize("gap", [-0.01, 0.0, 0.0025])
def test_with_no_gap_to_give_it_goes_no_deeper(gap):
    situation = Bench("burger").open(facing("burger", gap))
    assert not situation.check([[0, 0], [0.001, 0], [0, 0]]).is_safe


@pytest.mark.parametrize("name", NOSE)
def test_the_gap_gives_once(name):
    bench, discs = Bench(name), facing(name)
    for _ in range(8):
        press_on(bench, discs)
    assert GAP - GIVE - 1e-6 <= gap_to(bench, discs) < GAP


@pytest.mark.parametrize("name", NOSE)
def test_the_gap_gives_once_though_the_wall_is_measured_with_noise(name, rng):
    bench, discs = Bench(name), facing(name)
    for _ in range(20):
        noise = rng.uniform(-0.0002, 0.0002)
        press_on(bench, Discs.fixed(discs.centers + noise, 0.0))
    assert gap_to(bench, discs) >= GAP - GIVE - 0.0005


@pytest.mark.parametrize("name", NOSE)
def test_a_wriggling_robot_gets_no_closer(name, rng):
    bench, discs = Bench(name), facing(name)
    moved = 0
    for _ in range(60):
        if situation := bench.open(discs):
            for _ in range(6):
                wish = rng.uniform([-0.005, -0.25], [0.02, 0.25])
                if bench.commit(situation.piece_toward(*wish, 0.2)).is_safe:
                    moved += 1
                    break
        bench.wait()
        assert gap_to(bench, discs) >= GAP - GIVE - 0.0005
    assert moved > 5


@pytest.mark.parametrize("name", NOSE)
def test_a_robot_that_is_backing_away_is_not_refused_while_it_eases(name):
    bench, discs = Bench(name), facing(name, 0.004)
    eased = 0
    while (situation := bench.open(discs)) and bench.gate.handover.least_gaps is not None:
        verdict = bench.commit(situation.piece_toward(-0.04, 0.0))
        assert verdict.is_safe, verdict
        bench.wait(0.15)
        eased += 1
    assert eased >= 3


@pytest.mark.parametrize("name", ["round", "large and round"])
def test_a_point_at_the_very_edge_of_a_round_bodys_margins_is_no_crash(name):
    bench = Bench(name)
    radius, way = bench.robot.footprint.radius, np.exp(1j * np.pi / 32)
    inside, outside = radius, radius + 0.1
    for _ in range(30):
        middle = (inside + outside) / 2
        assert bench.open(points(middle * way))
        if bench.gate.handover.least_gaps is None:
            outside = middle
        else:
            inside = middle
    assert 0.005 < inside - radius < 0.05


@pytest.mark.parametrize(("gap", "may_leave"), [(0.012, True), (0.008, False)])
def test_doubt_that_reaches_the_body_is_left_if_the_wall_was_measured_well_off(gap, may_leave):
    situation = Bench("burger").open(Discs.fixed(facing("burger", gap).centers, gap + 0.002))
    assert situation.check(situation.piece_toward(-0.04, 0.0)).is_safe == may_leave
    assert not situation.check(situation.piece_toward(0.02, 0.0)).is_safe
