"""The closed loop's pieces: their bound, their allowance for drift, and each half of their proof."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import oracle
import pytest
from parc_core.navigation.reference import Handover, Reference, notice_for
from parc_core.planning.pieces import bound as piece_bound
from parc_core.planning.pieces import prover as proofs
from parc_core.planning.pieces.bound import PieceBound
from parc_core.planning.pieces.family import Pieces, roll_out
from parc_core.planning.pieces.prover import Piece, Prover

from parc_core import Box, Circle, Drift, Polygon, load_robot
from parc_core.motion.timing import STEP
from parc_core.perception.discs import Discs
from parc_core.reach import Tube
from parc_core.reach.outline import Outline
from parc_core.safety.trajectory import PAUSE

BURGER, JACKAL = load_robot("turtlebot3_burger"), load_robot("jackal")
STILL, NOTHING = np.zeros(2), Discs(np.zeros(0, complex), np.zeros(0))
DRIFT = Drift((-0.2, 0.1), 0.01, 0.02, 0.03, 0.04, 0.1)


def test_drift_is_bounded_by_distance_turn_and_time():
    assert DRIFT.shortfall == pytest.approx((-0.25, 1 / 11))
    assert DRIFT.heading(3, 5, 7) == pytest.approx(0.06 + 0.15 + 0.28)
    assert DRIFT.scatter(3, 5, 7) == pytest.approx(3 * (0.01 + 0.03 + 0.15 + 0.28))


def test_the_bound_grows_with_the_pace():
    bound = PieceBound(np.array([1.0, 2, 3]), np.array([10.0, 20, 30]), np.array([0.0, 100, 200]))
    paces = np.array([[0.2, 0.4], [0.8, 0.1]])
    assert bound.at(paces) == pytest.approx(np.array([[3, 10, 15], [9, 54, 106]]))


def test_an_error_is_split_along_the_heading_and_across_it():
    wanted, offset = np.array([[1, 2, 0.5]]), (0.3 - 0.4j) * np.exp(0.5j)
    error = piece_bound._error(wanted, wanted + [offset.real, offset.imag, -0.1])
    assert error[0] == pytest.approx([0.3, 0.4, 0.1])


def test_fresh_runs_scale_the_whole_of_the_fitted_bound(monkeypatch, rng):
    paces = rng.uniform(0, 1, (659, 9, 2)) * JACKAL.model.drive.cruise
    paces[:, 0] = 0
    errors = 0.01 + 0.01 * paces[..., [0, 1, 0]] * rng.random((659, 9, 3))
    monkeypatch.setattr(
        piece_bound, "random_runs", lambda _, __, count, *___: (errors[:count], paces[:count])
    )
    calibrate = piece_bound.calibrate_pieces.__wrapped__
    before = calibrate(JACKAL.model, DRIFT).at(paces)
    assert (errors / before).max(axis=(0, 1)) == pytest.approx(1)
    for fresh in (200, 658):
        errors[fresh, 3] = before[fresh, 3] * [2, 3, 4]
        assert calibrate(JACKAL.model, DRIFT).at(paces) == pytest.approx(before * [2, 3, 4])
        errors[fresh, 3] = 0


def test_the_creeps_bound_holds_enough_random_creeps_for_both_its_halves(monkeypatch):
    def follow(model, drift, plans, _):
        assert (model, drift, len(plans.states)) == (BURGER.model, DRIFT, 918)
        assert plans.time[-1] == pytest.approx(2.9)
        speeds = np.diff(plans.states, axis=1)[..., [0, 2]] / STEP
        assert speeds.max(axis=(0, 1)) == pytest.approx([0.03, 0.15], rel=0.01)
        assert speeds.min(axis=(0, 1)) == pytest.approx([-0.03, -0.15], rel=0.01)
        return np.array([[[3, 4, 0.5], [0, 1, 2]]]), []

    monkeypatch.setattr(piece_bound, "_follow", follow)
    bound = piece_bound.calibrate_creeps.__wrapped__(BURGER.model, DRIFT)
    assert bound.at(np.ones(2)) == pytest.approx([0, 5, 2])


def test_random_runs_are_measured_for_their_whole_length(monkeypatch, rng):
    monkeypatch.setattr(piece_bound, "DURATION", 1.0)
    plans = piece_bound._random_references(Pieces(BURGER.model.drive), 2, rng, 2)[0]
    assert plans.states.shape == (2, 11, 3)
    assert set(piece_bound._follow(BURGER.model, DRIFT, plans, rng)[1]) == set(range(10))


def test_a_longer_replanning_period_widens_the_bound_and_never_tightens_it(monkeypatch):
    def runs(_, __, count, ___, knots_a_cycle):
        paces = np.zeros((count, 1, 2))
        return np.tile({2: [1.0, 5, 3], 4: [2.0, 4, 3]}[knots_a_cycle], (count, 1, 1)), paces

    monkeypatch.setattr(piece_bound, "random_runs", runs)
    monkeypatch.setattr(piece_bound, "KNOTS_A_CYCLE", 4)
    bound = piece_bound.calibrate_pieces.__wrapped__(BURGER.model, DRIFT)
    assert bound.at_rest == pytest.approx([2, 5, 3])


@pytest.mark.shipped_figures
def test_the_burgers_bound_is_the_one_that_its_risk_was_counted_with():
    """After a deliberate change, run `make risks`, and put the new bound here and in docs/benchmarks.md."""
    bound = piece_bound.calibrate_pieces.__wrapped__(BURGER.model, BURGER.drift)
    paces = np.array([STILL, BURGER.model.drive.cruise])
    # At rest and cruising: mm along the heading, mm across it, and mrad.
    published = np.array([[3.52, 4.16, 42.7], [21.8, 11.6, 82.8]])
    assert 1000 * bound.at(paces) == pytest.approx(published, rel=0.003)


def test_a_piece_ramps_holds_and_stops_along_an_arc():
    family = Pieces(BURGER.model.drive)
    profile = family.velocities(np.array([0.04, 0.4]), np.array([[0.12, 1.2]]))
    speeds = [0.04, 0.06, 0.08, 0.1, 0.12, 0.12, 0.12, 0.12, 0.096, 0.072, 0.048, 0.024, 0]
    assert profile[0] == pytest.approx(np.outer(speeds, [1, 10]))
    x, y, yaw = roll_out(profile)[0].T
    assert yaw[-1] == pytest.approx(0.98)
    assert x + 1j * y == pytest.approx(0.1j * (1 - np.exp(1j * yaw)), abs=1e-4)
    flow, near = (
        family.flow(np.array([0.04, 0.4]), np.array([0.12, 1.2])),
        np.array([[0.1205, 1.202]]),
    )
    exact = roll_out(family.velocities(np.array([0.04, 0.4]), near))
    assert flow.radius[0] == pytest.approx(0.005 * family.top)
    assert flow.states(np.array([0]), near) == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize(
    "drive",
    [BURGER.model.drive, JACKAL.model.drive, replace(JACKAL.model.drive, acceleration=(1.0, 2.0))],
    ids=["burger", "jackal", "weak"],
)
@pytest.mark.parametrize("forward_only", [False, True])
def test_no_allowed_piece_asks_more_than_the_drive_has(drive, forward_only, rng):
    family = Pieces(drive, forward_only)
    velocities = rng.uniform(-1, 1, (3000, 2)) * drive.cruise
    targets = rng.uniform(-1.2, 1.2, (3000, 2)) * drive.cruise
    targets[::9, 0] = 0
    within = (np.abs(targets) <= drive.cruise).all(axis=1)
    within &= (np.abs(targets - velocities) <= [0.67, 0.9] * drive.cruise).all(axis=1)
    within &= np.abs(targets) @ [1, drive.track / 2] <= 0.92 * drive.max_speed
    allowed = family.allows(velocities, targets)
    assert np.array_equal(allowed, within & ((targets[:, 0] >= 0) | (not forward_only)))
    assert family.allows(velocities, 0 * targets).all()
    profiles = family.velocities(velocities, targets * allowed[:, None])
    assert (np.abs(np.diff(profiles, axis=1)) <= 0.8 * drive.least_acceleration * STEP).all()
    assert not profiles[:, -1].any()


def test_a_creep_is_slow_and_begins_at_rest():
    targets = np.array([[0.03, -0.15], [-0.03, 0], [0.031, 0], [0, 0.16]])
    prover = Prover(BURGER, BURGER.model).creeping()
    assert prover.family.allows(STILL, targets).tolist() == [True, True, False, False]
    assert not prover.family.allows(np.array([0, 0.01]), targets).any()
    forward = Prover(replace(BURGER, forward_only=True), BURGER.model)
    for family in (forward.family, forward.creeping().family):
        assert family.allows(STILL, targets[:2]).tolist() == [True, False]
    bare = piece_bound.calibrate_creeps(BURGER.model, BURGER.drift)
    assert prover.bound.at_rest == pytest.approx(bare.at_rest + [0, 0.005, 0.02])


def test_a_worse_floor_widens_the_pieces_bound_by_what_it_adds():
    model, table = BURGER.model, BURGER.errors
    simulated = piece_bound.calibrate_pieces(model, BURGER.drift)
    like_legs = simulated.at(np.array([model.moves.speed, model.moves.turn_rate]))[[0, 2]]
    bounds = {key: 0 * bound for key, bound in table.bounds.items()}
    leg = model.legs[1].name
    bounds[f"{leg}/0"][2], bounds[f"{leg}/1"][2] = like_legs + [0.03, -0.01], 9
    for at_rest, added in (
        ([0, 0], [0.03, 0]),
        (simulated.at_rest[1:] + [0.04, 0.01], [0.04, 0.01]),
    ):
        errors = replace(table, bounds=bounds, pieces=tuple(at_rest))
        prover, margins = (
            Prover(replace(BURGER, errors=errors), model),
            np.add(added, [0.005, 0.02]),
        )
        assert prover.bound.at_rest == pytest.approx(simulated.at_rest + [0, *margins])
        assert prover.conditions.margins == pytest.approx(margins)
    assert prover.conditions.model == model.digest()
    assert prover.conditions.drift == (-0.005, 0.075, 0.005, 0.009, 0.008, 0.0006, 0.06)
    assert prover.resting_error == pytest.approx(0.7 * simulated.at_rest)


def prover_with(body=BURGER.footprint):
    """A Burger's prover, with a large bound and much drift."""
    prover = Prover(BURGER, BURGER.model)
    prover._robot = replace(BURGER, footprint=body, drift=DRIFT)
    prover.bound = PieceBound(
        np.array([0.02, 0.01, 0.05]), np.array([0.1, 0.02, 0.05]), np.zeros(3)
    )
    return prover


