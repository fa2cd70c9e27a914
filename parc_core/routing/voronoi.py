"""The Voronoi diagram of the obstacles' surfaces, which holds a way through every opening.

If a disc can get from one place to another at all, it can do so along this diagram. The cost goes
with the length of the surfaces, and not with the area between them.
It is read off scipy's `Delaunay`, which takes 60% of the time of its `Voronoi`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.poses import as_complex, as_pairs, nearest_on_segment
from parc_core.routing.clearance import Clearance

_JITTER = 1e-5  # m. It parts the many sites of a map that lie on one circle.
_TIGHT_COST = 1.0  # A metre with no room to spare costs this many more.


@dataclass(frozen=True)
class Opening:
    """The widest way to the goal, at its narrowest."""

    place: complex
    width: float

    @classmethod
    def at(cls, place: complex, points: Array) -> Opening:
        """Measure from the point (complex) that is nearest a place to those on its other side."""
        offsets = points - place
        nearest = offsets[np.abs(offsets).argmin()]
        across = offsets[(offsets * nearest.conjugate()).real < 0]
        return cls(complex(place), float(np.abs(across - nearest).min(initial=np.inf)))


@dataclass(frozen=True, eq=False)
class Way:
    """A way along the diagram."""

    places: Array  # (N,) complex, from the start to the end
    end: int  # which of the ends it leads to


class Diagram:
    """The ridges between sites (complex) along which a disc of radius `needed` can pass.

    The outermost sites must fence the area in. Room beyond `preferred` is not worth a detour.
    """

    def __init__(
        self, sites: Array, needed: float, preferred: float, slack: Array | None = None
    ) -> None:
        """A site's `slack` is how much more room there may be than it suggests."""
        from scipy.spatial import Delaunay

        sites = sites + _JITTER * np.exp(1j * np.arange(len(sites)) ** 2)
        self._sites = sites
        self.clearance = Clearance(sites)
        mesh = Delaunay(as_pairs(sites - sites.mean()))
        self._triangles = mesh.simplices
        self._vertices = _circumcentres(sites[mesh.simplices])

        # A ridge joins the circumcentres of two triangles, and passes between their shared corners.
        triangle, corner = np.nonzero(mesh.neighbors > np.arange(len(mesh.neighbors))[:, None])
        ridges = np.array([triangle, mesh.neighbors[triangle, corner]])
        sides = mesh.simplices[triangle, (corner + [[1], [2]]) % 3]
        site = sites[sides[0]]
        ones, others = self._vertices[ridges]
        necks = nearest_on_segment(ones, others, site)
        clearance = np.abs(necks - site)
        if slack is not None:
            clearance += slack[sides].mean(axis=0)
        lengths = np.abs(others - ones)
        low = as_pairs(sites).min(axis=0)
        high = as_pairs(sites).max(axis=0)
        vertices = as_pairs(self._vertices)
        is_fenced = ((low < vertices) & (vertices < high)).all(axis=1)
        kept = (clearance >= needed) & is_fenced[ridges].all(axis=0)
        tightness = np.clip((preferred - clearance[kept]) / (preferred - needed), 0, 1)
        self._ridges = ridges[:, kept]
        self.clearances = clearance[kept]
        """The least room along each ridge, which it has at its place in `necks`."""
        self.necks = necks[kept]
        self._costs = (lengths[kept] + _JITTER) * (1 + _TIGHT_COST * tightness**2)
        self._reached = np.zeros(len(self._vertices), dtype=bool)

    def neck(self, way: Way) -> complex | None:
        """Return the narrowest place of a way's ridges, or None if it has none."""
        starts, ends = way.places[1:-2], way.places[2:-1]
        if not len(starts):
            return None
        sites = self._sites[self.clearance.nearest((starts + ends) / 2)]
        necks = nearest_on_segment(starts, ends, sites)
        return complex(necks[np.abs(necks - sites).argmin()])

    def way(
        self,
        start: complex,
        ends: Array,
        end_costs: Array,
        least: Array | float = 0.0,
        factors: Array | float = 1.0,
    ) -> Way | None:
        """Return the cheapest way to one of some ends, by ridges with a clearance of `least`, or None.

        That may differ from ridge to ridge, and so may the `factors` on their costs.
        """
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import dijkstra

        source = len(self._vertices)
        firsts = self._links(np.array([start]))[1]
        is_wide = self.clearances >= least
        ones, others = np.hstack([self._ridges[:, is_wide], [np.full(len(firsts), source), firsts]])
        weights = np.append(
            (factors * self._costs)[is_wide], np.abs(self._vertices[firsts] - start) + _JITTER
        )
        graph = csr_matrix((weights, (ones, others)), shape=(source + 1, source + 1))
        costs, before = dijkstra(graph, directed=False, indices=source, return_predecessors=True)
        self._reached = np.isfinite(costs[:source])

        end, lasts = self._links(ends)
        totals = costs[lasts] + np.abs(self._vertices[lasts] - ends[end]) + end_costs[end]
        if not np.isfinite(totals).any():
            return None
        best = int(totals.argmin())
        vertices = [lasts[best]]
        while before[vertices[-1]] != source:
            vertices.append(before[vertices[-1]])
        places = np.concatenate([[start], self._vertices[vertices[::-1]], [ends[end[best]]]])
        return Way(places, int(end[best]))

    def bottleneck(
        self, start: complex, ends: Array, most: float, least: Array | float = 0.0
    ) -> complex | None:
        """Return the narrowest place of the widest way to some ends, or None if there is no way.

        Clearances beyond `most` count as equal, and ridges with less than `least` are shut.
        """
        widest: Way | None = None
        low, high = 0.0, most
        while high - low > 0.002:
            middle = (low + high) / 2
            if way := self.way(start, ends, np.zeros(len(ends)), np.maximum(middle, least)):
                widest = way
                low = middle
            else:
                high = middle
        return self.neck(widest) if widest else None

    def sites_around(self, place: complex, least: float) -> Array:
        """Return the sites beside the ridges, of a clearance of `least`, that can be reached from a place."""
        self.way(place, np.array([place]), np.zeros(1), least)
        return np.asarray(self._sites[np.unique(self._triangles[self._reached])])

    def reaches(self, sites: Array) -> bool:
        """Whether the last search came beside any of the sites with these indices."""
        return bool(np.isin(self._triangles[self._reached], sites).any())

    def close(self, place: complex, radius: float) -> bool:
        """Shut the ridges that come within a radius of a place. Returns whether there were any."""
        ones, others = self._vertices[self._ridges]
        kept = np.abs(nearest_on_segment(ones, others, place) - place) > radius
        self._keep_ridges(kept)
        return not kept.all()

    def _keep_ridges(self, kept: Array) -> None:
        self._ridges = self._ridges[:, kept]
        self._costs = self._costs[kept]
        self.clearances = self.clearances[kept]
        self.necks = self.necks[kept]

    def _links(self, places: Array) -> tuple[Array, Array]:
        """Return the pairs (place, vertex) that a straight move joins without losing clearance.

        Those vertices are corners of the place's own Voronoi cell, on the side away from its site.
        """
        nearest = self.clearance.nearest(places)
        beside = np.flatnonzero(np.isin(self._triangles, nearest).any(axis=1))
        place, at = np.nonzero((self._triangles[beside] == nearest[:, None, None]).any(axis=2))
        vertex = beside[at]
        site = self._sites[nearest[place]]
        outward = (self._vertices[vertex] - places[place]) * np.conj(places[place] - site)
        return place[outward.real >= 0], vertex[outward.real >= 0]


def fence(lower: Array, upper: Array, spacing: float) -> Array:
    """Return sites round the edge of a box, at most `spacing` apart."""
    corners = as_complex(np.array([lower, [upper[0], lower[1]], upper, [lower[0], upper[1]]]))
    sides = zip(corners, np.roll(corners, -1), strict=True)
    return np.concatenate(
        [np.linspace(one, other, int(abs(other - one) / spacing) + 2)[:-1] for one, other in sides]
    )


def _circumcentres(triangles: Array) -> Array:
    """Return the centre of the circle through each triangle (N, 3) of complex corners."""
    one, other = (triangles[:, 1:] - triangles[:, :1]).T
    twice_area = (one.conj() * other).imag
    twice_area[twice_area == 0] = 1e-30
    offsets = 1j * (np.abs(other) ** 2 * one - np.abs(one) ** 2 * other) / (2 * twice_area)
    return np.asarray(triangles[:, 0] + offsets)
