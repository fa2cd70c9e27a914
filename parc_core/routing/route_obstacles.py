"""The points that a route keeps clear of: what was seen, given or mapped, and what is shut."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.given import GivenObstacles
from parc_core.perception.surface_fit import fit_bound
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_complex, as_pairs, from_frame, is_within, lengths_along

_CLOSED_FOR = 30.0  # s for which a place that the robot failed to pass is shut
_GUIDE_MAP_SLACK = 0.035  # m by which its cells may narrow an opening, on each side
_GROWN = 3.0  # m from the robot, within which given obstacles are grown by the doubt
_REPLACING = 0.12  # m from a surface that the lidar has seen, within which the guide map gives way


class RouteObstacles:
    """One goal's view of the surroundings, in the global frame. It guides routes, and proves nothing."""

    def __init__(self, world: WorldModel, corrects_map: bool = False) -> None:
        """If it `corrects_map`, a hard map gives way to what the lidar shows, as it may for no route."""
        self._world = world
        self._corrects_map = corrects_map
        self._closed: list[tuple[complex, float]] = []
        self._trail: list[complex] = []
        self._trusts_guide_map = True

    @property
    def closed(self) -> Array:
        """The places (complex) that are shut."""
        return np.array([place for place, _ in self._closed], dtype=complex)

    def update(self, now: float) -> None:
        """Note where the robot is, and open what has been shut for long enough."""
        world = self._world
        self._closed = [(place, at) for place, at in self._closed if now - at < _CLOSED_FOR]
        if not self._trail or abs(world.position - self._trail[-1]) > _REPLACING:
            self._trail.append(world.position)

    def close(self, place: complex, now: float) -> None:
        """Shut a place for a while."""
        self._closed.append((place, now))

    def reopen(self) -> None:
        """Open the places that were shut, and set the guide map aside, since it may be wrong."""
        self._closed = []
        self._trusts_guide_map = False

    def reach_for(self, center: complex, reach: float, metres: float) -> float:
        """Return a reach, halved until it takes in no more than so many metres of given outlines."""
        world = self._world
        while (
            reach > 1
            and sum(outlines.length(center, reach) for outlines in (*world.given, world.guide_map))
            > metres
        ):
            reach /= 2
        return reach

    def points(self, center: complex, reach: float, spacing: float) -> tuple[Array, Array]:
        """Return the points (complex), at least all within a reach, and the slack of each.

        A point's slack is how much more room there may be than it suggests.
        """
        world = self._world
        closed = np.append(self.closed, world.hidden_walls)
        fitted = float(fit_bound(world.noise, world.scale.near.cell)) - world.scale.given_radius
        given = [self._given_points(each, center, reach, spacing) for each in world.given]
        parts: list[tuple[Array, Array | float]] = [
            (world.global_map.places, world.global_map.slack),
            *((points, fitted - grown) for points, grown in given),
            (closed, 0.0),
            (self._blind_edge(), 0.0),
            (self._guide_map_points(center, reach, spacing), _GUIDE_MAP_SLACK),
        ]
        return (
            np.concatenate([points for points, _ in parts]),
            np.concatenate([np.broadcast_to(slack, len(points)) for points, slack in parts]),
        )

    def _blind_edge(self) -> Array:
        world = self._world
        if world.edge is None:
            return np.zeros(0, dtype=complex)
        return np.asarray(
            from_frame(world.in_global, world.edge.discs.centers[world.is_blind_edge])
        )

    def _given_points(
        self, given: GivenObstacles, center: complex, reach: float, spacing: float
    ) -> tuple[Array, float]:
        """Return the given obstacles' points, the near ones grown by the doubt, and what is left of it."""
        world = self._world
        points = given.points(center, reach, spacing)
        if self._corrects_map and given.is_map:
            is_placed = is_within(points, _REPLACING, world.global_map.places)
            return points[~(is_placed | world.is_seen_open(points))], 0.0
        doubt = given.doubt(world.matcher.doubt)
        radius, axis = doubt.capsule(center)
        radius += doubt.yaw * 2 * world.scale.body_radius
        if radius + abs(axis) < spacing / 2:
            return points, radius
        is_near = np.abs(points - center) < _GROWN + radius + abs(axis)
        drawn = max(radius, 0.51 * spacing)  # Neighbours must join up.
        grown = _grown(points[is_near], drawn, axis, spacing)
        return np.append(points[~is_near], grown), radius - drawn

    def _guide_map_points(self, center: complex, reach: float, spacing: float) -> Array:
        """Return the guide map's points, less those that the lidar has placed better or seen close by."""
        world = self._world
        if not (world.guide_map.grid and self._trusts_guide_map):
            return np.zeros(0, dtype=complex)
        points = world.guide_map.points(center, reach, spacing)
        trail = np.array(self._trail, dtype=complex)
        for places, radius in (
            (world.global_map.places, _REPLACING),
            (trail, world.global_map.close_range),
        ):
            points = points[~is_within(points, radius, places)]
        return points


def _grown(points: Array, radius: float, axis: complex, spacing: float) -> Array:
    """Return points along the outline of all that lies within a capsule about any of some points."""
    from shapely import geometry, ops

    if not len(points):
        return points
    ends = as_pairs(points[:, None] + [-axis, axis])
    capsules = [geometry.LineString(pair).buffer(radius, 3) for pair in ends]
    rim = ops.unary_union(capsules).boundary
    corners = [as_complex(np.array(ring.coords)) for ring in getattr(rim, "geoms", [rim])]
    along = [lengths_along(ring) for ring in corners]
    return np.concatenate(
        [
            np.interp(np.arange(0, lengths[-1], spacing), lengths, ring)
            for ring, lengths in zip(corners, along, strict=True)
        ]
    )
