"""Judging a closed-loop run from its true poses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.simulation.closed_loop import Journey, as_it_stands
from parc_core.units import format_length
from parc_core.world import check
from parc_core.world.scenario import Scenario

_STEP = 0.05  # s of a run that are taken as one straight step
_STEPS_AT_ONCE = 200


@dataclass(frozen=True)
class Verdict:
    """`status` is ok, contact, missed_goal, aborted or a refusal."""

    status: str
    message: str
    clearance: float  # the least; inf with no obstacle
    reached: bool  # whether the robot truly ended in the goal


def verdict(scenario: Scenario, journey: Journey) -> Verdict:
    """Return how a run really went, whatever the robot believed."""
    scenario = as_it_stands(scenario)
    firsts = np.unique(np.floor(journey.time / _STEP + 1e-6), return_index=True)[1]
    outcome = journey.outcome
    states = np.vstack([journey.states[firsts], journey.states[-1]])
    nearest = check.Nearest(np.inf)
    for first in range(0, len(states) - 1, _STEPS_AT_ONCE):
        part = check.clearance(states[first : first + _STEPS_AT_ONCE + 1], scenario)
        nearest = min(nearest, part, key=lambda contact: contact.clearance)
    depth = check.goal_depth(states[-1], scenario)

    status = outcome.state
    message = outcome.sentence
    if nearest.clearance <= 0 and status != "start_in_collision":
        status = "contact"
        message = f"The robot touched {nearest.name}. It said: {outcome}"
    elif status == "reached" and depth < 0:
        status = "missed_goal"
        message = f"The robot ended {format_length(-depth)} short. It said: {message}"
    elif status == "reached":
        status = "ok"
    return Verdict(status, message, nearest.clearance, depth >= 0)