def test_a_piece_is_allowed_the_drift_from_now_to_each_knot():
    """The piece begins 0.2 m ahead. Its last knot, at 1.2 s, is 0.5 m on, turned by -0.4 rad."""
    end = (0.3 + 0.4j) * np.exp(-0.4j)
    states = np.linspace([0, 0, 0], [end.real, end.imag, -0.4], 13)[None]
    prover = prover_with()
    allowance = prover.allowance(states, np.array([[0.1, 0.5]]), 0.2)
    assert allowance.along == pytest.approx([0.03 + 0.25 * 0.7])
    assert allowance.yaw == pytest.approx([0.075 + DRIFT.heading(0.7, 0.4, 1.2)])
    first = 0.02 + 0.25 * 0.2 * 0.1 + DRIFT.scatter(0.2, 0, 0)
    last = 0.02 + 0.25 * (0.4 + 0.2 * 0.5) + DRIFT.scatter(0.7, 0.4, 1.2)
    assert allowance.around[0, [0, -1]] == pytest.approx([first, last])


class Everything:
    def __contains__(self, _):
        return True


@pytest.fixture(params=["the set", "the exact check"])
def half(request, monkeypatch):
    """Leaves one half of the proof to stand alone."""
    if request.param == "the set":
        depth = proofs.check.position_depth
        passes = SimpleNamespace(
            disc_clearance=lambda *_: 1.0,
            position_depth=lambda end, goal, tube: 1.0 if tube else depth(end, goal, None),
        )
        monkeypatch.setattr(proofs, "check", passes)
    else:
        monkeypatch.setattr(proofs, "bras_within", lambda *_: Everything())
        monkeypatch.setattr(proofs, "_convex", lambda *_: proofs._ANYWHERE)
    return request.param


