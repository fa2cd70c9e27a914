"""The exact check never gives more clearance or depth than there is, and hardly less."""

from dataclasses import replace

import numpy as np
import oracle
import pytest

from parc_core import Box, Circle, OccupancyMap, Polygon, Scenario, load_robot
from parc_core.reach import Tube
from parc_core.world import check

BURGER, PLANAR, SPATIAL = map(load_robot, ["turtlebot3_burger", "quadrotor_2d", "quadrotor_3d"])
WEDGE = Polygon([[-0.1, -0.15], [0.4, 0.0], [-0.1, 0.1]])
DISC, BOX = ((0, 1), (2,)), ((0,), (1,))


def scene_of(robot, body, obstacles=(), goal=None, **more):
    size = robot.model.dimensions
    start = np.zeros(3) if robot is BURGER else np.ones(size)
    goal = goal or Box([-99] * size, [99] * size)
    return Scenario(replace(robot, footprint=body), start, goal, obstacles, **more)


def scattered(rng, places):
    """Boxes, circles and triangles, in turn, about some places."""
    shapes = []
    for index, place in enumerate(places):
        half = rng.uniform(0.02, 0.2, len(place))
        kind = index % (3 if len(place) == 2 else 2)
        if kind == 0:
            shapes.append(Box(place - half, place + half))
        elif kind == 1:
            shapes.append(Circle(place, half[0]))
        else:
            shapes.append(Polygon(place + rng.uniform(-0.2, 0.2, (3, 2))))
    return shapes


def on_a_ring(rng, count, radius, size=2):
    directions = rng.normal(size=(count, size))
    return radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)


def box_rims(states, half):
    """Points on the rims of boxes (steps, 2) that move along the steps."""
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    rim = np.linspace(corners, np.roll(corners, 1, axis=0), 12).reshape(-1, 2)
    return oracle.along_steps(states[:, :2], 20)[:, :, None] + half[:, None, None] * rim


def assert_just_under(found, truth, slack):
    assert truth > 0
    assert truth - slack < found <= truth + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_a_turning_outline_with_an_error_that_varies(seed):
    rng = np.random.default_rng(seed)
    states = rng.uniform([-0.05, -0.05, -0.2], [0.05, 0.05, 0.2], (4, 3)).cumsum(axis=0)
    states[:, 2] += seed
    bounds = rng.uniform(0, [0.1, 0.2], (4, 2))
    scene = scene_of(BURGER, WEDGE, scattered(rng, on_a_ring(rng, 6, 0.9)))
    found = check.clearance(states, scene, Tube(DISC, bounds)).clearance
    assert_just_under(found, oracle.margins(scene, states, bounds)[0], 0.006)


@pytest.mark.parametrize(("turn", "error"), [(0.07, 0), (0, 0.035), (0.23, 0), (0, 0.115)])
def test_a_corner_is_held_between_the_headings_at_which_it_is_placed(turn, error):
    spike = Polygon([[-1, -1], [10, 0], [-1, 1]])
    scene = scene_of(BURGER, spike, [Box([11, -9], [12, 9])])
    states = np.array([[0, 0, -turn / 2], [0, 0, turn / 2]])
    found = check.clearance(states, scene, Tube(DISC, np.tile([0, error], (2, 1)))).clearance
    assert_just_under(found, 1.0, 1e-5)


def test_a_corner_is_held_through_a_turn_and_an_error_together():
    scene = scene_of(BURGER, Polygon([[-1, -1], [10, 0], [-1, 1]]), [Box([11, -9], [12, 9])])
    states = np.array([[0, 0, -0.035], [0, 0, 0.035]])
    found = check.clearance(states, scene, Tube(DISC, np.tile([0, 0.01], (2, 1)))).clearance
    assert_just_under(found, 1.0, 0.004)


def test_a_body_that_does_not_turn_is_held_at_both_ends_of_a_step():
    scene = scene_of(BURGER, WEDGE, [Box([1, -9], [2, 9])])
    for ends in ([0, 0.3], [0.3, 0]):
        states = np.outer(ends, [1, 0, 0])
        assert check.clearance(states, scene).clearance == pytest.approx(0.3)


