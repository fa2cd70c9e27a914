"""The engine on a system that is no robot: a point in 3-D, with drag beyond x = 1."""

import numpy as np
import oracle
import pytest

from parc_core import Box, Circle, InputError, ParcError
from parc_core.reach import Mode, PWASystem, Tube, compute_bras
from parc_core.sets import Polytope
from parc_core.world.geometry import grow

STEPS, ERROR = 8, 0.02
NAMES = ("x", "y", "z", "vx", "vy", "vz")
LOWER, UPPER = np.array([-0.2, -0.3, -0.3, 0.5, -1, -1]), np.array([0.2, 0.3, 0.3, 2, 1, 1])
GOAL, WALL = Box([1.5, -1, -1], [2.5, 1, 1]), Box([0.8, -0.1, -2], [0.9, 2, 0.1])


@pytest.fixture(scope="module")
def system():
    def mode(side, step):
        matrix = np.eye(6) + step * np.eye(6, k=3)
        return Mode(Polytope([[side, 0, 0, 0, 0, 0]], [side]), matrix, np.zeros(6))

    return PWASystem([[mode(1, 0.25), mode(-1, 0.15)]] * STEPS)


def bras_of(system, fixed=None):
    sequences = [[0] * early + [1] * (STEPS - early) for early in range(1, STEPS + 1)]
    free = [axis for axis in range(6) if axis not in (fixed or {})]
    flow = system.flow(sequences, LOWER[free], UPPER[free], fixed)
    tube = Tube(((0, 1, 2),), np.full((STEPS + 1, 1), ERROR))
    obstacles, names = grow([WALL], Circle([0, 0, 0], 0)), tuple(NAMES[axis] for axis in free)
    return compute_bras(flow, Polytope.box(GOAL.lower, GOAL.upper), obstacles, tube, names)


def test_the_set_is_sound_and_nearly_complete(system, rng):
    points = rng.uniform(LOWER, UPPER, (20_000, 6))
    positions = system.rollout(points)[0][..., :3]
    clear = oracle.signed_distance(oracle.along_steps(positions, 30), WALL).min(axis=(1, 2)) > ERROR
    safe = clear & (oracle.signed_distance(positions[:, -1], GOAL) < -ERROR)
    inside = bras_of(system).contains(points)
    assert not (inside & ~safe).any()
    assert inside.sum() > 0.9 * safe.sum() > 500


def test_composed_maps_match_stepping_the_system(system, rng):
    bras = bras_of(system)
    points = bras.sample(200, rng)
    assert bras.states(points) == pytest.approx(system.rollout(points)[0])


def test_slicing_before_or_after_gives_the_same_set(system, rng):
    before, after = (
        bras_of(system, {0: 0.1, 1: -0.2, 2: 0.0}),
        bras_of(system).slice(x=0.1, y=-0.2, z=0),
    )
    points = rng.uniform(LOWER[3:], UPPER[3:], (3000, 3))
    assert after.names == ("vx", "vy", "vz")
    assert before.contains(points).any()
    assert (before.contains(points) == after.contains(points)).all()
    assert after.best() in before


def test_the_avoid_polytopes_cover_all_that_is_unsafe(system, rng):
    bras = bras_of(system, {0: 0.0, 1: 0.0, 2: 0.0})
    flow, unsafe_seen = bras.reach.flow, 0
    for sequence in range(len(flow)):
        points = rng.uniform(flow.lower[sequence], flow.upper[sequence], (500, 3))
        unsafe = points[bras.reach.polytope(sequence).contains(points) & ~bras.contains(points)]
        pieces = bras.avoid.polytopes(flow, sequence)
        assert all(any(point in piece for piece in pieces) for point in unsafe)
        unsafe_seen += len(unsafe)
    assert unsafe_seen > 100


def test_a_slice_outside_the_set_is_empty(system, rng):
    empty = bras_of(system).slice(x=5.0)
    assert empty.best() is None
    assert [0, 0, 1, 0, 0] not in empty
    with pytest.raises(ParcError, match="no point"):
        empty.sample(1, rng)


def test_a_wrong_name_lists_the_right_ones(system):
    with pytest.raises(InputError, match="vx, vy, vz"):
        bras_of(system).slice(speed=1)


def test_leaving_the_domain_is_marked():
    system = PWASystem([[Mode(Polytope.box([0], [1]), np.eye(1), np.array([0.6]))]] * 3)
    states, modes = system.rollout([[0.0]])
    assert modes.tolist() == [[0, 0, -1]]
    assert np.isnan(states[0, -1, 0])
    with pytest.raises(InputError, match="domain"):
        system.flow(modes, [0], [1])
