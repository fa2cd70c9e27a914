"""Recorded rollouts: the error collector's folder, and CSV logs."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from parc_core.exceptions import InputError
from parc_core.files.text import read_text, replacing
from parc_core.io.columns import read_columns
from parc_core.robots import RobotModel
from parc_core.tracking.cases import MAIN
from parc_core.tracking.recorded import Recording
from parc_core.tracking.table import first_difference

FORMAT = "parc rollout"
VERSION = 1
MAX_LOG_ROWS = 2_000_000
_MAX_LOG_BYTES = 300_000_000
_PATTERN = "rollout_*.json"


class RolloutFolder:
    """One file a rollout, each written whole, so that a killed collection loses nothing."""

    def __init__(self, path: Path, model: RobotModel) -> None:
        self.path = path
        self._model = model

    @staticmethod
    def holds_rollouts(path: Path) -> bool:
        """Whether a path is such a folder."""
        return any(path.glob(_PATTERN))

    def has(self, label: str) -> bool:
        """Whether a rollout has been saved."""
        return self._file(label).exists()

    def save(self, label: str, recording: Recording, settings: dict[str, Any]) -> None:
        """Write a rollout, with the model and the settings of its collection."""
        content = {
            "format": FORMAT,
            "version": VERSION,
            "model": self._model.identity(),
            "settings": settings,
            "case": recording.case,
            "time": recording.time.round(6).tolist(),
            "deviation": recording.deviation.round(7).tolist(),
        }
        with replacing(self._file(label)) as scratch:
            scratch.write_text(json.dumps(content), encoding="utf-8")

    def read(self, settings: dict[str, Any] | None = None) -> Iterator[Recording]:
        """Yield the rollouts in order. Raises InputError if one has another model or `settings`."""
        for file in sorted(self.path.glob(_PATTERN)):
            text = read_text(file)
            try:
                content = json.loads(text)
                known = (content["format"], content["version"]) == (FORMAT, VERSION)
                time = np.array(content["time"], float)
                deviation = np.array(content["deviation"], float)
                recording = Recording(
                    str(file),
                    str(content["case"]),
                    time,
                    deviation.reshape(len(time), len(self._model.state_names)),
                )
                difference = first_difference(content["model"], self._model.identity())
                difference = difference or first_difference(
                    content["settings"], settings or content["settings"]
                )
            except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
                raise InputError(
                    f"{file}: the rollout is damaged ({error}); delete it and collect again"
                ) from None
            if not known:
                raise InputError(
                    f"{file}: this release reads rollouts of format version {VERSION} only"
                )
            if difference:
                raise InputError(f"{file}: it was recorded with {difference}; use another folder")
            yield recording

    def _file(self, label: str) -> Path:
        return self.path / _PATTERN.replace("*", label)


def read_log(path: Path, model: RobotModel) -> list[Recording]:
    """Read rollouts of the single plan from a CSV file.

    Its columns are `rollout`, `time`, the planned states as `plan_x` and so on, and the robot's.
    Each rollout's time is counted from its first row.
    """
    names = model.state_names
    size = len(model.state_names)
    columns = ("rollout", "time", *(f"plan_{name}" for name in names), *names)
    values, lines = read_columns(path, columns, MAX_LOG_ROWS, _MAX_LOG_BYTES)
    if (axis := model.heading_axis) is not None:
        yaws = values[:, [2 + axis, 2 + size + axis]]
        if (wild := np.abs(yaws).max(axis=1) > 4 * np.pi).any():
            raise InputError(
                f"{path}, line {lines[wild.argmax()]}: the yaw looks like degrees; give radians"
            )
    order = np.argsort(values[:, 0], kind="stable")
    recordings = []
    for rows in np.split(order, np.flatnonzero(np.diff(values[order, 0])) + 1):
        number, time, planned, driven = np.split(values[rows], [1, 2, 2 + size], axis=1)
        name = f"{path}, rollout {number[0, 0]:g} (line {lines[rows[0]]})"
        recordings.append(Recording(name, MAIN, time[:, 0] - time[0, 0], driven - planned))
    return recordings
