"""Laying one sweep's walls on another's, by point-to-line ICP."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.sweep import Sweep
from parc_core.poses import as_complex, as_pairs, from_frame

_RANGE = 8.0  # m
_LEAST_WALL = 0.9  # m. Anything smaller may be a person or a cart, and move.
_THINNING = 0.04  # m across the beams, within which returns are averaged
_FAR_NOISE = 0.006  # of the range. The odometry's yaw shakes a far return by about as much.
_LEAST_NOISE = 0.002  # m that no averaging removes
_SPAN = 2  # points each way, whose chord gives a normal

_PAIRING = 0.3  # m between a point and its partner, at most
_PARALLEL = 0.7  # the least cosine between their normals. The far face of a thin wall has -1.
# The scale of the robust loss in metres, round by round: from a good guess, and from a poor one
_CLOSE, _WIDE = (0.02, 0.0, 0.0), (0.15, 0.04, 0.01, 0.0)
_DEVIATIONS = 3.0  # of a pair's distance, which is the least scale
_WEAK = 0.05  # An axis is weak if the points' mean square gain along it is less.
_FACING = 0.3  # Along a weak axis, a gain under this is only the noise of a normal.
_LEAST_FACING = 4  # points that must face a weak axis
_SECTORS = 5  # of a sweep: about as many readings of the odometry as it spans
_LOOSE = np.diag([0.1, 0.1, 0.2]) ** 2  # m and rad: how far a guess may be off


@dataclass(frozen=True, eq=False)
class Walls:
    """Points (complex) along the flat parts of the large things that a sweep shows."""

    points: Array
    normals: Array  # toward the lidar
    deviations: Array  # m
    blurs: Array  # rad: the deviation of each normal

    @classmethod
    def of(cls, sweep: Sweep) -> Walls:
        """Return a sweep's walls, in its frame."""
        beams = np.flatnonzero(
            (sweep.sizes > _LEAST_WALL) & (sweep.ranges > sweep.blind) & (sweep.ranges < _RANGE)
        )
        if len(beams) <= 2 * _SPAN:
            return cls(np.zeros(0, dtype=complex), np.zeros(0, dtype=complex), *np.zeros((2, 0)))
        points, ranges, things = sweep.points[beams], sweep.ranges[beams], sweep.things[beams]
        bins = (ranges * sweep.spacing).cumsum() // _THINNING
        groups = np.flatnonzero(np.diff(things + bins, prepend=-1))
        counts = np.diff(groups, append=len(points))
        means = np.add.reduceat(points, groups) / counts
        things = things[groups]
        noise = np.maximum(sweep.noise / np.sqrt(counts), _FAR_NOISE * ranges[groups])
        deviations = np.hypot(noise, _LEAST_NOISE)

        before, after = np.roll(means, _SPAN), np.roll(means, -_SPAN)
        normals = 1j * np.exp(1j * np.angle(after - before))
        is_flat = np.abs(((means - before) / normals).real) < _DEVIATIONS * deviations
        is_inner = np.zeros(len(things), dtype=bool)
        is_inner[_SPAN:-_SPAN] = things[: -2 * _SPAN] == things[2 * _SPAN :]
        kept = is_flat & is_inner
        blurs = np.sqrt(2) * deviations[kept] / np.abs(after - before)[kept]
        return cls(means[kept], normals[kept], deviations[kept], blurs)

    def __len__(self) -> int:
        return len(self.points)

    def __or__(self, other: Walls) -> Walls:
        return Walls(
            np.append(self.points, other.points),
            np.append(self.normals, other.normals),
            np.append(self.deviations, other.deviations),
            np.append(self.blurs, other.blurs),
        )

    def placed(self, frame: Array) -> Walls:
        """Return where they lie, if they are given relative to the pose `frame`."""
        normals = self.normals * np.exp(1j * frame[2])
        return replace(self, points=from_frame(frame, self.points), normals=normals)

    def offsets(self, places: Array) -> tuple[Array, Array]:
        """Return how far places (complex) stand out from the walls, or NaN, and the nearest points."""
        distances, nearest = self._tree.query(as_pairs(places), distance_upper_bound=_PAIRING)
        nearest = np.minimum(nearest, len(self) - 1)
        offsets = ((places - self.points[nearest]) / self.normals[nearest]).real
        return np.where(np.isfinite(distances), offsets, np.nan), nearest

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(as_pairs(self.points), balanced_tree=False)