@pytest.mark.parametrize("seed", range(9))
def test_a_body_without_a_heading_with_a_box_of_error(seed):
    rng = np.random.default_rng(seed)
    states, half = rng.uniform(-0.3, 0.3, (3, 2)), rng.uniform(0, 0.15, (3, 2))
    obstacles = scattered(rng, on_a_ring(rng, 3, 1.2))
    body = [Circle([0.1, -0.05], 0.07), Box([-0.1, 0.0], [0.2, 0.1]), WEDGE][seed % 3]
    if isinstance(body, Circle):
        points, radius = box_rims(states + body.center, half[:-1]), body.radius
    elif isinstance(body, Box):
        points, radius = box_rims(states + [0.05, 0.05], half[:-1] + [0.15, 0.05]), 0
    else:
        rim = np.linspace(WEDGE.vertices, np.roll(WEDGE.vertices, 1, axis=0), 5).reshape(-1, 1, 2)
        points, radius = np.array([box_rims(states + each, half[:-1]) for each in rim]), 0
    for obstacle in obstacles:
        found = check.clearance(states, scene_of(PLANAR, body, [obstacle]), Tube(BOX, half))
        truth = oracle.signed_distance(points, obstacle).min() - radius
        assert_just_under(found.clearance, truth, 0.004)


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_the_nearest_of_many_obstacles_is_found_and_named(size, seed, monkeypatch):
    monkeypatch.setattr(check, "_STEPS_AT_ONCE", 3)
    monkeypatch.setattr(check, "_PAIRS_AT_ONCE", 40)
    rng = np.random.default_rng(seed)
    robot, body = (PLANAR if size == 2 else SPATIAL), Circle(np.zeros(size), 0.1)
    obstacles = scattered(rng, on_a_ring(rng, 24, 1.5, size))
    scene = scene_of(robot, body, obstacles)
    for _ in range(3):
        states, bounds = rng.uniform(-0.45, 0.45, (8, size)), rng.uniform(0, 0.3, (8, 1))
        samples = oracle.along_steps(states, 40)
        truths = [(oracle.signed_distance(samples, each) - bounds[:-1]).min() for each in obstacles]
        tube, truth = Tube((tuple(range(size)),), bounds), min(truths) - 0.1
        found = check.clearance(states, scene, tube)
        assert_just_under(found.clearance, truth, 0.001)
        assert found.name == f"obstacle {np.argmin(truths)}"
        assert check.clearance(states, scene, tube, truth + 0.01).clearance == found.clearance


@pytest.mark.parametrize("seed", range(30))
def test_no_obstacle_is_passed_over_for_one_whose_box_is_nearer(seed):
    rng = np.random.default_rng(seed)
    states, bounds = rng.uniform(-0.3, 0.3, (4, 2)), rng.uniform(0, 0.25, (4, 3))
    tube, body = Tube(((0,), (1,), (0, 1)), bounds), Circle([0, 0], 0.05)
    obstacles = scattered(rng, on_a_ring(rng, 9, 1.3))
    alone = [
        check.clearance(states[step : step + 2], scene_of(PLANAR, body, [obstacle]), part).clearance
        for obstacle in obstacles
        for step in range(3)
        if (part := replace(tube, bounds=bounds[step : step + 2]))
    ]
    scene = scene_of(PLANAR, body, obstacles)
    assert check.clearance(states, scene, tube).clearance == pytest.approx(min(alone))
    assert check.clearance(states, scene, tube, min(alone) + 1e-3).clearance < min(alone) + 1e-9


def test_a_long_step_is_measured_exactly_as_it_passes_a_box(rng):
    box = Box([-0.3, -0.2], [0.3, 0.2])
    scene = scene_of(PLANAR, Circle([0, 0], 0), [box])
    for states in rng.uniform(-2, 2, (60, 2, 2)):
        truth = oracle.signed_distance(oracle.along_steps(states, 2000), box).min()
        assert check.clearance(states, scene).clearance == pytest.approx(max(truth, 0), abs=0.002)


def test_a_step_through_a_thin_wall_is_contact():
    scene = scene_of(PLANAR, Circle([0, 0], 0), [Box([0.5, -1], [0.501, 1])])
    assert check.clearance(np.array([[0.0, 0], [1, 0.3]]), scene).clearance <= 0


