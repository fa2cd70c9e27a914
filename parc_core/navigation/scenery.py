"""The points that a route keeps clear of: what was seen, told or sketched, and what is shut."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.navigation.surroundings import Surroundings
from parc_core.poses import as_pairs

_CLOSED_FOR = 30.0  # s for which a place that the robot failed to pass is shut
_SPACING = 0.02  # m between the points of an outline
_SKETCH_SLACK = 0.035  # m. With more, a route could slip between two nodes of the grid.
_REPLACING = 0.12  # m from a surface that the lidar has seen, within which the sketch gives way


class Scenery:
    """One goal's view of the surroundings, in the chart frame. It guides routes, and proves nothing."""

    def __init__(self, known: Surroundings) -> None:
        self._known = known
        self._closed: list[tuple[complex, float]] = []
        self._trail: list[complex] = []
        self._trusts_sketch = True

    @property
    def closed(self) -> Array:
        """The places (complex) that are shut."""
        return np.array([place for place, _ in self._closed], dtype=complex)

    def update(self, now: float) -> None:
        """Note where the robot is, and open what has been shut for long enough."""
        known = self._known
        self._closed = [(place, at) for place, at in self._closed if now - at < _CLOSED_FOR]
        if not self._trail or abs(known.position - self._trail[-1]) > _REPLACING:
            self._trail.append(known.position)

    def close(self, place: complex, now: float) -> None:
        """Shut a place for a while."""
        self._closed.append((place, now))

    def reopen(self) -> None:
        """Open the places that were shut, and set the sketch aside, since it may be wrong."""
        self._closed, self._trusts_sketch = [], False

    def reach_for(self, center: complex, reach: float, metres: float) -> float:
        """Return a reach, halved until it takes in no more than so many metres of told outlines."""
        known = self._known
        while (
            reach > 1
            and sum(outlines.length(center, reach) for outlines in (known.told, known.sketch))
            > metres
        ):
            reach /= 2
        return reach

    def points(
        self, center: complex, reach: float, spacing: float = _SPACING
    ) -> tuple[Array, Array]:
        """Return the points (complex), at least all within a reach, and the slack of each.

        A point's slack is how much more room there may be than it suggests.
        """
        known = self._known
        told, closed = known.told.points(center, reach, spacing), self.closed
        sketched = self._sketched(center, reach, spacing)
        slack = [
            known.chart.slack,
            np.full(len(told), known.memory.bound - 0.002),
            np.zeros(len(closed)),
            np.full(len(sketched), _SKETCH_SLACK),
        ]
        return np.concatenate([known.chart.places, told, closed, sketched]), np.concatenate(slack)

    def _sketched(self, center: complex, reach: float, spacing: float) -> Array:
        """Return the sketch's points, less those that the lidar has placed better or seen from close by."""
        from scipy.spatial import cKDTree

        known = self._known
        if not (known.sketch.grid and self._trusts_sketch):
            return np.zeros(0, dtype=complex)
        points = known.sketch.points(center, reach, spacing)
        trail = np.array(self._trail, dtype=complex)
        for places, radius in ((known.chart.places, _REPLACING), (trail, known.chart.close_range)):
            tree = cKDTree(as_pairs(places), balanced_tree=False)
            points = points[np.isinf(tree.query(as_pairs(points), distance_upper_bound=radius)[0])]
        return points
