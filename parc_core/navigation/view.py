"""What the closed loop knows and holds, as points for pictures."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.movers import FORESIGHT, Movers
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_complex, as_pairs, from_frame, inverse
from parc_core.safety.reference import Reference
from parc_core.world.outlines import outline
from parc_core.world.shapes import Shape

_NOTHING = np.zeros(0, dtype=complex)
_SIDES = 16  # of a mover's outline


def layers(
    world: WorldModel,
    route: Array | None,
    blocked_at: complex | None,
    held: Reference | None,
    footprint: Shape,
    now: float,
) -> dict[str, Array]:
    """Return the layers of `Navigator.view`. The route and the blocked place are in the global frame."""
    in_global = {
        "surfaces": world.global_map.places,
        "route": _NOTHING if route is None else route,
        "blocked": _NOTHING if blocked_at is None else np.array([blocked_at]),
    }
    in_local = {
        "edge": world.edge.discs.centers if world.edge else _NOTHING,
        "free": (world.band or world.local_map).free_lines(),
        **_outlines(world.movers(0.0)),
        **_proof(held, footprint, now),
    }
    from_global = inverse(world.odometry_in_global)
    placed = {name: from_frame(from_global, places) for name, places in in_global.items()}
    placed |= {
        name: from_frame(world.poses.in_odometry, places) for name, places in in_local.items()
    }
    return {name: as_pairs(places) for name, places in placed.items()}


def _outlines(movers: Movers) -> dict[str, Array]:
    """Return the ends of lines round each mover, and along its track and round where that leads."""
    later = movers.at(FORESIGHT)
    sides = np.exp(2j * np.pi * (np.arange(1, 2 * _SIDES + 1) // 2) / _SIDES)
    now, then = (each.places[:, None] + each.radii[:, None] * sides for each in (movers, later))
    predicted = np.column_stack([movers.places, later.places, then])
    return {"movers": now.ravel(), "predicted": predicted.ravel()}


def _proof(held: Reference | None, footprint: Shape, now: float) -> dict[str, Array]:
    """Return the knots ahead, the outline of all that the body may cover, and the body at the stop."""
    from shapely import geometry, ops

    if held is None:
        return dict.fromkeys(("trajectory", "tube", "stop"), _NOTHING)
    corners = as_complex(outline(footprint))
    states = held.remaining(now)
    steps = []
    for ends, (along, around, yaw) in zip(
        pairwise(states), held.bounds[1 - len(states) :], strict=True
    ):
        bodies = np.add.outer(
            [-along, along], np.outer(np.exp([-1j * yaw, 1j * yaw]), corners)
        ).ravel()
        points = as_pairs(np.concatenate([from_frame(state, bodies) for state in ends]))
        steps.append(geometry.LineString(points).convex_hull.buffer(around, 2))
    tube = ops.unary_union(steps).simplify(0.001)
    return {
        "trajectory": as_complex(states),
        "tube": as_complex(np.array(tube.exterior.coords)),
        "stop": from_frame(states[-1], np.append(corners, corners[0])),
    }
