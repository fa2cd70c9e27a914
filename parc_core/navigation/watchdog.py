"""Giving up on a goal when the robot's senses fall silent, or something else drives it."""

from __future__ import annotations

from parc_core.safety.report import Cause, Problem

_SAME_HALT = 1.0  # s within which the guard and the tracker tell of one stop
_MOST_HALTS = 5
_HALT_WINDOW = 20.0  # s within which that many end a goal, since it drives blind before each


class Watchdog:
    """Keeps when each thing that the loop needs was last there, on the clock of `Navigator.step`."""

    def __init__(self, patience: float, scan_timeout: float) -> None:
        self.patience = patience
        self._scan_timeout = scan_timeout
        self._scanned: float | None = None
        self._restless: float | None = None  # since when a goal has waited for the robot to stand
        self._stamp: float | None = None  # of the newest odometry,
        self._heard = 0.0  # and when it came
        self._halts: list[float] = []

    def restart(self) -> None:
        """Begin counting anew, for a new goal."""
        self._scanned = self._restless = None
        self._halts = []

    def note_halt(self, now: float) -> str | None:
        """Take note that the robot had to be stopped. Returns a sentence if that keeps happening."""
        self._halts = [time for time in self._halts if now - time < _HALT_WINDOW]
        if not self._halts or now - self._halts[-1] >= _SAME_HALT:
            self._halts.append(now)
        if len(self._halts) < _MOST_HALTS:
            return None
        return f"The robot has had to stop {_MOST_HALTS} times in {_HALT_WINDOW:g} s."

    def note_scan(self, now: float, can_plan: bool) -> None:
        """Take note of a usable scan, and of whether the robot is at rest or on its reference."""
        self._scanned = now
        if can_plan:
            self._restless = None
        elif self._restless is None:
            self._restless = now

    def problem(
        self, now: float, odometry_stamp: float | None, lidar_fault: str | None
    ) -> Problem | None:
        """Return why the goal must be given up, or None, given what is known to be wrong with the lidar."""
        is_down = now - self._heard > self._scan_timeout / 2
        # After a drop-out or a stall, the lidar is not to blame.
        if is_down or self._scanned is None:
            self._scanned = now
        if odometry_stamp != self._stamp:
            self._stamp = odometry_stamp
            self._heard = now
        if self._restless is not None and now - self._restless > self.patience:
            sentence = "The robot is moving, and not by PARC; stop it and send the goal again."
            return Cause.START, sentence
        silence = now - self._heard
        if silence > max(self.patience, self._scan_timeout):
            return (
                Cause.ODOMETRY,
                f"The odometry is stale: the last reading is {silence:.1f} s old.",
            )
        if now - self._scanned <= self._scan_timeout:
            return None
        stale = f"The scan is stale: the last usable one is {now - self._scanned:.1f} s old"
        if lidar_fault:
            return Cause.OBSTACLE_DATA, f"{stale}. {lidar_fault}"
        return Cause.OBSTACLE_DATA, (
            f"{stale}; check that the lidar is uncovered, and that its stamps are on the odometry's clock."
        )
