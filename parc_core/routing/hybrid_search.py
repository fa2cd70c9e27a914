"""Hybrid A* for a car, from both ends. It is done a few rounds at a time, so that no cycle waits for it.

A tight place is far easier to search out of than into, and either end may be in one. A round takes the most
promising poses of each tree on by a short arc in each gear. They meet where both have a pose in one cell.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.poses import as_complex, as_pairs
from parc_core.world.outlines import depth_in
from parc_core.world.shapes import Shape

_BATCH = 60  # poses that a tree takes on in a round
_GREED = 2.0  # on the estimate of the metres to go
_AFTER_MEETING = 16  # rounds in which a cheaper meeting may yet be found
_STEERING = np.array([-1.0, 0.0, 1.0])  # of full lock
_YAWS = 192  # cells in a turn, where it is tightest

# These lengths are in turning radii.
_STEP = 0.05  # where it is tightest. With room to spare, steps and cells double, and double again.
_LEVELS = 3
_CELL = 0.4  # of a step
_PIXEL = 0.012
_CUSP_COST = 0.8
_STEERING_COST = 0.04  # for going from straight to full lock

_ROUNDING = 1e-9  # m
_REVERSE_COST = 1.4  # for a metre
_TIGHT_COST = 6.0  # more for a metre with just the margin to spare,
_ROOMY = 3.0  # and none more with so many margins


@dataclass(frozen=True, eq=False)
class Shunt:
    """Poses (N, 3) that a car drives in one gear. Their yaw does not wrap."""

    poses: Array
    gear: int  # 1 or -1


class Floor:
    """The distance from a body's outline to the nearest of some points, within a square."""

    def __init__(
        self,
        points: Array,
        center: complex,
        reach: float,
        rim: Array,
        radius: float,
        bounds: Shape | None,
    ) -> None:
        """`rim` is places (complex) along the outline. Beyond the `reach` the body has no room.

        Nor has it where its position is outside the `bounds`, by more than it is at the center.
        """
        from scipy.ndimage import distance_transform_edt

        self._pixel = _PIXEL * radius
        self._corner = center - reach * (1 + 1j)
        self._size = int(2 * reach / self._pixel) + 1
        self._rim = rim
        self._bounds = bounds
        self._least_depth = 0.0
        if bounds:
            self._least_depth = min(
                float(depth_in(bounds, as_pairs(np.array([center])))[0]), self._pixel
            )
        is_free = np.ones((self._size, self._size), dtype=bool)
        is_free[[0, -1]] = is_free[:, [0, -1]] = False
        is_free.flat[self._pixels(points)] = False
        self._distances = (self._pixel * distance_transform_edt(is_free)).astype(np.float32)

    def clearances(self, poses: Array) -> Array:
        """Return those of the body at some poses (N, 3)."""
        places = as_complex(poses)[:, None] + np.exp(1j * poses[:, 2:]) * self._rim
        clearances = self._distances.take(self._pixels(places)).min(axis=1).astype(float)
        if self._bounds:
            clearances[depth_in(self._bounds, poses[:, :2]) < self._least_depth - _ROUNDING] = 0.0
        return np.asarray(clearances)

    def _pixels(self, places: Array) -> Array:
        cells = np.rint(as_pairs(places - self._corner) / self._pixel).astype(int)
        cells = cells.clip(0, self._size - 1)
        return np.asarray(cells[..., 1] * self._size + cells[..., 0])


_NODE = np.dtype(
    [
        ("pose", float, 3),
        ("cost", float),
        ("rank", float),  # the cost with the estimate, or infinity once it has been taken on
        ("parent", int),
        ("gear", int),  # in which the car drives between it and its parent; 0 for a root
        ("steering", float),
        ("clearance", float),
        ("level", int),
        ("least", float),  # the clearance that its children must have
    ]
)


class _Tree:
    """Poses that can be reached from some roots or, if `time` is -1, from which those can be reached."""

    def __init__(self, time: int, toward: Array) -> None:
        self.time = time
        self.toward = toward
        self.nodes = np.zeros(0, dtype=_NODE)
        self.cells: dict[int, int] = {}  # the first node in each

    def path(self, node: int) -> Array:
        """Return the nodes from one to its root."""
        numbers = [node]
        while (node := self.nodes["parent"][node]) >= 0:
            numbers.append(node)
        return np.asarray(self.nodes[numbers])


