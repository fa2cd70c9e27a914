"""The nodes on real Gazebo Classic. `make test-gazebo` runs this; `make test` does not."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import oracle
import pytest
import rclpy

sys.path.insert(0, str(Path(__file__).parents[1] / "ros"))

from collect import collect, start_gazebo
from harness import User

from parc_core import load_scenario, plan
from parc_core.bench.common import GAP_GRID
from parc_core.cli.main import main
from parc_ros.demo.local import Processes, isolate


@pytest.fixture(scope="module", autouse=True)
def ros():
    isolate()
    rclpy.init()
    yield
    rclpy.try_shutdown()


def starts():
    """Seventeen starts of the gap grid: nine that one arc solves, and eight that it does not."""
    single, order = (
        replace(load_scenario("gap"), max_legs=1),
        np.random.default_rng(0).permutation(GAP_GRID)[:60],
    )
    solved = np.array([plan(replace(single, start=start)).ok for start in order])
    return [(start.tolist(), 1) for start in order[solved][:9]] + [
        (start.tolist(), 24) for start in order[~solved][:8]
    ]


@pytest.mark.parametrize(("start", "max_legs"), starts())
def test_the_gap_is_passed_untouched_by_ground_truth(start, max_legs, tmp_path):
    text = (Path(__file__).parents[2] / "parc_core/data/scenes/gap.yaml").read_text()
    (tmp_path / "gap.yaml").write_text(
        text.replace("[-0.45, 0.10, -0.2]", str(start)) + f"max_legs: {max_legs}\n"
    )
    scene, settings = (
        load_scenario(tmp_path / "gap.yaml"),
        {"scenario": str(tmp_path / "gap.yaml"), "use_sim_time": True},
    )
    with Processes() as processes:
        user = User(processes)
        start_gazebo(processes, "gap", *start)
        user.start("bras_server", **settings)
        user.start("pd_tracker", **settings)
        user.wait(lambda: user.truth, 60)
        user.start("scene_publisher", from_robot=True, **settings)
        user.expect("reached", timeout=120)
        user.close()
    assert user.driven[0] == pytest.approx(start, abs=1e-3)
    assert np.abs(user.driven[np.abs(user.driven[:, 0]) < 0.065, 1]).max() < 0.16
    assert oracle.arrives_untouched(scene, user.driven)
    print(f"least clearance {1000 * oracle.body_clearance(scene, user.driven).min():.1f} mm")


def test_fresh_rollouts_agree_with_the_shipped_table(tmp_path):
    assert collect(tmp_path, rollouts=10, seed=1) == 0
    assert main(["errors", "check", "turtlebot3_burger", str(tmp_path)]) == 0
