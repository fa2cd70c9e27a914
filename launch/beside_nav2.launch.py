"""Run beside Nav2, which hands over where it is stuck by the tree config/hand_over.xml."""

from launch import LaunchDescription

from parc_ros.launching.actions import nav2_nodes


def generate_launch_description() -> LaunchDescription:
    """Return the planner's nodes, which leave goal_pose to Nav2 and take turns with it on cmd_vel."""
    parameters = {"replace_nav2": False, "share_cmd_vel": True}
    return LaunchDescription(nav2_nodes(parameters, [("goal_pose", "parc/goal_pose")]))
