"""Each reason for which the shield refuses a piece, beside the nearest piece that it takes."""

import itertools

import numpy as np
import pytest
from shield_rig import CYCLE, Bench, points

from parc_core.motion.speed_limit import SpeedLimit
from parc_core.motion.timing import PLANNING_TIME, STEP
from parc_core.safety.shield import MAX_KNOTS

ROBOTS = ["burger", "round", "forward_only", "jackal"]
MALFORMED = {
    "none": None,
    "text": "forward",
    "number": 0.0,
    "mapping": {"speed": 0.1},
    "endless": itertools.repeat((0.0, 0.0)),
    "ragged": [[0, 0], [0]],
    "empty": [],
    "flat": [0.0, 0.0],
    "one knot": np.zeros((1, 2)),
    "three columns": np.zeros((4, 3)),
    "a batch": np.zeros((3, 2, 2)),
    "too long": np.zeros((MAX_KNOTS + 1, 2)),
    "nan": [[0, 0], [np.nan, 0], [0, 0]],
    "infinite": [[0, 0], [0, np.inf], [0, 0]],
    "complex": [[0, 0], [1j, 0], [0, 0]],
    "hidden by a mask": np.ma.masked_greater([[0, 0], [9.0, 0], [0, 0]], 1),
    "too large for a float": [[0, 0], [10**400, 0], [0, 0]],
}


def ramp(velocity, steps=25):
    """Gently up to a velocity, and down again."""
    return np.outer(1 - np.abs(np.linspace(-1, 1, 2 * steps + 1)), velocity)


@pytest.mark.parametrize("kind", MALFORMED)
def test_what_is_no_piece_is_refused(kind):
    bench = Bench("burger")
    assert not bench.open().check(MALFORMED[kind]).is_safe
    assert not bench.commit(MALFORMED[kind]).is_safe
    assert bench.shield.reference is None


@pytest.mark.parametrize("name", ROBOTS)
@pytest.mark.parametrize(
    "piece", [[(0, 0), (0, 0)], np.zeros((MAX_KNOTS, 2), np.int8), ramp([0.1, 0.3]).astype("f2")]
)
def test_any_array_of_numbers_will_do_in_an_empty_world(name, piece):
    assert Bench(name).open().check(piece).is_safe


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(("knot", "objection"), [(0, "hand-over"), (-1, "at rest")])
def test_a_piece_joins_and_stops(axis, knot, objection):
    bench = Bench("burger")
    bench.cruise(0.1, 0.3)
    situation = bench.open()
    piece = situation.piece_toward(0.1, 0.3)
    assert situation.check(piece).is_safe
    piece[knot, axis] -= 1e-4
    assert objection in situation.check(piece).objection


@pytest.mark.parametrize("name", ["burger", "jackal"])
@pytest.mark.parametrize("way", [(1, 0), (-1, 0), (0, 1), (0, -1)])
def test_the_drives_limits_hold(name, way):
    bench = Bench(name)
    check = bench.open().check
    top = bench.limits.top * way
    assert check(ramp(top)).is_safe
    assert "too fast" in check(ramp(1.001 * top)).objection

    jump = top / bench.limits.change_share(top)
    assert check(np.outer([0, 1, 0], jump)).is_safe
    for shares in ([0, 1.001, 0.5, 0], [0, 0.5, 1.001, 0]):
        assert "too quickly" in check(np.outer(shares, jump)).objection


@pytest.mark.parametrize("turn_rate", [-1.0, 1.0])
def test_speed_and_turn_share_the_wheels(turn_rate):
    check = Bench("burger").open().check
    left = 0.22 - abs(turn_rate) * 0.16 / 2
    assert check(ramp([left - 0.01, turn_rate])).is_safe
    assert "too fast" in check(ramp([left + 0.001, turn_rate])).objection


@pytest.mark.parametrize("velocity", [(0.1, 0), (-0.05, 0), (0, 0.5), (0, -0.5)])
def test_the_users_limit_holds(velocity):
    bench = Bench("burger")
    bench.shield.limit = SpeedLimit(0.1, 0.5, 0.05)
    check = bench.open().check
    assert check(ramp(velocity)).is_safe
    assert "speed limit" in check(1.001 * ramp(velocity)).objection


@pytest.mark.parametrize("name", ["burger", "jackal"])
def test_a_lowered_limit_leaves_time_to_slow_down_but_not_to_go_on(name):
    bench = Bench(name)
    top = bench.limits.top[0]
    bench.cruise(top, 0.0)
    going_on = bench.open().piece_toward(top, 0.0, 1.2)
    bench.shield.limit = SpeedLimit(top / 4)
    situation = bench.open()
    assert situation.check(situation.piece_toward(top, 0.0, 2.0)).is_safe
    assert "speed limit" in situation.check(going_on).objection


