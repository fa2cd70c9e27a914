"""Whether two sweeps bear out what the odometry says that the robot did between them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.doubt import carried_by
from parc_core.perception.matching import Fix
from parc_core.perception.sweep import Sweep
from parc_core.poses import as_complex, as_pairs, compose, inverse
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
    noises = np.array([then.alignment.covariance for then in earlier])
    return _shares(*_partings(earlier, fix, drift, noises))


def has_slipped(then: Fix, fix: Fix, drift: Drift) -> bool:
    """Whether a fix that was matched `against` an earlier one parts from the odometry by too much."""
    return bool(_shares(*_partings([then], fix, drift, np.zeros((1, 3, 3))))[0] > 1)


def _shares(errors: Array, allowed: Array) -> Array:
    scaled = np.linalg.solve(allowed, errors[..., None])[..., 0]
    return np.asarray(np.sqrt((scaled * errors).sum(axis=1)))


def _partings(earlier: Sequence[Fix], fix: Fix, drift: Drift, noises: Array) -> tuple[Array, Array]:
    """Return the walls' accounts less the odometry's (N, 3), and the ellipsoids of what is allowed."""

    def then(name: str) -> Array:
        return np.array([getattr(each.travel, name) for each in earlier])

    now = fix.travel
    frames = np.array([each.alignment.frame for each in earlier])
    to_global = np.exp(1j * frames[:, 2])
    moves = (now.position - then("position")) * to_global
    least, most = drift.shortfall
    expected = as_complex(frames) + now.position * to_global - (least + most) / 2 * moves
    errors = fix.pose - np.column_stack([as_pairs(expected), frames[:, 2] + now.yaw])

    velocities, yaws = then("velocity"), then("yaw")
    speeds = np.maximum(np.abs(velocities), abs(now.velocity))
    shaking = np.clip(speeds / _SHAKING[0], 1.0, _SHAKING[1])
    spreads = np.column_stack(
        [
            _TIMING * velocities * to_global,
            _TIMING * now.velocity * to_global,
            (most - least) / 2 * moves,
            1j * shaking * _SHAKE * moves,
            (now.sway - then("sway")) * to_global,
        ]
    )
    since = now.distance - then("distance"), np.abs(now.yaw - yaws), now.time - then("time")
    pivoted = (_PIVOT + drift.slip_per_turn) * np.abs(np.exp(1j * now.yaw) - np.exp(1j * yaws))
    around = _SLACK[0] + drift.scatter(*since) + pivoted
    turn_rates = np.maximum(np.abs(then("turn_rate")), abs(now.turn_rate))
    yaw = shaking * _SLACK[1] + drift.heading(*since) + _TIMING * turn_rates

    carries = np.array([carried_by(move) for move in moves])
    allowed = _DEVIATIONS**2 * (
        fix.alignment.covariance + carries @ noises @ carries.swapaxes(1, 2)
    )
    allowed += np.eye(3) * np.column_stack([around, around, yaw])[:, None] ** 2
    swung = _SHAKE * np.minimum(speeds / _SHAKING[0], 1.0)
    allowed[:, :2, :2] += 2 * np.multiply.outer(swung**2, fix.alignment.swing)
    # Twice, since bounds add up to more than squares do.
    allowed[:, :2, :2] += 2 * as_pairs(spreads).swapaxes(1, 2) @ as_pairs(spreads)
    return errors, allowed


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
