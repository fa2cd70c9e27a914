"""Running nodes as child processes, cut off from any real robot."""

from __future__ import annotations

import os
import secrets
import signal
import subprocess
import sys
from typing import Any

import yaml

_REACHING_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


def localhost_only() -> dict[str, str]:
    """Return the variable that keeps this distribution's DDS discovery on this machine."""
    if os.environ.get("ROS_DISTRO") == "humble":
        return {"ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def isolate() -> None:
    """Confine this process and its children to this machine and a domain of their own."""
    for name in (*_REACHING_OUT, "ROS_LOCALHOST_ONLY"):
        os.environ.pop(name, None)
    os.environ.update(localhost_only(), ROS_DOMAIN_ID=str(50 + secrets.randbelow(50)))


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
        command = [sys.executable, *words, "--ros-args", "-r", f"__ns:={self.namespace}"]
        for key, value in parameters.items():
            text = yaml.safe_dump(value, default_flow_style=True, width=10**6).partition("\n")[0]
            command += ["-p", f"{key}:={text}"]
        self.children[name] = subprocess.Popen(command, stdin=subprocess.DEVNULL)
        return self.children[name]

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
