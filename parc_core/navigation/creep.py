"""Creeping away from an obstacle that is too near for any ordinary piece."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.navigation.clearance import DiscClearance
from parc_core.planning.pieces.family import roll_out
from parc_core.planning.pieces.prover import Piece, Prover
from parc_core.planning.pieces.timing import STEP
from parc_core.sensing.discs import Discs
from parc_core.world.shapes import Shape

# Shares of a creep's top velocity
_SPEEDS = np.array([1.0, -1.0])
_TURNS = np.array([0.0, 0.15, -0.15, 0.3, -0.3, 0.6, -0.6, 1.0, -1.0])
_SHORTENED = (1.0, 0.5, 0.2)

_HORIZON = 6.0  # s for which each arc is followed, to see where it leads
_LEAST_GAIN = 0.002  # m of room by the horizon
_ROUGH = 0.001  # m by which the estimate of room may err
_TRIES = 4  # arcs


def creep_away(creeper: Prover, footprint: Shape, discs: Discs) -> Piece | None:
    """Return a proven creep along the arc that gains most room. The discs are relative to the robot."""
    family = creeper.family
    still = np.zeros(2)
    shares = np.array([(speed, turn) for speed in _SPEEDS for turn in _TURNS])
    targets = creeper.limit.clip(shares * family.top)
    targets = targets[family.allows(still, targets)]
    arcs = roll_out(np.repeat(targets[:, None], round(_HORIZON / STEP) + 1, axis=1))[:, ::3]
    room = DiscClearance(footprint, discs, _HORIZON * family.top[0], creeper.scale.unit)
    along, around, yaw = creeper.bound.at_rest
    spare = room.spare(arcs, along, yaw) - around
    is_open = np.minimum.accumulate(spare, axis=1) > -_ROUGH
    gains = _gains(spare, is_open)
    for arc in np.argsort(-gains)[:_TRIES]:
        if gains[arc] < _LEAST_GAIN:
            break
        for share in _SHORTENED:
            if piece := creeper.prove(still, still, 0.0, share * targets[arc], discs):
                return piece
    return None


def _gains(spare: Array, is_open: Array) -> Array:
    """Return the most room that each arc gains while it is open, less a little for each sample's delay."""
    delay = _ROUGH * np.linspace(0, 1, spare.shape[1])
    return np.asarray((spare - spare[:, :1] - delay).max(axis=1, where=is_open, initial=-np.inf))