def test_a_lowered_limit_cannot_be_put_off_from_cycle_to_cycle():
    bench = Bench("jackal")
    bench.cruise(2.0, 0.0)
    bench.shield.limit = SpeedLimit(0.2)
    for _ in range(round(1.2 / CYCLE)):
        situation = bench.open()
        for steps in range(20, 0, -1):
            speeds = np.append(np.linspace(situation.velocity[0], 0.2, steps + 1), 0.0)
            if bench.commit(np.outer(speeds, [1, 0])).is_safe:
                break
        bench.wait()
    assert bench.open().velocity[0] <= 0.2 + 1e-6


def test_a_forward_only_robot_does_not_reverse():
    check = Bench("forward_only").open().check
    assert check(ramp([0.1, -0.5])).is_safe
    assert check(ramp([0.0, 1.0])).is_safe
    assert "reverses" in check(ramp([-0.001, 0.0])).objection
    assert Bench("burger").open().check(ramp([-0.1, 0.0])).is_safe


def test_a_collision_says_where():
    situation = Bench("burger", (3.0, -2.0, np.pi / 2)).open(points(3.0 - 1.8j))
    assert situation.check(situation.piece_toward(-0.2, 0.0, 2.0)).is_safe
    assert "at 0 degrees" in situation.check(
        situation.piece_toward(0.2, 0.0, 2.0)
    ).objection.replace("-0", "0")


@pytest.mark.parametrize("end", ["never opened", "committed", "stopped", "too late"])
def test_a_gate_serves_one_cycle(end):
    bench = Bench("burger")
    piece = ramp([0.05, 0.0], 2)
    if end != "never opened":
        bench.open()
    if end == "committed":
        assert bench.commit(piece).is_safe
    elif end == "stopped":
        bench.shield.request_stop()
    elif end == "too late":
        bench.commit(piece)
        bench.open()
        bench.wait(bench.trajectory.time[-1] - STEP)
        assert bench.open() is None
    assert "no piece can join" in bench.commit(piece).objection


def test_a_refusal_keeps_the_reference_and_the_gate():
    bench = Bench("burger")
    bench.cruise(0.1, 0.0)
    situation, held = bench.open(), bench.shield.reference
    assert not bench.commit(np.zeros((2, 2))).is_safe
    assert situation.check(situation.piece_toward(0.1, 0.0)).is_safe
    assert bench.shield.reference is held
    assert bench.commit(situation.piece_toward(0.1, 0.0)).is_safe


def test_a_robot_that_strays_or_is_obstructed_is_stopped():
    for fault in ("none", "pushed", "turned", "obstructed"):
        bench = Bench("burger")
        bench.cruise(0.2, 0.0)
        place = bench.pose[0] + (0.15 if fault == "obstructed" else 0.15 + 0.095j)
        bench.shield.stop_if_obstructed(bench.now, points(place))
        bench.pose += [0.0, 0.1 * (fault == "pushed"), 0.5 * (fault == "turned")]
        assert (bench.open() is None) == bench.shield.must_stop == (fault != "none")


@pytest.mark.parametrize("name", ["burger", "jackal"])
def test_each_trajectory_continues_the_last_and_carries_its_recent_efforts_on(name, rng):
    bench = Bench(name, (1.0, 2.0, 3.0))
    motion = bench.allowance.motion
    began, driven = bench.now, np.zeros((20, 2))
    for _ in range(25):
        bench.open()
        old = bench.trajectory
        piece = np.vstack([bench.wild_piece(rng), np.zeros((3, 2))])
        assert bench.commit(piece).is_safe
        new = bench.trajectory
        late = bench.now + PLANNING_TIME
        assert not old or new.continues(old, late - old.stamp, motion.preview)

        first = round((new.stamp - began) / STEP)
        joins = round((bench.gate.reference.began - began) / STEP) + bench.gate.handover.knot
        driven = np.vstack([driven[:joins], piece, np.zeros((20, 2))])
        recent = motion.measured(motion.efforts(driven), np.zeros((len(driven) - 1, 2)))
        least = bench.allowance.bound.at(recent)[first:][: len(new.time) - 1]
        assert (np.column_stack([new.along, new.bounds])[:-1] >= least - 1e-9).all()
        assert np.ptp(new.states[-3:], axis=0) == pytest.approx(0)
        bench.wait(rng.uniform(0.15, 0.3))


@pytest.mark.parametrize(
    ("name", "limit", "velocity"),
    [("mecanum", SpeedLimit(0.2), (0.15, 0, 0.15)), ("racecar", SpeedLimit(1, 0.3), (0.5, 0.8))],
)
def test_a_limit_holds_for_what_two_parts_of_a_velocity_make_together(name, limit, velocity):
    bench = Bench(name)
    bench.open()
    piece = bench.piece_through((*velocity, 8))
    assert bench.open().check(piece).is_safe
    bench.shield.limit = limit
    assert "speed limit" in bench.open().check(piece).objection
