"""Getting out of a tight spot: a turn on the spot and a straight move, forward or back.

Backing away also brings what was in the blind zone into view again.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from parc_core.arrays import Array
from parc_core.navigation.clearance import DiscClearance
from parc_core.navigation.steering import route_costs
from parc_core.planning.pieces.prover import Prover
from parc_core.poses import as_complex, compose
from parc_core.routing.route import Stretch
from parc_core.sensing.discs import Discs
from parc_core.world.shapes import Shape

_TURNS = np.linspace(0, np.pi, 33)
_TRIED_TURNS = [0, 1, 2, 3, 5, 8, 12, 16, 24, 32]
_DISTANCES = np.arange(1, 13) * 0.02
_CREEP = 0.1  # of the gentle velocity: the pace whose bounds a manoeuvre must fit
_RESERVE = 0.002  # m that it keeps, if it starts with twice as much
_RETREAT = 0.04  # m more to move with each attempt in one place

# In metres of progress along the route, at a TurtleBot3's scale
_CRAMPED_COST = 0.15  # for ending where the robot cannot turn all the way round
_TURN_COST = 0.02  # a radian
_ROOM_GAIN = 3.0  # a metre to spare, up to _ROOMY
_ROOMY = 0.03


def find_manoeuvre(
    prover: Prover,
    footprint: Shape,
    pose: Array,
    discs: Discs,
    stretch: Stretch,
    attempt: int,
    allows: Callable[[Array], Array],
) -> list[Array]:
    """Return the states to go through from a pose at rest, or none if the robot cannot move.

    `allows(places)` says which places (complex) it may go to.
    """
    unit = prover.scale.unit
    room = DiscClearance(footprint, discs.seen_from(pose), _DISTANCES[-1] * unit, unit)
    along, around, yaw = prover.bound.at(_CREEP * prover.gentle)

    def spare(states: Array) -> Array:
        return np.asarray(room.spare(states, along + 0.002, yaw) - around)

    least = float(np.clip(spare(np.zeros(3)) - _RESERVE, 0.0, _RESERVE))
    turns = np.outer([1, -1], _TURNS)
    can_turn = np.cumprod(spare(turns[..., None] * [0, 0, 1]) > least, axis=1).astype(bool)
    headings = np.unique(turns[:, _TRIED_TURNS][can_turn[:, _TRIED_TURNS]])
    distances = np.outer([1] if prover.family.forward_only else [1, -1], _DISTANCES * unit)
    ends = np.zeros((len(headings), *distances.shape, 3))
    ends[..., 2] = headings[:, None, None]
    ends[..., 0], ends[..., 1] = distances * np.cos(ends[..., 2]), distances * np.sin(ends[..., 2])
    at_ends = spare(ends)
    reachable = np.cumprod(at_ends > least, axis=2).astype(bool)
    reachable &= allows(as_complex(compose(pose, ends)))
    if not reachable.any():
        return []

    straight = reachable & (headings == 0)[:, None, None]
    if attempt % 2 and straight.any():  # The last attempt may have failed on its turn.
        reachable = straight
    lengths = np.abs(np.broadcast_to(distances, reachable.shape))
    reachable &= lengths >= min(_RETREAT * unit * (attempt + 1), lengths[reachable].max()) - 1e-9
    least_on_move = np.minimum.accumulate(at_ends, axis=2)
    ends = ends[reachable]
    at_ends = (at_ends + least_on_move)[reachable] / 2
    is_cramped = room.to_nearest(ends) < prover.radius + along + around + 0.005
    costs = route_costs(stretch, compose(pose, ends), unit) + _TURN_COST * np.abs(ends[:, 2])
    costs += np.where(is_cramped, _CRAMPED_COST, 0.0) - _ROOM_GAIN * np.minimum(
        at_ends / unit, _ROOMY
    )
    best = ends[costs.argmin()]
    return list(compose(pose, np.array([best * [0, 0, 1], best])))
