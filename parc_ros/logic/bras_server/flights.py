"""The folder in which the server saves its flights."""

from __future__ import annotations

import os
import re
from datetime import datetime, timezone
from pathlib import Path

from parc_core import InputError, Navigator
from parc_core.safety.clocks import Instant

KEPT_FLIGHTS = 20
"""Of those that were saved on an abort. One that was asked for is never deleted."""

_LEAST_GAP = 10.0  # s between two that are saved on an abort, since a client may try again at once


class FlightFolder:
    """Names each flight for its robot and its time."""

    def __init__(self, folder: str, namespace: str) -> None:
        """An empty `folder` means parc/flights in ROS's own."""
        usual = Path(os.environ.get("ROS_HOME") or "~/.ros") / "parc" / "flights"
        self._folder = Path(os.path.expanduser(folder or usual))
        self._robot = namespace.strip("/").replace("/", "-") or "robot"
        self._saved: float | None = None

    def save(self, navigator: Navigator, reason: str = "asked") -> Path:
        """Save a navigator's last minute, and return where. Raises InputError."""
        time = datetime.now(timezone.utc).strftime("%Y%m%dT%H%M%S.%fZ")
        path = self._folder / f"{self._robot}_{time}_{reason}.flight"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self._folder}: cannot make it: {error.strerror}") from None
        navigator.save_flight(path)
        return path

    def save_abort(self, navigator: Navigator, now: Instant) -> Path | None:
        """Save it unless the last abort has only just been, and delete the oldest. Raises InputError."""
        if self._saved is not None and now.steady - self._saved < _LEAST_GAP:
            return None
        self._saved = now.steady
        path = self.save(navigator, "abort")
        ours = re.compile(rf"{re.escape(self._robot)}_\d{{8}}T\d{{6}}\.\d{{6}}Z_abort\.flight")
        # A robot with no clock of its own may have woken in the past, so the newest is told by its path.
        older = sorted(
            each for each in self._folder.iterdir() if ours.fullmatch(each.name) and each != path
        )
        try:
            for each in older[: 1 - KEPT_FLIGHTS]:
                each.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"{self._folder}: cannot delete from it: {error.strerror}") from None
        return path
