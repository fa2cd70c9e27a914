"""The closed loop's route: Dijkstra on a grid, hopeful about unknown space and exact about openings."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.poses import as_pairs

CELL = 0.05
"""Metres between the grid's nodes."""

MAX_SIDE = 16.0
"""Metres. No window is wider or taller."""

PREFERRED_ROOM = 0.11
"""Metres to spare, beyond which more is not worth a detour."""

_TIGHT_COST = 2.0  # A metre with no room to spare costs this many more.
_SQUEEZE = 0.025  # With under these metres to spare,
_SQUEEZE_COST = 15.0  # a metre costs up to this many more.
_FARTHEST_MOVE = 0.72 * CELL
_LEAVING = 0.08  # m around the start in which a route may have as little room as the start has
_NEIGHBOURS = np.array([1, 1 + 1j, 1j, -1 + 1j, -1, -1 - 1j, -1j, 1 - 1j])

PlaceFilter = Callable[[Array], Array]
"""Says which of some places (complex) it accepts."""


@dataclass(frozen=True)
class Opening:
    """The widest way to the goal, at its narrowest."""

    place: complex
    width: float

    @classmethod
    def at(cls, place: complex, points: Array) -> Opening:
        """Measure from the point (complex) that is nearest a place to those on its other side."""
        offsets = points - place
        nearest = offsets[np.abs(offsets).argmin()]
        across = offsets[(offsets * nearest.conjugate()).real < 0]
        return cls(complex(place), float(np.abs(across - nearest).min(initial=np.inf)))


