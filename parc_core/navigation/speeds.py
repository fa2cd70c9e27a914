"""How fast the next piece may go."""

from __future__ import annotations

import numpy as np

from parc_core.motion.speed_limit import SpeedLimit
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_complex, from_frame, lengths_along
from parc_core.routing.route import Route
from parc_core.safety.shield import Shield
from parc_core.world.speed_mask import SpeedMask

# The seconds from a step into the robot's way until it brakes. Late scans may not cost more metres.
_REACTION = 0.35


def speed_limit(
    limit: SpeedLimit,
    mask: SpeedMask | None,
    world: WorldModel,
    shield: Shield,
    route: Route | None,
) -> SpeedLimit:
    """Return the user's limit, lowered for a slow zone, and for late scans."""
    allowance = shield.allowance
    if mask:
        ahead = [np.array([world.position])]
        if shield.reference:
            ahead.append(from_frame(world.in_global, as_complex(shield.reference.states)))
        if route:  # It has slowed by the time that it gets there.
            places = route.places_left
            ahead.append(places[lengths_along(places) < world.scale.needed_sight])
        drive = allowance.motion.drive
        share = mask.share_at(np.concatenate(ahead), min(limit.speed, drive.max_speed))
        limit = limit.cut_to(share, drive.max_speed, drive.max_turn_rate)
    if (delay := world.lidars.delay) > 0:
        top = float(allowance.motion.limits.top[0])
        limit = limit.slowed_to(top * _REACTION / (_REACTION + delay), np.inf)
    return limit
