"""Finding waypoints, joined by straight moves, from the start to the goal."""

from __future__ import annotations

import itertools

import numpy as np

from parc_core.arrays import Array, spread_points
from parc_core.routing.free_space import FreeSpace

_NEIGHBOURS = 10
_GOAL_POINTS = 6
# Along a gate's axis, in units of the preferred clearance
_GATE_OFFSETS = np.array([0.0, 0.5, 1, 1.5, 2, 3, 4.5, 7, 10, 15, 22])
_NEAR_GATE = 2  # places to turn that are kept on each side of a gate

# How much room matters against length. The route is chosen mostly by length, so that a gap that
# is safe is not passed over for a detour; its waypoints are then placed mostly by room.
_CHOOSING = 0.5
_PLACING = 4.0
_POLISH_STEPS = (0.6, 0.6, 0.3, 0.15, 0.07, 0.03, 0.012)  # in preferred clearances


class Roadmap:
    """A graph of places in a window. Its first node is the start.

    Nodes lie on the axis of each narrow opening, off obstacles' corners, straight ahead and behind,
    in the goal, at the `hints`, and spread evenly. `count` sets how many, and a stop costs
    `stop_cost` metres.
    """

    def __init__(
        self,
        space: FreeSpace,
        window: Array,
        goal_box: Array,
        count: int,
        stop_cost: float,
        turn_at_end: bool,
        hints: Array,
    ) -> None:
        self._space = space
        self._window = window
        self._stop_cost = stop_cost
        self._turn_at_end = turn_at_end
        self._target = goal_box.mean(axis=0)
        self._count = count

        gates = self._gate_nodes()
        self._nodes = self._place_nodes(gates, goal_box, hints)
        turn_costs, self._end_costs = self._stop_costs(self._nodes, _CHOOSING)
        edges = self._choose_edges([len(gate) for gate in gates])
        self._costs = self._edge_costs(*edges) + turn_costs[:, None]

    def shortest(self) -> list[int] | None:
        """Return the nodes of the cheapest route, or None."""
        costs, before = _bellman_ford(self._costs)
        return _cheapest_route(costs + self._end_costs, before)

    def waypoints(self, route: list[int]) -> Array:
        """Return a route's places."""
        return self._nodes[route]

    def remove(self, one: int, other: int) -> None:
        """Forget a move that proved unsafe."""
        self._costs[one, other] = np.inf

    def polished(self, waypoints: Array) -> Array:
        """Move a route's waypoints to where there is most room, dropping those that it can spare."""
        size = waypoints.shape[1]
        stencil = np.array(list(itertools.product((0, -1, 1), repeat=size)))
        stencil = stencil[np.abs(stencil).sum(axis=1) <= (2 if size == 2 else 1)]
        for step in _POLISH_STEPS:
            waypoints = self._best_through(
                waypoints[1:, None] + step * self._space.preferred * stencil, waypoints
            )
        return waypoints

    def _place_nodes(self, gates: list[Array], goal_box: Array, hints: Array) -> Array:
        """Return the start, then each gate's nodes, and then the other places with room to stand."""
        others = np.vstack(
            [
                self._goal_nodes(goal_box),
                self._lined_up(),
                self._corner_nodes(),
                _spread(self._window, self._count),
                hints,
            ]
        )
        can_stand = self._space.around(others)[0] > 0
        return np.vstack([self._space.start, *gates, others[self._is_inside(others) & can_stand]])

    def _choose_edges(self, gate_sizes: list[int]) -> tuple[Array, Array]:
        """Return the two nodes of each edge.

        They join neighbours, the nodes of one gate, the start to all, and all to the two best ends.
        """
        distances = np.linalg.norm(self._nodes[:, None] - self._nodes, axis=2)
        is_joined = np.zeros(distances.shape, dtype=bool)
        neighbours = np.argsort(distances, axis=1)[:, : _NEIGHBOURS + 1]
        np.put_along_axis(is_joined, neighbours, True, axis=1)
        first = 1
        for size in gate_sizes:
            is_joined[first : first + size, first : first + size] = True
            first += size
        is_joined[0] = True
        is_joined[:, np.argsort(self._end_costs)[:2]] = True
        one, other = np.nonzero(np.triu(is_joined | is_joined.T) & (distances > 1e-6))
        return one, other

    def _edge_costs(self, one: Array, other: Array) -> Array:
        """Return the cost (nodes, nodes) of each straight move, which is infinite off the edges."""
        nodes = self._nodes
        costs = np.full((len(nodes), len(nodes)), np.inf)
        costs[one, other] = self._move_costs(nodes[one], nodes[other], _CHOOSING)
        if self._space.offset:  # The way back has the body on the other side.
            costs[other, one] = self._move_costs(nodes[other], nodes[one], _CHOOSING)
        else:
            costs[other, one] = costs[one, other]
        return costs

    def _best_through(self, options: Array, fallback: Array) -> Array:
        """Return the cheapest route through one option (waypoints, options, dimensions) of each.

        It may skip a waypoint, or end before the last.
        """
        places = np.vstack([self._space.start, *options])
        layer = np.append(0, np.repeat(np.arange(len(options)) + 1, options.shape[1]))
        one, other = np.nonzero(np.isin(layer - layer[:, None], (1, 2)))
        turning, ending = self._stop_costs(places, _PLACING)
        costs = np.full((len(places), len(places)), np.inf)
        costs[one, other] = self._move_costs(places[one], places[other], _PLACING) + turning[one]
        costs[:, ~self._is_inside(places)] = np.inf
        total = np.where(layer == 0, 0.0, np.inf)
        before = np.zeros(len(places), dtype=int)
        for at in range(1, len(options) + 1):
            offers = total[:, None] + costs[:, layer == at]
            total[layer == at] = offers.min(axis=0)
            before[layer == at] = offers.argmin(axis=0)
        route = _cheapest_route(total + ending, before)
        return fallback if route is None else places[route]

    def _move_costs(self, starts: Array, ends: Array, weight: float) -> Array:
        space = self._space
        costs = np.linalg.norm(ends - starts, axis=1) + space.cost(
            space.along(starts, ends), weight
        )
        no_turn = (starts == space.start).all(axis=1) & ~space.needs_turn(ends)
        return costs + self._stop_cost * np.where(no_turn, 0.5, 1.0)

    def _stop_costs(self, places: Array, weight: float) -> tuple[Array, Array]:
        """Return the cost of turning at each place, and of ending there. The first is the start."""
        space = self._space
        turning = space.cost(space.around(places)[1], weight)
        ending = space.cost(space.depth(places), weight / 2)
        if self._turn_at_end:
            ending = ending + turning
        turning[0] = 0.0
        ending[0] = np.inf
        return turning, ending

    def _is_inside(self, points: Array) -> Array:
        return np.asarray(((points >= self._window[0]) & (points <= self._window[1])).all(axis=1))

    def _least_detours(self, points: Array, count: int) -> Array:
        """Return the indices of the points that take the route least out of its way."""
        from_start = np.linalg.norm(points - self._space.start, axis=1)
        detour = from_start + np.linalg.norm(points - self._target, axis=1)
        order = np.argsort(detour, kind="stable")
        order = order[self._is_inside(points[order])]
        cells = np.round(points[order] / (self._space.preferred / 2))
        _, distinct = np.unique(cells, axis=0, return_index=True)
        return order[np.sort(distinct)][:count]

    def _goal_nodes(self, box: Array) -> Array:
        points = _spread(box, 2 * self._count)
        merit = np.minimum(self._space.depth(points), self._space.around(points)[0])
        return points[np.argsort(-merit, kind="stable")[: _GOAL_POINTS * self._count // 30]]

    def _lined_up(self) -> Array:
        space = self._space
        if len(space.state) == len(space.start):
            return np.zeros((0, len(space.start)))
        return space.start + np.outer(
            space.preferred * np.array([-4, -2, -1, 1, 2, 4]),
            [np.cos(space.state[2]), np.sin(space.state[2])],
        )

    def _corner_nodes(self) -> Array:
        space = self._space
        points = space.field.corners(space.radius + space.preferred / 4, space.start)
        points = points[self._least_detours(points, 8 * self._count)]
        return points[space.around(points)[1] > 0][: self._count]

    def _find_gates(self) -> tuple[Array, Array]:
        """Return where the position passes each narrow opening near the way, and the vector across it."""
        space = self._space
        widest = 2 * space.radius + 1.5 * space.preferred
        halfway = (space.start + self._target) / 2
        centers, across = space.field.gates(2 * space.half_width, widest, halfway)
        narrowest = np.argsort(np.linalg.norm(across, axis=1), kind="stable")[: 30 * self._count]
        centers = centers[narrowest]
        across = across[narrowest]
        widths = np.linalg.norm(across, axis=1)
        is_open = space.field.distance(centers, centers, widths.max(initial=0.0)) > 0.499 * widths
        chosen = np.flatnonzero(is_open)[self._least_detours(centers[is_open], self._count // 2)]
        centers = centers[chosen]
        across = across[chosen]
        if not space.offset:
            return centers, across
        # The position passes off the axis, to one side each way.
        aside = space.offset * across / widths[chosen, None]
        return np.vstack([centers + aside, centers - aside]), np.vstack([across, across])

    def _gate_nodes(self) -> list[Array]:
        """Return, for each narrow opening, places on its axis from which to pass straight through."""
        space = self._space
        centers, across = self._find_gates()
        tangents = np.linalg.svd(across[:, None])[2][:, 1:]
        rays = np.concatenate([tangents, -tangents], axis=1)  # (gates, rays, dimensions)
        points = (
            centers[:, None, None] + space.preferred * _GATE_OFFSETS[:, None] * rays[:, :, None]
        )
        flat = points.reshape(-1, points.shape[-1])
        standing, turning = (
            clearance.reshape(points.shape[:-1]) for clearance in space.around(flat)
        )
        passable = np.cumprod(standing > 0, axis=2).astype(bool)
        kept = passable & (space.depth(flat) > 0).reshape(passable.shape)
        kept &= kept.cumsum(axis=2) <= _NEAR_GATE
        for least, most in ((0.0, _NEAR_GATE), (space.preferred / 2, 1)):
            roomy = passable & (turning > least)
            kept |= roomy & (roomy.cumsum(axis=2) <= most)
        kept &= self._is_inside(flat).reshape(kept.shape)
        return [
            np.unique(places[wanted], axis=0) for places, wanted in zip(points, kept, strict=True)
        ]


def _bellman_ford(edge_costs: Array) -> tuple[Array, Array]:
    """Return the cost from node 0 to each node, and the node before it on that route.

    scipy's `dijkstra` takes twice as long on graphs this small, and its import most of a time budget.
    """
    costs = np.full(len(edge_costs), np.inf)
    costs[0] = 0.0
    before = np.zeros(len(edge_costs), dtype=int)
    changed = np.array([0])
    while len(changed):
        offers = costs[changed, None] + edge_costs[changed]
        best_offers = offers.min(axis=0)
        improved = np.flatnonzero(best_offers < costs)
        costs[improved] = best_offers[improved]
        before[improved] = changed[offers.argmin(axis=0)[improved]]
        changed = improved
    return costs, before


def _cheapest_route(totals: Array, before: Array) -> list[int] | None:
    """Return the nodes from node 0 to the end with the least total, or None if all are infinite."""
    if not np.isfinite(totals).any():
        return None
    route = [int(totals.argmin())]
    while route[-1] != 0:
        route.append(int(before[route[-1]]))
    return route[::-1]


def _spread(box: Array, count: int) -> Array:
    return np.asarray(box.mean(axis=0) + (box[1] - box[0]) / 2 * spread_points(count, box.shape[1]))