def cells_of(grid):
    """The blocked cells as polygons in the world."""
    x, y, yaw = grid.origin
    corners = np.argwhere(grid.blocked) @ [1j, 1] + np.array([[0], [1], [1 + 1j], [1j]])
    corners = x + 1j * y + np.exp(1j * yaw) * grid.resolution * corners.T
    return [Polygon(np.column_stack([cell.real, cell.imag])) for cell in corners]


@pytest.mark.parametrize("yaw", [0.0, 0.7])
@pytest.mark.parametrize("side", range(8))
def test_a_maps_cells_count_wherever_they_lie(yaw, side, monkeypatch):
    monkeypatch.setattr(check, "_STEPS_AT_ONCE", 2)
    rng, blocked = np.random.default_rng(side), np.zeros((30, 40), dtype=bool)
    place = 20 + 15j + 7 * np.exp(1j * side * np.pi / 4)
    blocked[int(place.imag), int(place.real) - 1 : int(place.real) + 1] = blocked[0, 0] = True
    grid = OccupancyMap(blocked, 0.1, (3, -2, yaw))
    middle = 3 - 2j + np.exp(1j * yaw) * (2 + 1.5j)
    states = rng.uniform(-0.04, 0.04, (5, 3)) + [
        middle.real,
        middle.imag,
        np.angle(place - 20 - 15j),
    ]
    states[:, 2] += yaw + 0.5
    bounds = rng.uniform(0, [0.1, 0.1], (5, 2))
    found = check.clearance(states, scene_of(BURGER, WEDGE, map=grid), Tube(DISC, bounds)).clearance
    truth = oracle.margins(scene_of(BURGER, WEDGE, cells_of(grid)), states, bounds)[0]
    assert_just_under(found, min(truth, 0.4), 0.003)


@pytest.mark.parametrize("toward", [1, 1j, -1, -1j])
@pytest.mark.parametrize("gap", [0.05, 0.39])
def test_a_maps_edges_and_its_farthest_cells_in_sight_count(toward, gap):
    """The edge is 1 m off, and the body moves toward it until its error leaves a gap."""
    tube = Tube(((0,), (1,), (0, 1)), np.tile([0.2, 0.2, 0.7 - gap], (2, 1)))
    states = np.array([[0, 0, 0], [0.1 * toward.real, 0.1 * toward.imag, 0]])
    rows, columns = (20, 30) if toward.imag else (30, 20)
    empty, corner = np.zeros((rows, columns), dtype=bool), np.array([-columns, -rows, 0]) / 20
    ringed = np.pad(empty, 3, constant_values=True)
    for grid, expected in (
        (OccupancyMap(empty, 0.1, corner), gap),
        (OccupancyMap(ringed, 0.1, corner - [0.3, 0.3, 0], open_edges=True), gap),
        (OccupancyMap(empty, 0.1, corner, open_edges=True), 0.4),
    ):
        scene = scene_of(BURGER, Circle([0, 0], 0), map=grid)
        assert check.clearance(states, scene, tube).clearance == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(3, 40), (40, 3)])
@pytest.mark.parametrize("corner", [0, -1])
def test_the_cells_in_the_corners_of_a_long_map_count(shape, corner):
    blocked = np.zeros(shape, dtype=bool)
    blocked[corner, corner] = True
    scene = scene_of(BURGER, Circle([0, 0], 0), map=OccupancyMap(blocked, 0.1, open_edges=True))
    place = 0.1 * np.array(shape[::-1]) + [0.12, 0.16] if corner else [-0.12, -0.16]
    assert check.clearance(np.tile([*place, 0], (2, 1)), scene).clearance == pytest.approx(0.2)


def test_a_box_of_error_does_not_turn_with_the_map():
    grid = OccupancyMap(np.zeros((20, 20), dtype=bool), 0.1, (0, -np.sqrt(2), np.pi / 4))
    scene = scene_of(BURGER, Circle([0, 0], 0.2), map=grid)
    found = check.clearance(np.zeros((2, 3)), scene, Tube(BOX, np.full((2, 2), 0.4))).clearance
    assert found == pytest.approx(1 - 0.2 - 0.4 * np.sqrt(2))


