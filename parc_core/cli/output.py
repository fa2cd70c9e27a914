"""Standard output that says so in one line if it is closed or full."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

from parc_core.exceptions import ParcError


@contextmanager
def checked_output() -> Iterator[None]:
    """Raise ParcError if what the block prints cannot be written, or BrokenPipeError if nobody reads it."""
    if sys.stdout is None:
        raise ParcError("standard output is closed")
    with redirect_stdout(_Output(sys.stdout)) as output:
        try:
            yield
        finally:
            output.flush()


class _Output:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with self._checked():
            return self._stream.write(text)

    def flush(self) -> None:
        with self._checked():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _checked(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Python would try again at exit, and print a traceback then.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            if isinstance(error, BrokenPipeError):
                raise
            raise ParcError(f"cannot write to standard output: {error.strerror}") from None
