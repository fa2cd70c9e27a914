"""Affinisation, expert plans, the paper's avoid set, and the BRAS over starts."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import oracle
import pytest
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from parc_core import Box, Circle, InputError, Robot, Scenario, bras_over_starts, load_robot, plan
from parc_core.bench.common import paper_scene
from parc_core.reach import (
    affinize,
    decoupled_axes,
    fit_affine,
    grid_points,
    is_translation_invariant,
)
from parc_core.robots.near_hover import NearHoverQuadrotor
from parc_core.sets import Polytope
from parc_core.tracking import ErrorTable

PLANE = Polytope.box([-4, -4], [4, 4])
TIME = np.array([0, 0.1, 0.2])


def pendulum(_, states):
    return np.stack([states[..., 1], -np.sin(states[..., 0])], axis=-1)


def test_each_state_takes_the_linearisation_at_its_nearest_point(rng):
    points, states = rng.uniform(-3, 3, (25, 2)), rng.uniform(-3, 3, (500, 2))
    nearest = points[np.linalg.norm(states[:, None] - points, axis=2).argmin(axis=1), 0]
    pull = -np.sin(nearest) - np.cos(nearest) * (states[:, 0] - nearest)
    stepped = affinize(pendulum, TIME, points, PLANE).rollout(states)[0][:, 1]
    assert stepped == pytest.approx(states + 0.1 * np.c_[states[:, 1], pull])


def test_equal_regions_merge_only_where_their_union_is_convex():
    assert len(affinize(pendulum, TIME, grid_points([-3, -3], [3, 3], (3, 4)), PLANE).steps[0]) == 3

    def elbow(_, states):  # The same in three of four quadrants.
        return states * (states > 0).all(axis=-1, keepdims=True)

    assert len(affinize(elbow, TIME, grid_points([-2, -2], [2, 2], (2, 2)), PLANE).steps[0]) == 3


def test_a_time_varying_model():
    system = affinize(
        lambda time, states: time + 0 * states,
        np.array([0, 1, 3]),
        [[0, 0]],
        PLANE,
        time_varying=True,
    )
    assert system.rollout([[0, 0]])[0][0, :, 0] == pytest.approx([0, 0, 2])


def test_translation_invariance_is_as_the_paper_finds_it():
    naive = load_robot("quadrotor_2d_naive").model.system
    assert len(naive.steps[0]) == 80
    assert is_translation_invariant(naive, [0, 1, 6, 7, 2])
    assert not any(is_translation_invariant(naive, [0, 1, 6, 7, 2, rate]) for rate in (3, 4, 5))
    assert not is_translation_invariant(affinize(pendulum, TIME, [[0, 0]], PLANE), [0, 1])


def test_decoupled_axes(gap):
    flow = load_robot("quadrotor_3d").model.flow(np.zeros(3), None)
    assert [each.tolist() for each in decoupled_axes(flow, 3)] == [[0, 1, 2], [3, 4, 5], [6, 7, 8]]
    assert decoupled_axes(gap.robot.model.flow(gap.start, None), 2) is None


def test_a_fit_recovers_an_affine_model(rng):
    parameters, truth = rng.normal(size=(30, 2)), rng.normal(size=(6, 3, 3))
    states = np.einsum("tsk,nk->nts", truth, np.c_[parameters, np.ones(30)])
    assert fit_affine(parameters, states).maps[0] == pytest.approx(truth - truth[0])
    with pytest.raises(InputError, match="independently"):
        fit_affine(parameters[:, [0, 0]], states)


@pytest.mark.parametrize("name", ["gap_one_arc", "unicycle", "quadrotor_2d", "quadrotor_3d"])
@pytest.mark.long
def test_the_hull_set_is_safe_and_lies_within_the_fast_one(name, rng):
    scene = paper_scene(name)
    experts = [plan(scene).parameters]
    fast, hull = plan(scene, experts=experts), plan(scene, method="hull", experts=experts)
    points = hull.bras.sample(300, rng)
    assert oracle.body_clearance(scene, oracle.along_steps(hull.bras.states(points))).min() > 0
    # The hull has facets along each step's own direction too, which may win it a sliver.
    assert fast.bras.contains(points).mean() > 0.97
    assert fast.clearance > hull.clearance - 0.002


def test_the_pruned_hull_set_is_safe_and_holds_the_plain_one(rng):
    scene = paper_scene("quadrotor_2d")
    experts = [plan(scene).parameters]
    plain, pruned = (plan(scene, method=each, experts=experts) for each in ("hull", "pruned_hull"))
    assert 0 < len(pruned.bras.avoid.rows) < len(plain.bras.avoid.rows)
    assert pruned.bras.contains(plain.bras.sample(300, rng)).all()
    states = pruned.bras.states(pruned.bras.sample(300, rng))
    assert oracle.body_clearance(scene, oracle.along_steps(states)).min() > 0


def test_a_wall_that_one_step_can_cross_gets_a_hull_not_the_special_case():
    scene = paper_scene("quadrotor_2d")
    point = replace(scene.robot, footprint=Circle([0, 0], 0))
    walled = replace(scene, robot=point, obstacles=[Box([-0.5, -5], [-0.5, 5])])
    assert plan(walled, method="hull").status == "no_safe_plan"


def test_the_fast_set_agrees_with_the_grid_method():
    """The paper's grid method: a cell is safe if the hull of each two of its knots' sets is clear."""
    scene = paper_scene("quadrotor_2d")
    answer = plan(scene)
    held = dict(zip(answer.bras.names, answer.parameters, strict=True))
    bras = answer.bras.slice(
        **{name: value for name, value in held.items() if name not in ("a_z", "peak_z")}
    )
    flow, wall_of = bras.reach.flow, {}
    for step, error in enumerate(answer.tube.bounds[:-1]):
        wall_of[step] = [
            Box(box.lower - 0.1 - error, box.upper + 0.1 + error) for box in scene.obstacles
        ]
    edges, verdicts = np.linspace(flow.lower[0], flow.upper[0], 21).T, []
    for across, up in itertools.product(*map(itertools.pairwise, edges)):
        corners = np.array(list(itertools.product(across, up)))
        if (bras.reach.depth(corners[None]) > 1e-6).all():
            knots = flow.states(np.zeros(4, dtype=int), corners)
            clear = all(
                _apart(knots[:, step : step + 2].reshape(-1, 2), box)
                for step in wall_of
                for box in wall_of[step]
            )
            verdicts.append((clear, bras.contains(corners).all()))
    cleared, inside = np.array(verdicts).T
    assert 0 < cleared.sum() < len(cleared)
    assert inside[cleared].mean() > 0.95
    assert cleared[inside].mean() > 0.9


def _apart(points, box):
    """Whether some edge normal of the points' hull, or an axis, separates them from a box."""
    normals = np.vstack(
        [ConvexHull(points, qhull_options="QJ").equations[:, :2], np.eye(2), -np.eye(2)]
    )
    nearest = np.minimum(normals * box.lower, normals * box.upper).sum(axis=1)
    return ((points @ normals.T).max(axis=0) < nearest).any()