@dataclass(frozen=True, eq=False)
class Alignment:
    """The frame that lays some walls on others. Errors are in x, y and yaw, about a pivot."""

    frame: Array
    covariance: Array  # (3, 3), which is loose where the walls say nothing
    share: float  # of the points that lie on a partner,
    paired: float  # and that have one at all
    swing: Array = field(default_factory=lambda: np.zeros((2, 2)))
    """The covariance in position for each squared radian of noise in the yaw at which beams were placed."""

    @cached_property
    def unseen(self) -> Array:
        """The matrix (3, 3) that gives what is left of an error in the guess."""
        return np.asarray(self.covariance @ np.linalg.inv(_LOOSE))

    @property
    def noise(self) -> Array:
        """The covariance (3, 3) that the walls' own noise adds."""
        return np.asarray(self.covariance - self.unseen @ self.covariance)

    @property
    def is_complete(self) -> bool:
        """Whether the walls measure every way of moving, as a plain corridor's do not."""
        return bool(np.trace(self.unseen) < 0.5)


def align(walls: Walls, known: Walls | None, guess: Array, pivot: complex) -> Alignment:
    """Improve a guess at the pose of the frame of `walls` in that of `known`. `pivot` is in the first."""
    if known is None or min(len(walls), len(known)) < _LEAST_FACING:
        return Alignment(guess, _LOOSE, 0.0, 0.0)
    close = _descend(walls, known, guess, pivot, _CLOSE)
    # A wide loss can be drawn off by walls that only one of the two shows, so it must clearly do better.
    enough = close.share + _LEAST_FACING / len(walls)
    if enough > close.paired:
        return close
    wide = _descend(walls, known, guess, pivot, _WIDE)
    return wide if wide.share >= enough else close


def _descend(
    walls: Walls, known: Walls, frame: Array, pivot: complex, scales: tuple[float, ...]
) -> Alignment:
    prior = np.linalg.inv(_LOOSE)
    total = np.zeros(3)
    for scale in scales:
        placed = walls.placed(frame)
        center = from_frame(frame, pivot)
        offsets, partners = known.offsets(placed.points)
        normals = known.normals[partners]
        paired = np.isfinite(offsets) & ((placed.normals / normals).real > _PARALLEL)
        offsets = np.where(paired, offsets, 0.0)
        deviations = np.hypot(walls.deviations, known.deviations[partners])
        trust = paired / (1 + (offsets / np.maximum(scale, _DEVIATIONS * deviations)) ** 2) ** 2
        is_inlier = trust > 0.25
        gains = _gains(placed.points - center, normals, known.blurs[partners], is_inlier)
        # A partner's own error is one error, however many points share that partner.
        sharers = np.bincount(partners, paired, len(known))[partners].clip(1)
        variances = walls.deviations**2 + sharers * known.deviations[partners] ** 2
        weighted = gains.T * (trust / variances)
        covariance = np.linalg.inv(weighted @ gains + prior)
        step = -covariance @ (weighted @ offsets + prior @ total)
        origin = center + (as_complex(frame) - center) * np.exp(1j * step[2]) + as_complex(step)
        frame = np.array([origin.real, origin.imag, frame[2] + step[2]])
        total += step
    # A whole sector is placed by one reading of the odometry, so no count of its points averages that out.
    arms = placed.points - center
    sectors = np.angle(arms) // (2 * np.pi / _SECTORS) % _SECTORS
    levers = (normals * arms.conj()).imag
    pulls = covariance[:2] @ (weighted * levers) @ (sectors[:, None] == np.arange(_SECTORS))
    return Alignment(
        frame, covariance, float(is_inlier.mean()), float(paired.mean()), pulls @ pulls.T
    )


def _gains(arms: Array, normals: Array, blurs: Array, is_inlier: Array) -> Array:
    """Return how each offset grows with x, y and yaw, (N, 3).

    Along a corridor, noisy normals seem to say something where the walls say nothing. That is left out.
    A fine lidar's points on a far wall are close for their noise, so their normals are the noisiest.
    """
    units = np.array([1.0, 1.0, np.abs(arms).mean()])
    gains = np.column_stack([as_pairs(normals), (normals * arms.conj()).imag]) / units
    inliers = gains[is_inlier]
    strengths, axes = np.linalg.eigh(inliers.T @ inliers / max(len(inliers), 1))
    along = gains @ axes
    faces = np.abs(along) > np.maximum(_FACING, _DEVIATIONS * blurs)[:, None]
    faces &= faces[is_inlier].sum(axis=0) >= _LEAST_FACING
    noise = np.sum(blurs[is_inlier] ** 2) / max(len(inliers), 1)
    is_strong = (strengths > max(_WEAK, 2 * noise)) & faces.any(axis=0)
    return np.asarray((along * (faces | is_strong)) @ axes.T * units)
