"""Take the place of Nav2's navigation. Its map server and localisation go on running."""

from launch import LaunchDescription

from parc_ros.launching.actions import nav2_nodes


def generate_launch_description() -> LaunchDescription:
    """Return the planner's nodes, which serve Nav2's actions under Nav2's names."""
    return LaunchDescription(nav2_nodes({"replace_nav2": True}))
