"""The search for a chain within one window, by a roadmap."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from time import perf_counter

import numpy as np

from parc_core.arrays import Array
from parc_core.planning.chains.waypoints import Chain
from parc_core.routing.free_space import FreeSpace, preferred_clearance
from parc_core.routing.roadmap import Roadmap
from parc_core.world.outlines import smoothed
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import Polygon

FIRST_COUNT = 30
"""The `count` of a first roadmap."""

_ROUTES = 8
_MOST_VERTICES = 4000  # With more in a window, the search sees their outlines smoothed
_SMOOTHING = 0.001  # by this many metres.
_STOP_COST = 2.0  # times the preferred clearance: about what a turn and its pauses take
_FEW_LEGS = 8  # With no more allowed, a stop costs ten times as much.

Prove = Callable[[Array], tuple[Chain | None, int]]
"""Given waypoints, the chain through them, or else which of their straight moves failed."""


def roadmap_in(
    scenario: Scenario, window: Array, count: int, most: int, turn_at_end: bool, hints: Array
) -> Roadmap:
    """Return the roadmap of a window (2, dimensions). Raises InputError if that holds too much map."""
    preferred = preferred_clearance(scenario)
    if scenario.bounds:
        window = np.clip(window, scenario.bounds.lower + 1e-6, scenario.bounds.upper - 1e-6)
    local = scenario.around(window[0] - 2 * preferred, window[1] + 2 * preferred)
    polygons = [shape for shape in local.obstacles if isinstance(shape, Polygon)]
    if sum(len(polygon.vertices) for polygon in polygons) > _MOST_VERTICES:
        local = local.among([smoothed(shape, _SMOOTHING) for shape in local.obstacles])
    goal_box = np.clip([scenario.goal.lower, scenario.goal.upper], *window)
    stop_cost = _STOP_COST * preferred
    if most <= _FEW_LEGS:
        stop_cost *= 10
    return Roadmap(FreeSpace(local), window, goal_box, count, stop_cost, turn_at_end, hints)


def chains_on(roadmap: Roadmap, prove: Prove, deadline: float, polish: bool) -> Iterator[Chain]:
    """Yield the chains that `prove` makes of a roadmap's routes, the cheapest first.

    No route but the first is begun after the deadline, on `perf_counter`. With `polish`, a route's
    waypoints are first moved to where there is most room.
    """
    for tried in range(_ROUTES):
        if (tried and perf_counter() > deadline) or not (route := roadmap.shortest()):
            return
        for polished in (polish, not polish):
            waypoints = roadmap.waypoints(route)
            chain, failed = prove(roadmap.polished(waypoints) if polished else waypoints)
            if chain:
                yield chain
        roadmap.remove(*route[failed : failed + 2])
