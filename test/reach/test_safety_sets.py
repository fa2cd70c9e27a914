"""A BRAS holds no unsafe point, on made-up families of plans in which every allowance is large."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import oracle
import pytest

from parc_core import Box, Circle, InputError, Polygon
from parc_core.reach import BRAS, Flow, Mode, PWASystem, Tube, avoid_set, compute_bras
from parc_core.reach.bras import bras_within
from parc_core.reach.outline import Outline
from parc_core.reach.reach_set import reach_set
from parc_core.sets import Polytope
from parc_core.world.geometry import circumradius, goal_region, grow

WEDGE = Polygon([[-0.1, -0.15], [0.3, 0.0], [-0.1, 0.1]])
DISC, NAMES = ((0, 1), (2,)), ("a", "b")
ANYWHERE = Polytope.box([-99, -99], [99, 99])
SHAPES = [
    Box([0.8, 0.5], [1.1, 0.9]),
    Circle([1.9, -0.7], 0.2),
    Polygon([[2.5, 0.5], [3.0, 0.7], [2.6, 1.0]]),
    Polygon([[0.5, -0.6], [0.7, -0.7], [0.7, -0.9], [0.5, -1], [0.3, -0.8]]),
    Box([3.6, -0.1], [3.7, 0.1]),
]


def family(rng):
    """Two sequences, over boxes side by side, of plans that wander along x in three steps."""
    maps = rng.uniform(-1, 1, (2, 4, 3, 3)) * np.array([[0.2], [0.25], [0.15]])
    maps[:, :, 0, -1] += np.arange(4)
    return Flow.over_boxes(
        maps, np.array([[-1.5, -0.5], [0, -1]]), np.array([[0, 1.0], [1.5, 0.5]])
    )


def random_points(flow, rng, count=60):
    """Points (sequences, count, variables), and their plans."""
    points = rng.uniform(flow.lower[:, None], flow.upper[:, None], (len(flow), count, 2))
    lifted = np.concatenate([points, np.ones((len(flow), count, 1))], axis=-1)
    return points, np.einsum("stxv,snv->sntx", flow.maps, lifted)


def true_margins(body, obstacles, goal, states, bounds):
    scene = SimpleNamespace(robot=SimpleNamespace(footprint=body), obstacles=obstacles, goal=goal)
    return oracle.margins(scene, states, bounds)


@pytest.mark.parametrize("split", [1, 3])
@pytest.mark.parametrize("body", [Circle([0, 0], 0.15), WEDGE], ids=["disc", "outline"])
@pytest.mark.parametrize("seed", range(1, 5))
def test_the_avoid_sets_clearance_is_a_close_lower_bound(seed, body, split, monkeypatch):
    if seed == 2:
        monkeypatch.setattr(avoid_set, "_BLOCK", 10)
    rng = np.random.default_rng(seed)
    flow, tube = family(rng), Tube(DISC, rng.uniform(0, [0.15, 0.2], (4, 2)))
    obstacles = grow(SHAPES, Outline(body.vertices, 2) if body is WEDGE else body)
    bras = bras_within(reach_set(flow, ANYWHERE, tube), obstacles, tube, NAMES, "fast", 0.1, split)
    points, states = random_points(flow, rng, 25)
    truth = true_margins(body, SHAPES, SHAPES[0], states, tube.bounds)[0]
    found, inside = bras.avoid.clearance(points), bras.contains(points)
    assert (found <= np.maximum(truth, 0) + 1e-9).all()
    assert np.array_equal(inside, found > 0)
    assert inside[truth > 0.06].all()
    assert 0 < inside.sum() < inside.size
    assert bras.states(points[inside]) == pytest.approx(states[inside])
    with pytest.raises(InputError, match="outside the BRAS"):
        bras.states(points)


def straight(*places):
    """One plan through some places, which its two variables move by up to 0.1 m."""
    maps = np.zeros((1, len(places), 3, 3))
    maps[0, :, :2, :2], maps[0, :, :2, 2] = np.eye(2), places
    return Flow.over_boxes(maps, np.full((1, 2), -0.1), np.full((1, 2), 0.1))


@pytest.mark.parametrize("toward", [[1, 0], [0, 1], [-1, 0], [0, -1]])
@pytest.mark.parametrize("knot", range(3))
@pytest.mark.parametrize("clearance_cap", [1e-3, 0.3])
def test_an_obstacle_at_the_very_reach_of_one_knot_counts(toward, knot, clearance_cap):
    places = np.outer(np.arange(3) == knot, toward)
    tube = Tube(DISC, np.array([[0.2, 0], [0.2, 0], [0, 0]]))
    post = Circle(np.multiply(toward, 1 + 0.2 + 0.15 + 0.05 + 0.09), 0.05)
    reach = reach_set(straight(*places), ANYWHERE, tube)
    bras = bras_within(
        reach, grow([post], Circle([0, 0], 0.15)), tube, NAMES, "fast", clearance_cap
    )
    assert bras.contains(np.outer([0.089, 0.091], toward)).tolist() == [True, False]
    assert bras.avoid.clearance(np.zeros((1, 1, 2))) == pytest.approx(min(0.09, clearance_cap))


@pytest.mark.parametrize("side", [1, -1])
def test_an_obstacle_between_two_late_knots_counts(side):
    flow, tube = (
        straight([0, 0], [side, side], [0, 2 * side]),
        Tube(DISC, np.array([[0, 0], [0.2, 0], [0, 0]])),
    )
    post = grow([Circle(np.multiply(side, [0.5, 1.5]), 0.01)], Circle([0, 0], 0))
    assert [0, 0] not in bras_within(
        reach_set(flow, ANYWHERE, tube), post, tube, NAMES, "fast", 1e-3
    )


@pytest.mark.parametrize("method", ["hull", "pruned_hull"])
@pytest.mark.parametrize("step", [0.25, 1.0])
@pytest.mark.parametrize("kind", ["coupled", "decoupled", "system", "slowing system"])
@pytest.mark.parametrize(
    "post", [Box([0.5, 0.2], [0.6, 0.35]), Polygon([[0.5, 0.2], [0.7, 0.25], [0.5, 0.4]])]
)
def test_the_papers_avoid_set_holds_every_plan_that_touches(post, kind, step, method, rng):
    """The plans are straight, and their two variables are the velocity."""
    steps, lower, upper = round(1 / step), np.array([0.4, -0.2]), np.array([1.2, 0.9])
    matrix, shift = np.eye(4) + step * np.eye(4, k=2), np.array([0.05 * step, -0.1 * step, 0, 0])
    matrix[1, 2] = 0.1 * step if kind == "coupled" else 0
    matrix[2, 2] -= 0.2 * step * (kind == "slowing system")
    system = PWASystem([[Mode(Polytope.box([-9] * 4, [9] * 4), matrix, shift)]] * steps)
    flow = system.flow([[0] * steps], lower, upper, {0: 0.02, 1: 0.03})
    if "system" not in kind:
        flow = Flow.over_boxes(flow.maps[:, :, :2], flow.lower, flow.upper)
    tube = Tube(((0,), (1,)), np.linspace([0.01, 0.01], [0.05, 0.05], steps + 1))
    bras = compute_bras(
        flow, ANYWHERE, grow([post], Box([0, 0], [0, 0])), tube, NAMES, method=method
    )
    points = rng.uniform(lower, upper, (600, 2))
    places = oracle.along_steps(flow.states(np.zeros(600, dtype=int), points)[..., :2], 30)
    clearance = (oracle.signed_distance(places, post).min(axis=-1) - tube.bounds[:-1, 0]).min(
        axis=1
    )
    inside = bras.contains(points)
    assert inside.sum() > 20
    assert clearance[inside].min() > 0


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("least", "most"), [(-3, 3), (0.01, 0.1)])
def test_the_papers_avoid_set_holds_a_step_that_just_jumps_or_just_touches_a_wall(
    side, least, most
):
    """The step is 0.2 m, and each of two variables adds up to 0.15 m. The wall is 0.48 m thick."""
    maps, gain = np.zeros((1, 2, 2, 4)), side * 0.15 / most
    maps[0, 1] = [[-gain, gain, 0, 0.2 * side], [0, 0, 1, 0]]
    flow = Flow.over_boxes(
        maps, np.array([[-most, least, -0.01]]), np.array([[-least, most, 0.01]])
    )
    for near, far, is_safe in ((0.01, 0.49, False), (0.5, 2, False), (0.501, 2, True)):
        left, right = sorted([near * side, far * side])
        wall, tube = (
            grow([Box([left, -1], [right, 1])], Circle([0, 0], 0)),
            Tube(DISC, np.zeros((2, 2))),
        )
        bras = compute_bras(flow, ANYWHERE, wall, tube, ("a", "b", "c"), method="hull")
        assert ([-most, most, 0] in bras) == is_safe


@pytest.mark.parametrize("method", ["fast", "hull"])
@pytest.mark.parametrize("body", [Circle([0, 0], 0.15), Outline(WEDGE.vertices, 2)])
def test_a_goals_pocket_bars_the_last_position_alone(body, method):
    notched = Polygon([[0, -1], [3, -1], [3, 1], [2.2, 1], [2.2, 0], [1, 0], [1, 1], [0, 1]])
    goal, pockets = goal_region(notched)
    tube = Tube(DISC, np.tile([0.05, 0], (4, 1)))
    flow = straight([1.5, 0.5], [1.5, 0.5], [1.5, -0.5], [1.5, -0.1])
    arguments = flow, goal, grow([], body, 1, pockets), tube, NAMES
    if method == "hull" and isinstance(body, Outline):
        with pytest.raises(InputError, match="does not turn"):
            compute_bras(*arguments, method=method)
        return
    bras = compute_bras(*arguments, method=method)
    assert bras.contains([[0, 0.049], [0, 0.051]]).tolist() == [True, False]


@pytest.mark.parametrize("seed", range(3))
def test_a_slice_holds_what_the_whole_set_does_and_its_polytopes_hold_the_rest(seed):
    rng = np.random.default_rng(seed)
    flow, tube = family(rng), Tube(DISC, np.full((4, 2), 0.1))
    goal = Polytope.box([2.6, -0.4], [3.4, 0.4])
    bras = compute_bras(flow, goal, grow(SHAPES, Circle([0, 0], 0.15)), tube, NAMES)
    others = np.linspace(-1, 1, 81)
    for first in (-0.9, -0.2, 0.4, 1.0):
        whole = bras.contains(np.column_stack([np.full(81, first), others]))
        assert np.array_equal(bras.slice(a=first).contains(others[:, None]), whole)
    assert bras.slice(a=0).names == ("b",)
    flow = bras.reach.flow
    points = random_points(flow, rng, 300)[0]
    for sequence, clearance in enumerate(bras.avoid.clearance(points)):
        pieces = bras.avoid.polytopes(flow, sequence)
        covered = sum(piece.contains(points[sequence]) for piece in pieces) + np.zeros(300)
        assert covered[clearance <= 0].all()
        reaching = bras.reach.depth(points)[sequence] > 0
        assert np.array_equal(bras.reach.polytope(sequence).contains(points[sequence]), reaching)


@pytest.mark.parametrize(
    "goal",
    [
        Box([2.7, -0.3], [3.3, 0.2]),
        Circle([3, 0], 0.4),
        Polygon([[2.6, -0.4], [3.6, 0], [2.7, 0.5]]),
    ],
)
def test_the_reach_set_ends_in_the_goal_less_the_final_error(goal, rng):
    flow, tube = family(rng), Tube(DISC, np.array([[0, 0], [0, 0], [0, 0], [0.1, 0.3]]))
    bras = compute_bras(flow, goal_region(goal)[0], grow([], Circle([0, 0], 0)), tube, NAMES)
    points, states = random_points(flow, rng, 500)
    depth, inside = (
        true_margins(Circle([0, 0], 0), [], goal, states, tube.bounds)[1],
        bras.contains(points),
    )
    assert inside.any()
    assert depth[inside].min() > 0
    assert depth[~inside].max() < 0.001
    assert not bras.contains(points + [0, 2]).any()
    assert bras.best() in bras
    assert bras.contains(bras.sample(5, rng)).all()


def test_a_set_with_no_safe_point_has_no_best_one():
    tube, wall = Tube(DISC, np.zeros((2, 2))), grow([Box([0.4, -1], [0.6, 1])], Circle([0, 0], 0))
    assert compute_bras(straight([0, 0], [1, 0]), ANYWHERE, wall, tube, NAMES).best() is None


def test_the_best_point_is_the_safe_one(monkeypatch):
    found = [SimpleNamespace(point=point, is_safe=point == "safe") for point in ("safe", "unsafe")]
    monkeypatch.setattr(BRAS, "search", lambda _: found)
    assert BRAS(None, None, NAMES).best() == "safe"


@pytest.mark.parametrize("turns", [-2, 0, 1])
def test_a_goals_heading_holds_whole_turns_away(turns):
    flow = straight([0, 0], [0, 0])
    flow.maps[0, -1, 2] = [5, 0, 2.5 + 2 * np.pi * turns]
    goal, tube = ANYWHERE * Polytope.box([2.2], [2.9]), Tube(DISC, np.array([[0, 0], [0, 0.1]]))
    depth = reach_set(flow, goal, tube, 2).depth(np.array([[[0.0, 0], [0.05, 0]]]))
    assert depth[0] == pytest.approx([0.2, 0.05])


def test_a_flow_holds_only_in_its_box_and_its_region():
    flow = replace(straight([0, 0], [1, 0]), rows=np.array([[[1.0, 1, -0.1]]]))
    points = np.array([[[0.04, 0.05], [0.06, 0.05], [-0.11, 0], [-0.1, 0.11]]])
    assert flow.holds(points)[0].tolist() == [True, False, False, False]
    assert flow.slice({0: 0.06}).holds(np.array([[[0.03], [0.05]]]))[0].tolist() == [True, False]
    assert [len(flow.slice({1: value})) for value in (-0.11, 0.1, 0.11)] == [0, 1, 0]
    confined = straight([0, 0], [1, 0]).confined(np.array([-0.05, -1]), np.array([1.02, 1]))
    holds = confined.holds(np.array([[[-0.06, 0], [-0.04, 0], [0.01, 0], [0.03, 0]]]))
    assert holds[0].tolist() == [False, True, True, False]


def test_a_flow_is_moved_freed_and_split_without_a_change_of_shape(rng):
    flow, first = family(rng), np.array([0])
    point = np.array([[-0.7, 0.4]])
    states, matrix = flow.states(first, point)[0], rng.normal(size=(3, 3))
    moved = flow.transformed(matrix, np.arange(3.0)).states(first, point)[0]
    assert moved == pytest.approx(states @ matrix.T + np.arange(3))
    freed = flow.freed(np.array([1, 2]), np.array([3, 4]))
    shifted = freed.states(first, np.array([[2.5, 3.5, *point[0]]]))[0]
    assert shifted == pytest.approx(states - [*states[0, :2], 0] + [2.5, 3.5, 0])
    assert (freed.lower[0].tolist(), freed.upper[0].tolist()) == ([1, 2, -1.5, -0.5], [3, 4, 0, 1])
    assert freed.slice({0: 2.5}).states(first, np.array([[3.5, *point[0]]]))[0] == pytest.approx(
        shifted
    )
    split = flow.split_steps(2).states(first, point)[0]
    assert split[::2] == pytest.approx(states)
    assert split[1::2] == pytest.approx((states[1:] + states[:-1]) / 2)


def test_a_shifted_reach_set_moves_its_plans():
    reach = reach_set(straight([0, 0], [1, 0]), ANYWHERE, Tube(DISC, np.zeros((2, 2))))
    states = reach.shifted(np.array([2, 3, 0])).flow.states(np.array([0]), np.array([[0.1, 0]]))
    assert states[0] == pytest.approx(np.array([[2.1, 3, 0], [3.1, 3, 0]]))


def extents(outline, headings, gain, error, direction, point):
    """The bound on the outline's extent at each end of one step, for one value in [-1, 1]."""
    maps = np.zeros((1, 2, 3, 2))
    maps[0, :, 2] = np.column_stack([gain * np.ones(2), headings])
    flow = Flow.over_boxes(maps, np.array([[-1.0]]), np.array([[1.0]]))
    tube, first = Tube(DISC, np.array([[9, error], [9, 0]])), np.array([0])
    return outline.extent(flow, tube, first, first, np.array([[direction]]))[0, :, :, 0] @ [
        point,
        1,
    ]


