"""The BRAS server's memory. It is measured by a ROS process, since nothing here imports ROS."""

from __future__ import annotations

import importlib.util
import json
import subprocess
import sys
from collections.abc import Iterator

from parc_core.bench.common import Settings, Table
from parc_core.exceptions import ParcError


def server(settings: Settings) -> Iterator[Table]:
    """Send a real server many goals, and read its resident memory as it goes."""
    yield _soak("The server's memory", "goals", 1000 if settings.full else 100)


def endurance(settings: Settings) -> Iterator[Table]:
    """Have the real nodes drive by lidar for an hour, and read the server's memory as they go."""
    yield _soak("The server's memory while driving", "minutes", 60 if settings.full else 2)


def _soak(title: str, load: str, amount: int) -> Table:
    if not (importlib.util.find_spec("rclpy") and sys.platform == "linux"):
        return Table(title, note="Not run: it needs ROS 2 on Linux.")
    command = [sys.executable, "-m", "parc_ros.demo.soak", load, str(amount)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        raise ParcError(f"the server's benchmark failed: {result.stderr.strip().splitlines()[-1:]}")
    return Table(title, json.loads(result.stdout.splitlines()[-1]))
