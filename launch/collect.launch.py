"""Measure a real robot's tracking error. It drives at once, blind, within its patch of floor."""

from launch import LaunchDescription

from parc_ros.launching.actions import collector_nodes, common_arguments


def generate_launch_description() -> LaunchDescription:
    """Return the tracker and the collector."""
    return LaunchDescription([*common_arguments(rviz=False), *collector_nodes({})])
