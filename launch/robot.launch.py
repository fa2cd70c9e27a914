"""Plan for, and drive, a TurtleBot3 whose own bring-up is already running."""

from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction
from launch.substitutions import LaunchConfiguration

from parc_ros.launching.actions import argument, common_arguments, given, node, planner_nodes


def generate_launch_description() -> LaunchDescription:
    """Return the planner's nodes. Nothing moves until a goal is sent."""
    return LaunchDescription(
        [
            *common_arguments(),
            argument("robot", "", "A preset or a robot file. Empty: as in params_file."),
            argument("cmd_vel_type", "", "auto, twist or twist_stamped. Empty: as in params_file."),
            argument(
                "scenario", "", "A scenario to lay out with its start where the robot stands."
            ),
            argument("send_goal", "false", "Whether to send that scenario's goal, and so drive."),
            argument("use_sim_time", "false", "Whether the robot is in a simulator."),
            OpaqueFunction(function=_nodes),
        ]
    )


def _nodes(context: LaunchContext) -> list[Any]:
    parameters = given(context, "robot", "cmd_vel_type", "scenario")
    parameters["use_sim_time"] = LaunchConfiguration("use_sim_time")
    nodes = planner_nodes(parameters)
    if "scenario" in parameters:
        scene = {**parameters, "from_robot": True, "send_goal": LaunchConfiguration("send_goal")}
        nodes.append(node("scene_publisher", scene))
    return nodes
