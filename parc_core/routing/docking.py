"""Straight approaches to a goal in which the body has no room to turn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array, spread_points, wrap_angle
from parc_core.poses import as_complex, as_pairs, to_frame
from parc_core.routing.free_space import FreeSpace

_PLACES = 200  # in the goal
_HEADING_STEP = 0.04  # rad
_MOST_HEADINGS = 17
_YAW_SPARE = 0.07  # rad kept from each end of the range, for the error in heading
_POSES = 40  # of those with most room, whose approaches are tried
LENGTHS = np.array([0.5, 1, 1.5, 2, 3, 4.5, 7, 10, 15])
"""The lengths of the approaches that are tried, in units of the preferred clearance."""

_KEPT = 6
_ROOM_WEIGHT = 2.0


@dataclass(frozen=True)
class Dock:
    """A straight move from a place where the robot can turn to one in the goal. Places are complex."""

    entry: complex
    end: complex
    backward: bool
    cost: float


def straight_in(space: FreeSpace, goal_box: Array, heading: tuple[float, float]) -> Dock | None:
    """Return the move into the goal that needs no turn at all, if the start is lined up for one."""
    start = as_complex(space.state)
    yaw = space.state[2]
    if abs(wrap_angle(yaw - sum(heading) / 2)) >= (heading[1] - heading[0]) / 2:
        return None
    distances = np.unique(to_frame(space.state, as_complex(_places(goal_box))).real)
    distances = distances[np.isin(np.sign(distances), space.directions)]
    ends = start + distances * np.exp(1j * yaw)
    poses = np.column_stack([as_pairs(ends), np.full(len(ends), yaw)])
    costs = _pose_costs(space, poses) + np.abs(distances)
    if not np.isfinite(costs).any():
        return None
    best = costs.argmin()
    return Dock(start, ends[best], bool(distances[best] < 0), float(costs[best]))


def find_docks(
    space: FreeSpace, goal_box: Array, heading: tuple[float, float] | None
) -> list[Dock]:
    """Return the few best approaches that end in the goal, with a heading in the range if given."""
    heading = heading or (-np.pi, np.pi)
    half = max((heading[1] - heading[0]) / 2 - _YAW_SPARE, 0.0)
    count = min(2 * int(half / _HEADING_STEP) + 1, _MOST_HEADINGS)
    yaws = sum(heading) / 2 + np.linspace(-half, half, count + 2)[1:-1]
    points = _places(goal_box)
    points = points[
        (space.depth(points) > 0) & (space.field.distance(points, points, space.preferred) > 0)
    ]
    poses = np.column_stack([np.repeat(points, count, axis=0), np.tile(yaws, len(points))])
    costs = _pose_costs(space, poses)
    best = np.argsort(costs, kind="stable")[:_POSES]
    best = best[np.isfinite(costs[best])]

    signed = space.preferred * np.outer(space.directions, LENGTHS).ravel()
    pose = np.repeat(best, len(signed))
    length = np.tile(signed, len(best))
    ends = as_complex(poses[pose])
    entries = ends - length * np.exp(1j * poses[pose, 2])
    sweeping = space.sweeping(np.column_stack([as_pairs(entries), poses[pose, 2]]), as_pairs(ends))
    totals = costs[pose] + np.abs(length) + space.cost(sweeping, _ROOM_WEIGHT)
    totals += space.cost(space.around(as_pairs(entries))[1], _ROOM_WEIGHT)
    return [
        Dock(entries[at], ends[at], bool(length[at] < 0), float(totals[at]))
        for at in np.argsort(totals, kind="stable")[:_KEPT]
        if np.isfinite(totals[at])
    ]


def _places(box: Array) -> Array:
    return np.asarray(box.mean(axis=0) + np.ptp(box, axis=0) / 2 * spread_points(_PLACES, 2))


def _pose_costs(space: FreeSpace, poses: Array) -> Array:
    """Return the cost of ending at each pose: infinite outside the goal, or in an obstacle's way."""
    standing = space.standing(poses)
    depth = space.depth(poses[:, :2])
    return np.asarray(space.cost(standing, _ROOM_WEIGHT) + space.cost(depth, 1.0))
