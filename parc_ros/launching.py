"""The parts that the launch files share. It needs launch_ros, which only a ROS install has."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue


def share(*parts: str) -> str:
    """Return the path of an installed file."""
    return str(Path(get_package_share_directory("parc"), *parts))


def argument(name: str, default: str, description: str) -> Any:
    """Declare a launch argument."""
    return DeclareLaunchArgument(name, default_value=default, description=description)


def common_arguments() -> list[Any]:
    """Declare the arguments that every launch file takes."""
    return [
        argument("namespace", "", "The namespace of every node and topic."),
        argument("params_file", share("config", "parc.yaml"), "The nodes' parameters."),
        argument("rviz", "true", "Whether to start rviz."),
    ]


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
