"""Package metadata, for pip and for colcon."""

import os
from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NODES = [
    "bras_server",
    "pd_tracker",
    "cmd_vel_guard",
    "turtlebot_sim",
    "error_collector",
    "scene_publisher",
    "wanderer",
    "check_robot",
    "clock_throttle",
]
MESSAGES = ["diagnostic", "geometry", "nav", "sensor", "trajectory", "visualization"]
ROS_WHEELS = ["rclpy[fastrtps]", "std-srvs", *(f"{name}-msgs" for name in MESSAGES)]
# With these the tests compile their stand-in for nav2_msgs.
BUILD_WHEELS = [
    "ament-package",
    "python-cmake-module",
    *(f"ament-cmake{part}" for part in ("", "-ros", "-gmock", "-gtest", "-pytest")),
    "ament-cmake-include-directories",
    *(f"rosidl-{kind}-generators" for kind in ("core", "default")),
]
BUILD_TOOLS = ["cmake<4", "catkin-pkg", "setuptools"]
HAS_WHEELS = 'sys_platform == "linux" and platform_machine == "x86_64" and python_version < "3.14"'


def wheels(prefix: str, names: list[str]) -> list[str]:
    """Return the requirements for some of a ROS distribution's wheels."""
    return [f"{prefix}-{name}; {HAS_WHEELS}" for name in names]


def config_files() -> list[str]:
    """Return the files of `config`, with those of the sourced distribution's own folder in their place."""
    folders = ["config", f"config/{os.environ.get('ROS_DISTRO', '')}"]
    paths = {path.name: str(path) for folder in folders for path in Path(folder).glob("*.*")}
    return sorted(paths.values())


setup(
    name="parc",
    version=ElementTree.parse("package.xml").findtext("version"),
    description="Piecewise Affine Reach-avoid Computation: safe plans through narrow gaps",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=["parc_core*", "parc_ros*"]),
    package_data={"parc_core": ["py.typed", "data/*/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/parc"]),
        ("share/parc", ["package.xml"]),
        ("share/parc/hook", ["resource/parc_command.dsv"]),
        ("share/parc/launch", glob("launch/*.launch.py")),
        ("share/parc/config", config_files()),
        *(
            (f"share/parc/{path.parent}", [str(path)])
            for path in Path("gazebo_worlds").rglob("*.*")
        ),
    ],
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "daqp>=0.7",
        "pycddlib-standalone>=3",
        "PyYAML>=5.4",
        "shapely>=1.8",
        "matplotlib>=3.5",
        "pillow",
        "tqdm",
        "transforms3d",
    ],
    extras_require={
        "ros": wheels("ros", ROS_WHEELS),
        "ros-build": [*BUILD_TOOLS, *wheels("ros", [*BUILD_WHEELS, "ament-cmake-ros-core"])],
        "jazzy": [*BUILD_TOOLS, *wheels("ros-jazzy", ROS_WHEELS + BUILD_WHEELS)],
        "bags": ["rosbags>=0.10"],
        "cluster": ["distributed"],
        "bench": ["ompl>=2", "hj-reachability"],
        "race": ["kompass-core~=0.8.8", "pytorch-mppi~=0.9.1"],
        "mutation": ["mutmut~=3.10"],
        "dev": [
            "pytest>=7",
            "pytest-xdist",
            "hypothesis",
            "ruff",
            "mypy",
            "import-linter>=2.6",
            "pdoc",
            "types-PyYAML",
            "rosbags>=0.10",
            "distributed",
            "ir-sim~=2.12",
        ],
        "test": ["pytest"],  # This is how colcon learns to run pytest.
    },
    entry_points={
        "console_scripts": [
            "parc = parc_core.cli.main:main",
            *(f"{node} = parc_ros.{node}:main" for node in NODES),
        ]
    },
    zip_safe=False,
)
