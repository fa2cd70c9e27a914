"""Matching the type of `cmd_vel` to the robot's."""

from __future__ import annotations


def type_problem(topic: str, wanted: str, heard: set[str]) -> str | None:
    """Say why commands of the wanted type would not reach subscribers of some types."""
    if not heard:
        return f"Nothing subscribes to {topic}; is the robot's driver running?"
    if wanted == "auto" and len(heard) > 1:
        return f"{topic} has subscribers of several types; set cmd_vel_type to the robot's."
    if wanted not in ("auto", *heard):
        return f"Nothing subscribes to {topic} as {wanted}; set cmd_vel_type to {min(heard)}."
    return None
