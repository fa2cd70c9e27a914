"""Finding where a refused request is blocked, for the command line and its picture."""

from __future__ import annotations

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import TooLarge
from parc_core.planning.refusals import why_goal_is_blocked, why_start_is_blocked
from parc_core.planning.result import Plan, Status
from parc_core.planning.single import knots_of
from parc_core.poses import as_pairs
from parc_core.reach import Tube
from parc_core.routing.guide_paths import GuideSearch
from parc_core.units import format_length
from parc_core.world import check
from parc_core.world.scenario import Scenario, allows_chains

_SEARCH_TIME = 2.0  # s after which the search for an opening looks no farther afield
_TIGHT = 1.1  # times the body's width with its error. A wider opening does not cause a refusal.


@dataclass(frozen=True, eq=False)
class Blockage:
    """A place, and a few words on what is wrong there."""

    place: Array  # (dimensions,)
    label: str
    attempt: Array | None = None  # (knots, states): the best of the single plans, which fails there


def find_blockage(scenario: Scenario, refusal: Plan) -> Blockage | None:
    """Return where a refusal is blocked, or None if its cause is not at any one place."""
    start = np.asarray(scenario.start)[: scenario.robot.model.dimensions]
    goal = (scenario.goal.lower + scenario.goal.upper) / 2
    match refusal.status:
        case Status.START_IN_COLLISION:
            return Blockage(start, "the start touches an obstacle")
        case Status.GOAL_TOO_SMALL:
            return Blockage(goal, "the goal is too small")
        case Status.GOAL_UNREACHABLE:
            return Blockage(goal, "the goal is out of reach")
        case Status.NO_SAFE_PLAN if why_goal_is_blocked(scenario):
            return Blockage(goal, "no room in the goal")
        case Status.NO_SAFE_PLAN if why_start_is_blocked(scenario):
            return Blockage(start, "the start is too near an obstacle")
        case Status.NO_SAFE_PLAN:
            return _widest_opening(scenario, goal) or _best_attempt(scenario, refusal)
    return None


def _widest_opening(scenario: Scenario, goal: Array) -> Blockage | None:
    """Return the bottleneck, for a planar robot that can chain its way to any opening."""
    if scenario.robot.model.dimensions != 2 or not allows_chains(scenario):
        return None
    try:
        search = GuideSearch(scenario)
        has_way = search.guide(perf_counter() + _SEARCH_TIME) is not None
        opening = search.widest_opening()
    except TooLarge:
        return None
    if opening is None:
        return None if has_way else Blockage(goal, "no opening leads to the goal")
    if has_way and opening.width > _TIGHT * 2 * search.space.half_width:
        return None
    label = f"the best opening is {format_length(opening.width)}"
    return Blockage(as_pairs(np.array(opening.place)), label)


def _best_attempt(scenario: Scenario, refusal: Plan) -> Blockage | None:
    """Return where the single plan with the most clearance first comes too near an obstacle."""
    candidates = refusal.bras.search() if refusal.bras else []
    if refusal.bras is None or not candidates:
        return None
    states = knots_of(scenario, refusal.bras, candidates[0])
    tube = scenario.robot.tube
    clearances = []
    for step in range(len(states) - 1):
        knots = slice(step, step + 2)
        nearest = check.clearance(states[knots], scenario, Tube(tube.groups, tube.bounds[knots]))
        clearances.append(max(nearest.clearance, 0.0))
    place = states[int(np.argmin(clearances)) + 1, : scenario.robot.model.dimensions]
    return Blockage(place, "the best plan comes too near", states)
