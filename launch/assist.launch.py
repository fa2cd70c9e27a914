"""Guard the commands of a joystick or of Nav2: read cmd_vel_in, and write cmd_vel."""

from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.parameter_descriptions import ParameterValue

from parc_ros.launching.actions import (
    argument,
    planner_nodes,
    robot_arguments,
    robot_parameters,
    rviz_frame,
)


def generate_launch_description() -> LaunchDescription:
    """Return the planner's nodes, which leave the map and goal_pose to whoever drives."""
    return LaunchDescription(
        [
            *robot_arguments(),
            argument("input", "cmd_vel_in", "The topic of the commands, Twist or TwistStamped."),
            argument("steers", "true", "false only slows and stops, and never eases past an edge."),
            OpaqueFunction(function=_nodes),
        ]
    )


def _nodes(context: LaunchContext) -> list[Any]:
    parameters = {
        **robot_parameters(context),
        "assist": True,
        "assist_steers": ParameterValue(LaunchConfiguration("steers"), value_type=bool),
        "use_map": False,
    }
    remappings = [
        ("cmd_vel_in", context.launch_configurations["input"]),
        ("goal_pose", "parc/goal_pose"),
    ]
    return planner_nodes(parameters, rviz_frame(context), remappings=remappings)
