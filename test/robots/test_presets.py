"""Every shipped scene and robot."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import oracle
import pytest

from parc_core import Box, InputError, load_robot, load_scenario, plan
from parc_core.bench.brute_force import is_solvable
from parc_core.bench.common import ROOM_GRID, paper_scene
from parc_core.bench.paper import SCENES
from parc_core.cli.main import main
from parc_core.files.text import DATA
from parc_core.robots import Paths
from parc_core.robots.polynomial import Polynomials
from parc_core.tracking import ErrorTable
from parc_core.tracking.collect import BUILT_IN, simulate_errors

EXAMPLES = Path(__file__).parents[2] / "examples"
OTHERS = [name for name in SCENES if name != "gap_one_arc"]
PRESETS = sorted(path.stem for path in (DATA / "robots").glob("*.yaml"))
SHIPPED_SCENES = sorted(path.stem for path in (DATA / "scenes").glob("*.yaml"))


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.long
def test_plans_sampled_from_the_bras_are_tracked_safely(name, rng):
    scene = paper_scene(name)
    answer, model = plan(scene), scene.robot.model
    points = answer.bras.sample(60, rng)
    plans = Paths(answer.time, answer.bras.states(points)[..., : len(model.state_names)], points)
    assert all(oracle.arrives_untouched(scene, states) for states in model.track(plans, rng).states)


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.long
def test_each_scene_simulates_and_draws(name, tmp_path, capsys):
    assert main(["simulate", name, "--json", "--plot", str(tmp_path / "run.png")]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["states"][0] == pytest.approx(load_scenario(name).start)
    assert record["realized"]["reached"]
    assert (tmp_path / "run.png").stat().st_size > 10_000


@pytest.mark.parametrize("name", sorted(set(SHIPPED_SCENES) - {"parking", "sideways"}))
def test_every_shipped_scene_has_a_plan_if_its_robot_has_whole_plans(name):
    assert plan(load_scenario(name), time_budget=30, first=True).ok


@pytest.mark.parametrize("name", PRESETS)
@pytest.mark.long
def test_the_shipped_bound_holds_for_todays_code(name):
    robot = load_robot(name)
    is_thorough = all(
        source.eps <= 0.001 for source in robot.errors.sources if source.name == BUILT_IN
    )
    assert is_thorough, "collect a preset's table without --rollouts, --eps or --confidence"
    for key, errors in simulate_errors(robot.model, list(robot.errors.bounds), 200, [99]):
        assert (errors > robot.errors.bounds[key]).any(axis=(1, 2)).sum() <= 2


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.long
def test_brute_force_solves_no_start_that_the_planner_refuses(name, rng):
    scene = paper_scene(name)
    cases = [replace(scene, start=start) for start in rng.permutation(SCENES[name][0])[:8]]
    assert is_solvable(scene)
    assert not any(is_solvable(case) for case in cases if not plan(case).ok)


def test_the_3d_quadrotor_solves_the_45_starts_in_line_with_the_gap():
    scene = paper_scene("quadrotor_3d")
    statuses = np.array([str(plan(replace(scene, start=start)).status) for start in ROOM_GRID])
    assert ((statuses == "ok") == (np.abs(ROOM_GRID[:, 1]) < 1e-9)).all()
    assert (statuses == "start_in_collision").sum() == 180


def test_the_unicycles_pair_of_plans():
    scene = paper_scene("unicycle")
    model = scene.robot.model
    exact = replace(
        scene, robot=replace(scene.robot, errors=ErrorTable.from_formula(model, np.zeros_like))
    )
    bras = plan(exact).bras
    assert [0.9, -0.318] not in bras
    states = bras.states([1.1, -0.32])[:, :2]
    assert states[-1] == pytest.approx([0.85, -0.49], abs=0.01)
    assert oracle.signed_distance(
        oracle.along_steps(states, 50), scene.obstacles[0]
    ).min() == pytest.approx(0.093, abs=0.001)


def test_the_polynomial_is_the_papers():
    first, push, peak, rise, fall = 0.7, -1.3, 2.0, 1.0, 2.0
    time = np.linspace(0, 3, 3001)
    c1 = 12 / rise**3 * first + 6 / rise**2 * push - 12 / rise**3 * peak
    c2 = -6 / rise**2 * first - 4 / rise * push + 6 / rise**2 * peak
    early = c1 / 6 * time**3 + c2 / 2 * time**2 + push * time + first
    late = 2 * peak / fall**3 * (time - rise) ** 3 - 3 * peak / fall**2 * (time - rise) ** 2 + peak
    speed = np.gradient(Polynomials().basis(time) @ [first, push, peak], time, edge_order=2)
    assert speed == pytest.approx(np.where(time < rise, early, late), abs=1e-4)


def test_the_funnel_bounds_each_step_by_its_widest_end():
    robot = load_robot("quadrotor_3d_funnel")
    assert robot.tube.bounds[:, 1] == pytest.approx(0.1 + 0.4 * np.exp(-0.5 * robot.model.time))


def test_the_car_really_drifts_and_parks_parallel():
    scene = load_scenario("drift_car")
    _, (states,) = scene.robot.model.drive(plan(scene).parameters[None])
    speed, sideslip = np.hypot(states[:, 4], states[:, 5]), np.arctan2(states[:, 5], states[:, 4])
    assert sideslip[speed > 5].max() > np.radians(45)
    assert speed[-1] < 0.01
    assert abs(states[-1, 2] + np.pi) < np.pi / 6


def test_a_goals_heading_counts_whole_turns_as_none():
    scene = load_scenario("drift_car")
    assert plan(replace(scene, goal_heading=(np.pi - 0.5, np.pi + 0.5))).ok
    assert plan(replace(scene, goal_heading=(-0.5, 0.5))).status == "goal_unreachable"
    assert plan(replace(scene, goal_heading=(3.1, 3.11))).status == "goal_too_small"
    with pytest.raises(InputError, match="no heading"):
        replace(load_scenario("quadrotor_2d"), goal_heading=(0, 1))


def test_a_start_that_was_not_sampled_is_refused():
    answer = plan(replace(load_scenario("quadrotor_2d_naive"), start=[-0.842, 0.741, 0.5, 1, 0, 0]))
    assert answer.status == "outside_error_coverage"
    assert "pitch" in answer.message


def test_plans_stay_in_the_bounds():
    scene = paper_scene("quadrotor_3d_funnel")
    low = replace(scene, bounds=Box([4.7, -1, 3.9], [9, 1.1, 5]))
    states = plan(low).states
    assert ((states >= low.bounds.lower) & (states <= low.bounds.upper)).all()


def test_the_example_adds_a_robot_in_under_60_lines():
    example = EXAMPLES / "own_robot.py"
    assert len(example.read_text().splitlines()) < 60
    output = subprocess.run(
        [sys.executable, example], capture_output=True, text=True, check=True
    ).stdout
    assert output.startswith("ok ")
    assert "reached: True" in output


@pytest.mark.long
def test_an_outside_model_works_from_the_command_line(tmp_path):
    (tmp_path / "craft.yaml").write_text(
        "model: own_robot:Hovercraft\nfootprint: {radius: 0.2}\nsettings: {wind: 0.1}\n"
    )
    (tmp_path / "lake.yaml").write_text(
        "robot: craft.yaml\nstart: [0, 0]\ngoal: {box: [[1, 1], [2, 2]]}\n"
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(EXAMPLES), *sys.path])}

    def parc(*words):
        return subprocess.run(
            [sys.executable, "-m", "parc_core", *words], cwd=tmp_path, env=environment
        ).returncode

    assert [
        parc("plan", "lake.yaml"),
        parc("errors", "collect", "craft.yaml"),
        parc("simulate", "lake.yaml"),
    ] == [2, 0, 0]