@pytest.mark.parametrize("body", [BURGER.footprint, Circle([0, 0], 0.1)], ids=["outline", "disc"])
@pytest.mark.parametrize("target", [[0.15, 0.8], [-0.1, -0.3]])
def test_either_half_refuses_a_disc_that_the_allowance_touches(half, body, target):
    prover, target = prover_with(body), np.array(target)
    velocity, pace = target / 2, np.array([0.05, 0.5])
    free = prover.prove(velocity, pace, 0.05, target, NOTHING)
    pace = np.maximum(pace, np.abs(target))
    assert free.bounds == pytest.approx(prover.bound.at(pace))
    assert free.velocities == pytest.approx(prover.family.velocities(velocity, target[None])[0])
    assert free.states == pytest.approx(roll_out(free.velocities[None])[0])
    assert not free.arrives

    allowance = prover.allowance(free.states[None], pace[None], 0.05)
    yaws = free.states[:, 2] + allowance.yaw * np.linspace(-1, 1, 7)[:, None, None]
    places = free.states[:, :2] @ [1, 1j] + allowance.along * np.linspace(-1, 1, 3)[
        :, None
    ] * np.exp(1j * yaws)
    poses = np.stack([places.real, places.imag, yaws + 0 * places.real], axis=-1)
    for center in 0.4 * np.exp(1j * np.arange(0, 6.2, 0.7)):
        point = Circle([center.real, center.imag], 0)
        scene = SimpleNamespace(robot=prover._robot, obstacles=[point])
        touching = (oracle.body_clearance(scene, poses) - allowance.around).min()
        for gap, is_proven in ((-1e-5, False), (0.02, True)):
            discs = Discs(np.array([9, center]), np.array([0.1, touching - gap]))
            assert bool(prover.prove(velocity, pace, 0.05, target, discs)) == is_proven


