"""Measuring by how much a lidar's scans are older than their stamps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.alignment import Walls
from parc_core.perception.odometry import PoseHistory

MAX_DELAY = 0.6
"""The most seconds that are measured."""

_DELAYS = np.arange(-0.16, MAX_DELAY + 0.035, 0.01)  # A stamp may be early too.
_MOST_SCANS = 10
_POINTS = 60  # of each
_UNEXPLAINED = 0.05  # m. A return that is farther from a wall counts as this.
_CLEARLY_BETTER = 0.003  # m of mean misfit that a delay must save
_AS_AT_REST = 0.007  # m by which its worst scan may fit worse than one taken at rest
_SLIGHT = 0.025  # s. A smaller delay is none.


def measure_delay(
    scans: Sequence[tuple[Array, Array]], walls: Walls, poses: PoseHistory, known: float
) -> float | None:
    """Return a delay that explains some scans better than the `known` one does, if there is one.

    Each scan is its returns on the robot (complex), and their times by its stamp. They run from
    when the robot moved until it stood. It then saw the `walls`, whose place no delay changes.
    """
    if not len(walls) or len(scans) < 3:
        return None
    delays = np.append(_DELAYS, known)
    # The newest scan is left out. The walls are made of it, so it fits them too well.
    chosen = np.unique(np.linspace(0, len(scans) - 2, _MOST_SCANS).round().astype(int))
    misfits = np.array([_misfits(*scans[index], delays, walls, poses) for index in chosen])
    worst = misfits.max(axis=0)
    best = int(misfits.mean(axis=0)[:-1].argmin())
    is_inside = 0 < best < len(_DELAYS) - 1
    # A body that lags its wheels looks much like late scans, and wheelspin like early ones. Only a true
    # delay fits every scan as well as the last, which was taken at rest.
    most = min(misfits[-1, best] + _AS_AT_REST, worst[-1] - _CLEARLY_BETTER)
    if not (is_inside and worst[best] < most):
        return None
    return round(float(delays[best]), 2) if abs(delays[best]) > _SLIGHT else 0.0


def _misfits(
    returns: Array, times: Array, delays: Array, walls: Walls, poses: PoseHistory
) -> Array:
    """Return the mean distance of one scan's returns from the walls, for each delay."""
    every = 1 + len(returns) // _POINTS
    positions, yaws = poses.at(times[::every] - delays[:, None])
    offsets, _ = walls.offsets(positions + returns[::every] * np.exp(1j * yaws))
    return np.asarray(np.fmin(np.abs(offsets), _UNEXPLAINED).mean(axis=1))
