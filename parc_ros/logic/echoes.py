"""Telling a new message from an echo or a repeat of the last."""

from __future__ import annotations

from collections import deque

from parc_core.navigation.clocks import Instant

_REPEAT_GAP = 1.5  # s of silence that ends a stream
_WINDOW = 5.0  # s within which an echo arrives


class EchoFilter:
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
            self._unmatched = deque((each for each in self._unmatched if each[0]), maxlen=1000)
        self._unmatched.append((latched, mark, now))
        return True


class Repeats:
    """Notices a goal that is being published over and over, as `ros2 topic pub` does by default."""

    def __init__(self) -> None:
        self._key: object = None
        self._heard, self._count, self._spent = 0.0, 0, False

    def is_spent(self, key: object, now: Instant) -> bool:
        """Take note of a goal. Returns whether it is a repeat that has been acted on already.

        The second in a row may be a person trying again. From the third it is a stream.
        """
        if key != self._key or now.steady - self._heard > _REPEAT_GAP:
            self._key, self._count, self._spent = key, 0, False
        self._heard, self._count = now.steady, self._count + 1
        return self._spent and self._count > 2

    def spend(self) -> None:
        """Record that the present goal has been planned for, or cancelled."""
        self._spent = True
