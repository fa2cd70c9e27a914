"""What scans and told obstacles leave as free space, and how its edge is grown."""

from dataclasses import replace

import numpy as np
import pytest

from parc_core import Box, Circle, Drift, Lidar, OccupancyMap, load_robot
from parc_core.arrays import wrap_angle
from parc_core.perception import ghosts
from parc_core.perception.doubt import Doubt
from parc_core.perception.given import GivenObstacles
from parc_core.perception.local_map import LocalMap, sensing_bound
from parc_core.perception.newcomers import GUESS_LIFE
from parc_core.perception.odometry import Travel
from parc_core.perception.patch import Patch
from parc_core.perception.scale import Scale, scale_of
from parc_core.perception.sweep import Sweep
from parc_core.perception.wedges import BINS, bridged_ranges, read_wedges, walls_in_blind_zone
from parc_core.world.geometry import circumradius

BURGER = load_robot("turtlebot3_burger")
SCALE, DEGREE = scale_of(BURGER), np.pi / 180
DRIFT = Drift((-0.02, 0.1), 0.01, 0.02, 0.03, 0.0004, 0.0)
PLACE = 3.1 - 2.2j


def sweep_of(ranges, place=PLACE, first=0.0, blind=0.16, too_near=False):
    """Beams a degree apart, from `first` degrees."""
    ones = np.ones(len(ranges))
    bearings = (first + np.arange(len(ranges))) * DEGREE
    return Sweep(
        place * ones,
        bearings,
        bearings,
        ranges,
        ones * too_near > 0,
        blind * ones,
        0,
        DEGREE,
        0.0025,
        3.0,
        ones < 0,
    )


def ring(outer=2.0, **parts):
    ranges = np.full(360, outer)
    for inner, first, last in parts.values():
        ranges[first : last + 1] = inner
    return ranges


def at(degrees):
    """The bin of a bearing."""
    return int((degrees + 180) % 360 / 360 * BINS)


def test_between_beams_space_is_clear_to_the_nearer_return_or_to_where_a_leg_could_hide():
    ranges = ring(post=(0.3, 90, 95), lost=(np.nan, 200, 201), far=(9.0, 300, 310))
    wedges = read_wedges(sweep_of(ranges), np.zeros(360, dtype=bool), 0.02)
    clear = [wedges.clear[at(each)] for each in (88.7, 89.3, 95.7, 96.3, 200.5, 359.5)]
    sight = 0.02 / DEGREE
    assert clear == pytest.approx([sight, 0.3, 0.3, sight, sight / 3, sight])
    assert [wedges.surface[at(each)] for each in (89.3, 89.7, 95.3, 200)] == [2, 0.3, 0.3, np.inf]
    assert wedges.open == pytest.approx(wedges.clear)
    assert read_wedges(sweep_of(ranges), np.zeros(360, dtype=bool), 1).clear[at(305)] == 3.0


