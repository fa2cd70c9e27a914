"""Polytopes and their operations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from parc_core import InputError, ParcError
from parc_core.sets import Polytope, cones

pytest.importorskip("cdd", reason="polytope conversions need pycddlib-standalone")

SQUARE = Polytope.box([0, 0], [1, 1])
EMPTY = Polytope([[0, 0], [1, 0]], [-1, 5])
SEGMENT = Polytope.from_vertices([[0, 0], [1, 1]])
POINT = Polytope.box([2, 3], [2, 3])
STRIP = Polytope.box([0, -np.inf], [1, np.inf])
QUADRANT = Polytope.box([0, 0], [np.inf, np.inf])
PLANE = Polytope(np.zeros((0, 2)), [])

seeds = st.integers(0, 2**32)


def same(one, other):
    return one <= other and other <= one


def rows(points):
    return sorted(map(tuple, np.round(points, 6) + 0.0))


@pytest.mark.parametrize(
    ("polytope", "empty", "bounded", "full", "volume", "facets"),
    [
        (SQUARE, False, True, True, 1, 4),
        (EMPTY, True, True, False, 0, 1),
        (SEGMENT, False, True, False, 0, 4),
        (POINT, False, True, False, 0, 4),
        (STRIP, False, False, True, np.inf, 2),
        (QUADRANT, False, False, True, np.inf, 2),
        (PLANE, False, False, True, np.inf, 0),
    ],
)
def test_empty_flat_and_unbounded_sets(polytope, empty, bounded, full, volume, facets):
    assert (polytope.is_empty, polytope.is_bounded, polytope.is_full_dimensional) == (
        empty,
        bounded,
        full,
    )
    assert polytope.volume() == pytest.approx(volume)
    minimal = (polytope & polytope).minimal()
    assert len(minimal.offsets) == facets
    assert same(minimal, polytope)
    assert same((polytope * SQUARE).project([0, 1]), polytope)
    assert same(polytope + POINT, polytope + np.array([2, 3]))
    assert same(polytope.hull(EMPTY), polytope)
    assert (polytope + EMPTY).is_empty
    assert polytope.difference(polytope) == []
    axes = polytope.plot(Figure().subplots())
    assert len(axes.patches) + len(axes.lines) == (not empty)


def test_an_unbounded_set_has_no_far_off_vertices():
    wedge = Polytope([[0.3, -1], [-0.3 - 1e-7, 1]], [0, 1])
    with pytest.raises(InputError, match="unbounded"):
        wedge.vertices()
    assert same(QUADRANT + STRIP, Polytope([[-1, 0]], [0]))
    assert (SQUARE - STRIP).is_empty
    assert same(
        STRIP - Polytope.box([0, -np.inf], [0.25, np.inf]),
        Polytope.box([0, -np.inf], [0.75, np.inf]),
    )


def test_the_cone_whose_facets_cdd_loses():
    rays = [
        [0.5, 1, -0.4561],
        [-0.5, 1, -0.51431],
        [0.47213, 0.94423, 0.48569],
        [-0.47213, 0.94423, 0.43067],
    ]
    cone = Polytope.from_vertices([[0, 0, 0]], rays)
    assert len(cone.offsets) == 4
    assert cone.contains(rays).all()


def test_a_conversion_that_loses_a_ray_is_caught_and_redone(monkeypatch):
    honest, points = cones._by_cdd, np.random.default_rng(0).normal(size=(12, 3))
    expected = len(Polytope.from_vertices(points).offsets)
    monkeypatch.setattr(cones, "_by_cdd", lambda *given: honest(*given)[1:])
    assert len(Polytope.from_vertices(points).offsets) == expected
    monkeypatch.setattr(cones, "_by_qhull", cones._by_cdd)
    with pytest.raises(ParcError, match="ill-conditioned"):
        Polytope.from_vertices(points)


@settings(max_examples=60)
@given(seeds, st.integers(2, 5), st.sampled_from([1e-4, 1.0, 1e4]), st.sampled_from([0.0, 1e3]))
def test_hulls_agree_with_qhull_at_any_scale_and_place(seed, size, scale, place):
    unit = np.random.default_rng(seed).normal(size=(size + 8, size))
    expected, polytope = ConvexHull(unit), Polytope.from_vertices(scale * (unit + place))
    assert len(polytope.offsets) == len(expected.equations)
    found = polytope.vertices() / scale - place
    assert len(found) == len(expected.vertices)
    assert np.abs(found[:, None] - unit[expected.vertices]).max(axis=2).min(axis=1).max() < 1e-5
    assert polytope.volume() == pytest.approx(expected.volume * scale**size, rel=1e-5)


@settings(max_examples=25)
@given(seeds, st.integers(1, 3))
def test_operations_match_their_definitions(seed, size):
    rng = np.random.default_rng(seed)
    ours, theirs = rng.normal(size=(8, size)), 0.3 * rng.normal(size=(5, size))
    big, small = Polytope.from_vertices(ours), Polytope.from_vertices(theirs)
    directions, points, matrix = (
        rng.normal(size=(4, size)),
        rng.normal(size=(300, size)),
        rng.normal(size=(2, size)),
    )

    def extent(corners, along=directions):
        return (along @ corners.T).max(axis=1)

    assert (big + small).support(directions) == pytest.approx(extent(ours) + extent(theirs))
    assert big.hull(small).support(directions) == pytest.approx(
        np.maximum(extent(ours), extent(theirs))
    )
    assert (matrix @ big).support(np.eye(2)) == pytest.approx(extent(ours, matrix))
    assert (
        (big - small).contains(points) == big.contains(points[:, None] + theirs).all(axis=1)
    ).all()
    pieces = big.difference(small)
    assert (
        sum(piece.contains(points) for piece in pieces)
        == big.contains(points) & ~small.contains(points)
    ).all()
    assert sum(piece.volume() for piece in pieces) == pytest.approx(
        big.volume() - (big & small).volume()
    )


@pytest.mark.parametrize("shift", 10.0 ** np.arange(-12, -2))
def test_the_hull_of_two_sets_that_nearly_coincide(shift, rng):
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    prism = (Polytope(np.c_[np.cos(angles), np.sin(angles)], np.ones(16)) * SQUARE).vertices()
    sheared = prism + shift * np.c_[1 + prism[:, 2:] @ rng.normal(size=(2, 2)), np.zeros((64, 2))]
    hull, directions = Polytope.from_vertices(np.vstack([prism, sheared])), rng.normal(size=(10, 4))
    assert hull.contains(np.vstack([prism, sheared])).all()
    assert hull.support(directions) == pytest.approx(
        np.maximum(prism @ directions.T, sheared @ directions.T).max(axis=0), abs=1e-4
    )


def test_difference_with_touching_and_flat_sets():
    assert SQUARE.difference(SQUARE + np.array([1, 0]), SEGMENT, EMPTY) == [SQUARE]
    (rest,) = SEGMENT.difference(Polytope.box([0.5, 0], [2, 2]))
    assert rows(rest.vertices()) == [(0, 0), (0.5, 0.5)]


def test_slice_and_chebyshev_ball():
    triangle = Polytope.from_vertices([[0, 0], [4, 0], [0, 3]])
    center, radius = triangle.chebyshev_ball()
    assert [*center, radius] == pytest.approx([1, 1, 1])
    assert rows(triangle.slice({0: 2}).vertices()) == [(0,), (1.5,)]
    assert triangle.slice({0: 5}).is_empty
    assert SQUARE.slice({0: 2}).is_empty
    assert (SEGMENT.chebyshev_ball()[1], QUADRANT.chebyshev_ball()[1]) == (
        pytest.approx(0, abs=1e-9),
        np.inf,
    )


def test_samples_are_uniform_even_in_a_slender_flat_set(rng):
    sliver = Polytope.from_vertices([[0, 0, 1], [1000, 0, 1], [0, 0.01, 1]])
    points = sliver.sample(4000, rng)
    assert sliver.contains(points).all()
    assert points.mean(axis=0) == pytest.approx([1000 / 3, 0.01 / 3, 1], rel=0.04)
    assert (points[:, 0] > 500).mean() == pytest.approx(0.25, abs=0.03)
    assert POINT.sample(2, rng) == pytest.approx(np.array([[2, 3], [2, 3]]))


def test_bad_input():
    with pytest.raises(InputError, match="finite"):
        Polytope([[np.nan]], [0])
    with pytest.raises(InputError, match="2 dimensions with 1"):
        SQUARE & Polytope.box([0], [1])
