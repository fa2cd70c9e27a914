"""Finding waypoints, joined by straight moves, from the start to the goal."""

from __future__ import annotations

import itertools

import numpy as np

from parc_core.arrays import Array, spread_points
from parc_core.routing.room import Room

_NEIGHBOURS = 10
_GOAL_POINTS = 6
_GATE_OFFSETS = np.array(
    [0.0, 0.5, 1, 1.5, 2, 3, 4.5, 7, 10, 15, 22]
)  # in amples, along a gate's axis
_NEAR_GATE = 2  # places to turn that are kept on each side of a gate

# How much room matters against length. The route is chosen mostly by length, so that a gap that
# is safe is not passed over for a detour; its waypoints are then placed mostly by room.
_CHOOSING, _PLACING = 0.5, 4.0
_POLISH_STEPS = (0.6, 0.6, 0.3, 0.15, 0.07, 0.03, 0.012)  # in amples


class Roadmap:
    """A graph of places in a window. Its first node is the start.

    Nodes lie on the axis of each narrow opening, off obstacles' corners, straight ahead and behind,
    in the goal, at the `hints`, and spread evenly. `count` sets how many, and a stop costs
    `stop_cost` metres.
    """

    def __init__(
        self,
        room: Room,
        window: Array,
        goal_box: Array,
        count: int,
        stop_cost: float,
        turn_at_end: bool,
        hints: Array,
    ) -> None:
        self._room, self._window, self._stop_cost, self._turn_at_end = (
            room,
            window,
            stop_cost,
            turn_at_end,
        )
        self._target, self._count = goal_box.mean(axis=0), count
        gates, size = self._gate_nodes(), len(room.start)
        others = np.vstack(
            [
                self._goal_nodes(goal_box),
                self._lined_up(),
                self._corner_nodes(),
                _spread(window, count),
                hints,
            ]
        )
        others = others[self._is_inside(others) & (room.around(others)[0] > 0)]
        self._nodes = nodes = np.vstack([room.start, *gates, others]).reshape(-1, size)

        turning, self._ending = self._stop_costs(nodes, _CHOOSING)
        turning[0], self._ending[0] = 0.0, np.inf
        # Join neighbours, the nodes of one gate, the start to all, and all to a few in the goal.
        apart = np.linalg.norm(nodes[:, None] - nodes, axis=2)
        gate = np.repeat(np.arange(len(gates)), [len(each) for each in gates])
        joined = np.zeros(apart.shape, dtype=bool)
        joined[np.arange(len(nodes))[:, None], np.argsort(apart, axis=1)[:, : _NEIGHBOURS + 1]] = (
            True
        )
        joined[1 : 1 + len(gate), 1 : 1 + len(gate)] |= gate[:, None] == gate
        joined[0], joined[:, np.argsort(self._ending)[:2]] = True, True
        one, other = np.nonzero(np.triu(joined | joined.T) & (apart > 1e-6))
        self._costs = np.full(apart.shape, np.inf)
        self._costs[one, other] = self._costs[other, one] = self._move_costs(
            nodes[one], nodes[other], _CHOOSING
        )
        if room.offset:  # The way back has the body on the other side.
            self._costs[other, one] = self._move_costs(nodes[other], nodes[one], _CHOOSING)
        self._costs += turning[:, None]

    def shortest(self) -> list[int] | None:
        """Return the nodes of the cheapest route, or None."""
        cost, before = np.full(len(self._nodes), np.inf), np.zeros(len(self._nodes), dtype=int)
        cost[0], changed = 0.0, np.array([0])
        while len(changed):
            offers = cost[changed, None] + self._costs[changed]
            better = np.flatnonzero(offers.min(axis=0) < cost)
            cost[better], before[better] = (
                offers.min(axis=0)[better],
                changed[offers.argmin(axis=0)[better]],
            )
            changed = better
        if not np.isfinite(cost + self._ending).any():
            return None
        route = [int((cost + self._ending).argmin())]
        while route[-1]:
            route.append(int(before[route[-1]]))
        return route[::-1]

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
                waypoints[1:, None] + step * self._room.ample * stencil, waypoints
            )
        return waypoints

    def _best_through(self, options: Array, fallback: Array) -> Array:
        """Return the cheapest route through one option (waypoints, options, dimensions) of each.

        It may skip a waypoint, or end before the last.
        """
        places = np.vstack([self._room.start, *options])
        layer = np.append(0, np.repeat(np.arange(len(options)) + 1, options.shape[1]))
        one, other = np.nonzero(np.isin(layer - layer[:, None], (1, 2)))
        turning, ending = self._stop_costs(places, _PLACING)
        turning[0], ending[0] = 0.0, np.inf
        costs = np.full((len(places), len(places)), np.inf)
        costs[one, other] = self._move_costs(places[one], places[other], _PLACING) + turning[one]
        costs[:, ~self._is_inside(places)] = np.inf
        total, before = np.where(layer == 0, 0.0, np.inf), np.zeros(len(places), dtype=int)
        for at in range(1, len(options) + 1):
            offers = total[:, None] + costs[:, layer == at]
            total[layer == at], before[layer == at] = offers.min(axis=0), offers.argmin(axis=0)
        if not np.isfinite(total + ending).any():
            return fallback
        route = [int((total + ending).argmin())]
        while route[-1]:
            route.append(int(before[route[-1]]))
        return places[route[::-1]]

    def _move_costs(self, starts: Array, ends: Array, weight: float) -> Array:
        room = self._room
        costs = np.linalg.norm(ends - starts, axis=1) + room.cost(room.along(starts, ends), weight)
        no_turn = (starts == room.start).all(axis=1) & ~room.needs_turn(ends)
        return costs + self._stop_cost * np.where(no_turn, 0.5, 1.0)

    def _stop_costs(self, places: Array, weight: float) -> tuple[Array, Array]:
        """Return the cost of turning at each place, and of ending there."""
        room = self._room
        turning = room.cost(room.around(places)[1], weight)
        ending = room.cost(room.depth(places), weight / 2)
        return turning, ending + turning if self._turn_at_end else ending

    def _is_inside(self, points: Array) -> Array:
        return np.asarray(((points >= self._window[0]) & (points <= self._window[1])).all(axis=1))

    def _on_the_way(self, points: Array, count: int) -> Array:
        """Return the indices of the points that take the route least out of its way."""
        detour = np.linalg.norm(points - self._room.start, axis=1) + np.linalg.norm(
            points - self._target, axis=1
        )
        order = np.argsort(detour, kind="stable")
        order = order[self._is_inside(points[order])]
        distinct = np.unique(
            np.round(points[order] / (self._room.ample / 2)), axis=0, return_index=True
        )[1]
        return order[np.sort(distinct)][:count]

    def _goal_nodes(self, box: Array) -> Array:
        points = _spread(box, 2 * self._count)
        merit = np.minimum(self._room.depth(points), self._room.around(points)[0])
        return points[np.argsort(-merit, kind="stable")[: _GOAL_POINTS * self._count // 30]]

    def _lined_up(self) -> Array:
        room = self._room
        if len(room.state) == len(room.start):
            return np.zeros((0, len(room.start)))
        return room.start + np.outer(
            room.ample * np.array([-4, -2, -1, 1, 2, 4]),
            [np.cos(room.state[2]), np.sin(room.state[2])],
        )

    def _corner_nodes(self) -> Array:
        room = self._room
        points = room.walls.corners(room.radius + room.ample / 4, room.start)
        points = points[self._on_the_way(points, 8 * self._count)]
        return points[room.around(points)[1] > 0][: self._count]

    def _gate_nodes(self) -> list[Array]:
        """Return, for each narrow opening, places on its axis from which to pass straight through."""
        room = self._room
        centers, across = room.walls.gates(
            2 * room.half_width, 2 * room.radius + 1.5 * room.ample, (room.start + self._target) / 2
        )
        narrowest = np.argsort(np.linalg.norm(across, axis=1), kind="stable")[: 30 * self._count]
        centers, across = centers[narrowest], across[narrowest]
        widths = np.linalg.norm(across, axis=1)
        is_open = room.walls.distance(centers, centers, widths.max(initial=0.0)) > 0.499 * widths
        chosen = np.flatnonzero(is_open)[self._on_the_way(centers[is_open], self._count // 2)]
        centers, across = centers[chosen], across[chosen]
        if room.offset:  # The position passes off the axis, to one side each way.
            aside = room.offset * across / widths[chosen, None]
            centers, across = (
                np.vstack([centers + aside, centers - aside]),
                np.vstack([across, across]),
            )
        tangents = np.linalg.svd(across[:, None])[2][:, 1:]
        rays = np.concatenate([tangents, -tangents], axis=1)  # (gates, rays, dimensions)
        points = centers[:, None, None] + room.ample * _GATE_OFFSETS[:, None] * rays[:, :, None]
        flat = points.reshape(-1, points.shape[-1])
        standing, turning = (each.reshape(points.shape[:-1]) for each in room.around(flat))
        passable = np.cumprod(standing > 0, axis=2).astype(bool)
        kept = passable & (room.depth(flat) > 0).reshape(passable.shape)
        kept &= kept.cumsum(axis=2) <= _NEAR_GATE
        for least, most in ((0.0, _NEAR_GATE), (room.ample / 2, 1)):
            roomy = passable & (turning > least)
            kept |= roomy & (roomy.cumsum(axis=2) <= most)
        kept &= self._is_inside(flat).reshape(kept.shape)
        return [np.unique(each[wanted], axis=0) for each, wanted in zip(points, kept, strict=True)]


def _spread(box: Array, count: int) -> Array:
    return np.asarray(box.mean(axis=0) + (box[1] - box[0]) / 2 * spread_points(count, box.shape[1]))
