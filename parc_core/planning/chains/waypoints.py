"""Making proven legs of a route's waypoints."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.planning.chains.handover import certified_legs
from parc_core.planning.chains.legs import Move, moves_to, stops_toward, turned_to
from parc_core.planning.result import PlannedLeg
from parc_core.poses import as_pairs
from parc_core.routing.docking import Dock
from parc_core.routing.free_space import side_offset
from parc_core.world.scenario import Scenario

_REVERSING_COST = 2.5  # radians of turning that it is worth not to reverse for a metre


@dataclass(frozen=True, eq=False)
class Chain:
    """Moves from the start, with the proof of each. It may stop short of the goal."""

    moves: tuple[Move, ...] = ()
    legs: tuple[PlannedLeg, ...] = ()

    def end(self, scenario: Scenario) -> Array:
        """Return the state in which it leaves the robot."""
        return self.moves[-1].states[-1] if self.moves else np.asarray(scenario.start)


def extend(
    scenario: Scenario, chain: Chain, waypoints: Array, most: int, arrives: bool = True
) -> tuple[Chain | None, int]:
    """Return a chain that goes on through some waypoints, or else which straight move failed.

    The first waypoint is the chain's end. With `arrives`, the last must be in the goal.
    """
    failed = 0
    flips = [False]
    if scenario.robot.model.heading_axis is not None and not scenario.robot.forward_only:
        # A robot with little room may be able to leave only the dearer way round.
        flips.append(True)
    for flipped in flips:
        stretches = _stretches(scenario, chain.end(scenario), waypoints, flipped, arrives)
        moves = [move for stretch in stretches for move in stretch]
        if len(stretches) < len(waypoints) - 1 or not 0 < len(moves) <= most - len(chain.moves):
            return None, min(len(stretches), len(waypoints) - 2)
        legs = certified_legs(scenario, moves, chain.legs, arrives)
        if len(legs) == len(moves):
            return Chain((*chain.moves, *moves), (*chain.legs, *legs)), 0
        ends = np.cumsum([len(stretch) for stretch in stretches])
        failed = max(failed, int(np.searchsorted(ends, len(legs), side="right")))
        if failed > 1:
            break
    return None, failed


def dock(scenario: Scenario, chain: Chain, approach: Dock, most: int) -> Chain | None:
    """Return a chain that goes on from a dock's entry to its end, with no turn there."""
    model = scenario.robot.model
    state = chain.end(scenario)
    stops = stops_toward(model, state, as_pairs(approach.end), approach.backward)
    moves = _moves(scenario, [state, *stops])
    if not moves or len(moves) > most - len(chain.moves):
        return None
    legs = certified_legs(scenario, moves, chain.legs)
    return Chain((*chain.moves, *moves), (*chain.legs, *legs)) if len(legs) == len(moves) else None


def _stretches(
    scenario: Scenario, state: Array, waypoints: Array, flipped: bool, arrives: bool
) -> list[list[Move]]:
    """Return the moves that lead to each waypoint in turn, as far as the robot has legs for them."""
    model = scenario.robot.model
    stretches = []
    axis = model.heading_axis
    # An off-centre body's routes are for going forward.
    may_reverse = not (scenario.robot.forward_only or side_offset(scenario.robot))
    for index, (here, there) in enumerate(itertools.pairwise(waypoints)):
        backward = False
        if axis is not None and may_reverse:
            x, y = there - here
            turn = abs(wrap_angle(np.arctan2(y, x) - state[axis]))
            backward = np.pi - turn + _REVERSING_COST * np.hypot(x, y) < turn
        if flipped and index == 0:
            backward = not backward
        stops = [state, *stops_toward(model, state, there, backward)]
        if axis is not None and scenario.goal_heading and arrives and index == len(waypoints) - 2:
            stops.append(turned_to(stops[-1], axis, sum(scenario.goal_heading) / 2))
        moves = _moves(scenario, stops)
        if moves is None:
            break
        stretches.append(moves)
        state = stops[-1]
    return stretches


def _moves(scenario: Scenario, stops: list[Array]) -> list[Move] | None:
    parts = [moves_to(scenario.robot.model, *ends) for ends in itertools.pairwise(stops)]
    if None in parts:
        return None
    return [move for part in parts if part for move in part]
