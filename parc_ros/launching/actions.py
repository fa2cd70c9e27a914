"""The parts that the launch files share. It needs launch_ros, which only a ROS install has."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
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

from parc_ros.demo.local import localhost_only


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
        *([argument("rviz", "true", "Whether to start rviz.")] if rviz else []),
    ]


def localhost() -> list[Any]:
    """Return the actions that keep a simulation away from any real robot on the network."""
    confined = IfCondition(LaunchConfiguration("localhost"))
    return [
        argument("localhost", "true", "Keep DDS on this machine, away from any real robot."),
        *(SetEnvironmentVariable(*each, condition=confined) for each in localhost_only().items()),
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


def planner_nodes(parameters: dict[str, Any]) -> list[Any]:
    """Return the server, the tracker, its guard and rviz."""
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=LaunchConfiguration("namespace"),
        arguments=["-d", share("config", "parc.rviz")],
        parameters=[{"use_sim_time": parameters.get("use_sim_time", False)}],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    return [
        *(node(name, parameters) for name in ("bras_server", "pd_tracker", "cmd_vel_guard")),
        rviz,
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
