"""The distance from places to the nearest of some points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.poses import as_pairs


@dataclass(frozen=True, eq=False)
class Clearance:
    """Gives the distances from places (complex) to its `sites`, up to `most`."""

    sites: Array
    most: float = np.inf

    def __call__(self, places: Array, most: float = np.inf) -> Array:
        """Return the distances, up to `most` too."""
        most = min(most, self.most)
        distances = self._tree.query(as_pairs(places), distance_upper_bound=most)[0]
        return np.asarray(np.minimum(distances, most))

    def nearest(self, places: Array) -> Array:
        """Return the index of the nearest site to each place."""
        return np.asarray(self._tree.query(as_pairs(places))[1])

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(as_pairs(self.sites), balanced_tree=False)