def test_experts_limit_the_search():
    scene = paper_scene("unicycle")
    assert len(plan(scene, experts=[[0.9, -0.318]]).bras.reach.flow) == 1
    with pytest.raises(InputError, match="domain"):
        plan(scene, experts=[[9, 0]])
    with pytest.raises(InputError, match="fast, hull"):
        plan(scene, method="grid")


@pytest.mark.parametrize(
    ("name", "starts"),
    [
        ("gap_one_arc", Box([-0.7, -0.1], [-0.25, 0.3])),
        ("quadrotor_near_hover", Box([3, -3, 3], [6, 3, 7])),
        ("drift_car", Box([-5, -4], [5, 4])),
    ],
)
def test_one_bras_over_starts_answers_as_planning_from_each_does(name, starts, rng):
    scene, size = paper_scene(name), len(starts.lower)
    bras, answers = bras_over_starts(scene, starts), []
    for position in rng.uniform(starts.lower, starts.upper, (40, size)):
        case = replace(scene, start=[*position, *scene.start[size:]])
        best = bras.slice(**dict(zip(bras.names, position, strict=False))).best()
        answers.append((best is not None, plan(case).ok))
        if best is not None:
            states = bras.states([*position, *best])
            assert states[0] == pytest.approx(case.start)
            assert oracle.arrives_untouched(case, oracle.along_steps(states).reshape(-1, 3))
    sliced, planned = np.array(answers).T
    assert 0 < sliced.sum() < 40
    assert (sliced != planned).sum() <= 1


def test_the_region_of_starts_is_drawn():
    bras = bras_over_starts(paper_scene("drift_car"), Box([-8, -8], [8, 8]))
    (mesh,) = bras.plot(Figure().subplots(), ("x", "y"), project=True).collections
    assert set(np.unique(mesh.get_array())) == {0, 1, 2}


def test_a_model_that_depends_on_position_is_not_moved():
    @dataclass(frozen=True)
    class Windy(NearHoverQuadrotor):
        def flow(self, start, goal):
            return (
                super().flow(start, goal).transformed(np.eye(3) * (1 + start[2]), -start * start[2])
            )

    robot = Robot(Windy(), Circle([0, 0, 0], 0), ErrorTable.from_formula(Windy(), np.zeros_like))
    with pytest.raises(InputError, match="depend on where they start"):
        bras_over_starts(
            Scenario(robot, [0, 0, 0], Box([1, 1, 1], [2, 2, 2])), Box([0, 0, 0], [1, 1, 1])
        )
