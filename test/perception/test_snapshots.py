"""One scan's returns as obstacles."""

from dataclasses import replace

import numpy as np
import oracle
import pytest

from parc_core import (
    load_scenario,
)
from parc_core.bench.rooms import _WALLS, _from_scan
from parc_core.perception.snapshot import beam_ranges, cover_returns


def distance_to(points, shapes):
    return np.min([oracle.signed_distance(points, shape) for shape in shapes], axis=0)


def test_each_lidars_way_of_saying_no_return():
    ranges = beam_ranges(np.array([0.0, np.nan, np.inf, 9.0, -np.inf, 0.05, 1.0]), 0.12, 3.5)
    assert ranges == pytest.approx([np.nan] * 4 + [0.12, 0.05, 1.0], nan_ok=True)


def test_few_pieces_cover_every_return(rng):
    angles = np.radians(np.arange(360))
    beams = np.c_[np.cos(angles), np.sin(angles)]
    points = beams * (1 / np.abs(beams).max(axis=1) + rng.normal(0, 0.003, 360))[:, None]
    points[40], points[100:110] = 0.3 * beams[40], 0.5 * beams[100:110]
    pieces = cover_returns(points, np.zeros(2), 0.005, 0.2)
    assert len(pieces) < 15
    assert distance_to(points, pieces).max() < -0.0049
    assert (
        distance_to(np.array([[-1.15, -0.3], 0.45 * beams[40]]), pieces).max() < 0
    )  # behind what was seen
    assert distance_to(0.9 * beams[150:], pieces).min() > 0


def test_a_plan_from_an_oblique_scan_clears_the_side_of_the_wall_that_it_cannot_see(rng):
    for start in ([-0.25, 0.3, 0.5], [-0.34, -0.3, -1.0], [-0.25, 0.2, -0.8]):
        scene, answer = _from_scan(
            replace(load_scenario("gap"), start=start, obstacles=_WALLS), rng
        )
        assert oracle.body_clearance(scene, oracle.along_steps(answer.states)).min() > 0.02
