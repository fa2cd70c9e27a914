"""Drive a Burger through the gap in Gazebo."""

from launch import LaunchDescription
from launch.substitutions import LaunchConfiguration

from parc_ros.launching.actions import argument, common_arguments, localhost, node, planner_nodes
from parc_ros.launching.gazebo import gazebo


def generate_launch_description() -> LaunchDescription:
    """Return Gazebo, the planner's nodes and the scene."""
    scene = {"scenario": "gap", "use_sim_time": True}
    # Wheel odometry starts at zero, so the scene is laid out from where the robot stands.
    placed = {**scene, "from_robot": True, "send_goal": LaunchConfiguration("send_goal")}
    placed["send_obstacles"] = LaunchConfiguration("known")
    return LaunchDescription(
        [
            *common_arguments(namespaced=False),
            argument("send_goal", "true", "Whether to send the goal, or wait for one from rviz."),
            argument("known", "true", "Whether the robot is told the obstacles too."),
            *localhost(),
            *gazebo("gap"),
            *planner_nodes(scene),
            node("scene_publisher", placed),
        ]
    )
