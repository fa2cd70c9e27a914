"""Running nodes as child processes."""

from __future__ import annotations

import secrets
import signal
import subprocess
import sys
from typing import Any

import yaml


class Processes:
    """Nodes in a namespace of their own. Leaving the `with` block ends them."""

    def __init__(self) -> None:
        self.namespace = f"/parc_{secrets.token_hex(4)}"
        self.children: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, node: str, **parameters: Any) -> subprocess.Popen[bytes]:
        """Start one of PARC's nodes."""
        return self.run(node, "-m", f"parc_ros.{node}", **parameters)

    def run(self, name: str, *words: str, **parameters: Any) -> subprocess.Popen[bytes]:
        """Start Python with these arguments, followed by the namespace and ROS parameters."""
        arguments = [*words, "--ros-args", "-r", f"__ns:={self.namespace}"]
        for key, value in parameters.items():
            text = yaml.safe_dump(value, default_flow_style=True, width=10**6).partition("\n")[0]
            arguments += ["-p", f"{key}:={text}"]
        self.children[name] = self._spawn(arguments)
        return self.children[name]

    def _spawn(self, arguments: list[str]) -> subprocess.Popen[bytes]:
        return subprocess.Popen([sys.executable, *arguments], stdin=subprocess.DEVNULL)

    def __enter__(self) -> Processes:
        return self

    def __exit__(self, *_: object) -> None:
        for child in self.children.values():
            child.send_signal(signal.SIGTERM)
        for child in self.children.values():
            try:
                child.wait(timeout=5)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
