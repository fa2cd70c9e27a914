"""Plan for, and drive, a TurtleBot3 whose own bring-up is already running."""

from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction
from launch.substitutions import LaunchConfiguration

from parc_ros.launching.actions import (
    argument,
    given,
    node,
    planner_nodes,
    robot_arguments,
    robot_parameters,
    rviz_frame,
)


def generate_launch_description() -> LaunchDescription:
    """Return the planner's nodes. Nothing moves until a goal is sent."""
    return LaunchDescription(
        [
            *robot_arguments(),
            argument(
                "scenario", "", "A scenario to lay out with its start where the robot stands."
            ),
            argument("send_goal", "false", "Whether to send that scenario's goal, and so drive."),
            OpaqueFunction(function=_nodes),
        ]
    )


def _nodes(context: LaunchContext) -> list[Any]:
    parameters = {**robot_parameters(context), **given(context, "scenario")}
    nodes = planner_nodes(parameters, rviz_frame(context))
    if "scenario" in parameters:
        scene = {**parameters, "from_robot": True, "send_goal": LaunchConfiguration("send_goal")}
        nodes.append(node("scene_publisher", scene))
    return nodes
