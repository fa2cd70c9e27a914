"""The search for a chain of legs: near the direct way first, and then across the whole scene."""

from __future__ import annotations

from collections.abc import Iterator
from time import perf_counter

import numpy as np

from parc_core.arrays import Array
from parc_core.planning.chains.legs import longest_leg
from parc_core.planning.chains.nearby import FIRST_COUNT, chains_on, roadmap_in
from parc_core.planning.chains.sections import chains_across
from parc_core.planning.chains.waypoints import Chain, extend
from parc_core.routing.free_space import preferred_clearance
from parc_core.world.scenario import MAX_LEGS, Scenario

# Times the preferred clearance, beyond which a goal is too far for one roadmap
_NEAR = 200
_NEAR_ON_A_MAP = 25
_ROUNDS = 4  # in space, each with a wider window and more nodes


def farthest(scenario: Scenario) -> float:
    """Return the distance that no allowed chain can exceed."""
    return longest_leg(scenario.robot.model) * (scenario.max_legs or MAX_LEGS)


def find_chains(
    scenario: Scenario, thorough: bool, deadline: float, polish: bool
) -> Iterator[Chain]:
    """Yield chains whose every leg lies in its BRAS, the most promising first. Raises TooLarge.

    The first search always runs, and unless `thorough` it is the only one. No other search starts
    after `deadline`, a time on `perf_counter`. With `polish`, waypoints move to where there is most room.
    """
    ends = _ends(scenario)
    distance = float(np.linalg.norm(ends[1] - ends[0]))
    if distance >= farthest(scenario):
        return
    if not thorough:
        yield from _chains_nearby(scenario, 0, deadline, polish)
    elif scenario.robot.model.dimensions == 2:
        if distance < (_NEAR_ON_A_MAP if scenario.map else _NEAR) * preferred_clearance(scenario):
            halfway = (perf_counter() + deadline) / 2
            yield from _chains_nearby(scenario, 0, halfway, polish)
            if perf_counter() > deadline:
                return
        yield from chains_across(scenario, scenario.max_legs or MAX_LEGS, deadline, polish)
    else:
        for attempt in range(_ROUNDS):
            yield from _chains_nearby(scenario, attempt, deadline, polish)
            if perf_counter() > deadline:
                return


def _chains_nearby(
    scenario: Scenario, attempt: int, deadline: float, polish: bool
) -> Iterator[Chain]:
    ends = _ends(scenario)
    most = scenario.max_legs or MAX_LEGS
    preferred = preferred_clearance(scenario)
    pad = (4 * preferred + np.linalg.norm(ends[1] - ends[0]) / 4) * 1.7**attempt
    window = np.array([ends.min(axis=0) - pad, ends.max(axis=0) + pad])
    count = FIRST_COUNT * 2**attempt
    turn_at_end = bool(scenario.goal_heading)
    roadmap = roadmap_in(scenario, window, count, most, turn_at_end, ends[:0])
    yield from chains_on(
        roadmap, lambda waypoints: extend(scenario, Chain(), waypoints, most), deadline, polish
    )


def _ends(scenario: Scenario) -> Array:
    """Return the start's position, and the nearest place of the box round the goal."""
    start = np.asarray(scenario.start)[: scenario.robot.model.dimensions]
    return np.array([start, np.clip(start, scenario.goal.lower, scenario.goal.upper)])
