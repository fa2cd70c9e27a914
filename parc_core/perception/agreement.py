"""Whether two sweeps bear out what the odometry says that the robot did between them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.doubt import carried_by
from parc_core.perception.matching import Fix
from parc_core.perception.sweep import Sweep
from parc_core.poses import as_pairs, compose, inverse
from parc_core.world.senses import Drift

# What is allowed besides the robot file's drift. Recordings of physical Burgers keep within it.
_DEVIATIONS = 5.0  # of the matches' noise
_SLACK = (0.015, 0.03)  # m and rad
_SHAKE = 0.015  # rad of noise in the odometry's yaw, which swings all that follows
# That noise grows with speed. Past a TurtleBot3's m/s the allowance for it grows too, up to this factor.
_SHAKING = (0.3, 1.5)
_TIMING = 0.035  # s of the robot's motion, by which a sweep may be misplaced
_PIVOT = 0.04  # m by which the lidar may be off its mount, as seen from where the robot turns

_THROUGH = (0.1, 0.05)  # m, and a share of the range, by which a beam must pass a wall
_BESIDE = 2  # beams each way that must pass it too
_EDGE_ON = 0.2  # the sine of a beam's angle to a wall, under which it may just run along that
# The share and the count of a sweep's wall points that may be seen through. People and glass do that to one
# of two sweeps, and a robot's jump does it to both.
_OF_ONE, _OF_BOTH = (0.2, 5), (0.025, 3)


def disagreements(earlier: Sequence[Fix], fix: Fix, drift: Drift) -> Array:
    """Return how far a fix parts from the odometry since each of some others. Up to 1 is allowed."""
    return _shares([_parting(then, fix, drift, then.alignment.covariance) for then in earlier])


def has_slipped(then: Fix, fix: Fix, drift: Drift) -> bool:
    """Whether a fix that was matched `against` an earlier one parts from the odometry by too much."""
    return bool(_shares([_parting(then, fix, drift, np.zeros((3, 3)))])[0] > 1)


def _shares(partings: list[tuple[Array, Array]]) -> Array:
    errors, allowed = zip(*partings, strict=True)
    scaled = np.linalg.solve(np.array(allowed), np.array(errors)[..., None])[..., 0]
    return np.asarray(np.sqrt((scaled * errors).sum(axis=1)))


def _parting(then: Fix, now: Fix, drift: Drift, earlier_noise: Array) -> tuple[Array, Array]:
    """Return the walls' account less the odometry's, and the ellipsoid (3, 3) of what is allowed."""
    one, other = then.travel, now.travel
    frame = then.alignment.frame
    to_chart = np.exp(1j * frame[2])
    move = (other.position - one.position) * to_chart
    least, most = drift.shortfall
    error = now.pose - compose(frame, other.pose)
    error[:2] += as_pairs((least + most) / 2 * move)

    velocities = _TIMING * to_chart * np.array([one.velocity, other.velocity])
    sway = (other.sway - one.sway) * to_chart
    speed = max(abs(one.velocity), abs(other.velocity))
    shaking = min(max(speed / _SHAKING[0], 1.0), _SHAKING[1])
    swing = 1j * shaking * _SHAKE * move
    spreads = as_pairs(np.append(velocities, [(most - least) / 2 * move, swing, sway]))
    since = other.distance - one.distance, abs(other.yaw - one.yaw), other.time - one.time
    pivoted = (_PIVOT + drift.slip_per_turn) * abs(np.exp(1j * other.yaw) - np.exp(1j * one.yaw))
    around = _SLACK[0] + drift.scatter(*since) + pivoted
    yaw = (
        shaking * _SLACK[1]
        + drift.heading(*since)
        + _TIMING * max(abs(one.turn_rate), abs(other.turn_rate))
    )

    carry = carried_by(move)
    noise = now.alignment.covariance + carry @ earlier_noise @ carry.T
    allowed = _DEVIATIONS**2 * noise + np.diag([around, around, yaw]) ** 2
    allowed[:2, :2] += 2 * (_SHAKE * min(speed / _SHAKING[0], 1.0)) ** 2 * now.alignment.swing
    # Twice, since bounds add up to more than squares do.
    allowed[:2, :2] += 2 * spreads.T @ spreads
    return error, allowed


def contradicts(one: Fix, other: Fix) -> bool:
    """Whether either sweep sees through much of the other's walls, as after a move that no match follows."""
    shares = []  # of the two limits
    for seen, seeing in ((one, other), (other, one)):
        frame = compose(inverse(seeing.alignment.frame), seen.alignment.frame)
        walls = seen.walls.placed(frame)
        slants = np.cos(np.angle((walls.points - seeing.sweep.center) / walls.normals))
        passed = _seen_through(walls.points[np.abs(slants) > _EDGE_ON], seeing.sweep)
        limits = [max(share * len(seen.walls), count) for share, count in (_OF_ONE, _OF_BOTH)]
        shares.append(passed / np.array(limits))
    of_one, of_both = np.transpose(shares)
    return bool(of_one.max() >= 1 or of_both.min() >= 1)


def _seen_through(places: Array, sweep: Sweep) -> int:
    """Return how many places (complex) lie well short of a sweep's returns."""
    offsets = places - sweep.center
    beams, covered = sweep.beams_toward(np.angle(offsets))
    beside = beams + np.arange(-_BESIDE, _BESIDE + 1)[:, None]
    reached = np.fmin.reduce(sweep.ranges.take(beside, mode="wrap"))
    return int((covered & (reached > (1 + _THROUGH[1]) * np.abs(offsets) + _THROUGH[0])).sum())
