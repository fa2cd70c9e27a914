"""Launching whichever Gazebo is installed. It needs launch_ros, which only a ROS install has."""

from __future__ import annotations

import os
import shlex
from pathlib import Path
from typing import Any

from launch import LaunchContext
from launch.actions import (
    AppendEnvironmentVariable,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetEnvironmentVariable,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from parc_ros.launching.actions import argument, find_package, share

_BRIDGED = [
    "/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock",
    "/odom@nav_msgs/msg/Odometry[gz.msgs.Odometry",
    "/ground_truth@nav_msgs/msg/Odometry[gz.msgs.Odometry",
    "/scan@sensor_msgs/msg/LaserScan[gz.msgs.LaserScan",
    "/tf@tf2_msgs/msg/TFMessage[gz.msgs.Pose_V",
    "/cmd_vel@geometry_msgs/msg/TwistStamped]gz.msgs.Twist",
]
# as in gazebo_worlds/models/parc_burger
_LIDAR_MOUNT = shlex.split(
    "--x -0.032 --z 0.171 --frame-id base_footprint --child-frame-id base_scan"
)


def gazebo(world: str) -> list[Any]:
    """Return the actions that run a world, with a TurtleBot3's topics, `ground_truth` and the clock."""

    def start(context: LaunchContext) -> list[Any]:
        gui = context.launch_configurations["gui"].lower() in ("true", "1")
        # Humble's ros_gz_sim starts Fortress, which does not know Harmonic's plugin names.
        if os.environ.get("ROS_DISTRO") != "humble" and find_package("ros_gz_sim"):
            return _harmonic(world, gui)
        if find_package("gazebo_ros"):
            return _classic(world, gui)
        raise RuntimeError(
            "no Gazebo is installed: install ros-$ROS_DISTRO-ros-gz (Jazzy and later) or "
            "ros-humble-gazebo-ros-pkgs, or use sim.launch.py, which needs none"
        )

    return [
        argument("gui", "true", "Whether to show Gazebo's window."),
        OpaqueFunction(function=start),
        Node(package="tf2_ros", executable="static_transform_publisher", arguments=_LIDAR_MOUNT),
    ]


def _harmonic(world: str, gui: bool) -> list[Any]:
    # ros_gz_sim hands gz_args to a shell.
    path = shlex.quote(share("gazebo_worlds", "harmonic", f"{world}.sdf"))
    return [
        AppendEnvironmentVariable("GZ_SIM_RESOURCE_PATH", share("gazebo_worlds", "models")),
        SetEnvironmentVariable("GZ_IP", "127.0.0.1"),
        _include(
            "ros_gz_sim",
            "gz_sim",
            gz_args=f"-r {'' if gui else '-s '}{path}",
            on_exit_shutdown="true",
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            arguments=_BRIDGED,
            remappings=[("/clock", "/fast_clock")],
        ),
        Node(package="parc", executable="clock_throttle"),
    ]


def _classic(world: str, gui: bool) -> list[Any]:
    path = share("gazebo_worlds", "classic", f"{world}.sdf")
    clock = share("config", "gazebo_classic.yaml")
    return [
        AppendEnvironmentVariable("GAZEBO_MODEL_PATH", share("gazebo_worlds", "models")),
        SetEnvironmentVariable("GAZEBO_MODEL_DATABASE_URI", ""),
        SetEnvironmentVariable("GAZEBO_IP", "127.0.0.1"),
        _include("gazebo_ros", "gzserver", world=path, params_file=clock, server_required="true"),
        *([_include("gazebo_ros", "gzclient")] if gui else []),
    ]


def _include(package: str, name: str, **arguments: str) -> Any:
    """Include a launch file in a scope of its own, since gazebo_ros too has a `params_file`."""
    source = PythonLaunchDescriptionSource(
        str(Path(find_package(package) or "", "launch", f"{name}.launch.py"))
    )
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())])
