"""What the shield commits is clear, by an outside oracle, and what is clear is committed."""

import numpy as np
import pytest
from shapely import affinity, geometry
from shield_rig import Bench, allowance_of, distances, points, rim, true_poses, wall

from parc_core import Circle, Polygon
from parc_core.perception.discs import Discs
from parc_core.safety.body import Body
from parc_core.safety.budget import budget
from parc_core.world.shapes import convex_hull

ROBOTS = ["burger", "round", "jackal"]
DRIVES = [*ROBOTS, "mecanum", "racecar"]
CORNERS = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]])


def complex_normal(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("name", DRIVES)
def test_a_hostile_proposer_among_random_discs_stays_clear(name, rng):
    committed = refused = 0
    nearest = np.inf
    for _ in range(9):
        bench = Bench(name, rng.uniform(-3, 3, 3))
        size = np.abs(rim(bench.robot.footprint)).max()
        offsets = size * rng.uniform(1.5, 5, 12) * np.exp(2j * np.pi * rng.random(12))
        spreads = 0.04 * size * complex_normal(rng, 12, 2)
        discs = Discs(complex(*bench.pose[:2]) + offsets, rng.uniform(0, 0.1 * size, 12), spreads)
        extremes = (discs.centers[:, None] + spreads @ CORNERS.T).ravel()
        for _ in range(10):
            if bench.open(discs) and bench.gate.handover.least_gaps is None:
                for _ in range(8):
                    if bench.commit(bench.wild_piece(rng)).is_safe:
                        committed += 1
                        _, *poses = true_poses(bench.trajectory, bench.now, bench.robot, rng, 8)
                        gaps = distances(bench.robot.footprint, *poses, extremes)
                        nearest = min(nearest, (gaps - discs.radii.repeat(4)).min())
                        break
                    refused += 1
            bench.wait()
    assert min(committed, refused) > 10
    assert 0 < nearest < 0.25 * size


def touched_yet_passed(bench, piece, rng, tries=60, count=64):
    """Return points that a true body reaches, as far out as any, and with which the piece is still safe."""
    trajectory = bench.preview(piece)
    joins = bench.gate.reference.began + 0.1 * bench.gate.handover.knot
    times, places, yaws = true_poses(trajectory, bench.now, bench.robot, rng, count)
    outlines = places[..., None] + np.exp(1j * yaws[..., None]) * rim(bench.robot.footprint)
    passed = []
    for moment in rng.choice(np.flatnonzero(times > joins - 0.1), tries):
        reached = outlines[:, moment].ravel()
        outermost = reached[(reached * np.exp(2j * np.pi * rng.random())).real.argmax()]
        verdict = bench.open(points(outermost)).check(piece)
        if verdict.is_safe and bench.gate.handover.least_gaps is None:
            passed.append(outermost)
    return passed


@pytest.mark.parametrize("name", DRIVES)
def test_a_point_that_the_true_body_can_reach_refuses_the_piece(name, rng):
    bench = Bench(name, rng.uniform(-3, 3, 3))
    for _ in range(12):
        bench.open()
        piece = bench.wild_piece(rng)
        assert not touched_yet_passed(bench, piece, rng)
        bench.open()
        assert bench.commit(piece).is_safe
        bench.wait(rng.uniform(0.15, 0.3))


@pytest.mark.parametrize("name", ["round", "jackal"])
def test_drift_from_a_turn_stays_after_the_robot_has_turned_back(name, rng):
    bench = Bench(name)
    bench.open()
    speed = bench.limits.top[0]
    piece = bench.piece_through((0, 1.6, 18), (speed, 0, 40), (0, -1.6, 18), (speed, 0, 10))
    assert not touched_yet_passed(bench, piece, rng, tries=200, count=512)


@pytest.mark.parametrize("name", ["round", "jackal"])
def test_the_sway_of_late_wheels_is_allowed_for_in_a_slalom(name, rng):
    bench = Bench(name)
    speed = bench.limits.top[0]
    bench.cruise(speed, 1.6)
    bench.open()
    piece = bench.piece_through((speed, -1.6, 12), (speed, 1.6, 12))
    assert not touched_yet_passed(bench, piece, rng, tries=200, count=512)


@pytest.mark.parametrize("name", ROBOTS)
@pytest.mark.parametrize("share", [0.15, 1.0])
def test_a_corridor_a_little_wider_than_the_budget_is_taken(name, share):
    bench = Bench(name)
    speed = share * bench.limits.top[0]
    bench.cruise(speed, 0.0, cycles=30)
    items = budget(bench.allowance, share)
    needed = items.tracking + items.margin
    line = bench.pose[0] + np.arange(-0.5, 3, 0.005)
    for room, is_safe in ((1.5 * (needed + items.drift), True), (0.95 * needed, False)):
        side = 1j * (items.half_width + room)
        situation = bench.open(points(line + side, line - side))
        piece = situation.piece_toward(speed, 0.0, 0.2)
        assert (
            situation.check(piece).is_safe and bench.gate.handover.least_gaps is None
        ) == is_safe


@pytest.mark.parametrize("field", ["radii", "spreads"])
def test_a_disc_of_unknown_size_is_not_overlooked(field):
    discs = points(0.2)
    getattr(discs, field)[:] = np.nan
    situation = Bench("burger").open(discs)
    assert not (situation and situation.check(situation.piece_toward(0.2, 0.0, 2.0)).is_safe)


def test_doubt_along_a_wall_takes_no_room_but_doubt_across_it_does():
    line = wall(0.089 + 0.03)
    for spread, is_safe in ((0.03, True), (0.03j, False), (-0.03j, False)):
        for column in np.eye(2):
            discs = Discs(line.centers, line.radii, line.spreads + spread * column)
            bench = Bench("burger")
            bench.cruise(0.1, 0.0, cycles=3)
            situation = bench.open(discs)
            assert situation.check(situation.piece_toward(0.1, 0.0)).is_safe == is_safe


@pytest.mark.parametrize("kind", [*ROBOTS, "random", "triangle"])
def test_gaps_are_never_overstated_and_are_within_a_millimetre(kind, rng):
    if kind == "random":
        footprint = convex_hull(rng.uniform(-0.2, 0.2, (12, 2)))
    elif kind == "triangle":
        footprint = Polygon([[0.3, 0.0], [-0.05, 0.03], [-0.05, -0.04]])
    else:
        footprint = allowance_of(kind).robot.footprint
    is_round = isinstance(footprint, Circle)
    core = geometry.Point(0, 0) if is_round else geometry.Polygon(footprint.vertices)
    body, within, near = Body(footprint), 0.05, 0
    bare = body.support(np.zeros(1), np.zeros(1))
    for _ in range(300):
        pose = rng.uniform(-4, 4, 3)
        edge = rim(footprint)
        corner = rng.integers(len(edge))
        place = edge[corner] + rng.random() ** 3 * (edge[corner - 1] - edge[corner])
        place = (place + 0.04 * complex_normal(rng)) * np.exp(1j * pose[2]) + complex(*pose[:2])
        radius = rng.uniform(0, 0.02)
        placed = affinity.translate(affinity.rotate(core, pose[2], (0, 0), True), *pose[:2])
        true = placed.distance(geometry.Point(place.real, place.imag)) - radius
        true -= footprint.radius if is_round else 0.0
        found = body.gaps(pose[None], bare, Discs.fixed(np.array([place]), radius), within).least
        assert min(found, within) <= true + 1e-9
        if 0 < true < within:
            near += 1
            assert found > true - 0.001
    assert near > 50


LONG = Polygon([[0.55, 0.35], [-0.55, 0.35], [-0.55, -0.35], [0.55, -0.35]])


def swung_gap(footprint, yaw, shift, discs):
    """Return the gap that is found to a body which may turn by a yaw, and shift along a line, either way."""
    body, yaws = Body(footprint), np.array([yaw])
    supports = body.support(np.array([shift]), yaws)
    return body.gaps(np.zeros((1, 3)), supports, discs, 1.0, swing=body.swing(supports, yaws)).least


def test_a_doubt_in_yaw_never_gives_back_room_that_the_body_can_take(rng):
    tightest = np.inf
    for trial in range(400):
        footprint = LONG if trial % 2 else convex_hull(rng.uniform(-0.5, 0.5, (5, 2)))
        yaw, (shift, spread) = rng.uniform(0, 0.3), 0.1 * complex_normal(rng, 2)
        place = rng.uniform(0.4, 0.9) * np.exp(2j * np.pi * rng.random())
        discs = Discs(np.array([place]), np.array([0.01]), np.array([[spread, 0]]))
        shares = np.linspace(-1, 1, 9)
        shifts, yaws = np.meshgrid(shift * shares, yaw * shares)
        true = distances(footprint, shifts, yaws, place + spread * shares).min() - 0.01
        found = swung_gap(footprint, yaw, shift, discs)
        assert found <= true + 1e-9
        if found > 0:
            tightest = min(tightest, true - found)
    assert tightest < 1e-3


@pytest.mark.parametrize("ahead", [0.0, 0.2, -0.4])
def test_a_doubt_in_yaw_takes_room_from_a_jamb_by_its_own_lever(ahead):
    gap = swung_gap(LONG, 0.04, 0.0, points(ahead + 0.41j))
    assert gap == pytest.approx(0.06 - 0.04 * abs(ahead), abs=5e-4)
