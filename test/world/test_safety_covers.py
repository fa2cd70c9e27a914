"""Whatever stands in for a shape or a map covers it."""

import numpy as np
import oracle
import pytest

from parc_core import Box, Circle, OccupancyMap, Polygon
from parc_core.world import cell_covers
from parc_core.world.geometry import fan, goal_region
from parc_core.world.outlines import depth_in, outline, smoothed
from parc_core.world.surfaces import Surfaces

ORIGIN = (3, -2, 0.7)


def star(rng, count, least=0.3):
    corners = rng.uniform(least, 1, count) * np.exp(2j * np.pi * np.arange(count) / count) + 2 - 1j
    return Polygon(pairs(corners))


def pairs(places):
    return np.stack([places.real, places.imag], axis=-1)


def in_world(cells, resolution):
    """Places on a map at ORIGIN, given as column + 1j * row."""
    return 3 - 2j + np.exp(0.7j) * resolution * cells


@pytest.mark.parametrize("count", [4, 5, 6, 7, 9, 12, 30, 60])
def test_convex_pieces_tile_their_polygon(count, rng):
    polygon, points = star(rng, count, 0.05), rng.uniform([1, -2], [3, 0], (1500, 2))
    covering = sum(oracle.polygon_distance(points, piece) < 0 for piece in polygon.pieces)
    assert np.array_equal(covering, oracle.signed_distance(points, polygon) < 0)
    for piece in polygon.pieces:
        edges = np.diff(piece @ [1, 1j], append=piece[0] @ [1, 1j])
        assert (np.roll(edges, -1) / edges).imag.min() >= 0


def test_a_comb_with_straight_and_shallow_corners_is_tiled():
    comb = [
        [0, 0],
        [2, 0],
        [4, -1e-4],
        [5, 0],
        [5, 3],
        [4, 3],
        [4, 1],
        [3, 1],
        [3, 3],
        [2, 3],
        [2, 1],
        [1, 1],
        [1, 3],
        [0, 3],
    ]
    polygon = Polygon(comb)
    areas = [Polygon(piece).geometry.convex_hull.area for piece in polygon.pieces]
    assert sum(areas) == pytest.approx(polygon.geometry.area, abs=1e-9)


def test_depth_is_the_distance_to_the_rim(rng):
    points = rng.uniform([1, -2], [3, 0], (200, 2))
    for shape in (star(rng, 9), Circle([2, -1], 0.6), Box([1.5, -1.2], [2.6, -0.4])):
        assert depth_in(shape, points) == pytest.approx(-oracle.signed_distance(points, shape))
    assert depth_in(Box([2, -1], [2, -1]), np.array([5.0, 3])) == -5
    assert depth_in(Box([2, -1], [2, 9]), np.array([5.0, 3])) == pytest.approx(-3)


def test_a_circles_outline_just_holds_it():
    assert oracle.polygon_distance(
        np.array([[2.0, -1]]), outline(Circle([2, -1], 3))
    ) == pytest.approx(-3)


@pytest.mark.parametrize("tolerance", [0.001, 0.02, 0.2])
def test_a_smoothed_polygon_covers_the_true_one(tolerance, rng):
    true = star(rng, 60)
    assert oracle.signed_distance(true.vertices, smoothed(true, tolerance)).max() <= 1e-12


@pytest.mark.parametrize("size", [2, 3])
def test_a_fans_directions_are_units(size):
    assert np.linalg.norm(fan(size, 2), axis=1) == pytest.approx(1)


def test_each_notch_of_a_goal_is_a_pocket(rng):
    goal = star(rng, 12)
    areas = [pocket.geometry.area for pocket in goal_region(goal)[1]]
    assert len(areas) > 1
    assert sum(areas) == pytest.approx(goal.geometry.convex_hull.area - goal.geometry.area)


