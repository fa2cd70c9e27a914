"""The small simplex method, against scipy's."""

import numpy as np
import pytest
from scipy.optimize import linprog

from parc_core.sets.simplex import maximize


def test_agrees_with_highs_on_feasible_infeasible_and_degenerate_programs(rng):
    outcomes = set()
    for _ in range(300):
        size, rows = rng.integers(1, 11), rng.integers(1, 60)
        normals, cost = (
            rng.integers(-3, 4, (rows, size)).astype(float),
            rng.integers(-1, 2, size).astype(float),
        )
        offsets, ones = rng.integers(-1, 6, rows).astype(float), np.ones(size)
        expected = linprog(-cost, normals, offsets, bounds=(-1, 1), method="highs")
        point = maximize(cost, normals, offsets, -ones, ones)
        assert (point is not None) == expected.success
        outcomes.add(expected.success)
        if expected.success:
            assert (normals @ point <= offsets + 1e-7).all()
            assert cost @ point == pytest.approx(-expected.fun, abs=1e-6)
    assert outcomes == {True, False}