def test_beams_without_a_return_are_only_probably_open_and_hidden_ones_are_not():
    ranges = ring(0.9, narrow=(np.nan, 10, 23), wide=(np.nan, 100, 115), short=(np.nan, 200, 202))
    ranges[250:280] = ranges[300:330] = np.nan
    beams = np.arange(360)
    wedges = read_wedges(sweep_of(ranges, too_near=beams // 50 == 5), beams >= 300, 0.02)
    sight = 0.02 / DEGREE
    bins = [at(each) for each in (9.5, 15, 110, 201, 265, 315)]
    assert wedges.open[bins] == pytest.approx([0.9, sight, sight, sight, sight / 31, sight / 31])
    assert wedges.clear[bins] == pytest.approx(sight / np.array([15, 15, 17, 4, 31, 31]))
    assert wedges.is_wide[bins[:4]].tolist() == [False, False, True, False]
    for is_hidden in (False, True):
        blank = read_wedges(sweep_of(ring(np.nan)), np.full(360, is_hidden), 0.02)
        assert not blank.is_wide.any()
        assert not blank.clear.any()
        assert blank.open.all() != is_hidden


@pytest.mark.parametrize(("lacking", "gap"), [(0, 1), (2, 1), (5, 4)])
def test_two_beams_that_are_lacking_where_a_sweep_closes_count_as_lost_ones(lacking, gap):
    ranges = ring()[lacking:]
    wedges = read_wedges(sweep_of(ranges, first=lacking), np.isnan(ranges), 0.02)
    assert wedges.clear[at(-0.5)] == pytest.approx(0.02 / DEGREE / (1 + lacking))
    assert wedges.open[at(-0.5)] == pytest.approx(0.02 / DEGREE / gap)


def test_a_run_without_returns_is_one_run_where_a_sweep_closes():
    ranges = ring(last=(np.nan, 358, 359), first=(np.nan, 0, 1))
    wedges = read_wedges(sweep_of(ranges), np.zeros(360, dtype=bool), 0.02)
    assert wedges.open[at(0.5)] == pytest.approx(0.02 / DEGREE)


def test_a_lost_beam_takes_the_nearest_return_within_two_beams():
    ranges = np.array([5, 3, np.nan, np.nan, np.nan, np.nan, np.nan, 4, 1])
    assert bridged_ranges(sweep_of(ranges)) == pytest.approx(
        [5, 3, 3, 3, np.nan, 4, 1, 4, 1], nan_ok=True
    )


def test_a_gap_beside_a_return_at_the_blind_zone_hides_a_wall():
    ranges = ring(
        left=(0.175, 9, 9),
        first=(np.nan, 10, 99),
        second=(np.nan, 200, 220),
        right=(0.175, 221, 221),
    )
    ranges[[8, *range(280, 300), *range(310, 345)]] = np.nan
    beams = np.arange(360)
    walls = walls_in_blind_zone(
        sweep_of(ranges, too_near=(beams // 10 == 28) | (abs(beams - 325) <= 15))
    )
    assert np.flatnonzero(walls).tolist() == [*range(10, 76), *range(200, 221), *range(310, 345)]


def test_each_cell_is_ranged_from_where_the_lidar_was_when_it_looked_there():
    sweep, patch = sweep_of(ring()), Patch(SCALE)
    sweep = replace(sweep, origins=PLACE + 0.02 * np.exp(2j * sweep.bearings))
    ranges, bins = patch.polar(sweep, PLACE)
    side = SCALE.cell * np.arange(-SCALE.cells, SCALE.cells + 1)
    cells = side + 1j * side[:, None]
    offsets, is_far = cells - 0.02 * np.exp(2j * np.angle(cells)), np.abs(cells) > 0.3
    assert np.allclose(patch.cells * SCALE.cell, cells)
    assert np.abs(ranges - np.abs(offsets)).max() < 0.002
    bearings = (bins + 0.5) * 2 * np.pi / BINS - np.pi
    assert abs(np.angle(offsets / np.exp(1j * bearings))[is_far].mean()) < 0.0005
    assert np.abs(np.angle(offsets / np.exp(1j * bearings))[is_far]).max() < 0.006


@pytest.mark.parametrize("offset", [0.0, 0.002 - 0.001j, -0.03 + 0.04j])
def test_each_cells_bin_is_that_of_its_true_bearing(offset):
    """The cells between the middle and the lidar lie behind it."""
    patch = Patch(SCALE)
    ranges, bins = patch.polar(sweep_of(ring(), place=PLACE + offset), PLACE)
    offsets = patch.cells * SCALE.cell - offset
    assert np.abs(ranges - np.abs(offsets)).max() < 1e-6
    bearings = (bins + 0.5) * 2 * np.pi / BINS - np.pi
    errors = np.abs(wrap_angle(bearings - np.arctan2(offsets.imag, offsets.real)))
    assert (errors - np.pi / BINS)[ranges > 0.12].max() < 0.002
    assert (errors - np.pi / BINS)[ranges > 0].max() < 0.06


def seen(*rings, local_map=None, lidar=None, scale=SCALE, **sweep):
    local_map = local_map or LocalMap(replace(BURGER, drift=DRIFT, lidar=lidar or Lidar()), scale)
    for ranges in rings:
        local_map.add(sweep_of(ranges, **sweep), Travel(sweep.get("place", PLACE), 0, 0, 0))
    return local_map


def evidence(local_map, *places):
    return local_map.evidence_at(PLACE + np.array(places, dtype=complex)).tolist()


def test_the_sensing_bound_is_the_calibrated_one():
    bounds = sensing_bound(0.0025, 0.005), sensing_bound(0.01, 0.02)
    assert bounds == pytest.approx((0.0045, 0.0156))


@pytest.mark.parametrize("degrees", [20, 110, 200, 290])
def test_a_surface_is_marked_where_it_is_and_what_is_behind_it_stays_unknown(degrees):
    local_map, toward = (
        seen(*[ring(post=(0.3, degrees - 5, degrees + 5))] * 3),
        np.exp(1j * degrees * DEGREE),
    )
    assert evidence(local_map, *toward * np.array([0.295, 0.305, 0.32, 0.33, -0.45, -0.52, 9])) == [
        1,
        -1,
        -1,
        0,
        1,
        0,
        0,
    ]
    assert evidence(
        local_map, *0.4 * toward * np.exp([-7j * DEGREE, -5j * DEGREE, 7j * DEGREE])
    ) == [
        1,
        0,
        1,
    ]


def test_a_second_return_blocks_a_cell_however_long_it_was_free():
    post = ring(post=(0.3, 90, 90))
    local_map = seen(*[ring()] * 6, post)
    assert evidence(local_map, 0.31j) == [1]
    assert evidence(seen(post, local_map=local_map), 0.31j) == [-1]
    assert evidence(seen(post, post, ring(), ring(), ring(), local_map=local_map), 0.31j) == [0]


def test_a_shadow_keeps_a_post_in_the_blind_zone_and_the_grid_moves_with_the_robot():
    local_map = seen(*[ring(post=(0.3, 40, 50))] * 3)
    post = 0.31 * np.exp(45j * DEGREE)
    for step, first in ((0.15, 39), (0.2, 24), (0.3, 219)):
        shadow = ring(post=(np.nan, first, first + (42 if step == 0.2 else 12)))
        seen(*[shadow] * 9, local_map=local_map, place=PLACE + step * (1 + 1j))
        assert evidence(local_map, post) == [-1]


@pytest.mark.parametrize(("shadow", "is_cleared"), [(None, True), (52, False), (70, True)])
def test_beams_clear_the_blind_zone_only_where_they_pass_well_on_both_sides(shadow, is_cleared):
    """A shadow a little aside may be that of the post, after drift."""
    local_map = seen(*[ring(post=(0.3, 43, 47))] * 3)
    ranges = ring(
        lost=(np.nan, 44, 45), **({"aside": (np.nan, shadow, shadow + 9)} if shadow else {})
    )
    seen(*[ranges] * 5, local_map=local_map, place=PLACE + 0.12 * (1 + 1j))
    assert evidence(local_map, 0.31 * np.exp(45j * DEGREE)) == [1 if is_cleared else -1]


def test_neighbouring_returns_in_free_space_are_believed_at_once():
    local_map = seen(*[ring()] * 3, ring(leg=(0.3, 89, 91)))
    assert evidence(local_map, 0.31j) == [-1]
    assert local_map.witnesses[0].newcomers.places - PLACE == pytest.approx(0.3j, abs=0.006)


def test_a_newcomer_that_leaves_a_shadow_is_taken_to_be_in_the_blind_zone():
    local_map = seen(*[ring()] * 3, ring(leg=(0.25, 60, 64)), ring(leg=(np.nan, 85, 95)))
    assert evidence(local_map, 0.14j, 0.1j, -0.14j) == [-1, 1, 1]
    assert evidence(seen(*[ring()] * 3, ring(leg=(np.nan, 85, 95))), 0.14j) == [1]


def test_a_lone_return_at_an_edge_of_what_lies_behind_is_a_ghost_however_often_it_comes():
    edge = ring(near=(1.0, 91, 150))
    assert evidence(
        seen(*[edge] * 3, *[ring(near=(1.0, 91, 150), stray=(0.3, 90, 90))] * 4), 0.31j
    ) == [1]


@pytest.mark.parametrize(("lost", "is_believed"), [((89, 91), True), ((90, 93), False)])
def test_a_lone_close_return_that_comes_again_is_believed_only_between_blocked_beams(
    lost, is_believed
):
    """One at the end of a run of lost beams is a stray, from the edge of a chair's leg."""
    sweeps = [ring(lost=(np.nan, *lost), lone=(distance, 90, 90)) for distance in (0.28, 0.2)]
    assert bool(len(seen(*[ring()] * 3, *sweeps).witnesses[0].newcomers.places)) == is_believed


@pytest.mark.parametrize(
    ("outer", "beams", "lapses"), [(np.nan, 0, True), (np.nan, 2, False), (2.0, 0, False)]
)
def test_only_lone_returns_on_an_open_floor_are_forgotten_in_the_blind_zone(outer, beams, lapses):
    far = {"post": (2.0, 200, 220)}
    came = [
        ring(outer, **far, lost=(np.nan, 89, 91), leg=(at, 90, 90 + beams)) for at in (0.28, 0.2)
    ]
    gone = ring(outer, **far, shadow=(np.nan, 85, 95))
    local_map = seen(*[ring(outer, **far)] * 6, *came, gone, gone)
    for time, expected in ((GUESS_LIFE - 1, -1), (GUESS_LIFE + 1, 1 if lapses else -1)):
        local_map.add(replace(sweep_of(gone), time=time), Travel(PLACE, 0, 0, 0))
        assert min(evidence(local_map, *0.14 * np.exp(1j * DEGREE * np.arange(180)))) == expected


def test_a_newcomer_in_the_blind_zone_has_no_drift_from_before_it_came():
    local_map = seen(*[ring()] * 3)
    later = Travel(PLACE, 0, 1.0, 5.0)
    for ranges in (ring(leg=(0.25, 88, 92)), ring(leg=(np.nan, 85, 95))):
        local_map.add(replace(sweep_of(ranges), time=5.0), later)
    discs = local_map.edge(later).discs
    beside = np.abs(discs.centers - PLACE - 0.13j) < 0.015
    assert beside.any()
    assert discs.extents[beside].max() == pytest.approx(local_map.bound)


def test_a_lack_of_returns_frees_slowly_and_not_through_a_surface_or_the_blind_zone():
    gap = ring(gap=(np.nan, 80, 100))
    assert [evidence(seen(*[gap] * count), 0.3j) for count in (1, 2)] == [[0], [1]]
    wall = [ring(wall=(0.3, 70, 110))] * 3
    narrow = ring(wall=(0.3, 70, 110), gap=(np.nan, 85, 95))
    assert evidence(seen(*wall, *[narrow] * 9), 0.31j, 0.4j) == [-1, 0]
    local_map = seen(*[gap] * 9, local_map=seen(*wall), blind=0.35)
    assert evidence(local_map, 0.31j, 0.4j) == [-1, 0]


def test_a_lack_of_returns_frees_nothing_elsewhere_and_only_a_wide_one_clears_a_surface():
    post = ring(post=(0.3, 175, 185), gap=(np.nan, 80, 100))
    assert evidence(seen(*[post] * 5), -0.4, 0.52j) == [0, 0]
    local_map = seen(*[ring(wall=(0.3, 70, 110))] * 3)
    assert evidence(seen(*[ring(gap=(np.nan, 80, 100))] * 8, local_map=local_map), 0.31j) == [1]
    local_map = seen(*[ring(wall=(0.3, 70, 110))] * 3)
    local_map._hidden = lambda sweep: np.zeros(360, dtype=bool)
    narrow = ring(wall=(0.45, 70, 110), gap=(np.nan, 85, 95))
    assert evidence(seen(*[narrow] * 9, local_map=local_map), 0.31j) == [-1]


@pytest.mark.parametrize("distance", [0.1, 0.11, 0.3, 0.305, 0.31, 0.315, 0.32])
def test_a_beam_without_a_return_that_passes_a_thin_surface_hides_its_neighbours_too(distance):
    local_map = seen(*[ring()] * 3)
    columns, rows = local_map._grid.index(PLACE + 1j * (distance + np.array([0, SCALE.cell])))
    local_map._grid.evidence[rows, columns] = -3
    ranges = ring(gap=(np.nan, 90, 90), other=(np.nan, 200, 203))
    assert np.flatnonzero(local_map._hidden(sweep_of(ranges))).tolist() == list(range(87, 94))


@pytest.mark.parametrize(
    ("cells", "evidence", "support", "is_blind", "is_cleared"),
    [
        (4, -1, ghosts.LONE, True, True),
        (5, -1, ghosts.LONE, True, False),
        (1, -1, ghosts.AGREED, True, False),
        (1, -2, ghosts.LONE, True, False),
        (1, -1, ghosts.LONE, False, False),
    ],
)
def test_only_a_small_weak_unsupported_speck_is_cleared_unseen(
    cells, evidence, support, is_blind, is_cleared
):
    grid, supports = np.full((9, 9), 5, dtype=np.int8), np.zeros((9, 9), dtype=np.int8)
    grid[np.arange(cells), np.arange(cells)], supports[0, 0] = evidence, support
    seen()._clear_ghosts(grid, supports, np.full((9, 9), is_blind), Lidar().thinnest)
    assert (grid.min() > 0) == is_cleared


@pytest.mark.parametrize("scale", [SCALE, Scale(0.3, 2.4)], ids=["fine", "coarse"])
def test_a_surface_keeps_its_support_and_its_depth(scale):
    local_map = seen(
        *[ring(9.0, wall=(0.4, 80, 100))] * 3, ring(9.0, gap=(np.nan, 80, 100)), scale=scale
    )
    columns, rows = local_map._grid.index(
        PLACE + 1j * (0.4 + np.array([0.2, 0.8]) * 0.025 * scale.unit)
    )
    assert local_map._grid.support[rows, columns].tolist() == [ghosts.AGREED] * 2
    assert (local_map._grid.evidence[rows, columns] < 0).all()
    assert evidence(local_map, -0.6 * min(scale.reach, 1)) == [1]
    assert local_map.scans == 4


def test_a_speck_is_at_most_a_share_of_the_thinnest_obstacles_area():
    for cells, is_speck in ((9, True), (10, False)):
        blocked = np.pad(np.ones((1, cells), dtype=bool), 1)
        assert ghosts.specks(blocked, blocked, 6).any() == is_speck


def test_the_cells_round_a_return_have_its_support():
    sweep = sweep_of(ring(9.0, wall=(0.3, 0, 5), leg=(0.3, 90, 90)))
    marks = Patch(SCALE).around_returns(sweep, PLACE)
    middle, away = SCALE.cells, round(0.3 / SCALE.cell)
    assert (marks[middle, middle + away], marks[middle + away, middle]) == (
        ghosts.AGREED,
        ghosts.LONE,
    )


def test_behind_the_robots_own_post_only_room_to_turn_is_free_unseen():
    local_map = seen(
        ring(post=(np.nan, 80, 100)), too_near=np.abs(np.arange(360) - 90) <= 10, blind=0.12
    )
    turning = np.linalg.norm(BURGER.footprint.vertices, axis=1).max() + 2 * 0.0365
    assert evidence(local_map, (turning - 0.005) * 1j, (turning + 0.005) * 1j) == [1, 0]


def test_only_the_blind_zone_and_a_band_round_the_body_are_free_unseen():
    local_map = seen(np.full(181, 0.1), first=-90)
    rear, side = BURGER.footprint.lower[0], BURGER.footprint.upper[1]
    assert evidence(local_map, rear - 0.032, rear - 0.042, (side + 0.045) * 1j, 0.095, 0.105) == [
        1,
        0,
        0,
        1,
        0,
    ]
    local_map = seen(ring(np.nan), blind=0.25, too_near=True)
    assert evidence(local_map, 0.2) == [0]
    assert evidence(seen(ring(), blind=0.25), 0.2) == [1]


def test_a_leg_thinner_than_a_coarse_grids_cells_is_marked():
    coarse = Scale(0.3, 2.4)
    for degrees in (30, 133, 251):
        local_map = seen(
            *[ring(9.0)] * 3, *[ring(9.0, leg=(0.5, degrees, degrees))] * 2, scale=coarse
        )
        leg = 0.5 * np.exp(1j * degrees * DEGREE)
        assert (
            evidence(local_map, *leg + 0.4 * coarse.cell * np.array([1, 1j, -1, -1j])) == [-1] * 4
        )


@pytest.mark.parametrize("move", [0, 0.05, -0.06j])
@pytest.mark.parametrize("is_fitted", [True, False], ids=["a surface", "the end of its sight"])
def test_the_edge_is_grown_by_the_drift_since_it_was_seen(move, is_fitted):
    ranges, velocity = ring(0.26 if is_fitted else 2.0), 0.1 + 0.15j if move else 0j
    local_map = seen()
    for _ in range(3):
        local_map.add(sweep_of(ranges), Travel(PLACE, 0.5, 2, 7, velocity))
    still = seen(*[ranges] * 3).edge(Travel(PLACE, 0, 0, 0)).discs
    apart = 0.26 if is_fitted else SCALE.reach - SCALE.cell / 2
    assert np.abs(still.centers - PLACE) == pytest.approx(apart, abs=0.0005 if is_fitted else 0.003)
    assert (still.radii > 0.002).all() if is_fitted else still.radii == pytest.approx(0.0045)

    discs = local_map.edge(Travel(PLACE + move, 0.2, 2.1, 9, pivots=-0.3 * PLACE)).discs
    radius = np.linalg.norm(BURGER.footprint.vertices, axis=1).max()
    grown = DRIFT.scatter(0.1, 0, 2) + radius * DRIFT.heading(0.1, 0.3, 2)
    grown += DRIFT.heading_per_turn * 0.3 * abs(move)  # It turned, and then it moved.
    assert discs.radii == pytest.approx(still.radii + grown)
    ends = np.multiply(DRIFT.shortfall, move) + np.multiply(
        [-0.025, 0.01 if is_fitted else 0.06], velocity
    )
    for side, end in zip((-1, 1), ends, strict=True):
        assert discs.centers + side * discs.spreads.sum(axis=1) == pytest.approx(
            still.centers + end
        )


@pytest.mark.parametrize("distance", [0.26, 2.0], ids=["a surface", "the end of its sight"])
def test_no_corner_of_a_body_gets_through_the_edge(distance):
    """A right angle that points outward meets a disc before it leaves what was seen to be free."""
    discs = seen(*[ring(distance)] * 3).edge(Travel(PLACE, 0, 0, 0)).discs
    ahead = (discs.centers - PLACE) * np.exp(-1j * DEGREE * np.arange(0, 360, 0.25))[:, None]
    tips = np.where(ahead.real > 0, ahead.real + np.abs(ahead.imag) - np.sqrt(2) * discs.radii, 9)
    assert tips.min(axis=1).max() < min(distance, SCALE.reach)


def test_free_space_that_fills_the_grid_still_has_an_edge_all_round():
    local_map = seen(ring())
    local_map._grid.evidence[:] = 5
    assert len(local_map.edge(Travel(PLACE, 0, 0, 0)).discs.centers) == 4 * (
        len(local_map._grid.evidence) - 3
    )


def test_free_space_is_forgotten_once_it_has_drifted_too_far():
    local_map = seen(*[ring()] * 3)
    edge = local_map.edge(Travel(PLACE, 0, 0.9, 0))
    assert evidence(local_map, 0.2, 0.23) == [1, 0]
    assert np.abs(edge.discs.centers - PLACE).max() < 0.22
    assert evidence(seen(ring(np.nan), local_map=local_map), 0.23) == [0]
    local_map = seen(*[ring(0.3)] * 3)
    local_map.edge(Travel(PLACE, 0, 0.9, 0))
    assert evidence(local_map, 0.31) == [-1]


@pytest.mark.parametrize("metres", [0.9, 1.2, 1.5])
def test_behind_a_narrow_lidar_only_what_a_surface_may_have_drifted_into_is_forgotten(metres):
    local_map = seen(*[ring(0.35)] * 3)
    seen(ring(0.35)[:180], local_map=local_map, first=-90.0)
    drift = DRIFT.scatter(metres, 0, 0) + circumradius(BURGER.footprint) * DRIFT.heading(
        metres, 0, 0
    )
    for _ in range(3):  # Looking again does not eat farther in.
        discs = local_map.edge(Travel(PLACE, 0, metres, 0)).discs
    assert evidence(local_map, drift + 0.02 - 0.35, drift - 0.01 - 0.35) == [1, 0]
    behind = discs[np.abs(np.angle(PLACE - discs.centers)) < 0.3]
    room = (np.abs(behind.centers - PLACE) - behind.radii).min()
    assert 0.35 - drift - 0.035 < room < 0.35 - drift - local_map.bound + local_map.cell


def test_a_robot_outside_free_space_is_covered():
    edge = seen(*[ring(0.3)] * 3).edge(Travel(PLACE + 0.4, 0, 0, 0))
    assert edge.discs.centers.tolist() == [PLACE + 0.4]
    assert edge.discs.radii > 0


def test_a_full_store_of_poses_never_makes_a_cell_fresher():
    local_map = seen()
    local_map._grid.travels = local_map._grid.travels[:6]
    for time in range(9):
        local_map.add(sweep_of(np.full(41, 2.0), first=40 * time), Travel(PLACE, 0, 0, time))
    columns, rows = local_map._grid.index(
        PLACE + 0.3 * np.exp(1j * DEGREE * (20 + 40 * np.arange(9)))
    )
    ages = np.arange(9) - local_map._grid.travels[local_map._grid.seen[rows, columns], 4]
    assert ages.min() == 0
    assert ages.max() <= 4


@pytest.mark.parametrize("scale", [SCALE, Scale(0.5, 2)])
def test_told_outlines_are_covered_within_reach_wherever_the_robot_goes(scale):
    """The wall and the map's cell are given in a frame that is turned and moved."""
    frame, blocked = np.array([2, 1, np.pi / 2]), np.ones((1, 1), dtype=bool)
    grid = OccupancyMap(blocked, 9, (-4, -9.2, 0), open_edges=True)
    for told, x in (
        (GivenObstacles([Box([-4, 0.1], [4, 9])], None, frame), 1.9),
        (GivenObstacles([], grid, frame), 2.2),
    ):
        for y in np.arange(0, 1, 0.07):
            discs = told.discs(x + 1j * y, scale, Doubt())
            wall = x + 1j * (y + scale.reach * np.linspace(-1, 1, 41))
            assert (np.abs(wall[:, None] - discs.centers) - discs.radii).min(axis=1).max() < 1e-9
    assert GivenObstacles([Circle([0, 0], 9)], None, frame, 2j).discs(
        2j, scale, Doubt()
    ).centers.tolist() == [2j]
    told = GivenObstacles([Circle([-3, 0], 0.1)], None, np.zeros(3))
    assert [len(told.discs(place, scale, Doubt()).centers) > 0 for place in (3, -3)] == [
        False,
        True,
    ]
