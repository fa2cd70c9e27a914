"""Measure tracking error on Gazebo's open floor, against ground truth."""

from launch import LaunchDescription

from parc_ros.launching.actions import collector_nodes, common_arguments, localhost
from parc_ros.launching.gazebo import gazebo


def generate_launch_description() -> LaunchDescription:
    """Return Gazebo, the tracker and the collector."""
    floor = {
        "use_sim_time": True,
        "truth_topic": "ground_truth",
        "patch": [-20.0, -20.0, 20.0, 20.0],
    }
    return LaunchDescription(
        [
            *common_arguments(namespaced=False, rviz=False),
            *localhost(),
            *gazebo("open_floor"),
            *collector_nodes(floor),
        ]
    )
