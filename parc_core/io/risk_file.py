"""Risk files: the counts of closed-loop runs that a robot's risk figure rests on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from parc_core.files.sealed import SealedFormat
from parc_core.files.text import DATA
from parc_core.tracking.run_risk import Conditions, RunSource, Sensing

_FORMAT = SealedFormat("risk file", version=1)
_UNSTATED_PERIOD = 0.15  # s between the cycles of a source that gives none
_UNSTATED_LOOP = 1  # and its revision of the closed loop


def risk_path(robot_file: Path) -> Path:
    """Return where a robot file's risk file is, or would be."""
    return robot_file.with_name(f"{robot_file.stem}.risk.json")


def save_risk(sources: Sequence[RunSource], path: Path) -> None:
    """Write a risk file atomically."""
    _FORMAT.write(path, {"sources": [asdict(source) for source in sources]})


def load_risk(path: Path) -> list[RunSource]:
    """Return a risk file's sources, or none if there is no such file. Raises InputError."""
    if not path.exists():
        return []
    return [_source(**entry) for entry in _FORMAT.read(path)["sources"]]


def sources_for(robot_file: Path, digest: str) -> tuple[RunSource, ...]:
    """Return a robot file's own sources for a model, and those that ship for the same model."""
    paths = {risk_path(robot_file).resolve(), *(DATA / "robots").glob("*.risk.json")}
    sources = [source for path in sorted(paths) for source in load_risk(path)]
    return tuple(source for source in sources if source.conditions.model == digest)


def _source(conditions: dict[str, Any], worst: list[float], **rest: Any) -> RunSource:
    position, yaw = conditions["margins"]
    period = conditions.get("period", _UNSTATED_PERIOD)
    loop = conditions.get("loop", _UNSTATED_LOOP)
    sensing = None
    if stated := conditions.get("sensing"):
        sensing = Sensing(stated["lidar"], tuple(stated["mount"]), stated["outline"])
    measured = Conditions(
        conditions["model"], tuple(conditions["drift"]), (position, yaw), period, loop, sensing
    )
    return RunSource(conditions=measured, worst=(worst[0], worst[1]), **rest)
