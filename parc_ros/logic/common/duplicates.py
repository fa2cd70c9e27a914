"""Dropping the second copy of a message that two subscriptions deliver."""

from __future__ import annotations

from collections import deque

_WINDOW = 5.0  # s within which the second copy arrives


class DuplicateMessageFilter:
    """Passes each message once, though a latched publisher reaches both of a pair of subscriptions."""

    def __init__(self) -> None:
        self._unmatched: deque[tuple[bool, int, float]] = deque(maxlen=1000)

    def is_new(self, latched: bool, payload: bytes, now: float) -> bool:
        """Return False if the other subscription has just delivered the same bytes."""
        mark = hash(payload)
        for entry in self._unmatched:
            if entry[:2] == (not latched, mark) and now - entry[2] < _WINDOW:
                self._unmatched.remove(entry)
                return False
        if latched:
            # This may be history, older than what the plain subscription has just passed on. Let
            # those messages come again after it, so that the newest is applied last.
            self._unmatched = deque(
                (delivery for delivery in self._unmatched if delivery[0]), maxlen=1000
            )
        self._unmatched.append((latched, mark, now))
        return True
