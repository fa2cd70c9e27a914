"""Which way round an omnidirectional base goes along its route: the quickest of those that fit."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import wrap_angle
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_complex, compose, lengths_along, to_frame
from parc_core.routing.gears import ALONG, Gearing, Stretch
from parc_core.routing.goal import Goal
from parc_core.routing.route import Route
from parc_core.safety.allowance import Allowance
from parc_core.safety.budget import budget_of
from parc_core.safety.shield import Gate

_AT_EASE = 0.4  # of the top speed. A way fits if there is room to pass at that.
_NOTICE = 2.5  # s at the top speed before a tight place, by which it begins to turn for it


class Sliding:
    """A *way* is the direction in which the body goes, in its own frame."""

    def __init__(self, allowance: Allowance, world: WorldModel) -> None:
        self._world = world
        self._top = allowance.motion.limits.top
        self._needed = {
            is_sliding: budget_of(allowance, _AT_EASE, is_sliding).door / 2
            for is_sliding in (False, True)
        }

    def stretch(self, route: Route, goal: Goal, gate: Gate, gearing: Gearing) -> Stretch:
        """Return all the rest of the route, to be driven one way."""
        pose = compose(self._world.in_global, gate.handover.state)
        places, clearances = route.ahead_of(as_complex(pose), gearing.look_ahead)
        lengths = lengths_along(places)
        is_roomy = clearances >= gearing.turning_room
        # It keeps its way until the first place with room to turn that is not just ahead.
        may_turn = is_roomy & (lengths > _NOTICE * gearing.speed)
        next_turn = np.flatnonzero(np.append(may_turn, True))[0]
        room = max(clearances[: next_turn + 1].min(), min(self._needed.values()))
        leaving = route.leaving(as_complex(pose), gearing.look_ahead)
        arriving = gearing.arriving(places, lengths)

        def cost(way: complex, speed: float) -> tuple[bool, int, float]:
            """It would sooner go back to where it can turn than take a way that does not fit."""
            turn = abs(wrap_angle(leaving - np.angle(way) - pose[2]))
            last_turn = abs(goal.remaining_turn(arriving - float(np.angle(way)), aim=True))
            lacks_room = int(turn > ALONG and not is_roomy[0])
            lacks_room += int(last_turn > ALONG and next_turn == len(places) and not is_roomy[-1])
            is_too_wide = self._needed[bool(way.imag)] > room
            driving = (turn + last_turn) / gearing.turn_rate + lengths[-1] / speed
            return bool(is_too_wide), lacks_room, float(driving)

        costs = {way: cost(way, speed) for way, speed in self._speeds(gate, gearing).items()}
        way = min(costs, key=costs.__getitem__)
        heading = goal.remaining_turn(pose[2], aim=True) if goal.heading else None
        places = to_frame(pose, places)
        return Stretch(places, clearances, way, heading, route.tolerance, costs[way][-1])

    def _speeds(self, gate: Gate, gearing: Gearing) -> dict[complex, float]:
        """Return the m/s that each way is reckoned at. Where it cannot look, that is as in reverse."""
        aside = min(self._top[2], gate.user_speeds[1, 2])
        if not self._world.sees_all_round:
            aside = min(aside, gearing.reverse or aside)
        speeds: dict[complex, float] = {
            1: gearing.speed,
            1j: aside,
            -1j: aside,
            -1: gearing.reverse,
        }
        return {way: speed for way, speed in speeds.items() if speed}
