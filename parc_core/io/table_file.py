"""Error tables as JSON."""

from __future__ import annotations

import hashlib
import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from parc_core.exceptions import InputError
from parc_core.io.text import read_text, replacing
from parc_core.tracking.table import ErrorTable, Source

FORMAT = "parc error table"
VERSION = 1


def save_errors(table: ErrorTable, path: str | os.PathLike[str]) -> None:
    """Write a table atomically. Bounds are rounded up to a millionth."""
    content: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "model": table.model,
        "sources": [asdict(source) for source in table.sources],
        "bounds": {
            key: (np.ceil(np.round(bound * 1e6, 6)) / 1e6).tolist()
            for key, bound in table.bounds.items()
        },
    }
    content["checksum"] = _checksum(content)
    lines = ",\n".join(
        f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()
    )
    with replacing(Path(path)) as scratch:
        scratch.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def load_errors(path: str | os.PathLike[str]) -> ErrorTable:
    """Read a table. Raises InputError if it is truncated, edited or from a newer release."""
    text = read_text(Path(path))
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: the error table is truncated or damaged ({error})") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path}: this is not a PARC error table")
    if content.get("version") != VERSION:
        raise InputError(
            f"{path}: the table has format version {content.get('version')!r} and this release "
            f"reads {VERSION}"
        )
    if content.pop("checksum", None) != _checksum(content):
        raise InputError(f"{path}: the error table was changed after it was measured")
    sources = tuple(Source(**source) for source in content["sources"])
    bounds = {key: np.array(bound, dtype=float) for key, bound in content["bounds"].items()}
    return ErrorTable(content["model"], bounds, sources)


def _checksum(content: dict[str, Any]) -> str:
    """Hash the values, not their spelling, so that a JSON formatter does no harm."""
    values = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]