class Grid:
    """The room at each node of a window, among the points of some surfaces.

    A node that is a little too near a surface is moved straight away from it. So an opening is
    passable if it is `2 * needed` wide, wherever it lies between the nodes. The room that a route
    prefers grows with `unit`, the factor of the robot's Scale.
    """

    def __init__(
        self,
        points: Array,
        slack: Array,
        lower: complex,
        upper: complex,
        needed: float,
        unit: float,
    ) -> None:
        from scipy.ndimage import distance_transform_edt
        from scipy.spatial import cKDTree

        self._lower = complex(*np.floor(as_pairs(lower) / CELL)) * CELL
        columns, rows = (np.ceil(as_pairs(upper - self._lower) / CELL) + 1).astype(int)
        self._shape = (rows, columns)
        self._needed = needed
        self._unit = unit
        self.places = (
            self._lower + CELL * (np.arange(columns) + 1j * np.arange(rows)[:, None])
        ).ravel()
        far_away = self._lower - 10 * MAX_SIDE  # so that there is always a nearest point
        self._points = np.append(points, far_away)
        self._slack = np.append(slack, 0.0)
        self._tree = cKDTree(as_pairs(self._points), balanced_tree=False, compact_nodes=False)

        empty = np.ones(self._shape, dtype=bool)
        cells = np.rint(as_pairs(points - self._lower) / CELL).astype(int)
        cells = cells[((cells >= 0) & (cells < [columns, rows])).all(axis=1)]
        empty[cells[:, 1], cells[:, 0]] = False
        self.clearance = np.full(empty.size, np.inf)
        if len(cells):
            self.clearance = CELL * distance_transform_edt(empty).ravel()
        self._settle(np.flatnonzero((self.clearance > 0) & (self.clearance < needed + CELL)))
        border = np.pad(np.zeros((rows - 2, columns - 2), dtype=bool), 1, constant_values=True)
        self.clearance[border.ravel()] = -1.0

    def clearance_at(self, places: Array) -> Array:
        """Return the distance from each place to the nearest point, with that point's slack."""
        distance, nearest = self._tree.query(as_pairs(places))
        return np.asarray(distance + self._slack[nearest])

    def pin(self, place: complex) -> None:
        """Move the nearest node onto a place, so that a goal smaller than a cell has one."""
        node = self._node(place)
        clearance = self.clearance_at(np.array(place))
        if abs(self.places[node] - place) < 1.5 * CELL and clearance >= self._needed:
            self.places[node] = place
            self.clearance[node] = clearance

    def route(self, start: complex, end_cost: Callable[[Array, Array], Array]) -> Array | None:
        """Return the places of the cheapest route, or None.

        `end_cost(places, clearance)` is the cost of ending at each: infinite outside the goal.
        """
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import dijkstra

        passable = self._passable(start)
        first = self._node(start)
        nodes = np.flatnonzero(passable)
        spare = (self.clearance[nodes] - self._needed) / self._unit
        tight, squeezed = (np.clip(1 - spare / room, 0, 1) for room in (PREFERRED_ROOM, _SQUEEZE))
        costs = 1 + _TIGHT_COST * tight**2 + _SQUEEZE_COST * squeezed**2
        number = np.full(len(passable), len(nodes), dtype=np.int32)  # The last stands for a wall.
        number[nodes] = np.arange(len(nodes))
        offsets = (_NEIGHBOURS.real + self._shape[1] * _NEIGHBOURS.imag).astype(int)
        weights = np.outer(costs, CELL * np.abs(_NEIGHBOURS))
        rows = np.minimum(np.arange(len(nodes) + 2), len(nodes)).astype(np.int32) * len(offsets)
        graph = csr_matrix(
            (weights.ravel(), number[nodes[:, None] + offsets].ravel(), rows),
            shape=(len(nodes) + 1,) * 2,
        )
        costs, before = dijkstra(graph, indices=number[first], return_predecessors=True)
        totals = costs[:-1] + end_cost(self.places[nodes], self.clearance[nodes])
        if not np.isfinite(totals).any():
            return None
        route = [int(totals.argmin())]
        while before[route[-1]] >= 0:
            route.append(before[route[-1]])
        return np.append(start, self.places[nodes[route[-2::-1]]])

    def widest_opening(
        self, start: complex, in_goal: Array, may_be_tight: PlaceFilter
    ) -> Opening | None:
        """Return the bottleneck on the way to the nodes `in_goal`, or None if there is no way at all.

        The way has less room than the robot needs only at places that `may_be_tight` accepts.
        """
        from scipy.ndimage import binary_dilation, label

        clearance = self.clearance.copy()
        tight = np.flatnonzero(clearance < self._needed)
        clearance[tight[~may_be_tight(self.places[tight])]] = 0.0
        has_room = self._passable(start)

        def joined_to_start(least: float) -> Array:
            passable = (clearance >= least) | has_room
            regions = label(passable.reshape(self._shape), np.ones((3, 3)))[0].ravel()
            return np.asarray(regions == regions[self._node(start)])

        low = 0.9 * CELL
        high = self._needed
        if not (joined_to_start(low) & in_goal).any():
            return None
        while high - low > 1e-3:
            middle = (low + high) / 2
            if (joined_to_start(middle) & in_goal).any():
                low = middle
            else:
                high = middle
        ours = joined_to_start(high)
        beyond = label((joined_to_start(low) & ~ours).reshape(self._shape), np.ones((3, 3)))[0]
        beyond = np.isin(beyond.ravel(), beyond.ravel()[in_goal & (beyond.ravel() > 0)])
        neck = beyond & binary_dilation(ours.reshape(self._shape), np.ones((3, 3))).ravel()
        if not neck.any():
            return None
        return Opening.at(self.places[neck][clearance[neck].argmax()], self._points)

    def _settle(self, nodes: Array) -> None:
        """Measure some nodes' room exactly, and move those that a small step gives more."""
        distance, nearest = self._tree.query(as_pairs(self.places[nodes]))
        self.clearance[nodes] = distance + self._slack[nearest]
        lack = self._needed + 1e-4 - self.clearance[nodes]
        close = (lack > -_SQUEEZE) & (lack < _FARTHEST_MOVE)
        nodes = nodes[close]
        places = self.places[nodes]
        lack = lack[close]
        away = np.exp(1j * np.angle(places - self._points[nearest[close]]))
        for step in (
            np.maximum(lack, _FARTHEST_MOVE / 3),
            np.minimum(lack + _SQUEEZE, _FARTHEST_MOVE),
        ):
            moved = places + step * away
            clearance = self.clearance_at(moved)
            better = clearance > self.clearance[nodes]
            self.places[nodes[better]] = moved[better]
            self.clearance[nodes[better]] = clearance[better]

    def _passable(self, start: complex) -> Array:
        passable = self.clearance >= self._needed - 0.002  # A moved node meets the next point.
        here = self._tree.query(as_pairs(start))[0]
        if here < self._needed + CELL:
            passable |= (np.abs(self.places - start) < _LEAVING) & (self.clearance >= here)
        passable[self._node(start)] = True
        return np.asarray(passable)

    def _node(self, place: complex) -> int:
        last = np.array(self._shape[::-1]) - 2
        column, row = np.clip(np.rint(as_pairs(place - self._lower) / CELL), 1, last).astype(int)
        return int(row * self._shape[1] + column)