def hall(rng):
    """A slanted wall, a curved one, a block and some specks, on 24 rows of 36 cells."""
    rows, columns = np.mgrid[:24, :36]
    blocked = (np.abs(columns - 0.6 * rows - 3) < 1.5) | (
        np.abs(np.hypot(columns - 36, rows - 12) - 9) < 1
    )
    blocked[2:6, 15:20] = blocked[2:4, 20:22] = True
    return blocked | (rng.random(blocked.shape) < 0.02)


@pytest.mark.parametrize("open_edges", [False, True])
@pytest.mark.parametrize("resolution", [0.01, 0.05])
@pytest.mark.parametrize(
    ("middle", "half"),
    [(18 + 12j, 30), (8 + 9j, 3), (1 + 12j, 2), (35 + 12j, 2), (24 + 1j, 2), (24 + 23j, 2)],
)
def test_a_maps_pieces_cover_all_that_is_blocked_in_a_box(
    middle, half, resolution, open_edges, rng
):
    blocked = hall(rng)
    grid, center = (
        OccupancyMap(blocked, resolution, ORIGIN, open_edges),
        in_world(middle, resolution),
    )
    lower, upper = pairs(center + resolution * half * np.array([-1 - 1j, 1 + 1j]))
    points = rng.uniform(lower, upper, (3000, 2))
    cells = np.floor(pairs((points @ [1, 1j] - in_world(0, 0)) / np.exp(0.7j)) / resolution).astype(
        int
    )
    is_blocked = np.pad(blocked, 50, constant_values=not open_edges)[
        cells[:, 1] + 50, cells[:, 0] + 50
    ]
    covered = np.zeros(len(points), dtype=bool)
    for piece in grid.pieces(lower, upper, 1000):
        covered |= oracle.signed_distance(points, piece) <= 1e-12
    assert covered[is_blocked].all()
    assert covered.mean() < is_blocked.mean() + 0.15


@pytest.mark.parametrize("slope", [-1, -0.4, -0.1, 0.1, 0.4, 1])
@pytest.mark.parametrize("resolution", [0.01, 0.05])
def test_every_corner_of_a_slanted_wall_is_covered(slope, resolution):
    rows, columns = np.mgrid[:30, :80]
    left = 40 + slope * rows
    for blocked in (
        np.abs(columns - left) < 2,
        (left < columns) & (columns < 75),
        (columns > 3) & (columns < left),
    ):
        grid = OccupancyMap(blocked, resolution, (-5, 5, 0.3), open_edges=True)
        cells = np.argwhere(blocked) @ [1j, 1] + np.array([[0], [1], [1j], [1 + 1j]])
        corners = pairs(-5 + 5j + np.exp(0.3j) * resolution * np.unique(cells))
        pieces = grid.pieces(corners.min(axis=0), corners.max(axis=0), 1000)
        assert (
            np.min([oracle.signed_distance(corners, piece) for piece in pieces], axis=0).max()
            < 1e-9
        )


def test_a_turned_maps_cell_in_any_corner_of_a_box_is_found():
    for corner in (0.9 + 0.9j) * 1j ** np.arange(4):
        blocked, cell = np.zeros((60, 60), dtype=bool), 30 + 30j + 10 * corner / np.exp(0.7j)
        blocked[int(cell.imag), int(cell.real)] = True
        for origin in (9 - 9j, -9 + 9j):
            grid = OccupancyMap(blocked, 0.1, (origin.real, origin.imag, 0.7), open_edges=True)
            middle = pairs(origin + np.exp(0.7j) * (3 + 3j))
            assert len(grid.pieces(middle - 1, middle + 1, 9)) == 1


@pytest.mark.parametrize("start", [2.5 + 20.5j, 16.5 + 3.5j, -9 - 9j])
def test_a_busy_map_is_covered_wherever_the_robot_starts(start, rng, monkeypatch):
    monkeypatch.setattr(cell_covers, "_BUSY", 3)
    blocked = hall(rng)
    start = pairs(in_world(start, 0.05))
    pieces = OccupancyMap(blocked, 0.05, ORIGIN).pieces(np.full(2, -9), np.full(2, 9), 1000, start)
    middles = pairs(in_world(np.argwhere(blocked) @ [1j, 1] + 0.5 + 0.5j, 0.05))
    assert np.min([oracle.signed_distance(middles, piece) for piece in pieces], axis=0).max() < 0


