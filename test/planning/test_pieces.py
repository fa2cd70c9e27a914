"""The proof of a piece, its tracking bound, and plans that allow for drift."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from parc_core.planning.pieces import bound as piece_bound
from parc_core.planning.pieces.prover import Prover

from parc_core import Box, Circle, Drift, load_robot, load_scenario, plan
from parc_core.perception.discs import Discs
from parc_core.planning.drifting import plan_with_drift
from parc_core.simulation.closed_loop import navigate
from parc_core.world import check

BURGER = load_robot("turtlebot3_burger")


def grown_clearance(piece, center, radius):
    """By the oracle, over the corners of the tracking bound."""
    along, across, yaw = piece.bounds
    states = oracle.along_steps(piece.states, 5).reshape(-1, 3)
    ahead = np.column_stack([np.cos(states[:, 2]), np.sin(states[:, 2]), 0 * states[:, 2]])
    moved = [states + a * along * ahead + [0, 0, b * yaw] for a in (-1, 1) for b in (-1, 0, 1)]
    disc = Circle([center.real, center.imag], radius)
    return oracle.outline_distance(np.array(moved), BURGER.footprint.vertices, disc).min() - across


@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_a_piece_is_proven_only_if_clear_and_whenever_it_is_well_clear(seed):
    rng, prover = np.random.default_rng(seed), Prover(BURGER, BURGER.model)
    velocity = rng.uniform([0, -0.6], [0.15, 0.6])
    target = velocity + rng.uniform([-0.03, -0.3], [0.03, 0.3])
    nothing = Discs(np.zeros(0, complex), np.zeros(0))
    free = prover.prove(velocity, np.abs(velocity), 0.0, target, nothing)
    assert not free.velocities[-1].any()
    for center in rng.uniform(0.08, 0.22, 12) * np.exp(1j * rng.uniform(-np.pi, np.pi, 12)):
        discs = Discs(np.array([center]), np.array([0.005]))
        piece = prover.prove(velocity, np.abs(velocity), 0.0, target, discs)
        clearance = grown_clearance(free, center, 0.005)
        assert clearance > 0 if piece else clearance < 0.025
        assert piece is None or target in piece.bras


def test_a_piece_arrives_only_if_its_error_fits_in_the_goal():
    prover, still, target = Prover(BURGER, BURGER.model), np.zeros(2), np.array([0.1, 0.0])
    nothing = Discs(np.zeros(0, complex), np.zeros(0))
    end = prover.prove(still, still, 0.0, target, nothing).states[-1, :2]
    assert prover.prove(still, still, 0.0, target, nothing, Circle(end, 0.05)).arrives
    assert prover.prove(still, still, 0.0, target, nothing, Circle(end, 0.015)) is None


@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_the_exact_check_on_discs_agrees_with_the_oracle(seed):
    rng = np.random.default_rng(seed)
    states = np.linspace([0, 0, 0], rng.uniform([-0.1, -0.02, -0.5], [0.1, 0.02, 0.5]), 12)
    center = rng.uniform(0, 0.2) * np.exp(1j * rng.uniform(-np.pi, np.pi))
    point = Circle([center.real, center.imag], 0)
    distance = oracle.outline_distance(
        oracle.along_steps(states), BURGER.footprint.vertices, point
    ).min()
    for spare in (0.003, -0.001):
        radius = np.array([max(distance - spare, 1e-4)])
        found = check.disc_clearance(states, BURGER.footprint, None, np.array([center]), radius)
        assert found > 0 if distance - radius[0] > 0.002 else found <= 0.002
        assert found <= 0 or distance > radius[0]


def test_fresh_runs_stay_in_the_pieces_bound_and_a_slower_robots_do_not(rng):
    bound = piece_bound.calibrate_pieces(BURGER.model, BURGER.drift)
    slow = replace(BURGER.model, drive=replace(BURGER.model.drive, command_delay=(0.25, 0.3)))
    outside = []
    for model in (BURGER.model, slow):
        errors, paces = piece_bound.random_runs(model, BURGER.drift, 200, rng)
        outside.append((errors > bound.at(paces)).any(axis=(1, 2)).mean())
    assert outside[0] <= 0.02
    assert outside[1] > 0.5


def without_lidar(name, **changes):
    scene = load_scenario(name)
    return replace(scene, robot=replace(scene.robot, lidar=None), **changes)


@pytest.mark.parametrize("name", ["gap", "gap_one_arc", "behind"])
def test_without_a_lidar_a_plan_holds_under_the_worst_drift(name):
    scene = without_lidar(name)
    answer = plan_with_drift(scene)
    for scale in scene.robot.drift.distance:
        states = answer.states.copy()
        states[:, :2] = scene.start[:2] + (states[:, :2] - scene.start[:2]) / (1 + scale)
        assert min(oracle.margins(scene, states, answer.tube.bounds)) > 0
    journey = navigate(scene, np.random.default_rng(0), known=True)
    assert journey.outcome.state == "reached"
    assert oracle.arrives_untouched(scene, journey.states[::5])


def test_a_goal_too_far_for_the_drift_is_refused_and_plan_itself_is_unmoved():
    scene = without_lidar("gap", goal=Circle([4, 0], 0.1), obstacles=[])
    refusal = plan_with_drift(scene)
    assert refusal.status == "goal_unreachable"
    assert "drift" in refusal.message
    assert plan(scene).ok
    exact = Drift((0, 0), 0, 0, 0, 0)
    assert plan_with_drift(replace(scene, robot=replace(scene.robot, drift=exact))).ok


def test_a_far_door_too_narrow_for_the_drift_is_refused():
    walls = [Box([3, 0.12], [3.1, 30]), Box([3, -30], [3.1, -0.12])]
    scene = without_lidar("gap", goal=Box([3.4, -1], [5, 1]), obstacles=walls)
    assert plan(scene).ok
    refusal = plan_with_drift(scene, 0.2)
    assert refusal.status == "no_safe_plan"
    assert "drift" in refusal.message
