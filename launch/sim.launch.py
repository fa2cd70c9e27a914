"""Drive a simulated TurtleBot3 through a scenario."""

from launch import LaunchDescription
from launch.actions import SetEnvironmentVariable
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration

from parc_ros.launching import argument, common_arguments, node, planner_nodes, text
from parc_ros.local import localhost_only


def generate_launch_description() -> LaunchDescription:
    """Return the simulator, the planner's nodes and the scene."""
    scene = {"scenario": text("scenario")}
    confined = IfCondition(LaunchConfiguration("localhost"))
    return LaunchDescription(
        [
            *common_arguments(),
            argument("scenario", "gap", "A scenario file or a shipped scene."),
            argument("send_goal", "true", "Whether to send its goal, or wait for one from rviz."),
            argument("localhost", "true", "Keep DDS on this machine, away from any real robot."),
            *(
                SetEnvironmentVariable(*each, condition=confined)
                for each in localhost_only().items()
            ),
            node("turtlebot_sim", scene),
            *planner_nodes(scene),
            node("scene_publisher", {**scene, "send_goal": LaunchConfiguration("send_goal")}),
        ]
    )
