"""Planning a scene among known obstacles."""

from __future__ import annotations

from dataclasses import replace
from time import perf_counter

from parc_core.arrays import ArrayLike
from parc_core.exceptions import InputError, TooLarge
from parc_core.planning import refusals
from parc_core.planning.chains import search
from parc_core.planning.chains.legs import joined
from parc_core.planning.confirm import confirm_plan
from parc_core.planning.result import Plan
from parc_core.planning.single import plan_single
from parc_core.routing.free_space import preferred_clearance
from parc_core.world.scenario import Scenario, allows_chains

_EQUAL = 0.8  # A single plan with this share of a chain's clearance counts as its equal.


def plan(
    scenario: Scenario,
    *,
    method: str = "fast",
    experts: ArrayLike | None = None,
    time_budget: float = 0.5,
    first: bool = False,
) -> Plan:
    """Return a safe plan, or a refusal.

    If the robot stays within its error bound, a plan keeps its body off every obstacle and leaves
    its position in the goal. It is the single plan with the most clearance that the search finds,
    unless there is none or a chain of legs has clearly more. The search for a chain tries no other
    route after `time_budget` seconds; short of that, a scenario always gives the same answer. With
    `first`, the first safe plan is returned, however little it has to spare.

    `method="hull"` uses the paper's avoid set, which is far slower. `experts`, parameters of shape
    (N, k), limits the search to those plans' mode sequences. Either gives a single plan.
    """
    began = perf_counter()
    _check_arguments(scenario, time_budget)
    answer = refusals.refuse_start(scenario)
    if answer is None:
        answer = plan_single(scenario, method, experts)
        may_chain = allows_chains(scenario) and method == "fast" and experts is None
        if may_chain and not _is_good_enough(scenario, answer, first):
            answer = _try_chains(scenario, answer, began + time_budget, first)
        if not answer.ok:
            answer = refusals.explain(scenario, answer, may_chain)
    return replace(answer, planning_time=perf_counter() - began)


def _check_arguments(scenario: Scenario, time_budget: float) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError("plan takes a Scenario; load_scenario reads one from a file or a name")
    scenario.robot.errors.require_bounds()
    if not time_budget >= 0:
        raise InputError(f"the time budget must be 0 or more, not {time_budget}")


def _is_good_enough(scenario: Scenario, single: Plan, first: bool) -> bool:
    """Whether a single plan has so much clearance that no chain need be looked for."""
    return single.ok and (first or single.clearance >= _EQUAL * preferred_clearance(scenario))


def _try_chains(scenario: Scenario, single: Plan, deadline: float, first: bool) -> Plan:
    """Return a chain if it is worth its extra legs, and otherwise the single plan or a refusal."""
    try:
        chain = _first_confirmed_chain(scenario, not single.ok, deadline, polish=not first)
    except TooLarge as limit:
        return single if single.ok else replace(refusals.refuse_size(limit), bras=single.bras)
    if single.ok and (chain is None or single.clearance >= _EQUAL * chain.clearance):
        return single
    if chain is not None:
        return replace(chain, bras=single.bras)
    is_late = perf_counter() > deadline
    return refusals.refuse_chain(scenario, single, search.farthest(scenario), is_late)


def _first_confirmed_chain(
    scenario: Scenario, thorough: bool, deadline: float, polish: bool
) -> Plan | None:
    for chain in search.find_chains(scenario, thorough, deadline, polish):
        time, states = joined(chain.moves)
        if answer := confirm_plan(scenario, time, states, chain.legs):
            return answer
    return None
