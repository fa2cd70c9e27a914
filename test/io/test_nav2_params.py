"""Reading the footprint and speed limits from Nav2's parameter file."""

import numpy as np
import pytest

from parc_core import Circle, InputError, load_robot
from parc_core.io.nav2_params import Nav2Settings, read_nav2_params
from parc_core.motion.speed_limit import SpeedLimit
from parc_core.world.outlines import depth_in

FILE = """
controller_server:
  ros__parameters:
    controller_plugins: ["Docking", "FollowPath"]
    Docking: {vx_max: 0.01}
    FollowPath:
      vx_max: 0.3
      wz_max: 0.9
local_costmap:
  local_costmap:
    ros__parameters:
      robot_radius: 0.3
      footprint: "[ [0.2, 0.1], [0.2, -0.1], [-0.2, -0.1], [-0.2, 0.1] ]"
velocity_smoother:
  ros__parameters:
    max_velocity: [0.15, 0.0, 2.0]
    min_velocity: [-0.05, 0.0, -2.0]
"""


@pytest.fixture
def read(tmp_path):
    def read(text, namespace="/"):
        (tmp_path / "nav2.yaml").write_text(text)
        return read_nav2_params(tmp_path / "nav2.yaml", namespace)

    return read


def test_the_polygon_and_the_lowest_limits_count(read):
    settings = read(FILE)
    assert list(settings.footprint.upper) == [0.2, 0.1]
    assert (settings.limit, settings.forward_only) == (SpeedLimit(0.15, 0.9, 0.05, 0.0), False)
    assert read(FILE.replace("-0.05", "0.0")).forward_only


@pytest.mark.parametrize("unset", ['"[]"', '""', "[]", ""])
def test_an_empty_footprint_leaves_the_radius(read, unset):
    text = f"/**:\n  ros__parameters:\n    robot_radius: 0.3\n    footprint: {unset}\n"
    assert read(text).footprint.radius == 0.3


@pytest.mark.parametrize(
    "name",
    ["controller_server", "/**/controller_server", "/r1/controller_server", "/*/controller_server"],
)
def test_a_section_is_found_by_each_name_that_ros_allows(read, name):
    section = ": {ros__parameters: {FollowPath.max_vel_x: %s}}\n"
    text = name + section % 0.2 + "/r2/controller_server" + section % 0.1
    assert read(text, "/r1").limit.speed == 0.2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (FILE.replace("0.3\n      wz", "fast\n      wz"), r"line 7.*vx_max.*number"),
        (FILE.replace("[0.15, 0.0, 2.0]", "[0.15, 2.0]"), "3 numbers"),
        (FILE.replace("[0.15,", "[-0.15,"), "positive"),
        ("amcl: {ros__parameters: {}}", "no footprint"),
        ("- a list", "expected keys"),
        ("a: &a {b: *a}", "inside what it names"),
    ],
)
def test_a_bad_file_is_refused_by_its_cause(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_nav2s_footprint_can_widen_the_body_but_not_shrink_it():
    burger = load_robot("turtlebot3_burger")
    body = Nav2Settings(Circle([0, 0], 0.1)).applied_to(burger).footprint
    assert (
        depth_in(body, np.vstack([burger.footprint.vertices, [[0.1, 0], [0, 0.1]]])).min() > -1e-9
    )
    assert Nav2Settings(Circle([0, 0], 0.22)).applied_to(burger).footprint.radius == 0.22


@pytest.mark.parametrize(("own", "radius"), [("", 0.3), (", robot_radius: 0.4", 0.4)])
def test_merged_keys_count_unless_overridden(read, own, radius):
    text = "a: &a {robot_radius: 0.3}\n/**:\n  ros__parameters: {<<: *a" + own + "}\n"
    assert read(text).footprint.radius == radius


@pytest.mark.parametrize(
    ("controller", "reverse"),
    [
        ("{min_vel_x: 0.0}", 0),
        ("{min_vel_x: 0.05}", 0),
        ("{vx_min: -0.1}", 0.1),
        ("{max_vel_x_backwards: 0.12}", 0.12),
        ("{allow_reversing: False}", 0),
        ("{allow_backward: true}", 0.3),
        ("{plugin: 'dwb_core::DWBLocalPlanner'}", 0),
        ("{plugin: shim, primary_controller: 'x::RegulatedPurePursuitController'}", 0),
        ("{plugin: shim, primary_controller: {plugin: 'x::MPPIController', vx_min: -0.2}}", 0.2),
        ("{plugin: 'someone::Else'}", 0.3),
    ],
)
def test_the_controllers_limit_on_reversing_counts_beside_the_smoothers(read, controller, reverse):
    settings = read(
        f"controller_server:\n  ros__parameters:\n    FollowPath: {controller}\n"
        "velocity_smoother:\n  ros__parameters: {min_velocity: [-0.3, 0.0, -1.5]}\n"
    )
    assert (0 if settings.forward_only else settings.limit.reverse) == reverse
