"""What the robot says when it has come to rest in its goal."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.poses import as_complex
from parc_core.routing.goal import Goal
from parc_core.safety.report import Report
from parc_core.units import format_length


def reached(goal: Goal, pose: Array, yaw_doubt: float) -> Report:
    """Return the status at a pose in the global frame. It names any doubt that could put that outside."""
    depth = float(goal.depth(np.array(as_complex(pose))))
    sentence = f"The robot is at rest {format_length(depth)} inside the goal"
    if goal.doubt > depth:
        sentence += (
            f", as far as it can tell: drift may have put it {format_length(goal.doubt)} off"
        )
    if yaw_doubt > goal.heading_room(pose[2]):
        sentence += f", and its heading may be {yaw_doubt:.2f} rad off"
    values = {"depth": depth, "doubt": goal.doubt, "yaw_doubt": yaw_doubt}
    return Report("reached", f"{sentence}.", values)
