"""Keeping the last minute of calls to an object, with its state before them, in bounded memory."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from parc_core.flight.snapshot import Snapshot

KEPT = 60.0
"""The seconds that are kept, at least, unless the inputs are too large."""

MOST_BYTES = 48_000_000
"""About the most that the kept inputs may hold."""

_SPANS = 3  # The newest is under way, so the others last for KEPT.
_CALL_BYTES = 500  # that a call or a shape takes, besides its arrays


class Call(NamedTuple):
    """One call of a method."""

    name: str
    arguments: tuple[Any, ...]
    result: Any  # or the name of what it raised


@dataclass(eq=False)
class Span:
    """The calls from one snapshot to the next."""

    snapshot: Snapshot
    state: Any  # as the snapshot took it
    began: float | None = None
    calls: list[Call] = field(default_factory=list)
    size: int = 0  # bytes
    arrays: set[int] = field(default_factory=set)  # the `id` of each that has been counted


class Recorder:
    """Records the calls to one subject. Their arguments and results must not be changed afterwards."""

    def __init__(self, subject: object, constant: tuple[type, ...]) -> None:
        """Objects of the `constant` types never change, so no snapshot needs to copy them."""
        self._subject = subject
        self._constant = constant
        self._spans: deque[Span] = deque(maxlen=_SPANS)
        self._begin_span()

    @property
    def first(self) -> Span:
        """The oldest span that is kept."""
        return self._spans[0]

    @property
    def calls(self) -> list[Call]:
        """All that have been made since that began."""
        return [call for span in self._spans for call in span.calls]

    def note(self, call: Call, now: float, bulk: tuple[Any, ...] = ()) -> None:
        """Take a call that has just ended. `bulk` holds the arrays and shapes that it was given."""
        span = self._spans[-1]
        span.calls.append(call)
        span.size += _CALL_BYTES * (1 + len(bulk))
        for array in bulk:
            if isinstance(array, np.ndarray) and id(array) not in span.arrays:
                span.arrays.add(id(array))
                span.size += array.nbytes
        if span.began is None or not span.began <= now < np.inf:
            span.began = now if np.isfinite(now) else None
        is_old = span.began is not None and now - span.began >= KEPT / (_SPANS - 1)
        if is_old or span.size > MOST_BYTES / _SPANS:
            self._begin_span()
            self._spans[-1].began = span.began and now

    def _begin_span(self) -> None:
        snapshot = Snapshot(self._constant)
        self._spans.append(Span(snapshot, snapshot.take(self._subject)))
