"""A map's cells as convex pieces, and in the exact check."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parc_core import (
    Box,
    OccupancyMap,
    load_scenario,
)
from parc_core.arrays import rotation
from parc_core.world import check
from parc_core.world.shapes import moved

EVERYWHERE = np.array([-9.0, -9.0]), np.array([9.0, 9.0])


def distance_to(points, shapes):
    return np.min([oracle.signed_distance(points, shape) for shape in shapes], axis=0)


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([0.005, 0.01, 0.05]))
def test_pieces_cover_every_blocked_cell_and_little_more(seed, resolution):
    rng = np.random.default_rng(seed)
    cells = np.stack(np.meshgrid(np.arange(50), np.arange(40)), axis=-1)
    blocked = (np.abs(((cells - 20) @ rotation(rng.uniform(0, 3)))[..., 0]) < 3) | (
        rng.random((40, 50)) < 0.01
    )
    blocked |= np.linalg.norm(cells - rng.uniform(0, 40, 2), axis=2) < 9
    origin = np.array([*rng.normal(size=2), rng.choice([0, 0.7])])
    pieces = OccupancyMap(blocked, resolution, origin, open_edges=True).pieces(*EVERYWHERE, 10_000)

    def world(points):
        return origin[:2] + resolution * points @ rotation(origin[2]).T

    assert (
        distance_to(world(cells[blocked][:, None] + [[0, 0], [0, 1], [1, 0], [1, 1]]), pieces).max()
        < 1e-9
    )
    covered = cells[~blocked][distance_to(world(cells[~blocked] + 0.5), pieces) < 0]
    assert (
        np.linalg.norm(covered[:, None] - cells[blocked], axis=2).min(axis=1).max(initial=0) < 2.3
    )


def test_a_slanted_wall_is_a_few_pieces():
    cells = np.stack(np.meshgrid(np.arange(400), np.arange(400)), axis=-1)
    wall = np.abs((cells - 200) @ [np.cos(0.5), np.sin(0.5)]) < 10
    assert len(OccupancyMap(wall, 0.005, open_edges=True).pieces(*EVERYWHERE, 10_000)) < 10


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_the_check_reads_a_rotated_maps_own_cells(seed):
    rng, origin = np.random.default_rng(seed), np.array([-0.5, -1.3, 0.6])
    blocked = rng.random((40, 40)) < 0.01
    boxes = [
        moved(Box(0.05 * cell, 0.05 * cell + 0.05), origin)
        for cell in np.argwhere(blocked)[:, ::-1]
    ]
    scene, states = (
        load_scenario("gap"),
        rng.uniform(-0.3, 0.3, (1, 3)) + np.linspace(0, 0.2, 20)[:, None],
    )
    expected = min(
        0.4,
        oracle.body_clearance(replace(scene, obstacles=boxes), oracle.along_steps(states)).min(),
    )
    found = check.clearance(
        states, replace(scene, obstacles=[], map=OccupancyMap(blocked, 0.05, origin, True))
    ).clearance
    assert found == pytest.approx(expected, abs=1e-3) if expected > 0 else found <= 0


def test_speckle_that_the_robot_cannot_get_to_is_covered_whole(rng):
    blocked = rng.random((300, 300)) < 0.02
    blocked[95:205, 95:205], blocked[100:200, 100:200] = True, False
    pieces = OccupancyMap(blocked, 0.01).pieces(
        np.zeros(2), np.full(2, 3.0), 10_000, start=np.full(2, 1.5)
    )
    assert len(pieces) < 5
    assert distance_to(0.01 * np.argwhere(blocked)[:, ::-1] + 0.005, pieces).max() < 0
    assert distance_to(np.full(2, 1.5), pieces) == pytest.approx(0.5)
