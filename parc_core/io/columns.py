"""Tables of numbers in CSV files, as spreadsheets and people write them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.files.text import MAX_TEXT_BYTES, parse_number, read_text

_SYNONYMS = {"theta": "yaw", "heading": "yaw", "t": "time"}
_UNITS = ("", "m", "s", "rad", "m/s", "rad/s")
_COMMENT = re.compile(r'[ \t"]*#(?!N/A|[A-Z/0]+[!?]|#+[,;])')  # but not a spreadsheet's #VALUE!
_QUOTED = re.compile(r'(?<![^\n,;\t| ])"[^"]*(?:""[^"]*)*"(?![^\n,;\t| ])')  # a whole cell
_COMMENT_OR_QUOTED = re.compile(rf"^[ \t]*#.*|{_QUOTED.pattern}", re.MULTILINE)
_LABEL = re.compile(r"(.*?)(?:\s*[(\[](.*)[)\]]|[ _](m|s|rad|deg|mm|cm|ms))?")


def read_columns(
    path: Path, names: Sequence[str], max_rows: int, max_bytes: int = MAX_TEXT_BYTES
) -> tuple[Array, list[int]]:
    """Return the named columns (rows, len(names)) and each row's line number.

    A header may order the columns freely and add others, and anything above it is a title. Without
    one, every row must be exactly the columns in order. Blank rows and `#` lines are skipped.
    """
    lines = [
        (at, line)
        for at, line in _rows(read_text(path, max_bytes))
        if line.strip(' \t,;|"') and line[:4].lower() != "sep="
    ]
    data = [(at, line) for at, line in lines if not _COMMENT.match(line)]
    if len(data) > max_rows + 20:
        raise InputError(f"{path}: the file may hold at most {max_rows:,} rows")
    columns = list(range(len(names)))
    width = len(names)
    delimiter = _delimiter(data[0][1] if data else "")
    has_header = False
    for at, line in lines[:20]:
        labels = _split(path, at, line.lstrip("# "), _delimiter(line))
        if found := _header(path, at, labels, names):
            columns = found
            width = len(labels)
            delimiter = _delimiter(line)
            has_header = True
            above = [(row, text) for row, text in data[:20] if row < at]
            if any(_is_numbers(path, row, text, len(names)) for row, text in above):
                raise InputError(f"{path}, line {at}: the header must come before the first row")
            data = [(row, text) for row, text in data if row > at]
            break
    if not 0 < len(data) <= max_rows:
        raise InputError(
            f"{path}: expected 1 to {max_rows:,} rows of {', '.join(names)}, found {len(data):,}"
        )

    if not has_header:
        _refuse_words(path, data[:20], names)

    values = np.empty((len(data), len(names)))
    for index, (at, line) in enumerate(data):
        cells = _split(path, at, line, delimiter)
        if not max(columns) < len(cells) <= width:
            wanted = "as in the header" if has_header else f"({', '.join(names)})"
            hint = ""
            if delimiter == "," and _has_decimal_commas(cells, width):
                hint = "; decimal commas need ';' between values"
            raise InputError(
                f"{path}, line {at}: expected {width} values {wanted}, found {len(cells)}{hint}"
            )
        for place, (name, column) in enumerate(zip(names, columns, strict=True)):
            number = _number(cells[column])
            if number is None:
                raise InputError(
                    f"{path}, line {at}: {name}: expected a finite number, found {cells[column][:40]!r}"
                )
            values[index, place] = number
    return values, [at for at, _ in data]


def _rows(text: str) -> Iterator[tuple[int, str]]:
    """Yield each row with the line that it begins on. A line break in a quoted cell becomes a space."""
    # A text file holds no NUL, so that can stand for such a break until the lines have been counted.
    marked = _COMMENT_OR_QUOTED.sub(lambda match: match[0].replace("\n", "\0"), text)
    line = 1
    for row in marked.split("\n"):
        yield line, row.replace("\0", " ")
        line += 1 + row.count("\0")


def _refuse_words(path: Path, rows: list[tuple[int, str]], names: Sequence[str]) -> None:
    """Explain a file that begins with words, none of whose lines is a whole header."""
    at, first = rows[0]
    cells = _split(path, at, first, _delimiter(first))
    if _delimiter(first) != " " and any(_number(cell) is not None for cell in cells):
        return
    if not cells or _number(cells[0]) is not None:
        return
    for row, line in rows:
        labels = {label for label, _ in _labels(_split(path, row, line, _delimiter(line)), names)}
        if labels & set(names):
            missing = ", ".join(name for name in names if name not in labels)
            raise InputError(f"{path}, line {row}: the header lacks {missing}")
    raise InputError(
        f"{path}, line {at}: found {first[:40]!r}; a header must name {', '.join(names)}, "
        "and a title needs one below it"
    )


def _has_decimal_commas(cells: list[str], width: int) -> bool:
    """Whether too many cells could be whole numbers and their decimals."""
    return width < len(cells) <= 2 * width and not any("." in cell for cell in cells)


def _number(cell: str) -> float | None:
    return parse_number(cell.replace(",", "."))


def _delimiter(line: str) -> str:
    bare = _QUOTED.sub("''", line.strip())
    return next((mark for mark in ";\t|," if mark in bare), " ")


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
    return len(cells) >= count and all(_number(cell) is not None for cell in cells)


def _labels(cells: list[str], names: Sequence[str]) -> list[tuple[str, str]]:
    """Return the name and the unit that each cell of a header would give."""
    labels = []
    for cell in cells:
        match = _LABEL.fullmatch(cell.lower())
        label, unit = (match[1], match[2] or match[3] or "") if match else ("", "")
        label = re.sub("[ -]", "_", label)
        labels.append((label if label in names else _SYNONYMS.get(label, label), unit))
    return labels


def _header(path: Path, at: int, cells: list[str], names: Sequence[str]) -> list[int] | None:
    """Return where each name stands in a row, if the row is a header."""
    parts = _labels(cells, names)
    labels = [label for label, _ in parts]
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
