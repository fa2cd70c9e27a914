"""Files of starts."""

from __future__ import annotations

from pathlib import Path

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.io.columns import read_columns
from parc_core.robots import RobotModel
from parc_core.world.scenario import checked_start

MAX_STARTS = 100_000


def load_starts(path: Path, model: RobotModel) -> Array:
    """Read one planning state a row."""
    starts, lines = read_columns(path, model.state_names, MAX_STARTS, 16_000_000)
    for start, line in zip(starts, lines, strict=True):
        try:
            checked_start(model, start)
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    return starts