@pytest.mark.parametrize("kind", ["circle", "notched"])
def test_either_half_refuses_a_goal_that_the_final_error_leaves(half, kind):
    prover, target = prover_with(), np.array([0.1, 0.4])
    states = prover.prove(STILL, STILL, 0.0, target, NOTHING).states
    allowance, end = prover.allowance(states[None], target[None], 0.0), states[-1, :2]
    for spare, arrives in ((-1e-5, False), (0.001, True)):
        size = allowance.along[0] + allowance.around[0, -1] + spare
        notched = Polygon(end + size * np.array([[-3, -3], [3, -3], [3, 3], [0, 1], [-3, 3]]))
        goal = Circle(end, size) if kind == "circle" else notched
        piece = prover.prove(STILL, STILL, 0.0, target, NOTHING, goal)
        assert bool(piece and piece.arrives) == arrives
    assert not prover.prove(STILL, STILL, 0.0, target, NOTHING, Box([5, 5], [6, 6]))


def test_each_step_is_allowed_the_more_of_its_two_knots(monkeypatch):
    prover, tubes = prover_with(), []
    around = np.zeros((1, 13))
    around[0, [4, 12]] = 0.3, 0.1
    prover.allowance = lambda *_: proofs.Allowance(np.array([0.05]), around, np.array([0.2]))
    monkeypatch.setattr(
        proofs.check, "disc_clearance", lambda _, __, tube, *___: tubes.append(tube) or 1
    )
    prover.prove(STILL, STILL, 0, STILL, NOTHING)
    assert tubes[0].bounds[:, 0] == pytest.approx([0, 0, 0, 0.3, 0.3, 0, 0, 0, 0, 0, 0, 0.1, 0.15])


def test_a_disc_that_only_the_middle_of_the_last_step_reaches_is_kept():
    states, body = (
        np.array([[0, 0, 0], [1, 1, 0], [0, 2, 0.0]]),
        Outline(np.array([[0.1, 0], [0, 0]]), 2),
    )
    discs = Discs(np.array([0.5 + 1.5j, 0.1 + 2.25j, 0.5j - 0.5]), np.zeros(3))
    tube = Tube(((0, 1), (2,)), np.array([[0, 0], [0.3, 0], [0, 0]]))
    assert proofs._within_reach(discs, states, body, tube, 0).centers.tolist() == [
        0.5 + 1.5j,
        0.1 + 2.25j,
    ]


