"""The parts that the launch files share. It needs launch_ros, which only a ROS install has."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import LaunchContext
from launch.actions import (
    DeclareLaunchArgument,
    OpaqueFunction,
    SetEnvironmentVariable,
    SetLaunchConfiguration,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from parc_ros.launching.isolation import localhost_only
from parc_ros.launching.map_probe import is_map_published

_RVIZ = "Whether to start rviz. By default it starts if it is installed and there is a display."


def find_package(package: str) -> str | None:
    """Return the folder of a package's shared files, or None if it is not installed."""
    try:
        return str(get_package_share_directory(package))
    except PackageNotFoundError:
        return None


def share(*parts: str) -> str:
    """Return the path of an installed file."""
    return str(Path(get_package_share_directory("parc"), *parts))


def argument(name: str, default: str, description: str) -> Any:
    """Declare a launch argument."""
    return DeclareLaunchArgument(name, default_value=default, description=description)


def common_arguments(namespaced: bool = True, rviz: bool = True) -> list[Any]:
    """Declare the arguments that the launch files have in common."""
    namespace = argument("namespace", "", "The namespace of every node and topic.")
    return [
        namespace if namespaced else SetLaunchConfiguration("namespace", ""),
        argument("params_file", share("config", "parc.yaml"), "The nodes' parameters."),
        *([argument("rviz", str(_can_show_rviz()).lower(), _RVIZ)] if rviz else []),
    ]


def _can_show_rviz() -> bool:
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return bool(has_display and find_package("rviz2"))


def localhost() -> list[Any]:
    """Return the actions that keep a simulation away from any real robot on the network."""
    confined = IfCondition(LaunchConfiguration("localhost"))
    return [
        argument("localhost", "true", "Keep DDS on this machine, away from any real robot."),
        *(
            SetEnvironmentVariable(*variable, condition=confined)
            for variable in localhost_only().items()
        ),
    ]


def given(context: LaunchContext, *names: str) -> dict[str, Any]:
    """Return as parameters those text arguments that are not empty."""
    return {name: text(name) for name in names if context.launch_configurations[name]}


def text(name: str) -> Any:
    """Return a launch argument as a text parameter, even if it is empty or looks like a number."""
    return ParameterValue(LaunchConfiguration(name), value_type=str)


def node(executable: str, parameters: dict[str, Any], **options: Any) -> Any:
    """Return one of PARC's nodes. `parameters` override the parameter file."""
    return Node(
        package="parc",
        executable=executable,
        name=executable,
        namespace=LaunchConfiguration("namespace"),
        parameters=[LaunchConfiguration("params_file"), parameters],
        output="screen",
        **options,
    )


def planner_nodes(
    parameters: dict[str, Any],
    frame: str = "odom",
    tf: str = "/tf",
    remappings: Sequence[tuple[str, str]] = (),
) -> list[Any]:
    """Return the server, the tracker, its guard, and rviz with its fixed frame and its tf topic."""
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=LaunchConfiguration("namespace"),
        arguments=["-d", share("config", "parc.rviz"), "-f", frame],
        parameters=[{"use_sim_time": parameters.get("use_sim_time", False)}],
        remappings=[("/tf", tf), ("/tf_static", f"{tf}_static"), *remappings],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    return [
        node("bras_server", parameters, remappings=list(remappings)),
        node("pd_tracker", parameters),
        node("cmd_vel_guard", parameters),
        rviz,
    ]


def robot_arguments() -> list[Any]:
    """Declare the arguments of the launch files that drive a robot which is already running."""
    return [
        *common_arguments(),
        argument("robot", "", "A preset or a robot file. Empty: as in params_file."),
        argument(
            "cmd_vel_type", "", "auto, twist, twist_stamped or ackermann. Empty: as in params_file."
        ),
        argument("other_robots", "", "The namespaces of other robots to keep clear of."),
        argument("use_sim_time", "false", "Whether the robot is in a simulator."),
        argument("rviz_frame", "", "rviz's fixed frame. Empty: the usual one."),
    ]


def robot_parameters(context: LaunchContext) -> dict[str, Any]:
    """Return the parameters that those arguments give."""
    parameters = given(context, "robot", "cmd_vel_type", "other_robots")
    return {**parameters, "use_sim_time": LaunchConfiguration("use_sim_time")}


def rviz_frame(context: LaunchContext) -> str:
    """Return rviz's frame, unless one is given: the odometry's, or `map` if there is one.

    AMCL ignores a first pose in any other. A TurtleBot3 prefixes its odometry's frame in a namespace.
    """
    if frame := context.launch_configurations["rviz_frame"]:
        return str(frame)
    namespace = context.launch_configurations["namespace"].strip("/")
    shows_rviz = IfCondition(LaunchConfiguration("rviz")).evaluate(context)
    return "map" if shows_rviz and is_map_published(namespace) else f"{namespace}/odom".lstrip("/")


def nav2_nodes(parameters: dict[str, Any], remappings: Sequence[tuple[str, str]] = ()) -> list[Any]:
    """Return the arguments and nodes for a robot that is set up for Nav2, with localisation."""

    def start(context: LaunchContext) -> list[Any]:
        merged = {**robot_parameters(context), **given(context, "nav2_params"), **parameters}
        for name in ("map_guides", "use_nav2_footprint"):
            if context.launch_configurations[name]:
                merged[name] = ParameterValue(LaunchConfiguration(name), value_type=bool)
        frame = context.launch_configurations["rviz_frame"] or "map"
        return planner_nodes({**merged, "use_goal_heading": True}, frame, "tf", remappings)

    return [
        *robot_arguments(),
        argument("nav2_params", "", "Nav2's parameter file, for the footprint and speed limits."),
        argument("use_nav2_footprint", "", "false keeps to the robot file's own footprint."),
        argument(
            "map_guides", "", "true leaves what is near to the lidar, as a narrow door needs."
        ),
        OpaqueFunction(function=start),
    ]


def collector_nodes(parameters: dict[str, Any]) -> list[Any]:
    """Return the collector with the tracker and its guard. The launch ends when it does."""

    def start(context: LaunchContext) -> list[Any]:
        merged = {**parameters, **given(context, "robot", "output", "truth_topic")}
        for name in ("rollouts", "leg_rollouts", "patch"):
            if context.launch_configurations[name]:
                merged[name] = ParameterValue(LaunchConfiguration(name))
        return [
            node("pd_tracker", merged),
            node("cmd_vel_guard", merged),
            node("error_collector", merged, on_exit=Shutdown()),
        ]

    names = ("robot", "output", "truth_topic", "rollouts", "leg_rollouts", "patch")
    return [
        *(argument(name, "", f"Overrides the collector's parameter {name}.") for name in names),
        OpaqueFunction(function=start),
    ]
