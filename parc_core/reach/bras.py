"""The backward reach-avoid set."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.reach import sampling
from parc_core.reach.avoid_set import Obstacles, avoid_set
from parc_core.reach.flow import Flow
from parc_core.reach.hull import hull_avoid_set
from parc_core.reach.reach_set import ReachSet, reach_set
from parc_core.reach.safe_set import SafeSet, first_safe_sequence, fix_variables
from parc_core.reach.tube import Tube
from parc_core.sets import Polytope

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = ("fast", "hull", "pruned_hull")


@dataclass(frozen=True, eq=False)
class BRAS(SafeSet):
    """The points whose plans end in the goal and touch nothing, whatever the tracking error.

    It is the reach set less the avoid set. A point's coordinates are named by `names`. `units`
    gives the units of those that have one, by name, for the axes of a plot.
    """

    names: tuple[str, ...]
    units: Mapping[str, str] = field(default_factory=dict)

    def contains(self, points: ArrayLike) -> Array:
        """Return, for points of shape (..., len(names)), whether each lies in the set."""
        return first_safe_sequence(self, self._checked(points)) >= 0

    def __contains__(self, point: ArrayLike) -> bool:
        return bool(self.contains(point))

    def states(self, points: ArrayLike) -> Array:
        """Return the knots (..., knots, states) of the plans that points of the set stand for."""
        sequences = first_safe_sequence(self, self._checked(points))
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
        rest = fix_variables(self, fixed)
        names = tuple(name for name in self.names if name not in values)
        return BRAS(rest.reach, rest.avoid, names, self.units)

    def plot(
        self, axes: Axes | None = None, names: tuple[str, str] | None = None, project: bool = False
    ) -> Axes:
        """Draw the reach set and the BRAS in two coordinates, the first two by default.

        The other coordinates are those of the best point. With `project` they are free: a pixel is
        safe if the search finds any safe point there, which takes some seconds.
        """
        from parc_core.reach.plot import plot_safe_set

        if len(self.names) < 2:
            raise InputError("a BRAS needs two coordinates to be drawn")
        across, up = names or self.names[:2]
        shown = self.axis(across), self.axis(up)
        return plot_safe_set(self, axes, shown, (self._label(across), self._label(up)), project)

    def axis(self, name: str) -> int:
        """Return the index of a coordinate."""
        if name not in self.names:
            raise InputError(f"no coordinate '{name}'; the set has {', '.join(self.names)}")
        return self.names.index(name)

    def _label(self, name: str) -> str:
        return f"{name} ({self.units[name]})" if name in self.units else name

    def _checked(self, points: ArrayLike) -> Array:
        given = np.asarray(points, dtype=float)
        if given.shape[-1:] != (len(self.names),):
            raise InputError(f"a point of this BRAS is ({', '.join(self.names)})")
        return given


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
    clearance_cap: float = 1.0,
    split: int = 1,
) -> BRAS:
    """Return the safe part of a reach set.

    With "fast", clearance beyond `clearance_cap` metres counts as equal when plans are ranked, and cutting
    each step into `split` parts tightens the set around corners.
    """
    if method not in METHODS:
        raise InputError(f"no method '{method}'; the methods are {', '.join(METHODS)}")
    if method != "fast":
        prune = method == "pruned_hull"
        return BRAS(reach, hull_avoid_set(reach.flow, obstacles, tube, prune), names)
    avoid = avoid_set(
        reach.flow.split_steps(split), obstacles, tube.split_steps(split), clearance_cap
    )
    return BRAS(reach, avoid, names)
