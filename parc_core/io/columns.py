"""Tables of numbers in CSV files, as spreadsheets and people write them."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.io.text import MAX_TEXT_BYTES, parse_number, read_text

_SYNONYMS = {"theta": "yaw", "heading": "yaw", "t": "time"}
_UNITS = ("", "m", "s", "rad", "m/s", "rad/s")
_COMMENT = re.compile(r'[ \t"]*#(?!N/A|[A-Z/0]+[!?]|#+[,;])')  # but not a spreadsheet's #VALUE!
_LABEL = re.compile(r"(.*?)(?:\s*[(\[](.*)[)\]]|[ _](m|s|rad|deg|mm|cm|ms))?")


def read_columns(
    path: Path, names: Sequence[str], max_rows: int, max_bytes: int = MAX_TEXT_BYTES
) -> tuple[Array, list[int]]:
    """Return the named columns (rows, len(names)) and each row's line number.

    A header may order the columns freely and add others, and anything above it is a title. Without
    one, every row must be exactly the columns in order. Blank rows and `#` lines are skipped.
    """
    lines = list(enumerate(read_text(path, max_bytes).split("\n"), start=1))
    lines = [
        (at, line) for at, line in lines if line.strip(' \t,;|"') and line[:4].lower() != "sep="
    ]
    data = [(at, line) for at, line in lines if not _COMMENT.match(line)]
    if len(data) > max_rows + 20:
        raise InputError(f"{path}: the file may hold at most {max_rows:,} rows")
    columns, width, delimiter = (
        list(range(len(names))),
        len(names),
        _delimiter(data[0][1] if data else ""),
    )
    for at, line in lines[:20]:
        labels = _split(path, at, line.lstrip("# "), _delimiter(line))
        if found := _header(path, at, labels, names):
            columns, width, delimiter = found, len(labels), _delimiter(line)
            if any(
                row < at and _is_numbers(path, row, text, len(names)) for row, text in data[:20]
            ):
                raise InputError(f"{path}, line {at}: the header must come before the first row")
            data = [(row, text) for row, text in data if row > at]
            break
    if not 0 < len(data) <= max_rows:
        raise InputError(
            f"{path}: expected 1 to {max_rows:,} rows of {', '.join(names)}, found {len(data):,}"
        )

    values = np.empty((len(data), len(names)))
    for index, (at, line) in enumerate(data):
        cells = _split(path, at, line, delimiter)
        if not max(columns) < len(cells) <= width:
            raise InputError(
                f"{path}, line {at}: expected {width} values ({', '.join(names)}), found {len(cells)}; "
                "decimal commas need ';' between values, and a title needs a header below it"
            )
        for place, (name, column) in enumerate(zip(names, columns, strict=True)):
            number = parse_number(cells[column].replace(",", "."))
            if number is None:
                raise InputError(
                    f"{path}, line {at}: {name}: expected a finite number, found {cells[column][:40]!r} "
                    f"(a header must name {', '.join(names)})"
                )
            values[index, place] = number
    return values, [at for at, _ in data]


def _delimiter(line: str) -> str:
    return next((mark for mark in ";\t|," if mark in line.strip()), " ")


def _split(path: Path, at: int, line: str, delimiter: str) -> list[str]:
    try:
        cells = [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error as error:
        raise InputError(f"{path}, line {at}: {error}") from None
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_numbers(path: Path, at: int, line: str, count: int) -> bool:
    cells = _split(path, at, line, _delimiter(line))
    return len(cells) >= count and all(
        parse_number(cell.replace(",", ".")) is not None for cell in cells
    )


def _header(path: Path, at: int, cells: list[str], names: Sequence[str]) -> list[int] | None:
    """Return where each name stands in a row, if the row is a header."""
    matches = [_LABEL.fullmatch(cell.lower()) for cell in cells]
    parts = [(match[1], match[2] or match[3] or "") if match else ("", "") for match in matches]
    parts = [(re.sub("[ -]", "_", label), unit) for label, unit in parts]
    labels = [label if label in names else _SYNONYMS.get(label, label) for label, _ in parts]
    if not set(names) <= set(labels):
        return None
    for name in names:
        if labels.count(name) > 1:
            raise InputError(f"{path}, line {at}: the column '{name}' appears twice")
        if (unit := parts[labels.index(name)][1]) not in _UNITS:
            raise InputError(
                f"{path}, line {at}: {name} is in {unit}; give metres, seconds and radians"
            )
    return [labels.index(name) for name in names]
