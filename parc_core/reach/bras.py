"""The backward reach-avoid set."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.reach import sampling
from parc_core.reach.avoid_set import AvoidSet, Obstacles, avoid_set
from parc_core.reach.flow import Flow
from parc_core.reach.hull import hull_avoid_set
from parc_core.reach.reach_set import ReachSet, reach_set
from parc_core.reach.search import Candidate, search
from parc_core.reach.tube import Tube
from parc_core.sets import Polytope, tolerances

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = ("fast", "hull", "pruned_hull")


@dataclass(frozen=True, eq=False)
class BRAS:
    """The points whose plans end in the goal and touch nothing, whatever the tracking error.

    It is the reach set less the avoid set. A point's coordinates are named by `names`.
    """

    reach: ReachSet
    avoid: AvoidSet
    names: tuple[str, ...]

    def contains(self, points: ArrayLike) -> Array:
        """Return, for points of shape (..., len(names)), whether each lies in the set."""
        return self._sequences(points) >= 0

    def __contains__(self, point: ArrayLike) -> bool:
        return bool(self.contains(point))

    def states(self, points: ArrayLike) -> Array:
        """Return the knots (..., knots, states) of the plans that points of the set stand for."""
        sequences = self._sequences(points)
        if (sequences < 0).any():
            raise InputError("a point outside the BRAS has no safe plan")
        flat = np.asarray(points, dtype=float).reshape(-1, len(self.names))
        knots = self.reach.flow.states(sequences.ravel(), flat)
        return knots.reshape(*sequences.shape, *knots.shape[1:])

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Return `count` random points of the set. Raises ParcError if none can be found."""
        return sampling.sample(self, count, rng)

    def best(self) -> Array | None:
        """Return the point with the most clearance that the search finds, or None."""
        found = self.search()
        return found[0].point if found and found[0].is_safe else None

    def slice(self, **values: float) -> BRAS:
        """Fix coordinates by name, as in `bras.slice(v=0.1)`, and return the set of the others."""
        fixed = {self.axis(name): float(value) for name, value in values.items()}
        return self._slice(fixed)

    def plot(
        self, axes: Axes | None = None, names: tuple[str, str] | None = None, project: bool = False
    ) -> Axes:
        """Draw the reach set and the BRAS in two coordinates, the first two by default.

        The other coordinates are those of the best point. With `project` they are free: a pixel is
        safe if the search finds any safe point there, which takes some seconds.
        """
        from parc_core.reach.plot import plot_bras

        return plot_bras(self, axes, names, project)

    def axis(self, name: str) -> int:
        """Return the index of a coordinate."""
        if name not in self.names:
            raise InputError(f"no coordinate '{name}'; the set has {', '.join(self.names)}")
        return self.names.index(name)

    def search(self) -> list[Candidate]:
        """Return local maxima of the clearance over the reach set, best first, safe or not."""
        return search(self.reach, self.avoid)

    def safe_along(self, points: Array) -> Array:
        """Return whether points (sequences, N, variables) are safe along their own sequence."""
        safe = self.reach.flow.holds(points) & (self.reach.depth(points) > tolerances.SAFE)
        if not len(self.avoid.rows):
            return np.asarray(safe & (self.avoid.ceiling > tolerances.SAFE)[:, None])
        for sequence in np.flatnonzero(safe.any(axis=1)):
            inside = np.flatnonzero(safe[sequence])
            clearance = self.avoid[np.array([sequence])].clearance(points[None, sequence, inside])
            safe[sequence, inside] = clearance[0] > tolerances.SAFE
        return safe

    def _sequences(self, points: ArrayLike) -> Array:
        """Return the first sequence along which each point is safe, or -1."""
        given = np.asarray(points, dtype=float)
        if given.shape[-1:] != (len(self.names),):
            raise InputError(f"a point of this BRAS is ({', '.join(self.names)})")
        flat, count = given.reshape(-1, len(self.names)), len(self.reach.flow)
        found = np.full(len(flat), -1)
        stride = max(1, 20_000 // max(1, count))
        for first in range(0, len(flat) if count else 0, stride):
            part = flat[first : first + stride]
            safe = self.safe_along(np.broadcast_to(part, (count, *part.shape)))
            found[first : first + stride] = np.where(safe.any(axis=0), safe.argmax(axis=0), -1)
        return found.reshape(given.shape[:-1])

    def _slice(self, fixed: Mapping[int, float]) -> BRAS:
        reach, kept = self.reach.slice(fixed).tightened()
        avoid = self.avoid[np.flatnonzero(self.reach.flow.admits(fixed))[kept]].slice(fixed)
        names = tuple(name for axis, name in enumerate(self.names) if axis not in fixed)
        return BRAS(reach, avoid.pruned(reach.flow), names)


def compute_bras(
    flow: Flow,
    goal: Polytope,
    obstacles: Obstacles,
    tube: Tube,
    names: tuple[str, ...],
    *,
    method: str = "fast",
) -> BRAS:
    """Return the BRAS of a family of plans, whose variables are called `names`.

    The goal is shrunk and the obstacles are grown by the tube. `method` is "fast", "hull" for
    the paper's avoid set, or "pruned_hull" for that without the steps that are far from an obstacle.
    """
    return bras_within(reach_set(flow, goal, tube), obstacles, tube, names, method)


def bras_within(
    reach: ReachSet,
    obstacles: Obstacles,
    tube: Tube,
    names: tuple[str, ...],
    method: str,
    ample: float = 1.0,
    split: int = 1,
) -> BRAS:
    """Return the safe part of a reach set.

    With "fast", clearance beyond `ample` metres counts as equal when plans are ranked, and cutting
    each step into `split` parts tightens the set around corners.
    """
    if method not in METHODS:
        raise InputError(f"no method '{method}'; the methods are {', '.join(METHODS)}")
    if method != "fast":
        prune = method == "pruned_hull"
        return BRAS(reach, hull_avoid_set(reach.flow, obstacles, tube, prune), names)
    avoid = avoid_set(reach.flow.split_steps(split), obstacles, tube.split_steps(split), ample)
    return BRAS(reach, avoid, names)
