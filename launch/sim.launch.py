"""Drive a simulated TurtleBot3 through a scenario."""

from launch import LaunchDescription
from launch.substitutions import LaunchConfiguration

from parc_ros.launching.actions import (
    argument,
    common_arguments,
    localhost,
    node,
    planner_nodes,
    text,
)


def generate_launch_description() -> LaunchDescription:
    """Return the simulator, the planner's nodes and the scene."""
    scene = {"scenario": text("scenario")}
    sent = {
        "send_goal": LaunchConfiguration("send_goal"),
        "send_obstacles": LaunchConfiguration("known"),
    }
    return LaunchDescription(
        [
            *common_arguments(),
            argument("scenario", "gap", "A scenario file or a shipped scene."),
            argument("send_goal", "true", "Whether to send its goal, or wait for one from rviz."),
            argument("sensors", "auto", "lds01 to lds03, gazebo, none (drift alone) or exact."),
            argument("known", "true", "Whether the robot is told the obstacles too."),
            *localhost(),
            node("turtlebot_sim", {**scene, "sensors": text("sensors"), "publish_tf": True}),
            *planner_nodes(scene, tf="tf"),
            node("scene_publisher", {**scene, **sent}),
        ]
    )