def test_only_cells_wholly_under_the_body_are_cleared():
    grid, body = (
        OccupancyMap(np.ones((24, 36), dtype=bool), 0.05, ORIGIN),
        Box([-0.1, -0.15], [0.3, 0.1]),
    )
    place = in_world(20.3 + 9.6j, 0.05)
    cleared = grid.cleared_under(body, np.array([place.real, place.imag, 1.2]))
    corners = np.add.outer(1j * np.arange(25), np.arange(37))
    under = (
        oracle.signed_distance(pairs((in_world(corners, 0.05) - place) / np.exp(1.2j)), body) < 0
    )
    assert np.array_equal(
        ~cleared.blocked, under[1:, 1:] & under[1:, :-1] & under[:-1, 1:] & under[:-1, :-1]
    )
    assert grid.blocked.all()


def test_a_map_moves_with_its_frame():
    grid = OccupancyMap(np.ones((2, 2), dtype=bool), 0.05, ORIGIN)
    assert grid.moved(np.array([1, 5, np.pi / 2])).origin == pytest.approx([3, 8, 0.7 + np.pi / 2])


def assert_followed(surfaces, truth, center, reach):
    """Each true place within reach has a point within half the spacing."""
    points, truth = surfaces.points(0.02, center, reach), truth[np.abs(truth - center) <= reach]
    assert len(truth)
    assert np.abs(truth[:, None] - points).min(axis=1).max() <= 0.01 + 1e-9


@pytest.mark.parametrize("toward", [1, 1j, -1, -1j])
def test_points_follow_every_surface_within_reach(toward, rng):
    center, shares = 2 - 1j + 0.9 * toward, np.linspace(0, 1, 400)
    for radius in (0.01, 0.45, 3):
        middle = center - toward * (0.5 + radius)
        surfaces = Surfaces.near([Circle(pairs(middle), radius)], None, center, 0.6)
        assert_followed(
            surfaces,
            middle + radius * toward * np.exp(2j * np.pi * (shares - 0.5) ** 3 * 4),
            center,
            0.6,
        )
    dome = center - 31 * toward + 30 * toward * np.exp(0.2j * (shares - 0.5))
    assert_followed(
        Surfaces.near([Circle(pairs(center - 31 * toward), 30)], None, center, 3), dome, center, 3
    )
    for shape in (star(rng, 7), Box([1.5, -1.5], [2.5, -0.5])):
        corners = outline(shape) @ [1, 1j]
        rim = np.linspace(corners, np.roll(corners, 1), 100).ravel()
        assert_followed(Surfaces.near([shape], None, center, 0.6), rim, center, 0.6)


@pytest.mark.parametrize("open_edges", [False, True])
@pytest.mark.parametrize("middle", [12 + 18j, 2 + 1j, 22 + 34j])
def test_points_follow_the_sides_of_a_maps_blocked_cells(middle, open_edges, rng):
    blocked = hall(rng).T
    cells, sides = np.pad(blocked, 1, constant_values=not open_edges), []
    for row, column in np.argwhere(cells[1:, 1:-1] != cells[:-1, 1:-1]):
        sides.append(column + 1j * row + np.linspace(0, 1, 4))
    for row, column in np.argwhere(cells[1:-1, 1:] != cells[1:-1, :-1]):
        sides.append(column + 1j * row + 1j * np.linspace(0, 1, 4))
    grid, center = OccupancyMap(blocked, 0.05, ORIGIN, open_edges), in_world(middle, 0.05)
    assert_followed(
        Surfaces.near([], grid, center, 0.5), in_world(np.ravel(sides), 0.05), center, 0.5
    )
