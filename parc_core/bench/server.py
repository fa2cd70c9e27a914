"""The BRAS server's memory. It is measured by a ROS process, since nothing here imports ROS."""

from __future__ import annotations

import importlib.util
import json
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from parc_core.bench.common import Settings, Table
from parc_core.exceptions import ParcError

NEEDS_ROS = "Not run: it needs ROS 2 on Linux."


def server(settings: Settings) -> Iterator[Table]:
    """Send a real server many goals, and read its resident memory as it goes."""
    yield _soak("The server's memory", "goals", settings.count(100, 1000))


def endurance(settings: Settings) -> Iterator[Table]:
    """Have the real nodes drive by lidar for an hour, and read the server's memory as they go."""
    yield _soak("The server's memory while driving", "minutes", settings.count(2, 60))


def _soak(title: str, load: str, amount: int) -> Table:
    if not has_ros():
        return Table(title, note=NEEDS_ROS)
    return Table(title, run_with_ros("soak", load, str(amount)))


def has_ros() -> bool:
    """Whether the nodes can be run and measured here."""
    return bool(importlib.util.find_spec("rclpy")) and sys.platform == "linux"


def run_with_ros(module: str, *arguments: str) -> Any:
    """Run a module of `parc_ros.demo`, and return the JSON that it prints last."""
    command = [sys.executable, "-m", f"parc_ros.demo.{module}", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        raise ParcError(f"the nodes' benchmark failed: {result.stderr.strip().splitlines()[-1:]}")
    return json.loads(result.stdout.splitlines()[-1])
