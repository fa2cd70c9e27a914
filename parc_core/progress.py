"""Progress bars for long work. They go to standard error, and only if that is a terminal."""

from __future__ import annotations

import multiprocessing
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def with_progress(items: Iterable[Item], total: int, unit: str) -> Iterator[Item]:
    """Yield some items under a bar, which is wiped at the end. A worker process shows none."""
    from tqdm import tqdm

    disable = True if multiprocessing.parent_process() else None
    with tqdm(items, total=total, unit=unit, leave=False, disable=disable) as bar:
        yield from bar


def print_above_progress(line: str) -> None:
    """Print a line on standard output at once, without breaking a bar."""
    from tqdm import tqdm

    with tqdm.external_write_mode():
        print(line, flush=True)
