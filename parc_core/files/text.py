"""The one place where files become text, and text becomes files."""

from __future__ import annotations

import codecs
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from parc_core.exceptions import InputError

DATA = Path(__file__).resolve().parents[1] / "data"
"""The shipped robots and scenes."""

MAX_TEXT_BYTES = 4_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's contents, or raise InputError if it is unreadable or over the limit."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {getattr(error, 'strerror', error)}") from None
    if len(data) > limit:
        raise InputError(f"{path}: the file is over the limit of {limit / 1e6:g} MB")
    return data


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """Decode a file as editors and spreadsheets save it, with plain newlines and spaces.

    Bytes that are not UTF-8 are read as Windows-1252. That guess cannot change a number or a key,
    which are ASCII.
    """
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return re.sub("\r+\n|\r", "\n", text).replace("\xa0", " ").lstrip("\ufeff").rstrip("\x1a")


def parse_number(text: str) -> float | None:
    """Return the finite decimal number that a text spells, or None."""
    plain = text.strip().replace("\u2212", "-")
    if not _NUMBER.fullmatch(plain) or abs(float(plain)) == float("inf"):
        return None
    return float(plain)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path to write, and move it onto `path` only if the block succeeds."""
    target = path.resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def check_writable(path: Path) -> None:
    """Raise InputError now, not after long work, if `replacing(path)` is sure to fail."""
    if path.is_dir() or not os.access(path.resolve().parent, os.W_OK | os.X_OK):
        raise InputError(f"{path}: cannot write it: it must name a file in a writable folder")


def find(name: str | os.PathLike[str], kind: str, folder: Path = Path()) -> Path:
    """Return the file that a name means: a path from `folder`, or else one of the shipped `kind`."""
    shipped = {path.stem: path for path in sorted((DATA / f"{kind}s").glob("*.yaml"))}
    path = folder / os.path.expanduser(name)
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if str(name).lower() in shipped:
        return shipped[str(name).lower()]
    raise InputError(
        f"{name}: no such file or shipped {kind}; the {kind}s are {', '.join(shipped)}"
    )
