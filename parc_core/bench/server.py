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
    table = Table("The server's memory")
    if importlib.util.find_spec("rclpy") and sys.platform == "linux":
        command = [sys.executable, "-m", "parc_ros.demo.soak", "1000" if settings.full else "100"]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if result.returncode:
            raise ParcError(
                f"the server's benchmark failed: {result.stderr.strip().splitlines()[-1:]}"
            )
        table.rows = json.loads(result.stdout.splitlines()[-1])
    else:
        table.note = "Not run: it needs ROS 2 on Linux."
    yield table