@pytest.mark.parametrize("ranges", [*(0.2 * np.eye(3)), np.zeros(3)])
def test_an_outlines_corner_is_held_midway_through_each_range_of_heading(ranges):
    change, gain, error = ranges
    outline = Outline(np.array([[0, 0], [1.2, 1.6]]), 2)
    direction = np.arctan2(1.6, 1.2) + 1
    bound = extents(outline, [1 - change, 1 + change], gain, error, direction, 0).mean()
    assert 2 <= bound < 2.002


def test_an_outlines_extent_is_bounded_at_every_heading(rng):
    outline, shares = Outline(10 * WEDGE.vertices, 2), np.linspace(0, 1, 5)
    for size in np.repeat([0, 0.01, 0.3], 40):
        headings = rng.uniform(-7, 7) + size * rng.uniform(-1, 1, 2)
        gain, error = size * rng.uniform(-1, 1, 2), size * rng.random()
        direction, point = rng.uniform(-np.pi, np.pi), rng.uniform(-1, 1)
        bounds = np.interp(
            shares, [0, 1], extents(outline, headings, gain, error, direction, point)
        )
        yaws = (
            np.interp(shares, [0, 1], headings + gain * point)
            + np.linspace(-1, 1, 5)[:, None] * error
        )
        turned = np.exp(1j * (yaws - direction))[..., None] * (outline.vertices @ [1, 1j])
        spare = bounds - turned.real.max(axis=(0, 2))
        assert 0 <= spare.min() <= spare.max() < 0.003 + 3 * size


