"""Scan matching, which keeps the goal and the chart in place while the odometry drifts.

No clearance from what the lidar has seen rests on it: the memory stays in the steady frame.
"""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.odometry import Travel
from parc_core.perception.sweep import Sweep
from parc_core.poses import as_complex, as_pairs, from_frame
from parc_core.world.senses import Drift

_RANGE = 3.5  # m
_MATCH_EVERY = 0.06  # m
_KEYFRAME_EVERY = 0.5  # m
_LEVER = 0.2  # m that a radian of turning counts as
_POINTS = 150  # A scan is thinned to this many.
_LEAST_POINTS = 15  # With fewer, it is not matched.
_ROUNDS = 3
_PAIRING = 0.08  # m between a point and its partner, at most
_RESIDUAL = 0.015  # m: the deviation of a pair's distance, and the scale of the robust loss
_JITTER = (0.002, 0.01)  # m and rad by which one sweep's placing may be off
_MATCHED_DOUBT = 0.012  # m a metre that is left after matching
_SCALE_PRIOR = 0.3  # m of matched driving that the stated drift counts as


class Keyframe:
    """The returns of one sweep that lie on flat surfaces, with the normals that face the lidar."""

    def __init__(self, points: Array, noise: float) -> None:
        from scipy.spatial import cKDTree

        span = max(2, len(points) // 90)
        chords = np.roll(points, -span) - np.roll(points, span)
        normals = 1j * np.exp(1j * np.angle(chords))
        bend = ((points - np.roll(points, span)) * normals.conj()).real
        flat = (np.abs(bend) < 0.004 + 1.5 * noise) & (np.abs(chords) < 0.8)
        flat &= np.abs(chords) > 5 * noise
        self.points = points[flat]
        self.normals = normals[flat]
        self.tree = cKDTree(as_pairs(self.points))

    def faces(self, indices: Array, place: complex) -> Array:
        """Return which of some points could be seen from a place, going by their normals."""
        return np.asarray(((place - self.points[indices]) * self.normals[indices].conj()).real > 0)


class Matcher:
    """Tracks the pose of the steady frame in the *chart frame*, which is fixed to the room."""

    def __init__(
        self, drift: Drift, every: float = _MATCH_EVERY, jitter: tuple[float, float] = _JITTER
    ) -> None:
        """It matches a sweep after `every` metres, and trusts its placing to within `jitter`."""
        self._drift = drift
        self._every = every
        self._jitter = jitter
        self.frame = np.zeros(3)
        self.doubt = 0.0
        """Metres by which the position in the chart frame may be off. It only grows."""
        self._keyframe: Keyframe | None = None
        self.last: Travel | None = None
        """The travel at the last sweep that was matched."""
        self.matched = _SCALE_PRIOR
        """The metres of driving that walls have measured."""
        self._keyed = 0j
        self._short = _SCALE_PRIOR * float(np.mean(drift.shortfall))

    @property
    def shortfall(self) -> float:
        """The share of a measured move that the robot does not really make, as learned so far."""
        return float(np.clip(self._short / self.matched, *self._drift.shortfall))

    def add(self, sweep: Sweep, travel: Travel) -> None:
        """Correct the frame by one sweep, if the robot has moved enough for that to be worth it."""
        last = self.last or travel
        move = travel.position - last.position
        if self.last and abs(move) + _LEVER * abs(travel.yaw - last.yaw) < self._every:
            return
        self.last = travel
        points = np.where(sweep.ranges < _RANGE, sweep.points, np.nan)
        move *= np.exp(1j * self.frame[2])
        self._shift(-self.shortfall * move, 0.0, 0j)

        spread = np.ptp(self._drift.shortfall) / 2
        shift, pinned, paired = self._match(points, travel, spread * abs(move), move)
        self.doubt += abs(move) * (_MATCHED_DOUBT + (1 - pinned) * spread)
        self._short += (
            pinned * (self.shortfall * abs(move)) - (shift * _unit(move).conjugate()).real
        )
        self.matched += pinned * abs(move)
        if paired < 0.5 or abs(travel.position - self._keyed) > _KEYFRAME_EVERY:
            self._keyframe = Keyframe(from_frame(self.frame, points), sweep.noise)
            self._keyed = travel.position

    def _match(
        self, points: Array, travel: Travel, error: float, move: complex
    ) -> tuple[complex, float, float]:
        """Move the frame by point-to-line ICP, held back by the odometry where walls say nothing.

        Returns the robot's shift, how well (0 to 1) the walls fix its place along the move, and the
        share of the points that found a partner.
        """
        keyframe = self._keyframe
        points = points[np.isfinite(points)]
        if keyframe is None or min(len(points), len(keyframe.points)) < _LEAST_POINTS:
            return 0j, 0.0, 0.0
        points = points[:: 1 + len(points) // _POINTS]
        shift, turn = self._jitter
        prior = np.diag(np.array([shift + error, shift + error, turn]) ** -2.0)
        total = np.zeros(3)
        for _ in range(_ROUNDS):
            placed = from_frame(self.frame, points)
            pivot = from_frame(self.frame, travel.position)
            distances, partners = keyframe.tree.query(
                as_pairs(placed), distance_upper_bound=_PAIRING
            )
            paired = np.isfinite(distances)
            # The far face of a thin wall is near enough to pair with, but it faces away.
            paired[paired] = keyframe.faces(partners[paired], pivot)
            placed = placed[paired]
            normals = keyframe.normals[partners[paired]]
            residuals = ((placed - keyframe.points[partners[paired]]) * normals.conj()).real
            gains = np.column_stack([as_pairs(normals), (normals * (placed - pivot).conj()).imag])
            weighted = gains.T / (_RESIDUAL**2 + residuals**2)
            information = _without_weak_axes(weighted @ gains)
            pull = (
                information @ np.linalg.lstsq(weighted @ gains, weighted @ residuals, rcond=1e-9)[0]
            )
            step = np.linalg.solve(information + prior, -pull - prior @ total)
            self._shift(as_complex(step), step[2], pivot)
            total += step
        along = np.append(as_pairs(_unit(move)), 0.0)
        pinned = 1 - along @ np.linalg.solve(information + prior, prior @ along)
        share = paired.sum() / min(len(points), len(keyframe.points))
        return as_complex(total), float(np.clip(pinned, 0, 1)), float(share)

    def _shift(self, shift: complex, turn: float, pivot: complex) -> None:
        origin = pivot + (as_complex(self.frame) - pivot) * np.exp(1j * turn) + shift
        self.frame = np.array([origin.real, origin.imag, self.frame[2] + turn])


def _unit(move: complex) -> complex:
    return complex(np.exp(1j * np.angle(move)))


def _without_weak_axes(information: Array) -> Array:
    """Drop what noisy normals seem to say along a corridor, where the walls really say nothing."""
    values, axes = np.linalg.eigh(information[:2, :2])
    keep = np.eye(3)
    if values[0] < 0.04 * values[1]:
        keep[:2, :2] = np.outer(axes[:, 1], axes[:, 1])
    return np.asarray(keep @ information @ keep)
