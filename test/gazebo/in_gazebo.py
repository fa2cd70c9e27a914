"""The nodes on real Gazebo. `make test-gazebo` and `make test-harmonic` run this; `make test` does not."""

import sys
from pathlib import Path

import numpy as np
import oracle
import pytest
import rclpy
import yaml

sys.path.insert(0, str(Path(__file__).parents[1] / "ros"))

from collect import collect, start_gazebo
from harness import User
from lockstep import FLAVOUR
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from scene_world import world_of

from parc_core import load_scenario
from parc_core.bench.clouds import ROBOTS
from parc_core.bench.common import GAP_GRID
from parc_core.cli.main import main
from parc_core.files.text import DATA
from parc_ros.demo.processes import Processes
from parc_ros.launching.isolation import isolate
from parc_ros.messages.poses import read_odometry, seconds


@pytest.fixture(scope="module", autouse=True)
def ros():
    isolate()
    rclpy.init()
    yield
    rclpy.try_shutdown()


def drive(folder, written, lidar="gazebo", real_time_factor="inf", cloud=(), **options):
    """Drive a scenario, as it is written in a file, and judge the run by ground truth."""
    (folder / "scene.yaml").write_text(yaml.safe_dump(written))
    scene = load_scenario(folder / "scene.yaml")
    (folder / "world.sdf").write_text(world_of(scene))
    settings = {"scenario": str(folder / "scene.yaml"), "use_sim_time": True}
    by_lidar = options.get("use_scan", True)
    with Processes() as processes:
        user = User(processes)
        odometry = user.listen(Odometry, "odom")
        user.start("bras_server", **settings, **options)
        user.start("pd_tracker", **settings)
        user.start("cmd_vel_guard", **settings)
        start_gazebo(processes, folder / "world.sdf", lidar, real_time_factor, *cloud)
        user.wait(lambda: user.truth, 60)
        user.start("scene_publisher", from_robot=True, send_obstacles=not by_lidar, **settings)
        user.expect("reached", timeout=300)
        # On a busy machine, the status overtakes the poses that are queued before it.
        clock = user.listen(Clock, "/clock")
        ended = seconds(user.wait(lambda: clock)[0].clock)
        user.wait(lambda: min(user.truth[-1].stamp, read_odometry(odometry[-1]).stamp) >= ended)
        user.close()
    assert user.driven[0] == pytest.approx(scene.start, abs=1e-3)
    assert oracle.arrives_untouched(scene, user.driven)
    measured = np.linalg.norm(read_odometry(odometry[-1]).pose[:2])
    excess = measured / np.linalg.norm(user.driven[-1, :2] - scene.start[:2]) - 1
    assert 0.01 < excess < 0.065
    clearance = oracle.body_clearance(scene, user.driven).min()
    print(f"least clearance {1000 * clearance:.1f} mm, odometry {excess:.1%} too long")
    return user


def shipped(name, **changes):
    return yaml.safe_load((DATA / "scenes" / f"{name}.yaml").read_text()) | changes


def drive_gap(folder, start, **options):
    driven = drive(folder, shipped("gap", start=start), **options).driven
    assert np.abs(driven[np.abs(driven[:, 0]) < 0.065, 1]).max() < 0.16  # and not round its walls


@pytest.mark.parametrize("start", np.random.default_rng(0).permutation(GAP_GRID)[:17].tolist())
def test_the_gap_is_passed_by_the_lidar_alone(start, tmp_path):
    drive_gap(tmp_path, start)


@pytest.mark.parametrize(("start", "max_legs"), [([-0.45, 0.1, -0.2], 1), ([-0.4, 0.2, 1.0], 24)])
def test_the_gap_is_passed_by_one_plan_among_told_obstacles(start, max_legs, tmp_path):
    drive_gap(tmp_path, start, use_scan=False, max_legs=max_legs)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("lidar", "width"), [("gazebo", 0.24), ("lds02", 0.22)])
def test_the_narrowest_door_of_each_lidar_is_passed(lidar, width, seed, tmp_path):
    start = np.random.default_rng(seed).uniform([-0.9, -0.5, -3.14], [-0.4, 0.5, 3.14])
    room = shipped("narrow_door", start=start.tolist())
    room["obstacles"][:2] = [
        {"box": [[-0.05, width / 2], [0.05, 0.8]]},
        {"box": [[-0.05, -0.8], [0.05, -width / 2]]},
    ]
    drive(tmp_path, room, lidar)


@pytest.mark.skipif(FLAVOUR != "harmonic", reason="only Harmonic's bridge passes clouds on")
@pytest.mark.parametrize("furniture", ["high table", "low table", "box"])
@pytest.mark.parametrize("senses", ROBOTS)
def test_clouds_lead_under_a_high_table_and_round_a_low_one_or_a_box(senses, furniture, tmp_path):
    robot = yaml.safe_load(ROBOTS[senses].read_text())
    has_lidar = isinstance(robot["lidar"], list)
    # Gazebo's camera gives its points with x ahead, and its lidar is lower than the file's.
    if has_lidar:
        robot["lidar"][0]["height"] = 0.171
        robot["lidar"][1] |= {"optical": False, "rate": [10, 10]}
    (tmp_path / "robot.yaml").write_text(yaml.safe_dump(robot))
    under = robot["height"] + (0.07 if furniture == "high table" else -0.01)
    legs = [{"center": [x, y], "radius": 0.02} for x in (-0.15, 0.15) for y in (-0.28, 0.28)]
    things = [{"box": [[-0.2, -0.33], [0.2, 0.33]], "heights": [under, under + 0.03]}]
    things += [{"circle": leg, "heights": [0, under]} for leg in legs]
    if furniture == "box":
        things = [{"box": [[-0.1, -0.2], [0.1, 0.2]], "heights": [0, 0.09]}]
    room = shipped("door", robot="robot.yaml", start=[-0.85, 0.05, 0.5])
    room["goal"]["circle"]["center"] = [0.8, 0]
    room["obstacles"][:2] = things
    lidar = "lds02" if has_lidar else "none"
    driven = drive(tmp_path, room, lidar, cloud=[tmp_path / "robot.yaml"]).driven
    aside = np.abs(driven[np.abs(driven[:, 0]) < 0.05, 1]).max()
    assert (aside < 0.2) == (furniture == "high table")


def test_a_slow_simulator_is_only_slow(tmp_path):
    user = drive(tmp_path, shipped("gap"), real_time_factor=0.1)
    assert not [each for each in user.statuses if "has stopped" in each.message]


def test_fresh_rollouts_agree_with_the_shipped_table(tmp_path):
    assert collect(tmp_path, rollouts=10, seed=1) == 0
    assert main(["errors", "check", "turtlebot3_burger", str(tmp_path)]) == 0