@pytest.mark.parametrize("turn", [0.0, 0.3])
@pytest.mark.parametrize("body", [Circle([0.1, -0.2], 0.15), Box([-0.1, -0.3], [0.2, 0.1]), WEDGE])
def test_a_grown_obstacle_holds_each_position_at_which_the_body_touches(body, turn):
    def rim(shape):
        if isinstance(shape, Circle):
            angles = np.linspace(0, 2 * np.pi, 200)
            return shape.center + shape.radius * np.column_stack([np.cos(angles), np.sin(angles)])
        if isinstance(shape, Box):
            return np.array(np.meshgrid(*np.transpose([shape.lower, shape.upper]))).reshape(2, -1).T
        return shape.vertices

    shapes = SHAPES[:4]
    grown = grow(shapes, body, turn=turn)
    for index, shape in enumerate(shapes):
        touching = (rim(shape)[:, None] - rim(body)).reshape(-1, 2)
        if len(touching) > 1000:
            touching = rim(replace(shape, radius=shape.radius + body.radius)) - body.center
        assert np.linalg.norm(grown.normals[index], axis=1) == pytest.approx(1)
        reach = (grown.normals[index] @ touching.T).max(axis=1)
        assert grown.offsets[index] == pytest.approx(reach, abs=1e-4)
        assert grown.lower[index] == pytest.approx(touching.min(axis=0), abs=1e-4)
        assert grown.upper[index] == pytest.approx(touching.max(axis=0), abs=1e-4)
    assert circumradius(body) == pytest.approx(np.linalg.norm(rim(body), axis=1).max(), abs=1e-4)


@pytest.mark.parametrize("size", [2, 3])
def test_a_round_goals_polytope_just_fits_in_it(size):
    region = goal_region(Circle(np.arange(size) + 1.0, 2.0))[0]
    distances = np.linalg.norm(region.vertices() - np.arange(size) - 1, axis=1)
    assert distances.max() == pytest.approx(2.0)


def test_a_tubes_support_is_that_of_its_groups():
    tube = Tube(((0, 1), (2,)), np.array([[1.0, 2], [3, 4], [5, 6]]))
    assert tube.weights(np.array([3.0, -4, -2])) == pytest.approx([5, 2])
    assert tube.split_steps(2).bounds.tolist() == [[1, 2], [1, 2], [3, 4], [3, 4], [5, 6]]
