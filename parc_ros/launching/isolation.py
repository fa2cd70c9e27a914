"""Keeping DDS traffic on this machine, away from any real robot."""

import os
import secrets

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