class HybridSearch:
    """Looks for shunts from a start to any of some ends, that keep a `margin` from the floor's points.

    An end that is itself nearer than that is left by a way that gets no nearer.
    """

    def __init__(
        self,
        floor: Floor,
        start: Array,
        ends: Array,
        end_costs: Array,
        radius: float,
        margin: float,
        gears: tuple[int, ...],
    ) -> None:
        self._floor = floor
        self._radius = radius
        self._margin = margin
        self._gears = np.repeat(gears, len(_STEERING))
        self._steerings = np.tile(_STEERING, len(gears))
        self._trees = _Tree(1, ends[end_costs.argmin()]), _Tree(-1, start)
        self._best: tuple[float, int, int] | None = None  # a meeting's cost, and its node in each
        self._rounds_left = _AFTER_MEETING
        self.rounds = 0
        for tree, poses, costs in zip(
            self._trees, (start[None], ends), (0.0, end_costs), strict=True
        ):
            roots = np.zeros(len(poses), dtype=_NODE)
            roots["pose"], roots["cost"], roots["parent"] = poses, costs, -1
            self._add(tree, roots)

    @property
    def is_over(self) -> bool:
        """Whether it has found its shunts, or there are none."""
        is_spent = [not np.isfinite(tree.nodes["rank"]).any() for tree in self._trees]
        return not self._rounds_left or any(is_spent)

    def go_on(self) -> None:
        """Search for one round."""
        self.rounds += 1
        for tree in self._trees:
            self._add(tree, self._children(tree))
        self._rounds_left -= self._best is not None

    def shunts(self) -> list[Shunt]:
        """Return those of the best meeting, or none."""
        if self._best is None:
            return []
        out, home = (
            tree.path(node) for tree, node in zip(self._trees, self._best[1:], strict=True)
        )
        out = out[::-1]
        # The two do not quite meet. The part with more room is bent to the other.
        gap = home["pose"][0] - out["pose"][-1]
        gap[2] = wrap_angle(gap[2])
        bent = np.zeros(len(out) + len(home) - 1)
        rooms = np.append(2.0 ** out["level"][1:], 2.0 ** home["level"][1:]) ** 2
        bent[1:] = rooms.cumsum() / max(rooms.sum(), 1.0)
        poses = np.vstack([out["pose"], home["pose"][1:] - gap]) + np.outer(bent, gap)
        poses[:, 2] = np.unwrap(poses[:, 2])
        gears = np.append(out["gear"][1:], home["gear"][:-1])
        cusps = np.flatnonzero(np.diff(gears, prepend=0, append=0))
        return [
            Shunt(poses[first : last + 1], int(gears[first])) for first, last in pairwise(cusps)
        ]

    def _children(self, tree: _Tree) -> Array:
        ranks = tree.nodes["rank"]
        best = np.argpartition(ranks, min(_BATCH, len(ranks) - 1))[:_BATCH]
        best = best[np.isfinite(ranks[best])]
        ranks[best] = np.inf
        numbers = np.repeat(best, len(self._gears))
        parents = tree.nodes[numbers]
        children = parents.copy()
        children["parent"] = numbers
        children["gear"] = gears = np.tile(self._gears, len(best))
        children["steering"] = steerings = np.tile(self._steerings, len(best))
        metres = _STEP * self._radius * 2.0 ** parents["level"]
        turns = tree.time * gears * metres * steerings / self._radius
        moves = tree.time * gears * metres * np.exp(1j * (parents["pose"][:, 2] + turns / 2))
        children["pose"] += np.column_stack([moves.real, moves.imag, turns])
        lack = np.maximum(_ROOMY - parents["clearance"] / self._margin, 0.0) / (_ROOMY - 1)
        tightness = 1 + _TIGHT_COST * lack**2
        children["cost"] += metres * tightness * np.where(gears < 0, _REVERSE_COST, 1.0)
        children["cost"] += self._radius * _CUSP_COST * (gears * parents["gear"] < 0)
        children["cost"] += self._radius * _STEERING_COST * np.abs(steerings - parents["steering"])
        return np.asarray(children)

    def _add(self, tree: _Tree, nodes: Array) -> None:
        """Keep those of some nodes that are clear and in a new cell, and look for them in the other tree."""
        clearances = self._floor.clearances(nodes["pose"])
        kept = np.flatnonzero(clearances >= np.maximum(nodes["least"], self._margin / 3))
        kept = kept[nodes["cost"][kept].argsort(kind="stable")]
        nodes, clearances = nodes[kept], clearances[kept]
        nodes["clearance"] = clearances
        pixel = _PIXEL * self._radius
        nodes["least"] = np.clip(clearances - pixel, nodes["least"], self._margin)
        spare = np.maximum((clearances - self._margin) / (_STEP * self._radius), 1.0)
        nodes["level"] = np.minimum(np.log2(spare), _LEVELS - 1)

        other = self._trees[tree.time > 0]
        fresh: list[int] = []
        for index, cell in enumerate(self._cells(nodes).tolist()):
            if cell not in tree.cells:
                tree.cells[cell] = len(tree.nodes) + len(fresh)
                fresh.append(index)
                if cell in other.cells:
                    self._meet(tree, nodes[index], tree.cells[cell], other, other.cells[cell])
        nodes = nodes[fresh]
        apart = nodes["pose"] - tree.toward
        estimates = np.hypot(np.abs(as_complex(apart)), self._radius * wrap_angle(apart[:, 2]))
        nodes["rank"] = nodes["cost"] + _GREED * estimates
        tree.nodes = np.append(tree.nodes, nodes)

    def _meet(self, tree: _Tree, node: Array, number: int, other: _Tree, met: int) -> None:
        theirs = other.nodes[met]
        is_cusp = node["gear"] * theirs["gear"] < 0
        cost = float(node["cost"] + theirs["cost"] + self._radius * _CUSP_COST * is_cusp)
        if self._best is None or cost < self._best[0]:
            self._best = (cost, number, met) if tree.time > 0 else (cost, met, number)

    def _cells(self, nodes: Array) -> Array:
        """Return a number for each node's cell, which is as coarse as its level."""
        coarseness = 2 ** nodes["level"]
        is_tight = nodes["level"] == 0  # where one step turns by little more than a cell
        side = _CELL * _STEP * self._radius * coarseness
        x, y = np.floor((nodes["pose"][:, :2] - self._trees[1].toward[:2]).T / side).astype(int)
        yaw = (
            nodes["pose"][:, 2]
            % (2 * np.pi)
            * _YAWS
            / (2 * np.pi)
            // np.where(is_tight, 1, 2 * coarseness)
        ).astype(int)
        return np.asarray(((x * 2**16 + y) * _YAWS + yaw) * _LEVELS + nodes["level"])