@pytest.mark.parametrize("seed", range(12))
def test_the_one_disc_of_many_that_comes_near_is_found(seed):
    rng = np.random.default_rng(seed)
    states = np.linspace([0, 0, seed], [*rng.uniform(-0.2, 0.2, 2), seed + 0.2], 5)
    bounds = rng.uniform(0, [0.05, 0.05], (5, 2))
    places = on_a_ring(rng, 6, 0.8)
    touching = np.array(
        [
            oracle.margins(scene_of(BURGER, WEDGE, [Circle(at, 0)]), states, bounds)[0]
            for at in places
        ]
    )
    for gap in (0.0015, -0.0005):
        radii = touching - [0.004, 0.01, gap, 0.1, 0.004, 0.004]
        found = check.disc_clearance(states, WEDGE, Tube(DISC, bounds), places @ [1, 1j], radii)
        assert gap - 0.005 < found <= gap + 1e-9
    assert check.disc_clearance(states, WEDGE, Tube(DISC, bounds), places @ [1, 1j], 0 * radii) > 0


@pytest.mark.parametrize("body", [WEDGE, Circle([0, 0], 0.1)])
def test_a_disc_wholly_under_the_body_is_contact(body):
    for states in (np.zeros((2, 3)), np.array([[0, 0, 0], [0.01, 0, 0]])):
        places, radii = np.array([0.02j, 0.3 + 0.3j]), np.array([0.001, 0.266])
        assert check.disc_clearance(states, body, None, places, radii) < 0


@pytest.mark.parametrize("move", [[0, 0, 0], [0, 0, 0.3], [-0.2, 0, 0]])
def test_a_round_body_that_stands_turns_or_drives_is_measured_exactly(move):
    place, states = (
        np.array([1 + 2j + 0.2 * np.exp(0.2j)]),
        np.array([[0, 0, 0], move]) + [1.0, 2, 0],
    )
    found = check.disc_clearance(states, Circle([0, 0], 0.1), None, place, np.array([0.099]))
    assert found == pytest.approx(0.001)


def test_a_disc_is_measured_to_the_nearest_edge_or_corner():
    square = Polygon([[-1, -1], [1, -1], [1, 1], [0, 1], [-1, 0.9]])
    for place, distance in (
        (1.5 + 0.4j, 0.5),
        (-0.7 - 1.2j, 0.2),
        (1.3 + 1.4j, 0.5),
        (0.5 + 1.3j, 0.3),
    ):
        radius = np.array([distance - 0.001])
        found = check.disc_clearance(np.zeros((2, 3)), square, None, np.array([place]), radius)
        assert found == pytest.approx(0.001)


@pytest.mark.parametrize(
    ("goal", "depth"),
    [
        (Box([0.5, 0], [9, 9]), 0.2),
        (Box([-9, 0], [1.5, 9]), 0.2),
        (Box([-9, 0], [9, 2.3]), 0.2),
        (Circle([1.1, 1.8], 1), 0.5),
        (Polygon([[0.5, -9], [9, 0], [0.5, 9]]), 0.2),
        (Polygon([[1.5, -9], [9, 0], [1.5, 9]]), -0.2),
    ],
)
def test_the_depth_in_a_goal_allows_for_the_final_error(goal, depth):
    tube = Tube(((0,), (1,), (0, 1)), np.array([[0, 0, 0], [0, 0, 0], [0.3, 0.1, 0.05]]))
    scene = scene_of(BURGER, WEDGE, goal=goal)
    assert check.goal_depth(np.array([1, 2, 0]), scene, tube) == pytest.approx(depth - 0.05)


@pytest.mark.parametrize(
    ("yaw", "room", "depth"),
    [(1.2, 9, 0.15), (1.9 - 2 * np.pi, 9, 0.05), (0, 9, -1.05), (1.5, 0.1, 0.08)],
)
def test_the_depth_in_a_goals_heading_allows_for_the_final_error(yaw, room, depth):
    scene = scene_of(BURGER, WEDGE, goal=Circle([0, 0], room), goal_heading=(1, 2))
    tube = Tube(DISC, np.array([[0, 0], [0, 0], [0.02, 0.05]]))
    assert check.goal_depth(np.array([0, 0, yaw]), scene, tube) == pytest.approx(depth)
