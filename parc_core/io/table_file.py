"""Error tables as JSON."""

from __future__ import annotations

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from parc_core.arrays import ArrayLike
from parc_core.files.sealed import SealedFormat
from parc_core.tracking.table import ErrorTable, Source

_FORMAT = SealedFormat("error table", version=1)


def save_errors(table: ErrorTable, path: str | os.PathLike[str]) -> None:
    """Write a table atomically. Bounds are rounded up to a millionth."""
    bounds = {key: _rounded_up(bound) for key, bound in table.bounds.items()}
    sources = [asdict(source) for source in table.sources]
    content = {"model": table.model, "sources": sources, "bounds": bounds}
    if any(table.pieces):
        content["pieces"] = _rounded_up(table.pieces)
    _FORMAT.write(Path(path), content)


def load_errors(path: str | os.PathLike[str]) -> ErrorTable:
    """Read a table. Raises InputError if it is truncated, edited or from a newer release."""
    content = _FORMAT.read(Path(path))
    sources = tuple(Source(**source) for source in content["sources"])
    bounds = {key: np.array(bound, dtype=float) for key, bound in content["bounds"].items()}
    position, yaw = content.get("pieces", (0.0, 0.0))
    return ErrorTable(content["model"], bounds, sources, (position, yaw))


def _rounded_up(values: ArrayLike) -> Any:
    return (np.ceil(np.round(np.asarray(values) * 1e6, 6)) / 1e6).tolist()