def test_a_pieces_set_avoids_the_discs_that_only_its_other_points_touch():
    prover, target = prover_with(), np.array([0.15, 0.0])
    ahead = np.array([0.5 + 0j])
    radii = np.arange(0.3, 0.1, -0.0005)
    proofs = (
        prover.prove(target, target, 0, target, Discs(ahead, np.array([each]))) for each in radii
    )
    bras = next(piece for piece in proofs if piece).bras
    assert bras.reach.flow.upper[0] not in bras


def moving_reference():
    """A robot stands at (1, 2), facing along y, until 10.3 s, and then drives a piece."""
    standing = Reference.standing(
        10.0, np.array([1, 2, np.pi / 2]), np.array([5, 0, 0]), np.array([0.01, 0.02, 0.03]), 0.25
    )
    velocities = Pieces(BURGER.model.drive).velocities(STILL, np.array([[0.1, 0]]))
    piece = Piece(roll_out(velocities)[0], velocities[0], np.array([0.1, 0.2, 0.3]), None, False)
    return standing.joined(standing.handover(10.0, standing.states[0]), piece, 10.0), piece


def test_a_piece_joins_ahead_of_the_robot_with_the_pace_and_lead_there():
    gains = BURGER.model.controller
    assert notice_for(gains) == pytest.approx(0.1 + gains.period + gains.preview)
    reference, piece = moving_reference()
    assert reference.ends == pytest.approx(11.5)
    handover = reference.handover(10.91, np.array([1.0, 2.04, 0]))
    assert handover.knot == 12
    assert handover.state == pytest.approx([1, 2.066, np.pi / 2])
    assert handover.velocity == pytest.approx([0.06, 0])
    assert handover.pace == pytest.approx([0.1 * 0.92**2, 0])
    assert handover.lead == pytest.approx(0.026)
    assert reference.handover(11.26, np.zeros(3)) is None

    sent = reference.joined(Handover(12, handover.state, STILL, STILL, 0), piece, 10.75).trajectory(
        "odom", "model"
    )
    assert (sent.stamp, sent.frame, sent.digest, sent.entry) == (
        pytest.approx(10.2),
        "odom",
        "model",
        0.02,
    )
    assert sent.time[-1] == pytest.approx(2.2)
    assert sent.states[-1] == pytest.approx([6, 2.066 + 0.075, np.pi / 2])
    assert sent.along[:2].tolist() == [0.01, 0.1]
    assert sent.bounds[:2].tolist() == [[0.02, 0.03], [0.2, 0.3]]
    assert (sent.is_pause, PAUSE.is_pause) == (False, True)


def test_what_remains_of_a_reference_begins_at_or_behind_the_robot():
    reference = moving_reference()[0]
    assert [len(reference.remaining(now)) for now in (9, 10.05, 10.79, 99)] == [16, 16, 9, 2]
    pose = reference.states[9]
    offsets = [[0.069, 0, 0], [0, 0, 0.44 - 2 * np.pi], [0.05, -0.05, 0], [0, 0, -0.46]]
    followed = [reference.is_followed(10.9, pose + offset) for offset in offsets]
    assert followed == [True, True, False, False]
    spinning = replace(reference, paces=reference.paces + [0, 2])
    assert not spinning.is_followed(10.9, pose + offsets[2])


@pytest.mark.parametrize(
    ("knot", "offset", "change", "continues"),
    [
        (0, 1.0, {}, True),
        (4, 1.0, {}, True),
        (2, [0, 0, 2 * np.pi], {}, True),
        (2, [0.002, 0, 0], {}, False),
        (3, [0, 0, 0.006], {}, False),
        (0, 0, {"frame": "map"}, False),
        (0, 0, {"digest": "other"}, False),
    ],
)
def test_a_trajectory_continues_another_only_if_they_agree_now_and_a_preview_ahead(
    knot, offset, change, continues
):
    old = moving_reference()[0].trajectory("odom", "model")
    new = replace(old, time=old.time[:-5], states=old.states[5:].copy(), stamp=10.5, **change)
    new.states[knot] += offset
    assert new.continues(old, 0.7, 0.1) == continues
    assert not replace(old, stamp=10.1).continues(old, 0.05, 0.1)
    assert not replace(old, stamp=9.95).continues(old, 0.05, 0.1)
