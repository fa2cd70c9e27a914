"""The nodes on real Gazebo Classic. `make test-gazebo` runs this; `make test` does not."""

import sys
from pathlib import Path

import numpy as np
import oracle
import pytest
import rclpy

sys.path.insert(0, str(Path(__file__).parents[1] / "ros"))

from collect import collect, start_gazebo
from harness import User
from nav_msgs.msg import Odometry

from parc_core import load_scenario
from parc_core.bench.common import GAP_GRID
from parc_core.cli.main import main
from parc_ros.demo.processes import Processes
from parc_ros.launching.isolation import isolate
from parc_ros.messages.poses import read_odometry


@pytest.fixture(scope="module", autouse=True)
def ros():
    isolate()
    rclpy.init()
    yield
    rclpy.try_shutdown()


def drive(start, folder, **options):
    """Drive the gap from a start, and judge the run by ground truth."""
    text = (Path(__file__).parents[2] / "parc_core/data/scenes/gap.yaml").read_text()
    (folder / "gap.yaml").write_text(text.replace("[-0.45, 0.10, -0.2]", str(start)))
    scene = load_scenario(folder / "gap.yaml")
    settings = {"scenario": str(folder / "gap.yaml"), "use_sim_time": True}
    by_lidar = options.get("use_scan", True)
    with Processes() as processes:
        user = User(processes)
        odometry = user.listen(Odometry, "odom")
        user.start("bras_server", **settings, **options)
        user.start("pd_tracker", **settings)
        start_gazebo(processes, "gap", *start)
        user.wait(lambda: user.truth, 60)
        user.start("scene_publisher", from_robot=True, send_obstacles=not by_lidar, **settings)
        user.expect("reached", timeout=120)
        user.close()
    assert user.driven[0] == pytest.approx(start, abs=1e-3)
    assert np.abs(user.driven[np.abs(user.driven[:, 0]) < 0.065, 1]).max() < 0.16
    assert oracle.arrives_untouched(scene, user.driven)
    measured = np.linalg.norm(read_odometry(odometry[-1]).pose[:2])
    excess = measured / np.linalg.norm(user.driven[-1, :2] - start[:2]) - 1
    assert 0.01 < excess < 0.065
    clearance = oracle.body_clearance(scene, user.driven).min()
    print(f"least clearance {1000 * clearance:.1f} mm, odometry {excess:.1%} too long")


@pytest.mark.parametrize("start", np.random.default_rng(0).permutation(GAP_GRID)[:17].tolist())
def test_the_gap_is_passed_by_the_lidar_alone(start, tmp_path):
    drive(start, tmp_path)


@pytest.mark.parametrize(("start", "max_legs"), [([-0.45, 0.1, -0.2], 1), ([-0.4, 0.2, 1.0], 24)])
def test_the_gap_is_passed_by_one_plan_among_told_obstacles(start, max_legs, tmp_path):
    drive(start, tmp_path, use_scan=False, max_legs=max_legs)


def test_fresh_rollouts_agree_with_the_shipped_table(tmp_path):
    assert collect(tmp_path, rollouts=10, seed=1) == 0
    assert main(["errors", "check", "turtlebot3_burger", str(tmp_path)]) == 0
