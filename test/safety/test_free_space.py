"""What scans and told obstacles leave as free space, and how its edge is grown."""

from dataclasses import replace

import numpy as np
import pytest

from parc_core import Box, Circle, Drift, Lidar, OccupancyMap, Scan, load_robot
from parc_core.navigation.told import Told
from parc_core.planning.pieces import scale_of
from parc_core.sensing.memory import Memory, sensing_bound
from parc_core.sensing.odometry import PoseHistory, Travel
from parc_core.sensing.scale import Scale
from parc_core.sensing.sweep import Scanner, Sweep, beam_times
from parc_core.sensing.wedges import BINS, read_wedges

BURGER = load_robot("turtlebot3_burger")
SCALE, DEGREE = scale_of(BURGER), np.pi / 180
DRIFT = Drift((-0.02, 0.1), 0.01, 0.02, 0.03, 0.0004, 0.0)
PLACE = 3.1 - 2.2j


def sweep_of(ranges, place=PLACE, first=0.0, blind=0.16, too_near=False):
    """Beams a degree apart, from `first` degrees."""
    ones = np.ones(len(ranges))
    bearings = (first + np.arange(len(ranges))) * DEGREE
    return Sweep(
        place * ones, bearings, ranges, ones * too_near > 0, blind * ones, 0, DEGREE, 0.0025, 3.0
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
    assert not wedges.open.any()
    assert read_wedges(sweep_of(ranges), np.zeros(360, dtype=bool), 1).clear[at(305)] == 3.0


def test_beams_without_a_return_are_only_probably_open_and_hidden_ones_are_not():
    ranges = ring(0.9, narrow=(np.nan, 10, 23), wide=(np.nan, 100, 115), short=(np.nan, 200, 202))
    ranges[250:280] = ranges[300:330] = np.nan
    beams = np.arange(360)
    wedges = read_wedges(sweep_of(ranges, too_near=beams // 50 == 5), beams >= 300, 0.02)
    bins = [at(each) for each in (9.5, 15, 110, 201, 265, 315)]
    assert wedges.open[bins] == pytest.approx([0.9, *[0.02 / DEGREE] * 3, 0, 0])
    assert wedges.clear[bins] == pytest.approx([0, 0, 0, 0, *[0.02 / (31 * DEGREE)] * 2])
    assert wedges.is_wide[bins[:4]].tolist() == [False, False, True, False]
    for is_hidden in (False, True):
        blank = read_wedges(sweep_of(ring(np.nan)), np.full(360, is_hidden), 0.02)
        assert not blank.is_wide.any()
        assert not blank.clear.any()
        assert blank.open.all() != is_hidden


def seen(*rings, memory=None, lidar=None, scale=SCALE, **sweep):
    memory = memory or Memory(replace(BURGER, drift=DRIFT), lidar or Lidar(), scale)
    for ranges in rings:
        memory.add(sweep_of(ranges, **sweep), Travel(sweep.get("place", PLACE), 0, 0, 0))
    return memory


def evidence(memory, *places):
    return memory.evidence_at(PLACE + np.array(places, dtype=complex)).tolist()


def test_the_sensing_bound_is_the_calibrated_one():
    bounds = sensing_bound(0.0025, 0.005), sensing_bound(0.01, 0.02)
    assert bounds == pytest.approx((0.0045, 0.0156))


@pytest.mark.parametrize("degrees", [20, 110, 200, 290])
def test_a_surface_is_marked_where_it_is_and_what_is_behind_it_stays_unknown(degrees):
    memory, toward = (
        seen(*[ring(post=(0.3, degrees - 5, degrees + 5))] * 3),
        np.exp(1j * degrees * DEGREE),
    )
    assert evidence(memory, *toward * np.array([0.295, 0.305, 0.32, 0.33, -0.45, -0.52, 9])) == [
        1,
        -1,
        -1,
        0,
        1,
        0,
        0,
    ]
    assert evidence(memory, *0.4 * toward * np.exp([-7j * DEGREE, -5j * DEGREE, 7j * DEGREE])) == [
        1,
        0,
        1,
    ]


def test_a_second_return_blocks_a_cell_however_long_it_was_free():
    post = ring(post=(0.3, 85, 95))
    memory = seen(*[ring()] * 6, post)
    assert evidence(memory, 0.31j) == [1]
    assert evidence(seen(post, memory=memory), 0.31j) == [-1]
    assert evidence(seen(post, post, ring(), ring(), ring(), memory=memory), 0.31j) == [0]


def test_nothing_in_the_blind_zone_is_cleared_and_the_grid_moves_with_the_robot():
    memory = seen(*[ring(post=(0.3, 40, 50))] * 3)
    post = 0.31 * np.exp(45j * DEGREE)
    for step in (0.15, 0.22, 0.25):
        seen(*[ring()] * 3, memory=memory, place=PLACE + step * (1 + 1j))
        assert evidence(memory, post) == [-1]


def test_a_lack_of_returns_frees_slowly_and_not_through_a_surface_or_the_blind_zone():
    gap = ring(gap=(np.nan, 80, 100))
    assert [evidence(seen(*[gap] * count), 0.3j) for count in (1, 2)] == [[0], [1]]
    wall = [ring(wall=(0.3, 70, 110))] * 3
    narrow = ring(wall=(0.3, 70, 110), gap=(np.nan, 85, 95))
    assert evidence(seen(*wall, *[narrow] * 9), 0.31j, 0.4j) == [-1, 0]
    memory = seen(*[gap] * 9, memory=seen(*wall), blind=0.35)
    assert evidence(memory, 0.31j, 0.4j) == [-1, 0]


def test_only_the_blind_zone_and_a_band_round_the_body_are_free_unseen():
    memory = seen(np.full(181, 0.1), first=-90)
    rear, side = BURGER.footprint.lower[0], BURGER.footprint.upper[1]
    assert evidence(memory, rear - 0.032, rear - 0.042, (side + 0.045) * 1j, 0.095, 0.105) == [
        1,
        0,
        0,
        1,
        0,
    ]
    memory = seen(ring(np.nan), blind=0.25, too_near=True)
    assert evidence(memory, 0.2) == [0]
    assert evidence(seen(ring(), blind=0.25), 0.2) == [1]


def test_a_leg_thinner_than_a_coarse_grids_cells_is_marked():
    coarse = Scale(0.3, 2.4)
    for degrees in (30, 133, 251):
        memory = seen(*[ring(9.0)] * 3, *[ring(9.0, leg=(0.5, degrees, degrees))] * 2, scale=coarse)
        leg = 0.5 * np.exp(1j * degrees * DEGREE)
        assert evidence(memory, *leg + 0.4 * coarse.cell * np.array([1, 1j, -1, -1j])) == [-1] * 4


@pytest.mark.parametrize("move", [0, 0.05, -0.06j])
def test_the_edge_is_grown_by_the_drift_since_each_cell_was_seen(move):
    memory, velocity = seen(), 0.1 + 0.15j if move else 0j
    for _ in range(3):
        memory.add(sweep_of(ring(0.26)), Travel(PLACE, 0.5, 2, 7, velocity))
    still = seen(*[ring(0.26)] * 3).edge(Travel(PLACE, 0, 0, 0)).discs
    assert np.abs(still.centers - PLACE) == pytest.approx(0.2575, abs=0.003)
    assert still.radii == pytest.approx(0.0045)
    angles = np.sort(np.angle(still.centers - PLACE))
    assert 0.26 * np.diff(angles, append=angles[0] + 2 * np.pi).max() < 1.5 * SCALE.cell

    discs = memory.edge(Travel(PLACE + move, 0.2, 2.1, 9)).discs
    radius = np.linalg.norm(BURGER.footprint.vertices, axis=1).max()
    grown = 0.0045 + DRIFT.scatter(0.1, 0.3, 2) + radius * DRIFT.heading(0.1, 0.3, 2)
    ends = np.multiply(DRIFT.shortfall, move) + np.multiply([-0.025, 0.06], velocity)
    places = still.centers[::9, None] + np.linspace(*ends, 11)
    rims = places.reshape(-1, 1) + grown * np.exp(
        1j * np.linspace(0, 2 * np.pi, 12, endpoint=False)
    )
    assert all(
        (np.abs(rim[:, None] - discs.centers) - discs.radii).min(axis=1).max() < 1e-9
        for rim in rims
    )
    assert discs.radii.min() < grown + 0.001


def test_free_space_is_forgotten_once_it_has_drifted_too_far():
    memory = seen(*[ring()] * 3)
    edge = memory.edge(Travel(PLACE, 0, 0.9, 0))
    assert evidence(memory, 0.2, 0.23) == [1, 0]
    assert np.abs(edge.discs.centers - PLACE).max() < 0.22


def test_a_robot_outside_free_space_is_covered():
    edge = seen(*[ring(0.3)] * 3).edge(Travel(PLACE + 0.4, 0, 0, 0))
    assert edge.discs.centers.tolist() == [PLACE + 0.4]
    assert edge.discs.radii > 0


def test_a_full_store_of_poses_never_makes_a_cell_fresher():
    memory = seen()
    memory._travels = memory._travels[:6]
    for time in range(9):
        memory.add(sweep_of(np.full(41, 2.0), first=40 * time), Travel(PLACE, 0, 0, time))
    columns, rows = memory._index(PLACE + 0.3 * np.exp(1j * DEGREE * (20 + 40 * np.arange(9))))
    ages = np.arange(9) - memory._travels[memory._seen[rows, columns], 4]
    assert ages.min() == 0
    assert ages.max() <= 4


def test_each_beam_has_its_own_time():
    times = {
        order: beam_times(order, 10, 2, 4).tolist()
        for order in ("newest_first", "newest_last", "from_stamp", "instant")
    }
    assert list(times.values()) == [
        [10, 9.5, 9, 8.5],
        [8.5, 9, 9.5, 10],
        [10, 10.5, 11, 11.5],
        [10] * 4,
    ]


def driving():
    """Poses from 9 to 10 s, at 1 m/s along x and 0.5 rad/s."""
    poses = PoseHistory(DRIFT)
    for stamp in np.linspace(9, 10, 21):
        poses.add(stamp, np.array([stamp, 0, stamp / 2 - 4]), 1, 0.5, parked=False)
    return poses


@pytest.mark.parametrize("upside_down", [False, True])
@pytest.mark.parametrize("duration", [0.05, None])
def test_each_beam_is_placed_where_the_lidar_then_was(upside_down, duration):
    scanner = Scanner(Lidar(mount=(0.02, -0.01, 0.3), upside_down=upside_down), BURGER.footprint)
    ranges = 1 + np.arange(180) / 100
    for stamp in (9.7, 9.8, 9.9):
        scanner.note(scan := Scan(stamp, ranges, -1, DEGREE, 0.2, 5.0, duration))
    sweep = scanner.place(scan, driving())
    times = 9.9 - 0.05 * np.arange(180) / 180
    angles = (-1 if upside_down else 1) * (DEGREE * np.arange(180) - 1)
    points = times + np.exp(1j * (times / 2 - 4)) * (
        0.02 - 0.01j + ranges * np.exp(1j * (0.3 + angles))
    )
    assert sweep.points == pytest.approx(points[:: -1 if upside_down else 1])
    assert sweep.blind == pytest.approx(0.2 + 2 * 0.0025)
    assert (sweep.time, sweep.spacing, sweep.farthest) == pytest.approx(
        (times.mean(), DEGREE, 4.75)
    )
    assert not sweep.goes_round
    for stamp in (9.02, 11):
        assert scanner.place(replace(scan, stamp=stamp), driving()) is None


def test_a_reading_that_is_no_range_is_no_return():
    scan = Scan(1, [0, -1, np.inf, -np.inf, np.nan, 3.6, 3.5, 0.01], 0, 0.1, range_max=3.5)
    assert np.isnan(scan.returns).tolist() == [True] * 6 + [False] * 2
    assert replace(scan, range_max=0).returns[5] == 3.6
    assert np.isnan(replace(scan, range_max=0.5).returns[6])


def test_the_robots_own_outline_is_no_obstacle_and_nothing_beyond_it_is_dropped():
    lidar = Lidar(mount=(0.1, 0.05, 0), order="instant", min_range=0.01)
    scanner = Scanner(lidar, Box([-0.3, -0.2], [0.3, 0.2]))
    own = np.array([0.2, 0.15, 0.4, 0.25])
    for past, is_own in ((0.003, True), (0.004, False)):
        sweep = scanner.place(Scan(10, own + past, 0, np.pi / 2), driving())
        assert sweep.too_near.tolist() == np.isnan(sweep.ranges).tolist() == [is_own] * 4
        assert sweep.blind == pytest.approx(own + 3.5 * 0.0025)
    assert scanner.place(Scan(10, [-np.inf, 1], 0, 1), driving()).too_near.tolist() == [True, False]


@pytest.mark.parametrize("distance", [0.6, 2.0])
def test_a_noisier_lidar_than_stated_is_measured_and_a_thin_leg_is_not_smoothed_away(distance, rng):
    ranges = distance + rng.normal(0, 0.011, 1000)
    ranges[500] = 0.4
    scanner = Scanner(Lidar(order="instant"), BURGER.footprint)
    sweep = scanner.place(Scan(10, ranges, 0, 0.005), driving())
    assert sweep.noise == pytest.approx(0.011, rel=0.1)
    assert sweep.ranges[500] == 0.4
    assert np.delete(sweep.ranges, 500).mean() == pytest.approx(distance, abs=0.001)
    assert np.abs(np.delete(sweep.ranges, 500) - distance).max() < 0.045


@pytest.mark.parametrize(("beams", "returns"), [(360, 21), (200, 13), (120, 8)])
def test_a_scan_whose_returns_all_vanish_at_once_is_not_used(beams, returns):
    ranges, spacing = np.full(beams, np.nan), DEGREE * (1 if beams == 120 else 360 / beams)
    blank, first = Scan(10, ranges.copy(), 0, spacing), 40 if beams == 120 else 0
    for distance in (0.27, 7.4):
        ranges[first : first + returns] = distance
        scanner = Scanner(Lidar(order="instant"), BURGER.footprint)
        assert scanner.place(blank, driving())
        assert scanner.place(Scan(10, ranges, 0, spacing), driving())
        assert scanner.place(blank, driving()) is None
        assert scanner.place(replace(blank, ranges=np.full(beams, 0.1)), driving()) is None


@pytest.mark.parametrize("scale", [SCALE, Scale(0.5, 2)])
def test_told_outlines_are_covered_within_reach_wherever_the_robot_goes(scale):
    """The wall and the map's cell are given in a frame that is turned and moved."""
    frame, blocked = np.array([2, 1, np.pi / 2]), np.ones((1, 1), dtype=bool)
    grid = OccupancyMap(blocked, 9, (-4, -9.2, 0), open_edges=True)
    for told, x in (
        (Told([Box([-4, 0.1], [4, 9])], None, frame), 1.9),
        (Told([], grid, frame), 2.2),
    ):
        for y in np.arange(0, 1, 0.07):
            discs = told.discs(x + 1j * y, scale)
            wall = x + 1j * (y + scale.reach * np.linspace(-1, 1, 41))
            assert (np.abs(wall[:, None] - discs.centers) - discs.radii).min(axis=1).max() < 1e-9
    assert Told([Circle([0, 0], 9)], None, frame, 2j).discs(2j, scale).centers.tolist() == [2j]
