"""The doubt: how far, and which way, the robot may be from where it believes itself to be.

An error is a small shift and turn about the global frame's origin, so errors add up as the robot drives, and
the doubt since any moment is a difference. Drift that no wall has measured is bounded, at the robot file's
rates, each of which is taken to be steady. The noise of scan matching is random, and counts in deviations.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.odometry import Travel
from parc_core.poses import as_pairs, from_frame
from parc_core.world.senses import Drift

_DEVIATIONS = 4.0  # `parc bench doubt` tries it.
_SOURCES = 8
_FAN = np.exp(1j * np.pi * np.arange(32) / 32)


def carried_by(move: complex) -> Array:
    """Return the matrix (3, 3) that turns an error about one place into that about one `move` away."""
    return np.array([[1.0, 0.0, -move.imag], [0.0, 1.0, move.real], [0.0, 0.0, 1.0]])


@dataclass(frozen=True, eq=False)
class Doubt:
    """A set of errors (x, y, yaw)."""

    drifts: Array = field(default_factory=lambda: np.zeros((3, _SOURCES)))
    """The most that each source of drift has added, one way or the other."""
    settled: Array = field(default_factory=lambda: np.zeros((3, 3)))
    """The covariance of the matches that placed keyframes,"""
    latest: Array = field(default_factory=lambda: np.zeros((3, 3)))
    """and that of the last match, which the next one replaces."""
    shifts: tuple[complex, ...] = ()
    """Each move, one way or the other, that a dispute between the senses has left open."""

    def since(self, earlier: Doubt) -> Doubt:
        """Return the doubt of something that was placed when the robot's was `earlier`."""
        if earlier is self:
            return Doubt()
        settled = self.settled - earlier.settled
        shifts = self.shifts[len(earlier.shifts) :]
        return Doubt(self.drifts - earlier.drifts, settled, self.latest + earlier.latest, shifts)

    def reach(self, place: complex, directions: Array = _FAN) -> Array:
        """Return the metres by which a place may be off in some directions (complex)."""
        return self._support(as_pairs(directions) @ carried_by(place)[:2])

    @property
    def yaw(self) -> float:
        """The radians by which a heading may be off."""
        return float(self._support(np.eye(3)[2:])[0])

    def capsule(self, place: complex) -> tuple[float, complex]:
        """Return a radius and a half-axis (complex) whose sum holds the doubt at a place."""
        reaches = self.reach(place)
        radius = float(reaches.min())
        axis = 1j * _FAN[reaches.argmin()]
        shares = np.abs((_FAN / axis).real)
        return radius, complex(axis * ((reaches - radius) / np.maximum(shares, 1e-3)).max())

    def _support(self, rows: Array) -> Array:
        variances = ((rows @ (self.settled + self.latest)) * rows).sum(axis=1)
        noise = _DEVIATIONS * np.sqrt(np.maximum(variances, 0.0))
        shifted = np.abs(rows[:, :2] @ as_pairs(np.array(self.shifts, dtype=complex)).T)
        return np.asarray(np.abs(rows @ self.drifts).sum(axis=1) + shifted.sum(axis=1) + noise)


def drifts_between(
    then: Travel, now: Travel, frame: Array, drift: Drift, shortfall: float
) -> Array:
    """Return the most (3, sources) that drift adds in a short move, which was shortened by `shortfall`.

    `frame` is the local frame's pose in the global frame.
    """
    distance = abs(now.position - then.position)
    shifts = np.exp(1j * frame[2]) * np.array(
        [
            (now.position - then.position) * np.abs(np.subtract(drift.shortfall, shortfall)).max(),
            drift.slip * distance,
            drift.slip * distance * 1j,
            drift.slip_per_turn * (np.exp(1j * now.yaw) - np.exp(1j * then.yaw)),
            now.sway - then.sway,
        ]
    )
    turns = [
        drift.heading_per_metre * distance,
        drift.heading_per_turn * (now.yaw - then.yaw),
        drift.heading_per_second * (now.time - then.time),
    ]
    middle = from_frame(frame, (then.position + now.position) / 2)
    return np.hstack(
        [
            np.array([shifts.real, shifts.imag, np.zeros(5)]),
            np.outer(carried_by(-middle)[:, 2], turns),
        ]
    )
