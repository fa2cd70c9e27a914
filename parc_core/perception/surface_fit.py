"""Placing near surfaces more finely than the local map's cells can, by averaging their returns."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception import ghosts
from parc_core.perception.discs import Discs
from parc_core.perception.drifting import ROW, as_row, drifted, is_older, scatter_since
from parc_core.perception.odometry import Travel
from parc_core.perception.scale import Scale
from parc_core.perception.sweep import Sweep
from parc_core.poses import as_complex, as_pairs, cell_keys, is_within, quick_tree
from parc_core.world.robot import Robot
from parc_core.world.senses import planes_of

# The share of its weight that a return keeps at a sweep that renews it, and at one that could have.
# A wall that is seen at a slant gives few returns, and those must last.
_KEPT = (0.82, 0.95)
_FORGOTTEN = 0.15  # the weight under which it is dropped
_TRUSTED = 1.5  # the weight of returns with which a mean stands in for the cells beside it
# A mean with under this share of another's weight, within so many windows, is the tail of that one's noise.
_FRINGE, _FRINGE_WINDOWS = 0.3, 2
_LEG = 0.011  # m. A wider window may hold a whole leg, which its mean hides.
_USUAL_WEIGHT = 8.0  # of a mean on a door's jamb, as the robot passes it


def fit_bound(noise: float, cell: float, weight: Array | float = _USUAL_WEIGHT) -> Array:
    """Return how far a surface may stand out from a mean of returns. `parc bench sensing` tries it.

    The first part is for corners, which a mean rounds off, and the second for the noise that is left.
    """
    window = _window(noise, cell)
    return np.asarray(max(0.33 * window, window - _LEG) + 1.6 * noise / np.sqrt(weight))


def _window(noise: float, cell: float) -> float:
    """Return the radius within which returns are averaged."""
    return max(1.3 * cell, 1.2 * noise)


def _beside(noise: float, cell: float) -> float:
    """Return about how far the cells' edge may stand back from a surface."""
    return 2 * cell + 2.2 * noise


class SurfaceFit:
    """The recent returns of near surfaces, in the local frame, merged cell by cell."""

    def __init__(self, robot: Robot, scale: Scale) -> None:
        self._robot = robot
        self._scale = scale
        mounts = np.array([complex(*lidar.mount[:2]) for lidar in robot.lidars])
        self._apart = float(np.abs(mounts - mounts[:, None]).max())  # m between two lidars
        self._planes = planes_of(robot.lidars)
        self._noises = [0.0 for _ in robot.lidars]
        # Each row has a weight, and that times each of x, y and the travel at which they were seen.
        self._sums = [np.zeros((0, 3 + ROW)) for _ in robot.lidars]

    @property
    def _noise(self) -> float:
        return max(self._noises)

    def add(self, sweep: Sweep, travel: Travel, lidar: int = 0) -> None:
        """Take a sweep's returns. Older ones fade where it could see, and stay where it could not.

        Those from another height fade only where it has returns too, since it may look over them.
        """
        reach = self._scale.reach
        self._noises[lidar] = sweep.noise
        is_used = (
            (sweep.support == ghosts.AGREED) & (sweep.ranges > sweep.blind) & (sweep.ranges < reach)
        )
        window = _window(sweep.noise, self._scale.cell)
        for number, sums in enumerate(self._sums):
            offsets = as_complex(sums[:, 1:]) / sums[:, 0] - sweep.center
            ranges = np.abs(offsets)
            beams, covered = sweep.beams_toward(np.angle(offsets))
            past = sweep.ranges[beams] - ranges
            in_view = covered & (ranges > sweep.blind[beams]) & ~(past < -2 * window)
            is_renewed = is_used[beams] & (past < 2 * window)
            is_own = self._planes[number] == self._planes[lidar]
            kept = np.where(is_renewed, _KEPT[0], _KEPT[1] if is_own else 1.0)
            sums *= np.where(in_view, kept, 1.0)[:, None]
            # A mean that has drifted farther than the cells stand back is no longer the better of the two.
            scatter = scatter_since(sums[:, 3:] / sums[:, :1], travel, self._robot)
            is_recent = scatter < _beside(sweep.noise, self._scale.cell)
            is_near = ranges < reach + self._apart
            self._sums[number] = sums[(sums[:, 0] > _FORGOTTEN) & is_near & is_recent]

        fresh = np.ones((is_used.sum(), 3 + ROW))
        fresh[:, 1:3] = as_pairs(sweep.points[is_used])
        fresh[:, 3:] = as_row(travel)
        sums = np.concatenate([self._sums[lidar], fresh])
        keys = cell_keys(as_complex(sums[:, 1:]) / sums[:, 0], self._scale.cell)
        self._sums[lidar] = _summed_by(keys, sums)

    def along(self, edge: Array, seen: Array, now: Travel) -> tuple[Discs, Array]:
        """Return discs over the surfaces beside some edge cells (complex), and which cells they replace.

        `seen` has the row of the travel at which each cell was last seen.
        """
        cell = self._scale.cell
        sums = self._windows()
        means = sums[:, 1:] / sums[:, :1]
        places = as_complex(means)

        beside = _beside(self._noise, cell)
        tree = quick_tree(means[:, :2])
        distances, nearest = tree.query(as_pairs(edge), distance_upper_bound=beside)
        is_replaced = np.isfinite(distances)
        near = nearest[is_replaced]
        # A cell that lies behind its mean, as that was seen, is on the edge of a shadow.
        sights = np.exp(1j * np.angle(places[near] - as_complex(means[near, 2:])))
        behind = ((edge[is_replaced] - places[near]) / sights).real
        is_replaced[is_replaced] = behind < _window(self._noise, cell)
        # A mean that is newer than a cell which it replaces must cover that cell's drift too. Otherwise a
        # corner could slip out of it, while the corner is in the blind zone and the mean is renewed.
        cells = np.flatnonzero(is_replaced)
        older = cells[is_older(seen[cells], means[nearest[cells], 2:])]
        used = np.flatnonzero(is_within(places, beside, edge))
        then = np.vstack([means[used, 2:], seen[older]])
        used = np.append(used, nearest[older])
        radii = fit_bound(self._noise, cell, sums[used, 0])
        return drifted(places[used], radii, then, now, self._robot), is_replaced

    def _windows(self) -> Array:
        """Return the sums over a window about each cell's returns, for the windows that can be trusted."""
        sums = np.concatenate(self._sums)
        if not len(sums):
            return sums
        window = _window(self._noise, self._scale.cell)
        tree = quick_tree(sums[:, 1:3] / sums[:, :1])
        pairs = tree.query_pairs(window, output_type="ndarray")
        itself = np.arange(len(sums))
        ones, others = np.concatenate([pairs, pairs[:, ::-1], np.column_stack([itself, itself])]).T
        order = np.argsort(ones)
        neighbours, firsts = others[order], np.searchsorted(ones[order], itself)
        sums = np.add.reduceat(sums.take(neighbours, axis=0), firsts)
        heaviest = sums[:, 0]
        for _ in range(_FRINGE_WINDOWS):
            heaviest = np.maximum.reduceat(heaviest[neighbours], firsts)
        return np.asarray(sums[sums[:, 0] >= np.maximum(_TRUSTED, _FRINGE * heaviest)])


def _summed_by(keys: Array, rows: Array) -> Array:
    """Return the sum of the rows with each key, in the order of the keys."""
    if not len(keys):
        return rows
    order = np.argsort(keys)
    keys = keys[order]
    return np.asarray(
        np.add.reduceat(rows[order], np.flatnonzero(np.append(True, keys[1:] != keys[:-1])))
    )
