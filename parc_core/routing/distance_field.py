"""Quick distances from many straight moves to the obstacles, to guide the search for a chain.

No plan's safety rests on them: each leg that comes of it is then checked by its BRAS, and exactly.
shapely 2 takes twice as long for the same distances, and has no third dimension.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from parc_core.arrays import Array
from parc_core.poses import as_complex, as_pairs, nearest_on_segment
from parc_core.world.outlines import outline
from parc_core.world.shapes import Circle, Shape

_BLOCK = 2_000_000
_MOST_PAIRED = 400
_BISECTIONS = 14


class DistanceField(ABC):
    """Obstacles as simple parts, each grown by a radius."""

    lower: Array  # (parts, dimensions): a box around each, with its radius
    upper: Array

    def distance(self, starts: Array, ends: Array, most: float) -> Array:
        """Return the distance from each segment to the nearest part, up to `most`."""
        least = np.full(len(starts), most)
        lower, upper = np.minimum(starts, ends) - most, np.maximum(starts, ends) + most
        for segment, part in self._near(lower, upper):
            firsts = np.flatnonzero(np.diff(segment, prepend=-1))
            found = np.minimum.reduceat(
                self._distance(starts[segment], ends[segment], part), firsts
            )
            least[segment[firsts]] = np.minimum(found, most)
        return least

    def gates(self, narrowest: float, widest: float, around: Array) -> tuple[Array, Array]:
        """Return the middle of each opening between two parts, and the vector across it.

        Among very many parts, only those nearest the point `around` are paired.
        """
        away = np.linalg.norm(np.clip(around, self.lower, self.upper) - around, axis=1)
        chosen = np.sort(np.argsort(away)[:_MOST_PAIRED])
        lower, upper = self.lower[chosen], self.upper[chosen]
        overlaps = (lower[:, None] - widest <= upper) & (upper[:, None] + widest >= lower)
        is_near = overlaps.all(axis=2)
        one, other = chosen[np.array(np.nonzero(is_near))]
        near, far = self._closest(one[one < other], other[one < other])
        width = np.linalg.norm(far - near, axis=1)
        kept = (narrowest < width) & (width < widest)
        return ((near + far) / 2)[kept], (far - near)[kept]

    @abstractmethod
    def corners(self, offset: float, toward: Array) -> Array:
        """Return points that lie about `offset` off the parts' corners, by which to go round them."""

    @abstractmethod
    def _distance(self, starts: Array, ends: Array, parts: Array) -> Array: ...

    @abstractmethod
    def _closest(self, one: Array, other: Array) -> tuple[Array, Array]: ...

    def _near(self, lower: Array, upper: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the pairs (box, part) that overlap, in the order of the boxes, a block at a time."""
        stride = max(1, _BLOCK // max(1, len(self.lower)))
        for first in range(0, len(lower), stride):
            low = lower[first : first + stride, :, None]
            high = upper[first : first + stride, :, None]
            overlap = np.ones((len(low), len(self.lower)), dtype=bool)
            for axis in range(lower.shape[1]):
                overlap &= (low[:, axis] <= self.upper[:, axis]) & (
                    high[:, axis] >= self.lower[:, axis]
                )
            box, part = np.divmod(np.flatnonzero(overlap), max(1, len(self.lower)))
            if len(box):
                yield first + box, part


class PlanarField(DistanceField):
    """In the plane: the edges of boxes and polygons, and the centres of circles.

    A point deep inside an obstacle seems free, but no move from outside can reach it.
    """

    def __init__(self, shapes: Sequence[Shape]) -> None:
        rings = [
            shape.center[None] if isinstance(shape, Circle) else outline(shape) for shape in shapes
        ]
        counts = np.array([len(ring) for ring in rings], dtype=int)
        starts = np.concatenate([np.zeros((0, 2)), *rings])
        following = np.arange(1, len(starts) + 1)
        following[counts.cumsum() - 1] -= counts
        self._radius = np.repeat(
            [shape.radius if isinstance(shape, Circle) else 0.0 for shape in shapes], counts
        )
        self._start = as_complex(starts)
        self._end = as_complex(starts[following])
        self.lower = np.minimum(starts, starts[following]) - self._radius[:, None]
        self.upper = np.maximum(starts, starts[following]) + self._radius[:, None]

    def corners(self, offset: float, toward: Array) -> Array:
        """Return four points around each vertex."""
        around = (self._radius[:, None] + offset) * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
        return as_pairs((self._start[:, None] + around).ravel())

    def _distance(self, starts: Array, ends: Array, parts: Array) -> Array:
        a = as_complex(starts)
        b = as_complex(ends)
        c = self._start[parts]
        d = self._end[parts]
        near, far = _candidates(a, b, c, d)
        crossing = (_side(a, b, c) * _side(a, b, d) < 0) & (_side(c, d, a) * _side(c, d, b) < 0)
        return np.where(crossing, 0.0, np.abs(far - near).min(axis=0)) - self._radius[parts]

    def _closest(self, one: Array, other: Array) -> tuple[Array, Array]:
        near, far = _candidates(
            self._start[one], self._end[one], self._start[other], self._end[other]
        )
        best = np.abs(far - near).argmin(axis=0), np.arange(len(one))
        return _shaved(
            as_pairs(near[best]), as_pairs(far[best]), self._radius[one], self._radius[other]
        )


class SpatialField(DistanceField):
    """Boxes and balls in space, each grown by a box of half-widths `half`."""

    def __init__(self, shapes: Sequence[Shape], half: Array) -> None:
        self.lower = np.reshape([shape.lower for shape in shapes], (-1, len(half))) - half
        self.upper = np.reshape([shape.upper for shape in shapes], (-1, len(half))) + half
        self._radius = np.array(
            [shape.radius if isinstance(shape, Circle) else 0.0 for shape in shapes]
        )
        self._low = self.lower + self._radius[:, None]
        self._high = self.upper - self._radius[:, None]

    def corners(self, offset: float, toward: Array) -> Array:
        """Return points off each box's corners, and off its edges where they are nearest `toward`."""
        size = len(toward)
        places = np.stack(
            [self.lower - offset, self.upper + offset, np.clip(toward, self.lower, self.upper)],
            axis=1,
        )
        picks = np.array(
            [pick for pick in itertools.product(range(3), repeat=size) if pick.count(2) < 2]
        )
        return np.asarray(places[:, picks, np.arange(size)].reshape(-1, size))

    def _distance(self, starts: Array, ends: Array, parts: Array) -> Array:
        """Bisect on the slope of the distance, which is convex along a segment."""
        moves = (ends - starts).T.copy()
        low, high = (self._low[parts] - starts).T.copy(), (self._high[parts] - starts).T.copy()
        share = np.full(len(parts), 0.5)
        for halving in range(_BISECTIONS if moves.any() else 1):
            points = share * moves
            outside = points - np.minimum(np.maximum(points, low), high)
            share -= np.sign((outside * moves).sum(axis=0)) * 0.25 / 2**halving
        return np.asarray(np.linalg.norm(outside, axis=0) - self._radius[parts])

    def _closest(self, one: Array, other: Array) -> tuple[Array, Array]:
        between = (
            np.maximum(self._low[one], self._low[other])
            + np.minimum(self._high[one], self._high[other])
        ) / 2
        near, far = (np.clip(between, self._low[part], self._high[part]) for part in (one, other))
        return _shaved(near, far, self._radius[one], self._radius[other])


def _shaved(near: Array, far: Array, near_radius: Array, far_radius: Array) -> tuple[Array, Array]:
    """Move closest points toward each other by their radii. They meet if the parts overlap."""
    width = np.maximum(np.linalg.norm(far - near, axis=1), near_radius + far_radius + 1e-12)
    across = far - near
    return (
        near + across * (near_radius / width)[:, None],
        far - across * (far_radius / width)[:, None],
    )


def _candidates(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    """Return four pairs of points, on ab and on cd. One is the closest, unless the segments cross."""
    on_ab = np.array([a, b, *nearest_on_segment(a, b, np.array([c, d]))])
    on_cd = np.array([*nearest_on_segment(c, d, np.array([a, b])), c, d])
    return on_ab, on_cd


def _side(start: Array, end: Array, point: Array) -> Array:
    return np.asarray(((end - start).conj() * (point - start)).imag)
