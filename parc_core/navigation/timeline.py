"""The changes of the closed loop's status."""

from __future__ import annotations

import re
from collections import deque

from parc_core.arrays import Array
from parc_core.flight.file import Event
from parc_core.safety.report import Report

MAX_EVENTS = 1000
"""Of the newest, that are kept."""

_MEASUREMENT = re.compile(r"-?\d+(\.\d+)?(?! goals|\d)")


class Timeline:
    """Keeps each status that differs from the one before in more than its measurements."""

    def __init__(self) -> None:
        self.events: deque[Event] = deque(maxlen=MAX_EVENTS)
        self._sentence = self._gist = ""

    def note(self, time: float, status: Report, pose: Array) -> None:
        """Take the status at a time, when the robot had some pose by its odometry."""
        if status.sentence == self._sentence:
            return
        self._sentence = status.sentence
        gist = _MEASUREMENT.sub("", str(status))
        if gist != self._gist:
            self._gist = gist
            place = tuple(pose.tolist())
            cause = str(status.cause) if status.cause else None
            self.events.append(Event(float(time), status.state, status.sentence, cause, place))

    def begin_anew(self) -> None:
        """Keep the next status in any case, since it is of a new goal."""
        self._sentence = self._gist = ""
