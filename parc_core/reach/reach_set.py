"""The plans that end in the goal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array
from parc_core.reach.flow import Flow, homogeneous, substitute
from parc_core.reach.tube import Tube
from parc_core.sets import Polytope, tolerances


@dataclass(frozen=True, eq=False)
class ReachSet:
    """One polytope a mode sequence: where the sequence holds and `goal_rows @ [z, 1] < 0`."""

    flow: Flow
    goal_rows: Array  # (sequences, rows, variables + 1)

    def __getitem__(self, chosen: Array) -> ReachSet:
        return ReachSet(self.flow[chosen], self.goal_rows[chosen])

    def depth(self, points: Array) -> Array:
        """Return how far inside the shrunk goal the points (sequences, N, variables) end."""
        excess = self.goal_rows @ homogeneous(points).transpose(0, 2, 1)
        return -excess.max(axis=1, initial=-np.inf)

    def slice(self, fixed: Mapping[int, float]) -> ReachSet:
        """Fix some variables, given as `{axis: value}`, keeping the sequences that admit them."""
        rows = self.goal_rows[self.flow.admits(fixed)]
        return ReachSet(self.flow.slice(fixed), substitute(rows, fixed))

    def shifted(self, shift: Array) -> ReachSet:
        """Return the set for plans and a goal that are both moved by a change of state."""
        maps = self.flow.maps.copy()
        maps[..., -1] += shift
        return ReachSet(
            Flow(maps, self.flow.rows, self.flow.lower, self.flow.upper), self.goal_rows
        )

    def polytope(self, sequence: int) -> Polytope:
        """Return the reach set of one mode sequence."""
        rows = np.concatenate([self.flow.rows[sequence], self.goal_rows[sequence]])
        box = Polytope.box(self.flow.lower[sequence], self.flow.upper[sequence])
        return Polytope(rows[:, :-1], -rows[:, -1]) & box

    def tightened(self) -> tuple[ReachSet, Array]:
        """Shrink each box around its polytope, and drop the sequences that this shows to be empty.

        Also returns the indices of the sequences kept. Each row bounds each variable, given the
        best that the other variables can do.
        """
        reach = self
        kept = np.arange(len(self.flow))
        for _ in range(2):
            rows = np.concatenate([reach.flow.rows, reach.goal_rows], axis=1)
            middle, half_width = reach.flow.spread(rows)
            room = half_width - middle + tolerances.ZERO
            alive = np.flatnonzero((room >= 0).all(axis=1))
            cutting = np.asarray((middle + half_width > 0)[alive].any(axis=0))
            reach = reach[alive]
            kept = kept[alive]
            gains = rows[alive][:, cutting, :-1]
            # A region's row that every box satisfies can go.
            flow = replace(reach.flow, rows=reach.flow.rows[:, cutting[: reach.flow.rows.shape[1]]])
            travel = room[alive][:, cutting, None] / np.maximum(np.abs(gains), tolerances.ZERO**2)
            rise = np.where(gains > 0, travel, np.inf).min(axis=1, initial=np.inf)
            fall = np.where(gains < 0, travel, np.inf).min(axis=1, initial=np.inf)
            lower = np.maximum(flow.lower, flow.upper - fall)
            upper = np.minimum(flow.upper, flow.lower + rise)
            alive = np.flatnonzero((lower <= upper).all(axis=1))
            reach = replace(reach, flow=replace(flow, lower=lower, upper=upper))[alive]
            kept = kept[alive]
        return reach, kept


def shrink_goal(goal: Polytope, tube: Tube) -> Polytope:
    """Return the states from which the robot is in the goal whatever its final error."""
    return Polytope(goal.normals, goal.offsets - tube.weights(goal.normals) @ tube.bounds[-1])


def reach_set(flow: Flow, goal: Polytope, tube: Tube, angle: int | None = None) -> ReachSet:
    """Pull the shrunk goal back from the last knot. The goal may cover only the first states.

    If the goal bounds the state `angle`, each sequence aims at its nearest copy, whole turns away.
    """
    shrunk = shrink_goal(goal, tube)
    final = flow.maps[:, -1, : goal.dimension].copy()
    if angle is not None and angle < goal.dimension:
        bounding = np.flatnonzero(goal.normals[:, angle])
        wanted = np.mean(goal.offsets[bounding] / goal.normals[bounding, angle])
        turns = np.round((flow.spread(final)[0][:, angle] - wanted) / (2 * np.pi))
        final[:, angle, -1] -= 2 * np.pi * turns
    rows = shrunk.normals @ final
    rows[..., -1] -= shrunk.offsets
    return ReachSet(flow, rows).tightened()[0]
